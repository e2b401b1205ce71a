#include "engine/db/writer.h"

#include <math.h>

#include "base/clock.h"
#include "engine/compaction/picker.h"
#include "engine/wal/wal_format.h"

/* While the last memtable is still being flushed, writers stop at this share of memtable_size, or
 * under a memory limit at all of it. They slow from half way there. */
#define STOPPING_FILL 1.5

/* The delay for a byte doubles so many times between no pressure and a stop: from 500 MB/s to 2.
 * It is slept off in pieces, so that few writes feel it and none for long. */
enum { LEAST_NANOS_PER_BYTE = 2, DELAY_DOUBLINGS = 8 };
enum { SLEEP_MIN_NANOS = 2 * NANOS_PER_MILLI, SLEEP_MAX_NANOS = 20 * NANOS_PER_MILLI };

void writer_init(store_writer *writer, version_set *versions, work_scheduler *scheduler) {
    *writer = (store_writer){.tree = versions->tree,
                             .wal = versions->wal,
                             .versions = versions,
                             .scheduler = scheduler,
                             .reserve.folder = versions->tables->folder};
    pthread_mutex_init(&writer->lock, NULL);
}

void writer_destroy(store_writer *writer) {
    pthread_mutex_destroy(&writer->lock);
}

void writer_set_options(store_writer *writer, const store_options *options) {
    writer->memtable_size = options->memtable_size;
    writer->is_memory_limited = is_memory_limited(options);
    writer->syncs = options->sync;
    writer->maps_log = options->log_io == LOG_IO_MAPPED;
}

tamis_status writer_rotate(store_writer *writer) {
    memtable *fresh = NULL;
    store_view *view = NULL;
    tamis_status status = memtable_new(writer->memtable_size, writer->last_sequence, &fresh);
    if (status == TAMIS_OK)
        status = view_new(&view);
    if (status == TAMIS_OK)
        status = wal_rotate(writer->wal, writer->last_sequence + 1);
    if (status == TAMIS_OK) {
        views_publish_memtable(&writer->tree->views, view, fresh);
        writer->tree->active = fresh;
    } else {
        view_release(view);
    }
    memtable_release(fresh);
    return status;
}

REQUIRES(writer_lock)
static tamis_status freeze(store_writer *writer) {
    tamis_status status = writer_rotate(writer);
    /* Without memory for a memtable, nothing has changed and the next write may try again. */
    TRY(status == TAMIS_NO_MEMORY ? status : scheduler_stop_writes(writer->scheduler, status));
    scheduler_request_flush(writer->scheduler);
    return TAMIS_OK;
}

REQUIRES(writer_lock)
static tamis_status begin_flush(store_writer *writer) {
    TRY(scheduler_await_room(writer->scheduler));
    return freeze(writer);
}

static bool has_room(const work_scheduler *scheduler) {
    return !scheduler->flush_due && scheduler->tree->level0_runs < LEVEL0_STOP;
}

/* From 0, where slowing begins, to 1, where writers would have to stop. */
static double pressure(const work_scheduler *scheduler, double fill, double stopping_fill) {
    double level0 =
        ((double)scheduler->tree->level0_runs - LEVEL0_SLOW) / (LEVEL0_STOP - LEVEL0_SLOW);
    double flush = scheduler->flush_due ? 2 * fill / stopping_fill - 1 : -1;
    return level0 > flush ? level0 : flush;
}

REQUIRES(writer_lock)
static void slow_down(store_writer *writer, double pressed, size_t size) {
    writer->delay_nanos +=
        (uint64_t)((double)size * LEAST_NANOS_PER_BYTE * exp2(pressed * DELAY_DOUBLINGS));
    if (writer->delay_nanos < SLEEP_MIN_NANOS)
        return;
    uint64_t start = clock_nanos();
    clock_sleep(min_u64(writer->delay_nanos, SLEEP_MAX_NANOS));
    writer_count(&writer->stall_nanos, clock_nanos() - start);
    writer->delay_nanos = 0;
}

REQUIRES(writer_lock)
static tamis_status keep_reserve(store_writer *writer, size_t size) {
    writer->unreserved_bytes += size;
    if (writer->unreserved_bytes < RESERVE_STEP_MIN ||
        writer->unreserved_bytes < arena_used(&writer->tree->active->arena) / RESERVE_STEP_DIVISOR)
        return TAMIS_OK;
    writer->unreserved_bytes = 0;
    return scheduler_stop_writes(
        writer->scheduler,
        reserve_grow(&writer->reserve, reserve_need_of(&writer->tree->views, size)));
}

