/* The library's structs become dicts, by tables of their fields. */
#ifndef TAMIS_PYTHON_RECORDS_H
#define TAMIS_PYTHON_RECORDS_H

#include "spool.h"

typedef enum { FIELD_U64, FIELD_U32, FIELD_REAL, FIELD_BOOL, FIELD_TEXT, FIELD_BYTES } field_type;

/* A table of these ends with one that has no name. */
typedef struct {
    const char *name;
    size_t offset, size;
    field_type type;
} record_field;

// clang-format off
#define FIELD(record, member)                                                                      \
    {#member, offsetof(record, member), sizeof(((record *)0)->member),                             \
     _Generic(((record *)0)->member, uint64_t: FIELD_U64, uint32_t: FIELD_U32, double: FIELD_REAL, \
              bool: FIELD_BOOL, const char *: FIELD_TEXT, tamis_slice: FIELD_BYTES)}
// clang-format on

/* Copies a struct and what it points to. It needs no GIL, and so suits a callback. */
void record_save(spool *saved, const record_field *fields, const void *record);

/* A list with a dict for each struct that was saved. */
PyObject *records_load(spool *saved, const record_field *fields);

PyObject *record_to_dict(const record_field *fields, const void *record);

#endif
