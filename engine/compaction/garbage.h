/* Estimates the bytes in a tree's runs that no reader can see, whatever killed them.
 *
 * Counts of deletes say little about that: one delete can free a gigabyte, and an overwrite or the
 * end of a snapshot frees space with no delete at all. So the estimate picks bytes of the runs at
 * random, and asks whether a compaction would keep the entry at each. Its cost does not depend on
 * the size of the store.
 */
#ifndef TAMIS_ENGINE_COMPACTION_GARBAGE_H
#define TAMIS_ENGINE_COMPACTION_GARBAGE_H

#include "engine/version/snapshots.h"
#include "engine/version/view.h"

/* A file, by number, and the share of it that rewriting it alone would drop. */
typedef struct {
    uint64_t file;
    double dead_share;
} dirty_file;

/* In shares of the runs' bytes. Zeroed, it found nothing. */
typedef struct {
    double dead;             /* a full compaction would drop these */
    double dead_after_flush; /* and these too once the memtables are flushed */
    bool has_pinned;         /* some entries are there only for a snapshot */
    dirty_file dirtiest;     /* of the few files that were sampled on their own */
    uint64_t outdated_at;    /* the time by which expiry will have changed it, or 0 */
} garbage_estimate;

/* What cannot be read counts as live. */
garbage_estimate estimate_garbage(const tree_view *view, snapshot_list *snapshots);

/* The share of one file that rewriting it alone would drop. If `with_memtables`, that includes what
 * they hide. */
double estimate_dead_share(const tree_view *view, snapshot_list *snapshots, size_t run,
                           const run_file *source, bool with_memtables);

/* So many puts and deletes cannot kill enough of the version to call for a new estimate. */
uint64_t garbage_harmless_writes(const tree_version *version);

#endif
