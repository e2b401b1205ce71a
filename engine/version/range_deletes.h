/* The range deletes that have been flushed. They belong to no level. A lookup consults them only
 * once it has found a value, so a miss pays nothing for them.
 *
 * On disk they are a series of run files, each with later sequences than the one before. A flush
 * adds one, and merges the last few into it if they are small. In memory they are one tree, which
 * versions share as it grows.
 *
 * A range delete is obsolete when every file that it overlaps was written with it in force, or
 * later. Once half are, the rest are written anew.
 */
#ifndef TAMIS_ENGINE_VERSION_RANGE_DELETES_H
#define TAMIS_ENGINE_VERSION_RANGE_DELETES_H

#include "engine/memtable/range_tree.h"
#include "engine/version/run_file.h"

typedef struct {
    range_root root; /* it may have later ranges than a version that uses it */
    memory_arena arena;
    atomic_uint references;
} range_index;

typedef struct {
    range_index *index;
    file_list files; /* oldest first, and never none */
    size_t count;
    atomic_uint references;
} range_deletes;

/* Adds the ranges of `source` to *set, which is NULL at first, and retains that file. Release the
 * set whatever the result. */
tamis_status range_deletes_load(run_file *source, range_deletes **set);
void range_deletes_release(range_deletes *set);

static inline const range_node *range_deletes_root(const range_deletes *set) {
    return set ? set->index->root : NULL;
}

/* The latest sequence among them, or 0. */
static inline uint64_t range_deletes_newest(const range_deletes *set) {
    return set ? set->files.items[set->files.count - 1]->table.properties.newest_sequence : 0;
}

static inline size_t range_deletes_memory(const range_deletes *set) {
    return set ? arena_used(&set->index->arena) : 0;
}

typedef struct {
    table_cache *tables;
    keyspace_label keyspace;
    const range_node *added; /* all are later than those before; may be NULL */
    uint64_t last_sequence;  /* of the new version */
    bool may_be_obsolete;    /* files were removed, so older ranges may have become obsolete */
    bool (*is_obsolete)(const void *context, const kv_entry *range);
    const void *context;
} range_change;

/* Gives the next version's set, or NULL. Its last file may be new: synced, and unwanted until it is
 * committed. Release *after whatever the result. */
tamis_status range_deletes_change(range_deletes *before, const range_change *change,
                                  range_deletes **after);

#endif
