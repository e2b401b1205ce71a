/* Walks the input of a flush or compaction, and stops only at the entries that must be kept.
 *
 * Snapshots cut the sequences into stripes, and a reader sees only the newest entry of a key in the
 * stripes up to its own. So an entry is dropped when:
 *
 * 1. a newer entry of its key is in the same stripe;
 * 2. a newer range delete in the same stripe covers it; or
 * 3. it is a delete in the first stripe, and no older run can hold its key.
 *
 * A put that has expired by the end of its stripe counts as a delete, and is kept as one.
 */
#ifndef TAMIS_ENGINE_COMPACTION_COMPACTION_ITERATOR_H
#define TAMIS_ENGINE_COMPACTION_COMPACTION_ITERATOR_H

#include "engine/read/merging_cursor.h"
#include "engine/version/key_probe.h"
#include "engine/version/snapshots.h"

typedef enum { KEEP_ENTRY, KEEP_IF_IT_HIDES, DROP_ENTRY } retention;

/* Those rules, given whether 1 or 2 holds. KEEP_IF_IT_HIDES leaves the second half of 3 open. */
static inline retention retention_of(const kv_entry *entry, const stripe_list *stripes,
                                     const store_moment *stripe, bool is_hidden) {
    if (is_hidden)
        return DROP_ENTRY;
    return stripe == stripes->items && !entry_is_live(entry, *stripe) ? KEEP_IF_IT_HIDES
                                                                      : KEEP_ENTRY;
}

typedef struct {
    merging_cursor input;
    key_range range;              /* of the input */
    const tree_version *version;  /* taken before the snapshots are listed */
    size_t first_older_run;       /* from here on, runs may hold older entries of these keys */
    const memtable *memtables[2]; /* whose range deletes apply too; NULL ends them */
    /* Unless this is NULL, the other sources are newer, and are there only to hide its entries.
     * Older runs are then read where their filters leave a doubt. */
    const kv_cursor *only_source;
    const atomic_bool *cancelled; /* once it is set, moves return STATUS_CANCELLED; may be NULL */

    key_probe older_runs;
    stripe_list stripes;
    const store_moment *last_stripe; /* of this key's entry before, or NULL */
    const kv_entry *entry;           /* that it stands on */
    kv_entry tombstone;              /* in place of an expired one */
    bool begins_key; /* the entry that it stands on is the first of its key that is kept */
} compaction_iterator;

/* The caller fills the first group of fields. TAMIS_NOT_FOUND when no entry is left. */
tamis_status compaction_iterator_first(compaction_iterator *iter, epoch_set *epochs,
                                       snapshot_list *snapshots);
tamis_status compaction_iterator_next(compaction_iterator *iter);
void compaction_iterator_free(compaction_iterator *iter);

#endif
