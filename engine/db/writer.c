#include "engine/db/writer.h"

#include <math.h>

#include "base/clock.h"
#include "engine/common/batch.h"
#include "engine/db/db.h"

#include "engine/compaction/picker.h"
#include "engine/db/resume.h"
#include "engine/wal/wal_format.h"

/* While the last memtable is still being flushed, writers slow from the first of these shares of
 * memtable_size, and stop at the second. */
#define SLOWING_FILL 0.75
#define STOPPING_FILL 1.5

/* The delay for a byte doubles so many times between no pressure and a stop: from 500 MB/s to 2.
 * It is slept off in pieces, so that few writes feel it and none for long. */
enum { LEAST_NANOS_PER_BYTE = 2, DELAY_DOUBLINGS = 8 };
enum { SLEEP_MIN_NANOS = 2 * NANOS_PER_MILLI, SLEEP_MAX_NANOS = 20 * NANOS_PER_MILLI };

/* The reserve is looked at when the memtable has grown by this much, and by this share. */
enum { RESERVE_STEP_MIN = 32 << 10, RESERVE_STEP_DIVISOR = 32 };

enum { SMALL_CHANGE_MAX = 2048, DELETES_WORTH_FLUSHING_DIVISOR = 8 };

void writer_init(store_writer *writer) {
    pthread_mutex_init(&writer->lock, NULL);
}

void writer_destroy(store_writer *writer) {
    pthread_mutex_destroy(&writer->lock);
}

void writer_set_options(store_writer *writer, const store_options *options) {
    writer->memtable_size = options->memtable_size;
    writer->syncs = options->sync;
    writer->maps_log = options->log_io == LOG_IO_MAPPED;
}

/* The static functions that follow are called with the writer's lock. */

