/* StoreBase: what only a store or a keyspace does. These are conditional writes and upkeep. */
#include "arguments.h"
#include "records.h"
#include "types.h"

static PyObject *store_insert(PyObject *self, PyObject *const *args, Py_ssize_t count,
                              PyObject *keywords) {
    static const signature form = {"insert", 1, 2, {"key", "value", "ttl", "expires_at"}};
    const target *on = target_of(self);
    PyObject *given[PARAMETERS_MAX];
    held_bytes key = {0}, value = {0};
    lifetime life;
    answer is_new = FAILED;
    if (arguments_sort(&form, args, count, keywords, given) &&
        lifetime_parse(&life, given[2], given[3]) && bytes_hold(&key, given[0], "a key") &&
        bytes_hold_optional(&value, given[1], "a value"))
        is_new = CALL(
            on, tamis_insert_until(on->db, key.slice, value.slice, lifetime_end(life, on->db)));
    bytes_release(&key);
    bytes_release(&value);
    return bool_unless_failed(is_new);
}

static tamis_status insert_all(tamis_db *db, const held_list *keys, const held_list *values,
                               lifetime life, tamis_status *results) {
    uint64_t unix_ms = lifetime_end(life, db), *times = NULL;
    if (unix_ms != TAMIS_BY_TTL && keys->count > 0) {
        times = malloc(keys->count * sizeof *times);
        if (!times)
            return OUT_OF_MEMORY;
        for (size_t i = 0; i < keys->count; i++)
            times[i] = unix_ms;
    }
    tamis_status status =
        tamis_insert_many(db, keys->slices, values->slices, times, keys->count, results);
    free(times);
    return status;
}

static PyObject *insert_held(const target *on, const held_list *keys, const held_list *values,
                             lifetime life) {
    if (values->slices && values->count != keys->count)
        return raise_error(INVALID_ERROR, "there are %zu keys but %zu values", keys->count,
                           values->count);
    tamis_status *results = PyMem_Calloc(keys->count, sizeof *results);
    if (!results)
        return PyErr_NoMemory();
    PyObject *list = CALL(on, insert_all(on->db, keys, values, life, results)) == FAILED
                         ? NULL
                         : list_successes(results, keys->count);
    PyMem_Free(results);
    return list;
}

static PyObject *store_insert_many(PyObject *self, PyObject *args) {
    PyObject *key_source, *value_source, *ttl, *expires_at, *list = NULL;
    held_list keys = {0}, values = {0};
    lifetime life;
    if (PyArg_ParseTuple(args, "OOOO", &key_source, &value_source, &ttl, &expires_at) &&
        lifetime_parse(&life, ttl, expires_at) && list_hold(&keys, key_source, "a key") &&
        (value_source == Py_None || list_hold(&values, value_source, "a value")))
        list = insert_held(target_of(self), &keys, &values, life);
    list_release(&keys);
    list_release(&values);
    return list;
}

static const tamis_slice *unless_none(const held_bytes *held) {
    return held->slice.data ? &held->slice : NULL;
}

static PyObject *store_compare_and_swap(PyObject *self, PyObject *args, PyObject *keywords) {
    static char *names[] = {"key", "expected", "desired", "ttl", "expires_at", NULL};
    const target *on = target_of(self);
    PyObject *given[3], *ttl = Py_None, *expires_at = Py_None;
    held_bytes key = {0}, expected = {0}, desired = {0};
    lifetime life;
    answer swapped = FAILED;
    if (PyArg_ParseTupleAndKeywords(args, keywords, "OOO|$OO:compare_and_swap", names, &given[0],
                                    &given[1], &given[2], &ttl, &expires_at) &&
        lifetime_parse(&life, ttl, expires_at) && bytes_hold(&key, given[0], "a key") &&
        bytes_hold_optional(&expected, given[1], "a value") &&
        bytes_hold_optional(&desired, given[2], "a value"))
        swapped =
            CALL(on, tamis_compare_and_swap(on->db, key.slice, unless_none(&expected),
                                            unless_none(&desired), lifetime_end(life, on->db)));
    bytes_release(&key);
    bytes_release(&expected);
    bytes_release(&desired);
    return bool_unless_failed(swapped);
}

/* ---- Upkeep ---- */

static PyObject *run(PyObject *self, tamis_status (*task)(tamis_db *)) {
    const target *on = target_of(self);
    return none_unless_failed(CALL(on, task(on->db)));
}

/* shelve.Shelf calls sync() as it closes, so that must succeed on a read-only store. */
static tamis_status sync_if_writable(tamis_db *db) {
    tamis_status status = tamis_sync(db);
    return status == TAMIS_READ_ONLY ? TAMIS_OK : status;
}

static PyObject *store_sync(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, sync_if_writable);
}

static PyObject *store_flush(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, tamis_flush);
}

static PyObject *store_settle(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, tamis_settle);
}

static PyObject *store_refresh(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, tamis_refresh);
}

static PyObject *store_resume(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, tamis_resume);
}

static PyObject *store_drop(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return run(self, tamis_drop_keyspace);
}

static tamis_status compact(tamis_db *db, tamis_slice start, tamis_slice stop) {
    return start.data || stop.data ? tamis_compact_range(db, start, stop) : tamis_compact(db);
}

typedef tamis_status (*estimator)(tamis_db *, tamis_slice, tamis_slice, uint64_t *, uint64_t *);

/* Compacts the range, or with `estimate` gives that call's two figures. */
static answer on_range(const target *on, PyObject *const *ends, estimator estimate,
                       uint64_t *estimates) {
    held_bytes start = {0}, stop = {0};
    answer result = FAILED;
    if (bytes_hold_optional(&start, ends[0], "start") &&
        bytes_hold_optional(&stop, ends[1], "stop"))
        result = CALL(
            on, estimate ? estimate(on->db, start.slice, stop.slice, &estimates[0], &estimates[1])
                         : compact(on->db, start.slice, stop.slice));
    bytes_release(&start);
    bytes_release(&stop);
    return result;
}

