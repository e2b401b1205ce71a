/* Warnings about store options that would make a measurement mislead. */
#ifndef TAMIS_TOOLS_YCSB_OPTION_NOTES_H
#define TAMIS_TOOLS_YCSB_OPTION_NOTES_H

#include "tools/store/open_store.h"

/* The options that a store remembered before a command opened it. */
typedef struct {
    store_options given, before;
    bool has_store, has_keyspace; /* both false too if no option that a store remembers is given */
} option_notes;

/* Call it before the store is opened. */
tamis_status option_notes_prepare(option_notes *self, store_address address);

/* Warns of each given option that changes the store for good, which takes a writer, or that does
 * not act on the stored runs. */
tamis_status option_notes_print(const option_notes *self, tamis_db *db, bool is_writer);

/* The keys in the run files of a keyspace, by the kind of their filter. */
typedef struct {
    uint64_t keys[FILTER_KIND_COUNT];
} filter_kinds;

tamis_status count_filter_kinds(tamis_db *db, filter_kinds *kinds);

#endif
