/* Reader: lookups and scans of a store, a snapshot or a transaction. */
#include "arguments.h"
#include "types.h"

static const tamis_snapshot *snapshot_of(const target *on) {
    return target_kind(on) == KIND_SNAPSHOT ? on->handle->snapshot : NULL;
}

tamis_status read_key(const target *on, tamis_slice key, tamis_buf *value, uint64_t *unix_ms) {
    if (target_kind(on) == KIND_TRANSACTION)
        return tamis_txn_get_expiry(on->handle->txn, on->db, key, value, unix_ms);
    return tamis_get_expiry(on->db, snapshot_of(on), key, value, unix_ms);
}

static answer look_up(PyObject *self, PyObject *key, tamis_buf *value, uint64_t *unix_ms) {
    const target *on = target_of(self);
    held_bytes held;
    if (!bytes_hold(&held, key, "a key"))
        return FAILED;
    answer found = CALL(on, read_key(on, held.slice, value, unix_ms));
    bytes_release(&held);
    return found;
}

/* Without a `fallback`, an absent key is a KeyError. */
static PyObject *value_or(PyObject *self, PyObject *key, PyObject *fallback) {
    tamis_buf value = {0};
    answer found = look_up(self, key, &value, NULL);
    PyObject *result = found == YES ? bytes_from(value.data, value.size) : NULL;
    if (value.data)
        tamis_buf_free(&value);
    if (found == NO && !fallback)
        PyErr_SetObject(PyExc_KeyError, key);
    return found == NO ? Py_XNewRef(fallback) : result;
}

static PyObject *reader_subscript(PyObject *self, PyObject *key) {
    return value_or(self, key, NULL);
}

static int reader_contains(PyObject *self, PyObject *key) {
    return look_up(self, key, NULL, NULL);
}

static PyObject *reader_get(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords) {
    static const signature form = {"get", 1, 2, {"key", "default"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    return value_or(self, given[0], given[1]);
}

static PyObject *reader_expiry(PyObject *self, PyObject *key) {
    uint64_t unix_ms = TAMIS_NEVER;
    answer found = look_up(self, key, NULL, &unix_ms);
    if (found == NO)
        PyErr_SetObject(PyExc_KeyError, key);
    if (found != YES)
        return NULL;
    return unix_ms == TAMIS_NEVER ? Py_NewRef(Py_None) : PyFloat_FromDouble((double)unix_ms / 1000);
}

/* ---- Many keys ---- */

static tamis_status read_keys(const target *on, const held_list *keys, tamis_buf *values,
                              tamis_status *results) {
    if (target_kind(on) != KIND_TRANSACTION)
        return tamis_multi_get(on->db, snapshot_of(on), keys->slices, keys->count, values, results);
    for (size_t i = 0; i < keys->count; i++) {
        results[i] = read_key(on, keys->slices[i], values ? &values[i] : NULL, NULL);
        if (results[i] != TAMIS_OK && results[i] != TAMIS_NOT_FOUND)
            return results[i];
    }
    return TAMIS_OK;
}

PyObject *list_successes(const tamis_status *results, size_t count) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++)
        PyList_SetItem(list, (Py_ssize_t)i, PyBool_FromLong(results[i] == TAMIS_OK));
    return list;
}

static PyObject *list_values(const tamis_status *results, tamis_buf *values, size_t count,
                             PyObject *fallback) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        PyObject *value = results[i] == TAMIS_OK ? bytes_from(values[i].data, values[i].size)
                                                 : Py_NewRef(fallback);
        tamis_buf_free(&values[i]);
        if (!value || PyList_SetItem(list, (Py_ssize_t)i, value) < 0)
            Py_CLEAR(list);
    }
    return list;
}

/* Without a `fallback`, it only tells which keys exist. */
static PyObject *look_up_many(const target *on, PyObject *iterable, PyObject *fallback) {
    held_list keys;
    if (!list_hold(&keys, iterable, "a key")) {
        list_release(&keys);
        return NULL;
    }
    PyObject *list = NULL;
    tamis_status *results = PyMem_Calloc(keys.count, sizeof *results);
    tamis_buf *values = fallback ? PyMem_Calloc(keys.count, sizeof *values) : NULL;
    if (!results || (fallback && !values))
        PyErr_NoMemory();
    else if (CALL(on, read_keys(on, &keys, values, results)) != FAILED)
        list = values ? list_values(results, values, keys.count, fallback)
                      : list_successes(results, keys.count);
    for (size_t i = 0; !list && values && i < keys.count; i++)
        tamis_buf_free(&values[i]);
    PyMem_Free(values);
    PyMem_Free(results);
    list_release(&keys);
    return list;
}

