/*
 * The write path: into the memtable, into the log, and then visible. One write at a time.
 * view.h has the rules by which readers see it.
 */
#ifndef TAMIS_ENGINE_DB_WRITER_H
#define TAMIS_ENGINE_DB_WRITER_H

#include "engine/db/reserve.h"
#include "engine/db/scheduler.h"
#include "engine/version/run_writer.h"

/* The reserve is looked at when the memtable has grown by this much, and by this share. */
enum { RESERVE_STEP_MIN = 32 << 10, RESERVE_STEP_DIVISOR = 32 };

typedef struct {
    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;

    wal_writer *wal;
    version_set *versions;
    work_scheduler *scheduler;

    write_buffer *active GUARDED_BY(writer_lock); /* the current view holds the reference */
    uint64_t last_sequence GUARDED_BY(writer_lock);
    disk_reserve reserve GUARDED_BY(writer_lock);
    /* Written since the reserve was last looked at, or made whole. */
    uint64_t unreserved_bytes GUARDED_BY(writer_lock);
    uint64_t delay_nanos GUARDED_BY(writer_lock); /* owed, but still too short to sleep */

    atomic_uint_fast64_t user_bytes, stall_nanos, conflicts, clock_corrections;
    atomic_size_t memtable_size, loaders;
    atomic_bool syncs, maps_log, is_memory_limited;
    struct {
        pthread_mutex_t lock;
        struct queued_writer *first, *last;
    } queue;
    atomic_uint_fast64_t waiting_since; /* when the first of them became so, or 0 */
} store_writer;

void writer_init(store_writer *writer, version_set *versions, work_scheduler *scheduler);
void writer_destroy(store_writer *writer);
void writer_set_options(store_writer *writer, const store_options *options);

/* Takes the writer's lock. A mutex favours the thread that is running, which is fast but can starve
 * the others. So waiters queue, and the first of them is overtaken for a millisecond at most. */
ACQUIRES(writer_lock)
void writer_enter(store_writer *writer);

/* The size at which the memtable is full. Under a memory limit, open loaders get half of the
 * memtables' share. */
static inline size_t writer_capacity(const store_writer *writer) {
    return writer->memtable_size >> (writer->is_memory_limited && writer->loaders > 0);
}

/* The size at which a loader spills what it is sorting. */
static inline size_t writer_sort_capacity(const store_writer *writer) {
    return writer_capacity(writer) / (writer->is_memory_limited ? writer->loaders : 1);
}

/* Adds to a total that only the holder of the lock changes, without a locked instruction. */
static inline void writer_count(atomic_uint_fast64_t *total, uint64_t amount) {
    atomic_store_explicit(total, atomic_load_explicit(total, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

/* Comes before a write of `size` bytes. It may freeze the memtable, sleep, or wait for a flush. */
REQUIRES(writer_lock)
tamis_status writer_make_room(store_writer *writer, size_t size);

/* Writes encoded changes, and publishes them. See write_buffer_add for `hashes`. */
REQUIRES(writer_lock)
tamis_status writer_apply(store_writer *writer, tamis_slice changes, const uint64_t *hashes,
                          append_mode mode);

/* Freezes the memtable, and starts another with its own log. No memtable is frozen yet. */
REQUIRES(writer_lock)
tamis_status writer_rotate(store_writer *writer);

/* Returns once all writes so far are in runs. */
tamis_status writer_flush(store_writer *writer);

/* The same for the holder of the lock, so that nothing is left in memory afterwards. */
REQUIRES(writer_lock)
tamis_status writer_drain(store_writer *writer);

/* Freezes the memtable, unless that would mean waiting. */
void writer_try_flush(store_writer *writer);

/* Commits a write that bypasses the log, as the newest: one tree is made or dropped, or any number
 * get the files of a load, or the clock starts an era. It sets the sequences in `edit`. */
REQUIRES(writer_lock)
tamis_status writer_ingest(store_writer *writer, store_edit edit);

/* The last step of that. All earlier writes are in runs, and no job works on a tree to be dropped.
 */
REQUIRES(writer_lock)
tamis_status writer_commit_past_log(store_writer *writer, store_edit edit);

/* Starts a new era, with a warning, if the system's clock is far behind the store's time. */
REQUIRES(writer_lock)
tamis_status writer_correct_clock(store_writer *writer);

/* The same for a call that does not write, so that what it has seen of expiry outlasts a crash. If
 * the writer is busy or the commit fails, the next write does it. */
void writer_check_clock(store_writer *writer);

/* Comes just before a write, whose expiries may have been taken from a clock that was set back. */
REQUIRES(writer_lock)
static inline tamis_status writer_follow_clock(store_writer *writer) {
    return writer->versions->views->clock.needs_correction ? writer_correct_clock(writer)
                                                           : TAMIS_OK;
}

#endif
