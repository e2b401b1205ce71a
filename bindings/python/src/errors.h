/* Statuses become the exceptions of tamis/_errors.py. */
#ifndef TAMIS_PYTHON_ERRORS_H
#define TAMIS_PYTHON_ERRORS_H

#include "interpreter.h"

/* The extension's own allocation failed, so the library has no message for it. */
#define OUT_OF_MEMORY ((tamis_status)255)

bool errors_import(void);

/* As PyErr_Format, for CLOSED_ERROR or INVALID_ERROR. */
PyObject *raise_error(kept_object error, const char *format, ...);

/* Raises `status` with this thread's message, so no other call may have come between. */
void raise_status(tamis_status status);

static inline answer answer_of(tamis_status status) {
    if (status == TAMIS_OK)
        return YES;
    if (status == TAMIS_NOT_FOUND || status == TAMIS_CONFLICT)
        return NO;
    raise_status(status);
    return FAILED;
}

#endif
