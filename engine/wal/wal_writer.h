/* Writes the write-ahead logs: the active one, and the older one whose memtable is being flushed.
 *
 * After a failed write or sync, every later one fails with the same cause, until wal_mend or
 * wal_clear_failure. So no later record can claim that the failed bytes were synced.
 */
#ifndef TAMIS_ENGINE_WAL_WAL_WRITER_H
#define TAMIS_ENGINE_WAL_WAL_WRITER_H

#include "base/lock.h"
#include "engine/common/folder.h"
#include "engine/wal/group_commit.h"

typedef struct {
    file *output; /* NULL if there is no such log */
    file_header header;
    uint64_t size, synced_size; /* the first sync covers the folder's entry too */
    uint64_t padded_size;       /* up to here, zeros follow the records */
    bool in_sync;
} wal_file;

typedef struct {
    uint64_t active_number, active_size;
    uint64_t appended_sequence, synced_sequence;
    uint64_t bytes_written, syncs;
} wal_state;

typedef struct {
    store_folder *folder;
    pthread_mutex_t lock; /* not held during a sync */
    pthread_cond_t sync_ended;
    wal_file active GUARDED_BY(wal_lock), older GUARDED_BY(wal_lock);
    group_commit group GUARDED_BY(wal_lock);
    wal_state state GUARDED_BY(wal_lock);
    saved_error failure GUARDED_BY(wal_lock);
    /* The only failure was an append to the active log that found no space. */
    bool can_mend GUARDED_BY(wal_lock);
} wal_writer;

void wal_init(wal_writer *wal, store_folder *folder);
void wal_destroy(wal_writer *wal);
wal_state wal_get_state(wal_writer *wal);

/* Goes on with a log whose `size` bytes, up to `last_sequence`, are known to be durable. */
tamis_status wal_reopen(wal_writer *wal, const file_header *header, uint64_t size,
                        uint64_t last_sequence);

/* Starts a new active log, without waiting for the disk. There must be no older one. */
tamis_status wal_rotate(wal_writer *wal, uint64_t first_sequence);

/* Removes the older log, whose changes up to `flushed_sequence` are now in runs. */
void wal_retire(wal_writer *wal, uint64_t flushed_sequence);

typedef enum { APPEND_WRITTEN, APPEND_MAPPED, APPEND_FOR_SYNC } append_mode;

tamis_status wal_append(wal_writer *wal, tamis_slice changes, uint64_t last_sequence,
                        append_mode mode);

/* Returns when the changes up to `sequence` are durable. Callers that overlap share one sync. */
tamis_status wal_sync(wal_writer *wal, uint64_t sequence);

/* The same for all changes so far. After a failure it returns that, even if they are durable. */
tamis_status wal_sync_all(wal_writer *wal);

/* The failure that every append would now meet. A sync that succeeds can leave one behind, if its
 * sync marker cannot be written. */
tamis_status wal_failure(wal_writer *wal);

/* After an append that found no space, durably cuts off what it left, so that the log can go on.
 * Any other failure stays, and is returned. */
tamis_status wal_mend(wal_writer *wal);

/* TAMIS_CORRUPT if a log is no longer in the folder. */
tamis_status wal_check_present(wal_writer *wal);

/* Cuts the active log to its size and syncs both. Nothing may be appended afterwards. */
tamis_status wal_seal(wal_writer *wal);

/* For a recovery that failed with `status`: the changes that it found after `synced_sequence` are
 * in logs that cannot be synced, so no sync may succeed. */
void wal_inherit_failure(wal_writer *wal, tamis_status status, uint64_t synced_sequence,
                         uint64_t last_sequence);

/* Call it once the logs that failed have been retired. */
void wal_clear_failure(wal_writer *wal);

#endif
