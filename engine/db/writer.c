#include "engine/db/writer.h"

#include "base/clock.h"
#include "engine/compaction/policy.h"
#include "engine/wal/wal_format.h"

/* While the last memtable is still being flushed, writers stop at this share of memtable_size, or
 * under a memory limit at all of it. They slow from half way there. */
#define STOPPING_FILL 1.5

/* A delay is slept off in pieces, so that few writes feel it and none for long. */
enum { SLEEP_MIN_NANOS = 2 * NANOS_PER_MILLI, SLEEP_MAX_NANOS = 20 * NANOS_PER_MILLI };

void writer_init(store_writer *writer, version_set *versions, work_scheduler *scheduler) {
    *writer = (store_writer){.wal = versions->wal,
                             .versions = versions,
                             .scheduler = scheduler,
                             .reserve.folder = versions->tables->folder};
    pthread_mutex_init(&writer->lock, NULL);
    pthread_mutex_init(&writer->queue.lock, NULL);
}

void writer_destroy(store_writer *writer) {
    pthread_mutex_destroy(&writer->lock);
    pthread_mutex_destroy(&writer->queue.lock);
}

void writer_set_options(store_writer *writer, const store_options *options) {
    writer->memtable_size = options->memtable_size;
    writer->is_memory_limited = is_memory_limited(options);
    writer->syncs = options->sync;
    writer->maps_log = options->log_io == LOG_IO_MAPPED;
}

typedef struct queued_writer {
    struct queued_writer *next;
    pthread_cond_t is_first;
} queued_writer;

void writer_enter(store_writer *writer) {
    uint64_t since = writer->waiting_since;
    if ((since == 0 || clock_nanos() < since + NANOS_PER_MILLI) && TRY_LOCK(writer_lock, writer))
        return;
    queued_writer own = {.is_first = PTHREAD_COND_INITIALIZER};
    LOCK(queue_lock, &writer->queue);
    if (!writer->queue.first)
        writer->waiting_since = clock_nanos();
    *(writer->queue.first ? &writer->queue.last->next : &writer->queue.first) = &own;
    for (writer->queue.last = &own; writer->queue.first != &own;)
        cond_wait(&own.is_first, &writer->queue.lock);
    UNLOCK(queue_lock, &writer->queue);
    LOCK(writer_lock, writer);
    LOCK(queue_lock, &writer->queue);
    writer->waiting_since = own.next ? clock_nanos() : 0;
    if ((writer->queue.first = own.next))
        pthread_cond_signal(&own.next->is_first);
    UNLOCK(queue_lock, &writer->queue);
    pthread_cond_destroy(&own.is_first);
}

/* The keyspace is likely to get as many writes as it did last time. */
REQUIRES(writer_lock)
static tamis_status add_table(const store_writer *writer, write_buffer *fresh, uint64_t keyspace) {
    memtable *table, *before = writer->active ? write_buffer_table(writer->active, keyspace) : NULL;
    TRY(write_buffer_add_table(fresh, keyspace, &table));
    if (before && write_buffer_memory(writer->active) >= writer_capacity(writer))
        table->expected_count = memtable_count(before);
    return TAMIS_OK;
}

tamis_status writer_rotate(store_writer *writer) {
    write_buffer *fresh = NULL;
    store_view *draft = NULL;
    tamis_status status = write_buffer_new(writer->memtable_size, writer->last_sequence, &fresh);
    for_each_tree (tree, writer->versions->root)
        if (status == TAMIS_OK)
            status = add_table(writer, fresh, tree->id);
    if (status == TAMIS_OK)
        status = views_draft(writer->versions->views, 0, &draft);
    if (status == TAMIS_OK)
        status = wal_rotate(writer->wal, writer->last_sequence + 1);
    if (status == TAMIS_OK) {
        views_publish(writer->versions->views, draft, (view_change){.buffer = fresh});
        writer->active = fresh;
    } else {
        store_view_release(draft);
    }
    write_buffer_release(fresh);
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
    return !scheduler->flush_due && scheduler->versions->most_level0_runs < LEVEL0_STOP;
}

REQUIRES(writer_lock)
static void slow_down(store_writer *writer, double nanos) {
    writer->delay_nanos += (uint64_t)nanos;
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
        writer->unreserved_bytes < write_buffer_memory(writer->active) / RESERVE_STEP_DIVISOR)
        return TAMIS_OK;
    writer->unreserved_bytes = 0;
    return scheduler_stop_writes(
        writer->scheduler,
        reserve_grow(&writer->reserve, reserve_need_of(writer->versions->views, size)));
}

