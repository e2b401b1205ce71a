#include "interpreter.h"

/* The key of a list that has a place for each kept_object, with None in those not yet filled. */
static const char list_key[] = "tamis._core";

static PyObject *find_list(void) {
    PyObject *dict = PyInterpreterState_GetDict(PyInterpreterState_Get());
    return dict ? PyDict_GetItemString(dict, list_key) : NULL;
}

static PyObject *add_list(void) {
    PyObject *dict = PyInterpreterState_GetDict(PyInterpreterState_Get());
    PyObject *list = dict ? PyList_New(KEPT_OBJECT_COUNT) : PyErr_NoMemory();
    if (!list)
        return NULL;
    for (Py_ssize_t i = 0; i < KEPT_OBJECT_COUNT; i++)
        PyList_SetItem(list, i, Py_NewRef(Py_None));
    bool is_added = PyDict_SetItemString(dict, list_key, list) == 0;
    Py_DECREF(list);
    return is_added ? list : NULL;
}

bool interpreter_keep(kept_object which, PyObject *object) {
    if (!object)
        return false;
    PyObject *list = find_list();
    if (!list)
        list = add_list();
    if (list)
        return PyList_SetItem(list, which, object) == 0;
    Py_DECREF(object);
    return false;
}

PyObject *interpreter_find(kept_object which) {
    PyObject *list = find_list();
    PyObject *object = list ? PyList_GetItem(list, which) : NULL;
    return object == Py_None ? NULL : object;
}

PyObject *interpreter_get(kept_object which) {
    PyObject *object = interpreter_find(which);
    if (!object)
        PyErr_SetString(PyExc_RuntimeError, "tamis cannot go on: the interpreter is exiting");
    return object;
}

bool has_type(PyObject *object, kept_object type) {
    PyObject *found = interpreter_find(type);
    return found && PyObject_TypeCheck(object, (PyTypeObject *)found);
}

void *object_new(PyObject *cls, kept_object base) {
    PyObject *found = interpreter_get(base);
    if (!found)
        return NULL;
    if (!PyType_Check(cls) || !PyType_IsSubtype((PyTypeObject *)cls, (PyTypeObject *)found))
        return PyErr_Format(PyExc_TypeError, "%R does not derive from %R", cls, found);
    return PyType_GenericAlloc((PyTypeObject *)cls, 0);
}
