/* Writer puts keys into a store, a transaction, a batch or a loader. Editor deletes them too. */
#include "arguments.h"
#include "types.h"

typedef enum { CHANGE_PUT, CHANGE_DELETE, CHANGE_DELETE_RANGE } change_kind;

typedef struct {
    change_kind kind;
    held_bytes key, value; /* or the ends of a range */
    lifetime life;
} change;

static tamis_status change_store(tamis_db *db, const change *what, uint64_t unix_ms) {
    if (what->kind == CHANGE_PUT)
        return tamis_put_until(db, what->key.slice, what->value.slice, unix_ms);
    if (what->kind == CHANGE_DELETE)
        return tamis_delete(db, what->key.slice);
    return tamis_delete_range(db, what->key.slice, what->value.slice);
}

static tamis_status change_transaction(const target *on, const change *what, uint64_t unix_ms) {
    tamis_txn *txn = on->handle->txn;
    if (what->kind == CHANGE_PUT)
        return tamis_txn_put_until(txn, on->db, what->key.slice, what->value.slice, unix_ms);
    if (what->kind == CHANGE_DELETE)
        return tamis_txn_delete(txn, on->db, what->key.slice);
    return tamis_txn_delete_range(txn, on->db, what->key.slice, what->value.slice);
}

/* A batch that names no keyspace is written without being encoded again. */
static tamis_status change_batch(const target *on, const change *what, uint64_t unix_ms) {
    tamis_batch *batch = on->handle->batch;
    tamis_status status = tamis_batch_use(batch, on->db == on->handle->home ? NULL : on->db);
    if (status != TAMIS_OK)
        return status;
    if (what->kind == CHANGE_PUT)
        return tamis_batch_put_until(batch, what->key.slice, what->value.slice, unix_ms);
    if (what->kind == CHANGE_DELETE)
        return tamis_batch_delete(batch, what->key.slice);
    return tamis_batch_delete_range(batch, what->key.slice, what->value.slice);
}

static tamis_status apply(const target *on, const change *what) {
    uint64_t unix_ms = lifetime_end(what->life, on->db);
    switch (target_kind(on)) {
    case KIND_STORE:
        return change_store(on->db, what, unix_ms);
    case KIND_TRANSACTION:
        return change_transaction(on, what, unix_ms);
    case KIND_BATCH:
        return change_batch(on, what, unix_ms);
    default:
        return tamis_loader_put_until(on->handle->loader, what->key.slice, what->value.slice,
                                      unix_ms);
    }
}

/* `value` is NULL for a delete. */
static answer write_change(const target *on, change what, PyObject *key, PyObject *value) {
    handle_kind kind = target_kind(on);
    if (kind == KIND_SNAPSHOT || (kind == KIND_LOADER && what.kind != CHANGE_PUT)) {
        PyErr_SetString(PyExc_TypeError, kind == KIND_LOADER ? "a loader cannot delete"
                                                             : "a snapshot cannot be changed");
        return FAILED;
    }
    answer result = FAILED;
    if (bytes_hold(&what.key, key, "a key") &&
        (!value || bytes_hold(&what.value, value, what.kind == CHANGE_PUT ? "a value" : "a key")))
        result = kind == KIND_BATCH ? BRIEF_CALL(on, apply(on, &what)) : CALL(on, apply(on, &what));
    bytes_release(&what.key);
    bytes_release(&what.value);
    return result;
}

/* Of threads that remove one key from a store, one succeeds, as with a dict. */
static tamis_status remove_existing(const target *on, const change *what) {
    tamis_slice key = what->key.slice;
    tamis_buf value = {0};
    tamis_status status;
    do {
        status = read_key(on, key, &value, NULL);
        if (status == TAMIS_OK)
            status = on->handle ? apply(on, what)
                                : tamis_compare_and_swap(on->db, key,
                                                         &(tamis_slice){value.data, value.size},
                                                         NULL, TAMIS_BY_TTL);
    } while (status == TAMIS_CONFLICT);
    tamis_buf_free(&value);
    return status;
}

