/* View: how stores and their handles begin and end. */
#include "arguments.h"
#include "types.h"

static PyObject *open_store(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *cls;
    const char *path, *options;
    if (!PyArg_ParseTuple(args, "Oyy", &cls, &path, &options))
        return NULL;
    PyObject *made = object_new(cls, VIEW_TYPE);
    if (made && !connection_open(target_of(made), path, options))
        Py_CLEAR(made);
    return made;
}

static PyObject *share(PyObject *self, PyObject *cls, tamis_db *keyspace) {
    PyObject *made = object_new(cls, VIEW_TYPE);
    if (made)
        target_share(target_of(made), target_of(self), keyspace);
    return made;
}

static PyObject *view_named(PyObject *self, PyObject *args) {
    PyObject *cls;
    const char *name, *options;
    if (!PyArg_ParseTuple(args, "Oyy", &cls, &name, &options))
        return NULL;
    const target *on = target_of(self);
    tamis_db *keyspace = NULL;
    answer found = CALL(on, tamis_keyspace(on->db, name, options, &keyspace));
    return found == YES ? share(self, cls, keyspace) : none_unless_failed(found);
}

static PyObject *view_beside(PyObject *self, PyObject *other) {
    if (!has_type(other, VIEW_TYPE))
        return PyErr_Format(PyExc_TypeError, "expected a keyspace or its name, not %R", other);
    if (target_of(other)->connection != target_of(self)->connection)
        return raise_error(INVALID_ERROR, "the keyspace belongs to another store");
    return share(self, (PyObject *)Py_TYPE(self), target_of(other)->db);
}

static PyObject *view_begin(PyObject *self, PyObject *args) {
    PyObject *cls;
    int kind;
    if (!PyArg_ParseTuple(args, "Oi", &cls, &kind))
        return NULL;
    if (kind < KIND_SNAPSHOT || kind > KIND_LOADER)
        return raise_error(INVALID_ERROR, "there is no handle of kind %d", kind);
    PyObject *made = object_new(cls, VIEW_TYPE);
    if (made &&
        !target_begin(target_of(made), target_of(self), (handle_kind)kind, (tamis_iter_options){0}))
        Py_CLEAR(made);
    return made;
}

static tamis_status commit(const target *on, bool is_last) {
    handle *held = on->handle;
    if (held)
        held->is_spent = is_last;
    if (target_kind(on) == KIND_TRANSACTION)
        return tamis_txn_commit(held->txn);
    if (target_kind(on) == KIND_LOADER)
        return tamis_loader_commit(held->loader);
    if (target_kind(on) != KIND_BATCH)
        return TAMIS_OK;
    tamis_status status = tamis_write(held->home, held->batch);
    if (status == TAMIS_OK)
        tamis_batch_clear(held->batch);
    return status;
}

static PyObject *view_commit(PyObject *self, PyObject *is_last) {
    const target *on = target_of(self);
    return bool_unless_failed(CALL(on, commit(on, is_last == Py_True)));
}

static PyObject *view_replace(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const target *on = target_of(self);
    bool is_loader = target_kind(on) == KIND_LOADER;
    return none_unless_failed(
        CALL(on, is_loader ? tamis_loader_replace(on->handle->loader) : TAMIS_OK));
}

static PyObject *view_check(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const target *on = target_of(self);
    bool is_transaction = target_kind(on) == KIND_TRANSACTION;
    return bool_unless_failed(
        CALL(on, is_transaction ? tamis_txn_check(on->handle->txn) : TAMIS_OK));
}

static PyObject *view_close(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const target *on = target_of(self);
    if (on->handle)
        target_end(on);
    else if (!connection_close(on->connection))
        return NULL;
    return Py_NewRef(Py_None);
}

static PyObject *view_was_ended(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    const handle *held = target_of(self)->handle;
    return PyBool_FromLong(held && held->is_closed);
}

/* Counts a `with` block in or out, and gives how many are open on the handle in any keyspace. */
static PyObject *view_count_block(PyObject *self, PyObject *enters) {
    const target *on = target_of(self);
    if (enters == Py_True && !target_check_open(on))
        return NULL;
    if (on->handle)
        on->handle->blocks += enters == Py_True ? 1 : -1;
    return PyLong_FromSsize_t(on->handle ? on->handle->blocks : 0);
}

static PyObject *view_closed(PyObject *self, void *Py_UNUSED(closure)) {
    return PyBool_FromLong(!target_is_open(target_of(self)));
}

static void view_dealloc(PyObject *self) {
    target_release(target_of(self));
    object_free(self);
}

static PyMethodDef methods[] = {
    {"_named", view_named, METH_VARARGS, NULL},
    {"_beside", view_beside, METH_O, NULL},
    {"_begin", view_begin, METH_VARARGS, NULL},
    {"_commit", view_commit, METH_O, NULL},
    {"_replace", view_replace, METH_NOARGS, NULL},
    {"_check", view_check, METH_NOARGS, NULL},
    {"_close", view_close, METH_NOARGS, NULL},
    {"_was_ended", view_was_ended, METH_NOARGS, NULL},
    {"_count_block", view_count_block, METH_O, NULL},
    {0},
};

static PyGetSetDef properties[] = {
    {"closed", view_closed, NULL, "Whether it or its store is closed, or was opened before fork().",
     NULL},
    {0},
};

static PyType_Slot slots[] = {
    {Py_tp_dealloc, view_dealloc},
    {Py_tp_methods, methods},
    {Py_tp_getset, properties},
    {0},
};

PyType_Spec view_spec = {"tamis._core.View", sizeof(view), 0, BASE_TYPE_FLAGS, slots};

/* The bytes that a write of `value` would store. */
static PyObject *copy_value(PyObject *Py_UNUSED(module), PyObject *value) {
    held_bytes held;
    if (!bytes_hold(&held, value, "a value"))
        return NULL;
    return held.copy ? held.copy : bytes_from(held.slice.data, held.slice.size);
}

PyMethodDef view_functions[] = {
    {"open", open_store, METH_VARARGS, NULL},
    {"copy_value", copy_value, METH_O, NULL},
    {0},
};
