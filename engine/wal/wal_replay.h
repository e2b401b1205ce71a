/* Recovery from the logs. It gives the longest prefix of whole writes, or finds the logs damaged.
 *
 * Replay ends at the first write that is not whole, and never goes on past a gap. That is a torn
 * tail if nothing whole follows it, or if it is a missing sector that no later record shows to have
 * been synced, since a power cut may keep later sectors and lose earlier ones. Anything else is
 * damage.
 */
#ifndef TAMIS_ENGINE_WAL_WAL_REPLAY_H
#define TAMIS_ENGINE_WAL_WAL_REPLAY_H

#include "engine/common/expiry_clock.h"
#include "engine/common/folder.h"
#include "engine/memtable/memtable.h"
#include "engine/wal/wal_reader.h"

/* The live logs, oldest first. They are opened early, before a live writer can remove them. */
typedef ARRAY_OF(wal_reader) live_logs;

/* Without a listing it opens only `oldest_log`. */
tamis_status live_logs_open(const store_folder *folder, const folder_listing *listing,
                            uint64_t oldest_log, live_logs *logs);
void live_logs_close(live_logs *logs);

/* What the manifest says of the logs. */
typedef struct {
    uint64_t runs_sequence;    /* all changes up to this one are in runs */
    uint64_t durable_sequence; /* a replay that ends before this one has met damage */
    uint64_t sealed_size;      /* of the oldest log at a clean close, or 0 */
} replay_bounds;

/* Where a replay ended. */
typedef struct {
    uint64_t log; /* 0 if a follower cannot resume from here */
    uint64_t offset, sequence;
} log_position;

typedef struct {
    write_buffer *recovered; /* the caller's to release, after a failure too; may then be NULL */
    log_position end;
    saved_error torn_tail; /* the warning, if writes that a crash cut short were dropped */
    uint64_t newest_load;  /* the sequence of the last bulk load that they record, or 0 */
    bool is_sealed;        /* there is one log, of the current format, as a clean close left it */
    bool can_go_on;        /* new writes may be appended to the last log that was applied */
} replay_result;

static inline tamis_status fail_outdated_manifest(const store_folder *folder) {
    return fail(TAMIS_CORRUPT,
                "%s/" MANIFEST_NAME
                ": it is older than the log, which records a bulk load or a change of "
                "keyspaces that it lacks",
                folder->path);
}

/* Gets the buffer after each write, and may put another in its place. */
typedef struct {
    tamis_status (*after_write)(void *context, write_buffer **buffer);
    void *context;
} replay_observer;

tamis_status wal_replay(live_logs *logs, replay_bounds bounds, size_t memtable_size,
                        replay_observer observer, replay_result *result);

/* Goes on from `at` with what a live writer has added. Readers may be using `buffer`, and see each
 * write as it is applied. A load that the runs lack is a failure, and after any failure the buffer
 * can take nothing more. */
tamis_status wal_follow(live_logs *logs, replay_bounds bounds, write_buffer *buffer,
                        expiry_clock *clock, log_position *at);

/* For a disk too full to save the logs' contents as a run. Some of their bytes may be in the page
 * cache only, so it writes all that was applied again in place, cuts off the rest and syncs. Gives
 * the last log that was applied. */
tamis_status wal_make_durable(const store_folder *folder, live_logs *logs, const wal_reader **last);

#endif
