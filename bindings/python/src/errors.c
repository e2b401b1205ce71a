#include "errors.h"

PyObject *closed_error, *invalid_error, *store_warning;
static PyObject *error_for;

/* They are fetched now because nothing can be imported while the interpreter exits. */
bool errors_import(void) {
    PyObject *module = PyImport_ImportModule("tamis._errors");
    if (!module)
        return false;
    closed_error = PyObject_GetAttrString(module, "ClosedError");
    invalid_error = closed_error ? PyObject_GetAttrString(module, "InvalidError") : NULL;
    store_warning = invalid_error ? PyObject_GetAttrString(module, "StoreWarning") : NULL;
    error_for = store_warning ? PyObject_GetAttrString(module, "error_for") : NULL;
    Py_DECREF(module);
    return error_for != NULL;
}

void raise_status(tamis_status status) {
    if (status == OUT_OF_MEMORY) {
        PyErr_NoMemory();
        return;
    }
    PyObject *message = PyUnicode_DecodeFSDefault(tamis_last_error());
    PyObject *error = message ? PyObject_CallFunction(error_for, "iO", status, message) : NULL;
    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    Py_XDECREF(message);
}
