/* What `tamis dump` looks at: one run file, or the files of a store at one moment. */
#ifndef TAMIS_TOOLS_DUMP_INPUT_H
#define TAMIS_TOOLS_DUMP_INPUT_H

#include "repair/findings.h"
#include "tools/store/open_store.h"

typedef struct {
    const sstable *table;
    const filter_set *filters, *range_filters; /* as the budget loads them; may be NULL */
    size_t run;
    unsigned level;
} shown_file;

typedef struct {
    shown_file *files; /* newest run first, and the range deletes last */
    size_t count;

    tamis_db *db;       /* NULL for a lone file */
    uint64_t hash_seed; /* with which a key must be hashed to be looked up, or 0 */
    epoch_set *epochs_in_use;
    store_moment now; /* by which keys have expired */
    tree_view *view;  /* of the store, or of one that had only the lone file */

    /* What a store would give its files. A lone file has it if `tables.folder` is set. */
    store_folder folder;
    epoch_set epochs;
    table_cache tables;
    view_set views;
    run_file *lone;
} dump_input;

/* Its `dir` may be a run file, and its options give the filter budget. Close the input whatever the
 * result. */
tamis_status dump_input_open(dump_input *input, store_address address);

/* Returns `status`, with its message. */
tamis_status dump_input_close(dump_input *input, tamis_status status);

static inline const char *shown_name(const shown_file *shown) {
    return name_in(table_path(shown->table));
}

static inline bool holds_range_deletes(const shown_file *shown) {
    return shown->table->properties.range_deletes > 0;
}

#endif
