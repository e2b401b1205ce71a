/* Writes the logs: the active one, and the older one whose memtable is being flushed.
 *
 * After a failed write or sync, every later one fails with the same cause, until journal_mend or
 * journal_forgive. That way nothing can ever vouch for what failed.
 */
#ifndef TAMIS_ENGINE_WAL_WAL_WRITER_H
#define TAMIS_ENGINE_WAL_WAL_WRITER_H

#include "engine/common/folder.h"
#include "engine/wal/group_commit.h"

typedef struct {
    file *output; /* NULL if there is no such log */
    file_header header;
    uint64_t size, synced_size; /* the first sync covers the folder's entry too */
    uint64_t padded_size;       /* up to here, zeros follow the records */
    bool in_sync;
} log_file;

typedef struct {
    uint64_t active_number, active_size;
    uint64_t appended_sequence, synced_sequence;
    uint64_t bytes_written, syncs;
} journal_state;

typedef struct {
    store_folder *folder;
    pthread_mutex_t lock; /* guards the rest; it is not held during a sync */
    pthread_cond_t sync_ended;
    log_file active, older;
    sync_group group;
    journal_state state;
    saved_error failure;
    bool can_mend; /* all that failed is an append to the active log, for lack of space */
} log_journal;

void journal_init(log_journal *journal, store_folder *folder);
void journal_destroy(log_journal *journal);
journal_state journal_get_state(log_journal *journal);

/* Goes on with a log whose `size` bytes, up to `last_sequence`, are known to be durable. */
tamis_status journal_reopen(log_journal *journal, const file_header *header, uint64_t size,
                            uint64_t last_sequence);

/* Starts a new active log, without waiting for the disk. There must be no older one. */
tamis_status journal_rotate(log_journal *journal, uint64_t first_sequence);

/* Removes the older log, whose changes up to `flushed_sequence` are now in runs. */
void journal_retire(log_journal *journal, uint64_t flushed_sequence);

typedef enum { APPEND_WRITTEN, APPEND_MAPPED, APPEND_FOR_SYNC } append_mode;

tamis_status journal_append(log_journal *journal, tamis_slice changes, uint64_t last_sequence,
                            append_mode mode);

/* Returns when the changes up to `sequence` are durable. Callers that overlap share one sync. */
tamis_status journal_sync(log_journal *journal, uint64_t sequence);

/* The same for all changes so far. After a failure it returns that, even if they are durable. */
tamis_status journal_sync_all(log_journal *journal);

/* The failure that every append would now meet. A sync that succeeds can leave one behind, in the
 * record that vouches for it. */
tamis_status journal_failure(log_journal *journal);

/* After an append that found no space, durably cuts off what it left, so that the log can go on.
 * Any other failure stays, and is returned. */
tamis_status journal_mend(log_journal *journal);

/* TAMIS_CORRUPT if a log is no longer in the folder. */
tamis_status journal_check_present(log_journal *journal);

/* Cuts the active log to its size and syncs both. Nothing may be appended afterwards. */
tamis_status journal_seal(log_journal *journal);

/* For a recovery that failed with `status`: the changes that it found after `synced_sequence` are
 * in logs that cannot be synced, so no sync may succeed. */
void journal_inherit_failure(log_journal *journal, tamis_status status, uint64_t synced_sequence,
                             uint64_t last_sequence);

/* Call it once the logs that failed have been retired. */
void journal_forgive(log_journal *journal);

#endif