tamis_status writer_make_room(store_writer *writer, size_t size) {
    work_scheduler *scheduler = writer->scheduler;
    TRY(scheduler_failure(scheduler));
    TRY(keep_reserve(writer, size));
    double fill = (double)write_buffer_memory(writer->active) / (double)writer_capacity(writer);
    if (fill >= 1 && has_room(scheduler))
        return begin_flush(writer);
    double stopping_fill = writer->is_memory_limited ? 1 : STOPPING_FILL;
    if (fill >= stopping_fill) {
        uint64_t start = clock_nanos();
        tamis_status status = begin_flush(writer);
        writer_count(&writer->stall_nanos, clock_nanos() - start);
        return status;
    }
    if ((scheduler->flush_due || writer->versions->most_level0_runs >= LEVEL0_SLOW) &&
        !scheduler->stepped)
        slow_down(writer, (double)size *
                              policy_write_delay(writer->versions->most_level0_runs,
                                                 scheduler->flush_due ? fill / stopping_fill : 0));
    return TAMIS_OK;
}

/* The memtables come first because they can be taken back, and a log record cannot. */
tamis_status writer_apply(store_writer *writer, tamis_slice changes, const uint64_t *hashes,
                          append_mode mode) {
    uint64_t sequence = writer->last_sequence;
    tamis_status status = write_buffer_add(writer->active, changes, hashes, &sequence);
    if (status == TAMIS_OK)
        status = scheduler_stop_writes(writer->scheduler,
                                       wal_append(writer->wal, changes, sequence, mode));
    if (status != TAMIS_OK) {
        write_buffer_withdraw(writer->active, changes);
        return status;
    }
    assert(sequence > writer->last_sequence);
    write_buffer_publish(writer->active, sequence);
    writer->last_sequence = sequence;
    return TAMIS_OK;
}

tamis_status writer_flush(store_writer *writer) {
    writer_enter(writer);
    tamis_status status = write_buffer_count(writer->active) > 0 ? begin_flush(writer) : TAMIS_OK;
    UNLOCK(writer_lock, writer);
    return status == TAMIS_OK ? scheduler_await_flush(writer->scheduler) : status;
}

tamis_status writer_drain(store_writer *writer) {
    TRY(write_buffer_count(writer->active) > 0 ? begin_flush(writer)
                                               : scheduler_await_room(writer->scheduler));
    return scheduler_await_flush(writer->scheduler);
}

void writer_try_flush(store_writer *writer) {
    if (!TRY_LOCK(writer_lock, writer))
        return;
    if (has_room(writer->scheduler) && write_buffer_count(writer->active) > 0)
        freeze(writer);
    UNLOCK(writer_lock, writer);
}

REQUIRES(writer_lock)
static tamis_status place_load(store_writer *writer, tree_edit *own, reserve_need *need) {
    TRY(run_writer_renumber(own->loaded, own->edit.last_sequence));
    tree_version *version = tree_acquire_version(own->tree);
    unsigned level = version->run_count == 0 ? 1 : 0;
    version_release(version);
    TRY(run_writer_hand_over(own->loaded, &own->edit, level,
                             folder_take_number(writer->wal->folder)));
    own->tree->flushed_bytes += own->loaded->bytes_written;
    for_each (added, &own->edit.added)
        need->rewrite_bytes = max_u64(need->rewrite_bytes, added->file->table.file_size);
    return TAMIS_OK;
}

/* The range delete takes the sequence before the load's, in the same commit. All that it hides is
 * in runs by now. It reaches the version as if `scratch` had been flushed. */
static tamis_status delete_all(tree_edit *own, uint64_t sequence, write_buffer *scratch) {
    tree_version *version = tree_acquire_version(own->tree);
    tamis_slice last = {0};
    for (size_t i = 0; i < version->file_count; i++)
        if (slice_compare(version->files[i]->table.properties.largest_key, last) > 0)
            last = version->files[i]->table.properties.largest_key;
    tamis_buf end = {0};
    memtable *table;
    tamis_status status = buf_assign(&end, last);
    version_release(version);
    if (status == TAMIS_OK && (status = buf_append(&end, "", 1)) == TAMIS_OK &&
        (status = write_buffer_add_table(scratch, own->tree->id, &table)) == TAMIS_OK) {
        kv_entry range = {
            .value = buf_slice(&end), .sequence = sequence, .kind = ENTRY_RANGE_DELETE};
        status = memtable_add(table, &range, 0);
        own->edit.flushed = table;
    }
    tamis_buf_free(&end);
    return status;
}