static int writer_assign(PyObject *self, PyObject *key, PyObject *value) {
    const target *on = target_of(self);
    change what = {value ? CHANGE_PUT : CHANGE_DELETE, .life = {TAMIS_BY_TTL, false}};
    if (value || (on->handle && target_kind(on) != KIND_TRANSACTION))
        return write_change(on, what, key, value) == FAILED ? -1 : 0;
    if (!bytes_hold(&what.key, key, "a key"))
        return -1;
    answer existed = CALL(on, remove_existing(on, &what));
    bytes_release(&what.key);
    if (existed == NO)
        PyErr_SetObject(PyExc_KeyError, key);
    return existed == YES ? 0 : -1;
}

static PyObject *writer_put(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords) {
    static const signature form = {"put", 2, 2, {"key", "value", "ttl", "expires_at"}};
    PyObject *given[PARAMETERS_MAX];
    change what = {.kind = CHANGE_PUT};
    if (!arguments_sort(&form, args, count, keywords, given) ||
        !lifetime_parse(&what.life, given[2], given[3]))
        return NULL;
    return none_unless_failed(write_change(target_of(self), what, given[0], given[1]));
}

static PyObject *editor_delete(PyObject *self, PyObject *key) {
    change what = {.kind = CHANGE_DELETE};
    return none_unless_failed(write_change(target_of(self), what, key, NULL));
}

static PyObject *editor_delete_range(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                     PyObject *keywords) {
    static const signature form = {"delete_range", 2, 2, {"start", "stop"}};
    PyObject *given[PARAMETERS_MAX];
    if (!arguments_sort(&form, args, count, keywords, given))
        return NULL;
    change what = {.kind = CHANGE_DELETE_RANGE};
    return none_unless_failed(write_change(target_of(self), what, given[0], given[1]));
}

static tamis_status measure_batch(const target *on, bool clears, size_t *count, size_t *size) {
    if (target_kind(on) != KIND_BATCH)
        return TAMIS_OK;
    if (clears)
        tamis_batch_clear(on->handle->batch);
    *count = tamis_batch_count(on->handle->batch);
    *size = tamis_batch_size(on->handle->batch);
    return TAMIS_OK;
}

static PyObject *editor_measure_batch(PyObject *self, PyObject *clear_first) {
    const target *on = target_of(self);
    bool clears = clear_first == Py_True;
    size_t count = 0, size = 0;
    if (BRIEF_CALL(on, measure_batch(on, clears, &count, &size)) == FAILED)
        return NULL;
    return Py_BuildValue("nn", (Py_ssize_t)count, (Py_ssize_t)size);
}

static PyMethodDef writer_methods[] = {
    {"put", FAST_METHOD(writer_put),
     "put($self, key, value, *, ttl=None, expires_at=None)\n--\n\n"
     "Sets a key, which expires after `ttl` or at `expires_at`.\n\n"
     "`ttl` is seconds or a timedelta, and `expires_at` is seconds since 1970 or a datetime.\n"
     "With neither, the keyspace's ttl option holds. math.inf means never."},
    {0},
};

static PyMethodDef editor_methods[] = {
    {"delete", editor_delete, METH_O,
     "delete($self, key, /)\n--\n\n"
     "Deletes a key without looking for it, so an absent one is no error."},
    {"delete_range", FAST_METHOD(editor_delete_range),
     "delete_range($self, start, stop)\n--\n\n"
     "Deletes every key with start <= key < stop, in one small write."},
    {"_measure_batch", editor_measure_batch, METH_O, NULL},
    {0},
};

static PyType_Slot writer_slots[] = {
    {Py_mp_ass_subscript, writer_assign},
    {Py_tp_methods, writer_methods},
    {0},
};

static PyType_Slot editor_slots[] = {{Py_tp_methods, editor_methods}, {0}};

PyType_Spec writer_spec = {"tamis._core.Writer", 0, 0, BASE_TYPE_FLAGS, writer_slots};
PyType_Spec editor_spec = {"tamis._core.Editor", 0, 0, BASE_TYPE_FLAGS, editor_slots};