static PyObject *store_compact(PyObject *self, PyObject *const *args, Py_ssize_t count,
                               PyObject *keywords) {
    static const signature form = {"compact", 0, 2, {"start", "stop"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    return none_unless_failed(on_range(target_of(self), given, NULL, NULL));
}

static PyObject *store_estimate(PyObject *self, PyObject *args) {
    PyObject *ends[2];
    int counts_live;
    uint64_t estimates[2] = {0};
    if (!PyArg_ParseTuple(args, "OOp", &ends[0], &ends[1], &counts_live) ||
        on_range(target_of(self), ends, counts_live ? tamis_estimate_count : tamis_estimate_range,
                 estimates) == FAILED)
        return NULL;
    return Py_BuildValue("KK", (unsigned long long)estimates[0], (unsigned long long)estimates[1]);
}

static PyObject *store_hash_key(PyObject *self, PyObject *object) {
    const target *on = target_of(self);
    held_bytes key = {0};
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    bool is_hashed = bytes_hold(&key, object, "the key") &&
                     CALL(on, tamis_hash_key(on->db, key.slice, hash)) != FAILED;
    bytes_release(&key);
    return is_hashed ? bytes_from(hash, sizeof hash) : NULL;
}

static PyObject *run_with_text(PyObject *self, PyObject *bytes,
                               tamis_status (*task)(tamis_db *, const char *)) {
    const target *on = target_of(self);
    char *text;
    if (PyBytes_AsStringAndSize(bytes, &text, NULL) < 0)
        return NULL;
    return none_unless_failed(CALL(on, task(on->db, text)));
}

static PyObject *store_checkpoint(PyObject *self, PyObject *path) {
    return run_with_text(self, path, tamis_checkpoint);
}

static PyObject *store_set_options(PyObject *self, PyObject *options) {
    return run_with_text(self, options, tamis_set_options);
}

static PyObject *store_options(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const target *on = target_of(self);
    tamis_buf text = {0};
    PyObject *options = CALL(on, tamis_get_options(on->db, &text)) == FAILED
                            ? NULL
                            : PyUnicode_DecodeFSDefault(text.data);
    tamis_buf_free(&text);
    return options;
}

typedef struct {
    const char *name;
} keyspace_record;

static const struct_field keyspace_fields[] = {FIELD(keyspace_record, name), {0}};

static void save_keyspace(void *saved, tamis_db *keyspace) {
    record_save(saved, keyspace_fields, &(keyspace_record){tamis_keyspace_name(keyspace)});
}

static PyObject *store_keyspaces(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const target *on = target_of(self);
    spool saved = {0};
    PyObject *list = CALL(on, tamis_list_keyspaces(on->db, save_keyspace, &saved)) == FAILED
                         ? NULL
                         : records_load(&saved, keyspace_fields);
    spool_free(&saved);
    return list;
}

static PyMethodDef methods[] = {
    {"hash_key", store_hash_key, METH_O,
     "hash_key($self, key, /)\n--\n\n"
     "The 16 bytes that a keyspace with hash_keys=True stores in place of the key."},
    {"insert", FAST_METHOD(store_insert),
     "insert($self, key, value=None, *, ttl=None, expires_at=None)\n--\n\n"
     "Puts the key if it is absent, and tells whether it was. Without a value it gets b''.\n\n"
     "Of threads that insert one key, exactly one gets True."},
    {"compare_and_swap", (PyCFunction)(void (*)(void))store_compare_and_swap,
     METH_VARARGS | METH_KEYWORDS,
     "compare_and_swap($self, key, expected, desired, *, ttl=None, expires_at=None)\n--\n\n"
     "Gives the key the value `desired` if it has `expected`, and tells whether it had.\n\n"
     "None stands for an absent key on either side."},
    {"sync", store_sync, METH_NOARGS,
     "sync($self, /)\n--\n\n"
     "Makes all earlier writes survive a power cut. On a read-only store it does nothing."},
    {"flush", store_flush, METH_NOARGS, "flush($self, /)\n--\n\nTurns the memtables into runs."},
    {"settle", store_settle, METH_NOARGS,
     "settle($self, /)\n--\n\nWaits until no flush, compaction or change of filters is due."},
    {"compact", FAST_METHOD(store_compact),
     "compact($self, start=None, stop=None)\n--\n\n"
     "Merges the keyspace, or the files that hold a range, and drops dead data."},
    {"refresh", store_refresh, METH_NOARGS,
     "refresh($self, /)\n--\n\n"
     "Move a read-only store on to its writer's present. Scans and snapshots keep their moment."},
    {"resume", store_resume, METH_NOARGS,
     "resume($self, /)\n--\n\n"
     "Lets writes go on after a failure whose cause is gone, such as a full disk."},
    {"drop", store_drop, METH_NOARGS,
     "drop($self, /)\n--\n\nRemoves this named keyspace with all its keys."},
    {"_insert_many", store_insert_many, METH_VARARGS, NULL},
    {"_estimate", store_estimate, METH_VARARGS, NULL},
    {"_checkpoint", store_checkpoint, METH_O, NULL},
    {"_set_options", store_set_options, METH_O, NULL},
    {"_options", store_options, METH_NOARGS, NULL},
    {"_keyspaces", store_keyspaces, METH_NOARGS, NULL},
    {0},
};

static PyType_Slot slots[] = {{Py_tp_methods, methods}, {0}};

PyType_Spec store_spec = {"tamis._core.StoreBase", 0, 0, BASE_TYPE_FLAGS, slots};
