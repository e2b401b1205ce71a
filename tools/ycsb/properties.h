/* Java's .properties syntax, in which YCSB's workloads are written. */
#ifndef TAMIS_TOOLS_YCSB_PROPERTIES_H
#define TAMIS_TOOLS_YCSB_PROPERTIES_H

#include "tools/common/scoped.h"

enum { MAX_PROPERTIES = 4096 };

typedef struct {
    char *name, *value; /* one allocation, which `name` owns */
    const char *source; /* borrowed: a file's name, or a flag */
    size_t line;        /* 0 for a flag */
} property;

/* In the order given, repeated names included. Zero it once, and end with properties_free. */
typedef ARRAY_OF(property) property_list;

/* Adds the entries of `text`. A \uXXXX escape becomes UTF-8, and other bytes stay as they are. */
tamis_status properties_parse(property_list *list, const char *source, tamis_slice text);

tamis_status properties_add(property_list *list, const char *source, tamis_slice name,
                            tamis_slice value);

/* The last entry of this name in any letter case, or NULL. */
const property *properties_find(const property_list *list, const char *name);

/* Puts the entry's place and text before this thread's message, and returns TAMIS_INVALID. */
tamis_status property_blame(const property *entry);

void properties_free(property_list *list);

#endif