static void add_to(atomic_uint_fast64_t *total, uint64_t amount) {
    atomic_store_explicit(total, atomic_load_explicit(total, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

tamis_status writer_rotate(tamis_db *db) {
    store_writer *writer = &db->writer;
    memtable *fresh = NULL;
    store_view *view = NULL;
    tamis_status status = memtable_new(writer->memtable_size, writer->last_sequence, &fresh);
    if (status == TAMIS_OK)
        status = view_new(&view);
    if (status == TAMIS_OK)
        status = journal_rotate(&db->journal, writer->last_sequence + 1);
    if (status == TAMIS_OK) {
        views_publish_memtable(&db->views, view, fresh);
        writer->active = fresh;
    } else {
        view_release(view);
    }
    memtable_release(fresh);
    return status;
}

static tamis_status begin_flush(tamis_db *db) {
    TRY(scheduler_await_room(db));
    tamis_status status = writer_rotate(db);
    /* Without memory for a memtable, nothing has changed and the next write may try again. */
    TRY(status == TAMIS_NO_MEMORY ? status : scheduler_stop_writes(db, status));
    scheduler_request_flush(&db->scheduler);
    return TAMIS_OK;
}

static bool has_room(const work_scheduler *scheduler) {
    return !scheduler->flush_due && scheduler->level0_runs < LEVEL0_STOP;
}

/* From 0, where slowing begins, to 1, where writers would have to stop. */
static double pressure(const work_scheduler *scheduler, double fill) {
    double level0 = ((double)scheduler->level0_runs - LEVEL0_SLOW) / (LEVEL0_STOP - LEVEL0_SLOW);
    double flush =
        scheduler->flush_due ? (fill - SLOWING_FILL) / (STOPPING_FILL - SLOWING_FILL) : -1;
    return level0 > flush ? level0 : flush;
}

static void slow_down(store_writer *writer, double pressed, size_t size) {
    writer->delay_nanos +=
        (uint64_t)((double)size * LEAST_NANOS_PER_BYTE * exp2(pressed * DELAY_DOUBLINGS));
    if (writer->delay_nanos < SLEEP_MIN_NANOS)
        return;
    uint64_t start = clock_nanos();
    clock_sleep(min_u64(writer->delay_nanos, SLEEP_MAX_NANOS));
    add_to(&writer->stall_nanos, clock_nanos() - start);
    writer->delay_nanos = 0;
}

static tamis_status keep_reserve(tamis_db *db, size_t size) {
    store_writer *writer = &db->writer;
    writer->unreserved_bytes += size;
    if (writer->unreserved_bytes < RESERVE_STEP_MIN ||
        writer->unreserved_bytes < arena_used(&writer->active->arena) / RESERVE_STEP_DIVISOR)
        return TAMIS_OK;
    writer->unreserved_bytes = 0;
    return scheduler_stop_writes(db, reserve_grow(&db->reserve, resume_reserve_need(db, size)));
}

static tamis_status make_room(tamis_db *db, size_t size) {
    store_writer *writer = &db->writer;
    work_scheduler *scheduler = &db->scheduler;
    TRY(scheduler_failure(scheduler));
    TRY(keep_reserve(db, size));
    double fill = (double)memtable_memory(writer->active) / (double)writer->memtable_size;
    if (fill >= 1 && has_room(scheduler))
        return begin_flush(db);
    if (fill >= STOPPING_FILL) {
        uint64_t start = clock_nanos();
        tamis_status status = begin_flush(db);
        add_to(&writer->stall_nanos, clock_nanos() - start);
        return status;
    }
    double pressed = pressure(scheduler, fill);
    if (pressed >= 0 && !scheduler->stepped)
        slow_down(writer, fmin(pressed, 1), size);
    return TAMIS_OK;
}

/* The memtable comes first because it can be taken back, and a log record cannot. */
static tamis_status apply(tamis_db *db, tamis_slice changes, append_mode mode) {
    store_writer *writer = &db->writer;
    uint64_t sequence = writer->last_sequence;

    tamis_status status = memtable_add_changes(writer->active, changes, &sequence);
    if (status == TAMIS_OK)
        status = scheduler_stop_writes(db, journal_append(&db->journal, changes, sequence, mode));
    if (status != TAMIS_OK) {
        memtable_withdraw(writer->active, changes);
        return status;
    }
    gaps_note_write(&db->gaps, changes, sequence);
    memtable_publish(writer->active, sequence);
    writer->last_sequence = sequence;
    return TAMIS_OK;
}

/* The log may have failed, and a failed commit may or may not have landed. */
static tamis_status apply_after_failure(tamis_db *db, tamis_slice changes) {
    TRY(ledger_restore(db));
    TRY(journal_mend(&db->journal));
    return apply(db, changes, APPEND_WRITTEN);
}

/* Deletes go on while a full disk has stopped all else: into what is free, then into a part of the
 * reserve, and then into what the deletes so far give back. */
static tamis_status delete_on_full_disk(tamis_db *db, tamis_slice changes, bool has_range) {
    store_writer *writer = &db->writer;
    scheduler_await_standstill(&db->scheduler);
    writer->unreserved_bytes += changes.size;
    /* Nothing flushes meanwhile, so the memtable is bounded here. */
    if (writer->unreserved_bytes < max_u64(writer->memtable_size / 4, RESERVE_STEP_MIN)) {
        tamis_status status = apply_after_failure(db, changes);
        if (status == TAMIS_NO_SPACE && reserve_lend(&db->reserve, has_range))
            status = apply_after_failure(db, changes);
        if (status != TAMIS_NO_SPACE)
            return status;
    }
    writer->unreserved_bytes = 0;
    tamis_status status = resume_writes(db);
    if (status != TAMIS_OK && status != TAMIS_NO_SPACE)
        return status;
    status = apply_after_failure(db, changes);
    if (status == TAMIS_NO_SPACE && reserve_lend(&db->reserve, has_range))
        status = apply_after_failure(db, changes);
    return status;
}

static tamis_status write_on_full_disk(tamis_db *db, tamis_slice changes) {
    unsigned kinds = 0;
    kv_entry change;
    for (decoder in = decoder_of(changes); in.left > 0 && change_decode(&in, &change) == TAMIS_OK;)
        kinds |= 1u << change.kind;
    if (kinds & 1u << ENTRY_PUT)
        return TAMIS_NO_SPACE;
    return delete_on_full_disk(db, changes, kinds & 1u << ENTRY_RANGE_DELETE);
}

static tamis_status write_changes(tamis_db *db, tamis_slice changes, size_t user_bytes) {
    store_writer *writer = &db->writer;
    bool syncs = writer->syncs;
    append_mode mode = syncs ? APPEND_FOR_SYNC : writer->maps_log ? APPEND_MAPPED : APPEND_WRITTEN;
    pthread_mutex_lock(&writer->lock);
    tamis_status status = make_room(db, changes.size);
    if (status == TAMIS_OK)
        status = apply(db, changes, mode);
    if (status == TAMIS_NO_SPACE && scheduler_failure(&db->scheduler) == TAMIS_NO_SPACE)
        status = write_on_full_disk(db, changes);
    if (status == TAMIS_OK)
        add_to(&writer->user_bytes, user_bytes);
    uint64_t sequence = writer->last_sequence;
    pthread_mutex_unlock(&writer->lock);
    if (status != TAMIS_OK || !syncs)
        return status;
    TRY(scheduler_stop_writes(db, journal_sync(&db->journal, sequence)));
    return db_check_present(db);
}

static tamis_status write_one(tamis_db *db, const kv_entry *change) {
    TRY(db_check_writable(db));
    TRY(change_check(change));
    size_t bytes = change->key.size + change->value.size;
    uint8_t small[SMALL_CHANGE_MAX + CHANGE_OVERHEAD_MAX];
    uint8_t *encoded = bytes <= SMALL_CHANGE_MAX ? small : mem_alloc(bytes + CHANGE_OVERHEAD_MAX);
    if (!encoded)
        return fail(TAMIS_NO_MEMORY, "out of memory for a write of %zu bytes", bytes);
    tamis_status status =
        write_changes(db, slice_of(encoded, change_encode(encoded, change)), bytes);
    if (encoded != small)
        mem_free(encoded);
    return status;
}

tamis_status tamis_put(tamis_db *db, tamis_slice key, tamis_slice value) {
    return write_one(db, &(kv_entry){key, value, .kind = ENTRY_PUT});
}

tamis_status tamis_delete(tamis_db *db, tamis_slice key) {
    return write_one(db, &(kv_entry){key, .kind = ENTRY_DELETE});
}

tamis_status tamis_delete_range(tamis_db *db, tamis_slice begin, tamis_slice end) {
    return write_one(db, &(kv_entry){begin, end, .kind = ENTRY_RANGE_DELETE});
}

tamis_status tamis_write(tamis_db *db, const tamis_batch *batch) {
    TRY(db_check_writable(db));
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    if (batch->count == 0)
        return scheduler_failure(&db->scheduler);
    return write_changes(db, buf_slice(&batch->changes), batch->user_bytes);
}

tamis_status tamis_sync(tamis_db *db) {
    TRY(db_check_writable(db));
    TRY(scheduler_stop_writes(db, journal_sync_all(&db->journal)));
    return db_check_present(db);
}

tamis_status tamis_flush(tamis_db *db) {
    TRY(db_check_writable(db));
    TRY(db_check_present(db));
    pthread_mutex_lock(&db->writer.lock);
    tamis_status status = memtable_count(db->writer.active) > 0 ? begin_flush(db) : TAMIS_OK;
    pthread_mutex_unlock(&db->writer.lock);
    return status == TAMIS_OK ? scheduler_await_flush(db) : status;
}

static bool deletes_are_worth_flushing(tamis_db *db) {
    const memtable *active = db->writer.active;
    store_version *version = views_acquire_version(&db->views);
    uint64_t keys = version->keys;
    version_release(version);
    return keys > 0 && memtable_count(active) > 0 &&
           (active->ranges || active->deletes * DELETES_WORTH_FLUSHING_DIVISOR >= keys);
}

tamis_status writer_flush_deletes(tamis_db *db, bool may_wait) {
    if (may_wait)
        pthread_mutex_lock(&db->writer.lock);
    else if (pthread_mutex_trylock(&db->writer.lock) != 0)
        return TAMIS_OK;
    bool is_due = (may_wait || has_room(&db->scheduler)) && deletes_are_worth_flushing(db);
    tamis_status status = is_due ? begin_flush(db) : TAMIS_OK;
    pthread_mutex_unlock(&db->writer.lock);
    return status;
}

static tamis_status commit_load(tamis_db *db, run_writer *files, version_edit *edit) {
    TRY(run_writer_renumber(files, edit->last_sequence));
    store_version *version = views_acquire_version(&db->views);
    unsigned level = version->run_count == 0 ? 1 : 0;
    version_release(version);
    TRY(run_writer_hand_over(files, edit, level, folder_take_number(&db->folder)));
    reserve_need need = resume_reserve_need(db, 0);
    for (size_t i = 0; i < edit_added_count(edit); i++)
        need.rewrite_bytes = max_u64(need.rewrite_bytes, edit_added(edit)[i].file->table.file_size);
    TRY(reserve_grow(&db->reserve, need));
    gaps_forget_all(&db->gaps, edit->last_sequence);
    TRY(ledger_commit(db, edit));
    db->writer.last_sequence = edit->last_sequence;
    return journal_append(&db->journal, load_record(), edit->last_sequence, APPEND_WRITTEN);
}

/* Everything before the load is in runs by the time it is committed, so a crash still leaves a
 * prefix of the writes. */
static tamis_status ingest(tamis_db *db, run_writer *files, version_edit *edit) {
    TRY(memtable_count(db->writer.active) > 0 ? begin_flush(db) : scheduler_await_room(db));
    TRY(scheduler_await_flush(db));
    edit->last_sequence = db->writer.last_sequence + 1;
    return scheduler_stop_writes(db, commit_load(db, files, edit));
}

tamis_status writer_ingest(tamis_db *db, run_writer *files, uint64_t user_bytes) {
    TRY(tamis_flush(db)); /* so that little is left to flush while writers wait */
    version_edit edit = {0};
    pthread_mutex_lock(&db->writer.lock);
    tamis_status status = ingest(db, files, &edit);
    if (status == TAMIS_OK)
        add_to(&db->writer.user_bytes, user_bytes);
    pthread_mutex_unlock(&db->writer.lock);
    edit_free(&edit);
    scheduler_wake(&db->scheduler);
    return status;
}