static PyObject *reader_get_many(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                 PyObject *keywords) {
    static const signature form = {"get_many", 1, 2, {"keys", "default"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    return look_up_many(target_of(self), given[0], given[1]);
}

static PyObject *reader_contains_many(PyObject *self, PyObject *keys) {
    return look_up_many(target_of(self), keys, NULL);
}

/* ---- Scans ---- */

static PyObject *start_scan(PyObject *self, PyObject *const *given, scan_yield yield) {
    held_bytes start = {0}, stop = {0}, prefix = {0};
    PyObject *scan = NULL;
    int reverse = PyObject_IsTrue(given[3]);
    if (reverse >= 0 && bytes_hold_optional(&start, given[0], "start") &&
        bytes_hold_optional(&stop, given[1], "stop") &&
        bytes_hold_optional(&prefix, given[2], "prefix")) {
        tamis_iter_options bounds = {
            .lower = start.slice, .upper = stop.slice, .prefix = prefix.slice};
        scan = scan_new(target_of(self), bounds, yield, reverse);
    }
    bytes_release(&start);
    bytes_release(&stop);
    bytes_release(&prefix);
    return scan;
}

static PyObject *reader_scan(PyObject *self, PyObject *const *args, Py_ssize_t count,
                             PyObject *keywords) {
    static const signature form = {"scan", 0, 2, {"start", "stop", "prefix", "reverse"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    return start_scan(self, given, SCAN_ITEMS);
}

static PyObject *reader_scan_keys(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                  PyObject *keywords) {
    static const signature form = {"scan_keys", 0, 2, {"start", "stop", "prefix", "reverse"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    return start_scan(self, given, SCAN_KEYS);
}

static PyObject *reader_iter(PyObject *self) {
    return scan_new(target_of(self), (tamis_iter_options){0}, SCAN_KEYS, false);
}

static Py_ssize_t reader_length(PyObject *self) {
    return count_keys(target_of(self), PY_SSIZE_T_MAX);
}

static int reader_bool(PyObject *self) {
    return (int)count_keys(target_of(self), 1);
}

static PyMethodDef methods[] = {
    {"get", FAST_METHOD(reader_get),
     "get($self, key, default=None)\n--\n\n"
     "The key's value, or `default` if it is absent."},
    {"get_many", FAST_METHOD(reader_get_many),
     "get_many($self, keys, default=None)\n--\n\n"
     "A list of the keys' values at one moment, with `default` for those that are absent."},
    {"contains_many", reader_contains_many, METH_O,
     "contains_many($self, keys, /)\n--\n\n"
     "A list that tells for each key whether it exists, at one moment."},
    {"expiry", reader_expiry, METH_O,
     "expiry($self, key, /)\n--\n\n"
     "When the key expires, in seconds since 1970, or None for never. KeyError if it is absent."},
    {"scan", FAST_METHOD(reader_scan),
     "scan($self, start=None, stop=None, *, prefix=None, reverse=False)\n--\n\n"
     "An iterator of (key, value) in key order, for start <= key < stop and the prefix.\n\n"
     "It sees the store as it is now, whatever is written later."},
    {"scan_keys", FAST_METHOD(reader_scan_keys),
     "scan_keys($self, start=None, stop=None, *, prefix=None, reverse=False)\n--\n\n"
     "As scan(), but it gives the keys alone."},
    {0},
};

static PyType_Slot slots[] = {
    {Py_mp_subscript, reader_subscript},
    {Py_sq_contains, reader_contains},
    {Py_mp_length, reader_length},
    {Py_nb_bool, reader_bool},
    {Py_tp_iter, reader_iter},
    {Py_tp_methods, methods},
    {0},
};

PyType_Spec reader_spec = {"tamis._core.Reader", 0, 0, BASE_TYPE_FLAGS, slots};
