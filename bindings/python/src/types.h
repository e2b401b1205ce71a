/* The extension's types. tamis/_store.py puts its classes together from them.
 *
 * Every type but Scan and Filter derives from View and has its layout, so a class may have several
 * of them as bases. Their methods go by the kind of the view's handle, and are safe for any. */
#ifndef TAMIS_PYTHON_TYPES_H
#define TAMIS_PYTHON_TYPES_H

#include "connection.h"

typedef struct {
    PyObject base;
    target on;
} view;

static inline target *target_of(PyObject *self) {
    return &((view *)self)->on;
}

extern PyType_Spec view_spec, reader_spec, writer_spec, editor_spec, store_spec, scan_spec,
    filter_spec;
extern PyMethodDef view_functions[], check_functions[], filter_functions[], stats_functions[];

/* reads.c. It belongs inside a call. `value` and `unix_ms` may be NULL. */
tamis_status read_key(const target *on, tamis_slice key, tamis_buf *value, uint64_t *unix_ms);

/* reads.c. A list that has True where a result is TAMIS_OK. */
PyObject *list_successes(const tamis_status *results, size_t count);

/* scan.c */
typedef enum { SCAN_KEYS, SCAN_ITEMS } scan_yield;
PyObject *scan_new(const target *from, tamis_iter_options bounds, scan_yield yield, bool reverse);

/* scan.c. The keys of `from`, counted no further than `limit`, or -1. */
Py_ssize_t count_keys(const target *from, Py_ssize_t limit);

#endif