tamis_status writer_commit_past_log(store_writer *writer, store_edit edit) {
    bool replaces = false;
    for (size_t i = 0; i < edit.count; i++)
        replaces |= edit.trees[i].is_replaced;
    uint64_t sequence = edit.last_sequence = writer->last_sequence + 1 + replaces;
    assert(write_buffer_count(writer->active) == 0);
    reserve_need need = reserve_need_of(writer->versions->views, 0);
    for (tree_edit *own = edit.trees; own < edit.trees + edit.count; own++) {
        own->edit.last_sequence = sequence;
        if (own->loaded)
            TRY(place_load(writer, own, &need));
        if (own->action == TREE_MADE)
            TRY(write_buffer_add_table(writer->active, own->tree->id, &(memtable *){0}));
    }
    if (edit.count > 0 && edit.trees->loaded)
        TRY(reserve_grow(&writer->reserve, need));
    TRY(version_set_commit(writer->versions, edit));
    for (tree_edit *own = edit.trees; own < edit.trees + edit.count; own++) {
        if (own->action == TREE_DROPPED)
            write_buffer_close_table(writer->active, own->tree->id);
        own->tree->loads++;
    }
    writer->last_sequence = sequence;
    if (replaces)
        TRY(wal_append(writer->wal, load_record(), sequence - 1, APPEND_WRITTEN));
    return wal_append(writer->wal, load_record(), sequence, APPEND_WRITTEN);
}

/* Everything before it is in runs by the time it is committed, so a crash still leaves a prefix of
 * the writes. */
tamis_status writer_ingest(store_writer *writer, store_edit edit) {
    for (size_t i = 0; i < edit.count; i++)
        if (edit.trees[i].tree->is_dropped)
            return fail_dropped(edit.trees[i].tree);
    TRY(writer_drain(writer));
    tree_version *held = NULL;
    if (edit.count > 0 && edit.trees->action == TREE_DROPPED)
        TRY(scheduler_take_all(writer->scheduler, edit.trees->tree, &held));
    write_buffer *scratch = NULL;
    tamis_status status = write_buffer_new(0, writer->last_sequence, &scratch);
    for (size_t i = 0; status == TAMIS_OK && i < edit.count; i++)
        if (edit.trees[i].is_replaced)
            status = delete_all(&edit.trees[i], writer->last_sequence + 1, scratch);
    if (status == TAMIS_OK)
        status = scheduler_stop_writes(writer->scheduler, writer_commit_past_log(writer, edit));
    write_buffer_release(scratch);
    for (size_t i = 0; i < edit.count; i++)
        edit_free(&edit.trees[i].edit);
    if (held)
        scheduler_give_back_all(writer->scheduler, edit.trees->tree, held, TAMIS_OK);

    scheduler_note_ingest(writer->scheduler);
    return status;
}

tamis_status writer_correct_clock(store_writer *writer) {
    expiry_clock *clock = &writer->versions->views->clock;
    clock_correction correction = {.sequence = writer->last_sequence, .time = clock->era->time};
    clock->needs_correction = false;
    if (!is_far_behind(expiry_clock_system(clock), correction.time))
        return TAMIS_OK;
    clock_era *era = NULL;
    tamis_status status = writer_drain(writer);
    if (status == TAMIS_OK)
        status = expiry_clock_new_era(clock, &clock->era->corrections, &era);
    if (status == TAMIS_OK)
        status = corrections_add(&era->corrections, correction);
    if (status == TAMIS_OK) {
        era->time = expiry_clock_system(clock);
        status = writer_ingest(writer, (store_edit){.era = era});
    }
    if (status != TAMIS_OK) {
        clock->needs_correction = true;
        return status;
    }
    writer->clock_corrections++;
    events_report(writer->scheduler->stop.events,
                  fail_clock_went_back(clock, writer->wal->folder->path, correction.time), false);
    return TAMIS_OK;
}

void writer_check_clock(store_writer *writer) {
    expiry_clock *clock = &writer->versions->views->clock;
    uint64_t time = clock->era->time;
    if (time == 0 || writer->scheduler->read_only ||
        !is_far_behind(expiry_clock_system(clock), time))
        return;
    clock->needs_correction = true;
    if (!TRY_LOCK(writer_lock, writer))
        return;
    writer_correct_clock(writer);
    UNLOCK(writer_lock, writer);
}
