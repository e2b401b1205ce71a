/* Weighs the bytes that no reader can see, whatever killed them.
 *
 * Counts of deletes say little about that: one delete can free a gigabyte, and an overwrite or the
 * end of a snapshot frees space with no delete at all. So a survey picks bytes of the runs at
 * random, and asks of the entry at each what a compaction would: is it the one that some reader
 * gets? Its cost does not depend on the size of the store.
 */
#ifndef TAMIS_ENGINE_COMPACTION_GARBAGE_H
#define TAMIS_ENGINE_COMPACTION_GARBAGE_H

#include "engine/version/snapshots.h"
#include "engine/version/view.h"

/* In shares of the runs' bytes. Zeroed, it found nothing. */
typedef struct {
    double dead;            /* a full compaction would drop these */
    double masked;          /* and after a flush these too */
    bool has_pinned;        /* some entries are there only for a snapshot */
    uint64_t dirtiest_file; /* of those that were looked at, by number */
    double dirtiest_share;  /* that rewriting it alone would drop */
    uint64_t outdated_at;   /* the time by which expiry will have changed it, or 0 */
} garbage_report;

/* What cannot be read counts as live. */
garbage_report garbage_survey(const tree_view *view, snapshot_list *snapshots);

/* The share of one file that rewriting it alone would drop, or `with_memtables` what they hide too.
 */
double garbage_share_of(const tree_view *view, snapshot_list *snapshots, size_t run,
                        const run_file *source, bool with_memtables);

/* So many point writes cannot kill more than a small share of the version. */
uint64_t garbage_harmless_writes(const tree_version *version);

/* What a report calls for. A log this small is not worth a flush. */
enum { SMALL_LOG_SIZE = 16 << 10 };

typedef struct {
    uint64_t run_bytes, log_bytes;
    bool at_rest, is_tiered;
} garbage_setting;

bool garbage_calls_for_cleaning(const garbage_report *report, garbage_setting setting);
bool garbage_calls_for_flush(const garbage_report *report, garbage_setting setting);

#endif
