#include "errors.h"

/* They are fetched now because nothing can be imported while the interpreter exits. */
bool errors_import(void) {
    PyObject *module = PyImport_ImportModule("tamis._errors");
    bool is_done =
        module && interpreter_keep(CLOSED_ERROR, PyObject_GetAttrString(module, "ClosedError")) &&
        interpreter_keep(INVALID_ERROR, PyObject_GetAttrString(module, "InvalidError")) &&
        interpreter_keep(STORE_WARNING, PyObject_GetAttrString(module, "StoreWarning")) &&
        interpreter_keep(ERROR_FOR, PyObject_GetAttrString(module, "error_for"));
    Py_XDECREF(module);
    return is_done;
}

PyObject *raise_error(kept_object error, const char *format, ...) {
    PyObject *cls = interpreter_get(error);
    va_list arguments;
    va_start(arguments, format);
    if (cls)
        PyErr_FormatV(cls, format, arguments);
    va_end(arguments);
    return NULL;
}

void raise_status(tamis_status status) {
    if (status == OUT_OF_MEMORY) {
        PyErr_NoMemory();
        return;
    }
    PyObject *message = PyUnicode_DecodeFSDefault(tamis_last_error());
    PyObject *error_for = message ? interpreter_get(ERROR_FOR) : NULL;
    PyObject *error = error_for ? PyObject_CallFunction(error_for, "iO", status, message) : NULL;
    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    Py_XDECREF(message);
}
