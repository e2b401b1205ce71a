/* The library's structs become dicts, by tables of their fields. */
#ifndef TAMIS_PYTHON_RECORDS_H
#define TAMIS_PYTHON_RECORDS_H

#include "base/fields.h"
#include "spool.h"

/* Copies a struct and what it points to. It needs no GIL, and so suits a callback. */
void record_save(spool *saved, const struct_field *fields, const void *record);

/* A list with a dict for each struct that was saved. */
PyObject *records_load(spool *saved, const struct_field *fields);

PyObject *record_to_dict(const struct_field *fields, const void *record);

#endif
