/* Scan: an iterator of Python's over one of the library's.
 *
 * It reads ahead, so that the GIL is given up once for many entries. The first fetch is small and
 * each next one twice as large, so a scan that stops early has read little in vain. A transaction's
 * scan never reads ahead, since each key that it reads can cause a conflict. */
#include "spool.h"
#include "types.h"

enum { FETCH_ENTRIES_MAX = 4096, FETCH_BYTES = 128 << 10, KEYS_BETWEEN_SIGNALS = 1 << 16 };

typedef struct {
    PyObject base;
    target on;
    scan_yield yield;
    bool is_reverse;
    bool is_finished; /* under the GIL: it has given its last entry */

    /* Under the handle's lock. */
    spool fetched;
    size_t fetch_entries;
    bool has_started, is_at_end;
} scan;

/* After the end or a failure, the library repeats that result. */
static tamis_status step(scan *self) {
    tamis_iter *iter = self->on.handle->iter;
    if (self->has_started)
        return self->is_reverse ? tamis_iter_prev(iter) : tamis_iter_next(iter);
    self->has_started = true;
    return self->is_reverse ? tamis_iter_last(iter) : tamis_iter_first(iter);
}

static tamis_status fetch(scan *self) {
    spool *fetched = &self->fetched;
    if (fetched->has_failed || !spool_is_empty(fetched))
        return spool_status(fetched, TAMIS_OK);
    fetched->size = fetched->taken = 0;
    tamis_iter *iter = self->on.handle->iter;
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; i < self->fetch_entries && fetched->size < FETCH_BYTES; i++) {
        status = step(self);
        if (status != TAMIS_OK)
            break;
        spool_add(fetched, tamis_iter_key(iter));
        if (self->yield == SCAN_ITEMS)
            spool_add(fetched, tamis_iter_value(iter));
    }
    self->is_at_end = status == TAMIS_NOT_FOUND;
    if (!self->on.handle->parent && self->fetch_entries < FETCH_ENTRIES_MAX)
        self->fetch_entries *= 2;
    /* The entries before a failure come first. */
    return spool_status(fetched, spool_is_empty(fetched) ? status : TAMIS_OK);
}

static PyObject *take_bytes(spool *fetched) {
    tamis_slice item = spool_take(fetched);
    return bytes_from(item.data, item.size);
}

/* It holds the handle's lock, and gives that up before it makes a tuple, which may run the garbage
 * collector and so any code. */
static PyObject *take_and_unlock(scan *self) {
    size_t start = self->fetched.taken;
    PyObject *key = take_bytes(&self->fetched);
    PyObject *value = key && self->yield == SCAN_ITEMS ? take_bytes(&self->fetched) : NULL;
    bool is_whole = key && (value || self->yield == SCAN_KEYS);
    if (!is_whole)
        self->fetched.taken = start;
    target_unlock(&self->on);
    if (self->yield == SCAN_KEYS)
        return key;
    PyObject *pair = is_whole ? PyTuple_Pack(2, key, value) : NULL;
    Py_XDECREF(key);
    Py_XDECREF(value);
    return pair;
}

/* No call can reach what was fetched once the handle has ended. It may be as large as a value. */
static void end_scan(scan *self) {
    target_end(&self->on);
    if (!target_is_inherited(&self->on))
        spool_free(&self->fetched);
}

static PyObject *scan_next(PyObject *object) {
    scan *self = (scan *)object;
    while (!self->is_finished) {
        bool is_at_end = false;
        if (target_try_lock(&self->on)) {
            if (!spool_is_empty(&self->fetched) && !self->fetched.has_failed)
                return take_and_unlock(self);
            is_at_end = self->is_at_end && !self->fetched.has_failed;
            target_unlock(&self->on);
        }
        if (PyErr_CheckSignals() < 0) /* list() does not check for signals */
            return NULL;
        answer fetched = is_at_end ? NO : CALL(&self->on, fetch(self));
        if (fetched == FAILED && !self->is_finished)
            return NULL;
        if (fetched == FAILED) /* another thread took the last entry, and closed the scan */
            PyErr_Clear();
        if (fetched == NO) {
            self->is_finished = true;
            end_scan(self);
        }
    }
    return NULL;
}

PyObject *scan_new(const target *from, tamis_iter_options bounds, scan_yield yield, bool reverse) {
    PyObject *type = interpreter_get(SCAN_TYPE);
    scan *self = type ? (scan *)PyType_GenericAlloc((PyTypeObject *)type, 0) : NULL;
    if (!self)
        return NULL;
    self->yield = yield;
    self->is_reverse = reverse;
    self->fetch_entries = 1;
    if (!target_begin(&self->on, from, KIND_ITERATOR, bounds))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static tamis_status count_some(scan *self, Py_ssize_t limit, Py_ssize_t *count) {
    tamis_status status = TAMIS_OK;
    for (int i = 0; i < KEYS_BETWEEN_SIGNALS && *count < limit && status == TAMIS_OK; i++) {
        status = step(self);
        *count += status == TAMIS_OK;
    }
    return status;
}

Py_ssize_t count_keys(const target *from, Py_ssize_t limit) {
    scan *self = (scan *)scan_new(from, (tamis_iter_options){0}, SCAN_KEYS, false);
    Py_ssize_t count = 0;
    answer more = self ? YES : FAILED;
    while (more == YES && count < limit)
        more = PyErr_CheckSignals() < 0 ? FAILED : CALL(&self->on, count_some(self, limit, &count));
    Py_XDECREF((PyObject *)self);
    return more == FAILED ? -1 : count;
}

static PyObject *scan_close(PyObject *self, PyObject *Py_UNUSED(ignored)) {
    end_scan((scan *)self);
    return Py_NewRef(Py_None);
}

static PyObject *scan_enter(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return Py_NewRef(self);
}

static void scan_dealloc(PyObject *object) {
    scan *self = (scan *)object;
    if (self->on.connection && !target_is_inherited(&self->on))
        spool_free(&self->fetched);
    target_release(&self->on);
    object_free(object);
}

static PyMethodDef methods[] = {
    {"close", scan_close, METH_NOARGS,
     "close($self, /)\n--\n\n"
     "Lets go of the files that the scan keeps. Running out or being dropped does that too."},
    {"__enter__", scan_enter, METH_NOARGS, NULL},
    {"__exit__", scan_close, METH_VARARGS, NULL},
    {"__class_getitem__", Py_GenericAlias, METH_O | METH_CLASS, NULL},
    {0},
};

static PyType_Slot slots[] = {
    {Py_tp_doc, "An iterator over a store as it was at one moment, and a context manager."},
    {Py_tp_iter, PyObject_SelfIter},
    {Py_tp_iternext, scan_next},
    {Py_tp_dealloc, scan_dealloc},
    {Py_tp_methods, methods},
    {0},
};

PyType_Spec scan_spec = {"tamis.Scan", sizeof(scan), 0,
                         Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION, slots};
