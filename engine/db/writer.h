/* The write path: into the memtable, into the log, and then visible. One write at a time.
 * view.h has the rules by which readers see it. */
#ifndef TAMIS_ENGINE_DB_WRITER_H
#define TAMIS_ENGINE_DB_WRITER_H

#include "engine/common/options.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run_writer.h"

typedef struct {
    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;
    memtable *active; /* the current view holds the reference */
    uint64_t last_sequence;
    uint64_t unreserved_bytes; /* written since the reserve was last looked at, or made whole */
    uint64_t delay_nanos;      /* owed, but still too short to sleep */

    /* Any thread may read these without the lock. */
    atomic_uint_fast64_t user_bytes, stall_nanos;
    atomic_size_t memtable_size;
    atomic_bool syncs, maps_log;
} store_writer;

void writer_init(store_writer *writer);
void writer_destroy(store_writer *writer);
void writer_set_options(store_writer *writer, const store_options *options);

/* Freezes the memtable if flushing its deletes would free much. Unless it `may_wait`, it gives up
 * when a writer is busy. */
tamis_status writer_flush_deletes(tamis_db *db, bool may_wait);

/* Adds finished files, whose entries all have their base sequence, as the newest write. */
tamis_status writer_ingest(tamis_db *db, run_writer *files, uint64_t user_bytes);

/* Freezes the memtable, and starts another with its own log. The caller holds the lock, and no
 * memtable is frozen. */
tamis_status writer_rotate(tamis_db *db);

#endif
