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

typedef struct store_version store_version;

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

/* Gives `version`, which is being made, the range deletes of `before` and `added` that still cover
 * something, and notes in its outlooks what they cover. If they differ from `before`, which may be
 * NULL, it writes a new file and syncs it. That file is unwanted until it is committed. */
tamis_status range_deletes_carry_over(store_version *version, file_shelf *shelf,
                                      range_deletes *before, const range_node *added);

/* The same for a version that has been read from the manifest: `set` stays as it is. */
void range_deletes_attach(store_version *version, range_deletes *set);

#endif
