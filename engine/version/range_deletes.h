/* The range deletes that have been flushed. They belong to no level: a version has one set, kept in
 * memory and in one run file of its own.
 *
 * A lookup consults the set only once it has found a value, so a miss pays nothing for it. A range
 * delete leaves the set when every file that it overlaps was written with it in force, or later.
 */
#ifndef TAMIS_ENGINE_VERSION_RANGE_DELETES_H
#define TAMIS_ENGINE_VERSION_RANGE_DELETES_H

#include "engine/memtable/range_tree.h"
#include "engine/version/run_file.h"

typedef struct {
    range_node *root;
    size_t count;
    run_file *file;
    memory_arena arena;
    atomic_uint references;
} range_deletes;

/* Reads the set that `source` holds, and retains that file. */
tamis_status range_deletes_load(run_file *source, range_deletes **loaded);
void range_deletes_release(range_deletes *set);

static inline const range_node *range_deletes_root(const range_deletes *set) {
    return set ? set->root : NULL;
}

typedef ARRAY_OF(const kv_entry *) range_list;

/* Makes a set of `ranges`, with a synced file that is unwanted until it is committed. Release it
 * whatever the result. */
tamis_status range_deletes_write(table_cache *tables, const range_list *ranges,
                                 range_deletes **made);

#endif