tamis_status writer_make_room(store_writer *writer, size_t size) {
    work_scheduler *scheduler = writer->scheduler;
    TRY(scheduler_failure(scheduler));
    TRY(keep_reserve(writer, size));
    double fill = (double)memtable_memory(writer->tree->active) / (double)writer->memtable_size;
    if (fill >= 1 && has_room(scheduler))
        return begin_flush(writer);
    double stopping_fill = writer->is_memory_limited ? 1 : STOPPING_FILL;
    if (fill >= stopping_fill) {
        uint64_t start = clock_nanos();
        tamis_status status = begin_flush(writer);
        writer_count(&writer->stall_nanos, clock_nanos() - start);
        return status;
    }
    double pressed = pressure(scheduler, fill, stopping_fill);
    if (pressed >= 0 && !scheduler->stepped)
        slow_down(writer, fmin(pressed, 1), size);
    return TAMIS_OK;
}

/* The memtable comes first because it can be taken back, and a log record cannot. */
tamis_status writer_apply(store_writer *writer, tamis_slice changes, append_mode mode) {
    uint64_t sequence = writer->last_sequence, ranges = writer->tree->active->range_deletes;
    tamis_status status = memtable_add_changes(writer->tree->active, changes, &sequence);
    if (status == TAMIS_OK)
        status = scheduler_stop_writes(writer->scheduler,
                                       wal_append(writer->wal, changes, sequence, mode));
    if (status != TAMIS_OK) {
        memtable_withdraw(writer->tree->active, changes);
        return status;
    }

    memtable_publish(writer->tree->active, sequence);
    writer->last_sequence = sequence;
    if (writer->tree->active->range_deletes != ranges)
        writer->tree->sweeping_writes++;
    return TAMIS_OK;
}

tamis_status writer_flush(store_writer *writer) {
    LOCK(writer_lock, writer);
    tamis_status status = memtable_count(writer->tree->active) > 0 ? begin_flush(writer) : TAMIS_OK;
    UNLOCK(writer_lock, writer);
    return status == TAMIS_OK ? scheduler_await_flush(writer->scheduler) : status;
}

void writer_try_flush(store_writer *writer) {
    if (!TRY_LOCK(writer_lock, writer))
        return;
    if (has_room(writer->scheduler) && memtable_count(writer->tree->active) > 0)
        freeze(writer);
    UNLOCK(writer_lock, writer);
}

REQUIRES(writer_lock)
static tamis_status commit_load(store_writer *writer, run_writer *files, version_edit *edit) {
    TRY(run_writer_renumber(files, edit->last_sequence));
    store_version *version = views_acquire_version(&writer->tree->views);
    unsigned level = version->run_count == 0 ? 1 : 0;
    version_release(version);
    TRY(run_writer_hand_over(files, edit, level, folder_take_number(writer->wal->folder)));
    reserve_need need = reserve_need_of(&writer->tree->views, 0);
    for_each (added, &edit->added)
        need.rewrite_bytes = max_u64(need.rewrite_bytes, added->file->table.file_size);
    TRY(reserve_grow(&writer->reserve, need));

    TRY(version_set_commit(writer->versions, edit));
    writer->last_sequence = edit->last_sequence;
    writer->tree->sweeping_writes++;
    return wal_append(writer->wal, load_record(), edit->last_sequence, APPEND_WRITTEN);
}

/* Everything before the load is in runs by the time it is committed, so a crash still leaves a
 * prefix of the writes. */
REQUIRES(writer_lock)
static tamis_status ingest(store_writer *writer, run_writer *files, version_edit *edit) {
    TRY(memtable_count(writer->tree->active) > 0 ? begin_flush(writer)
                                                 : scheduler_await_room(writer->scheduler));
    TRY(scheduler_await_flush(writer->scheduler));
    edit->last_sequence = writer->last_sequence + 1;
    return scheduler_stop_writes(writer->scheduler, commit_load(writer, files, edit));
}

tamis_status writer_ingest(store_writer *writer, run_writer *files, uint64_t user_bytes) {
    version_edit edit = {0};
    LOCK(writer_lock, writer);
    tamis_status status = ingest(writer, files, &edit);
    if (status == TAMIS_OK)
        writer_count(&writer->user_bytes, user_bytes);
    UNLOCK(writer_lock, writer);
    edit_free(&edit);
    scheduler_wake(writer->scheduler);
    return status;
}
