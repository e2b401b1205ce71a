/* The Python objects that the extension needs, of which each interpreter has its own.
 *
 * They are kept in the interpreter's dict rather than in the module's state, because destructors
 * and the functions that raise errors have no module at hand. */
#ifndef TAMIS_PYTHON_INTERPRETER_H
#define TAMIS_PYTHON_INTERPRETER_H

#include "common.h"

typedef enum {
    VIEW_TYPE,
    READER_TYPE,
    WRITER_TYPE,
    EDITOR_TYPE,
    STORE_TYPE,
    SCAN_TYPE,
    FILTER_TYPE,
    CLOSED_ERROR,
    INVALID_ERROR,
    STORE_WARNING,
    ERROR_FOR,
    KEPT_OBJECT_COUNT
} kept_object;

/* Keeps `object` for this interpreter, and takes over its reference. It fails if that is NULL. */
bool interpreter_keep(kept_object which, PyObject *object);

/* A borrowed reference. It is NULL, with no exception, before the first import and in the last
 * steps of the interpreter's exit. */
PyObject *interpreter_find(kept_object which);

/* The same, but NULL comes with an exception. */
PyObject *interpreter_get(kept_object which);

/* Whether `object` is of that type. It sets no exception. */
bool has_type(PyObject *object, kept_object type);

/* A zeroed object of the class `cls`, which must derive from `base`. */
void *object_new(PyObject *cls, kept_object base);

#endif
