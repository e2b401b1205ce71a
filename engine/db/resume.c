#include "engine/db/resume.h"

#include "engine/common/batch.h"

REQUIRES(writer_lock)
static tamis_status rotate(void *writer) {
    return writer_rotate(writer);
}

/* The new log is made only once the run is written, so that failed tries leave none behind. */
tamis_status resume_start_afresh(store_writer *writer, bool log_is_durable) {
    TRY(version_set_restore(writer->versions));
    TRY(jobs_flush(writer->scheduler->jobs, log_is_durable, NULL, NULL));
    TRY(jobs_flush(writer->scheduler->jobs, false, rotate, writer));
    wal_clear_failure(writer->wal);
    return TAMIS_OK;
}

static bool has_deletes(const memtable *table) {
    return table && (table->deletes > 0 || table->ranges);
}

static bool may_have_garbage(const lsm_tree *tree) {
    tree_view *view = tree_acquire_view(tree);
    bool may = has_deletes(view->active) || has_deletes(view->frozen) ||
               view->version->deletes > 0 || view->version->expiring > 0 || view->version->ranges;
    view_release(view);
    return may;
}

REQUIRES(writer_lock)
static tamis_status clean_all(store_writer *writer, bool log_is_durable) {
    uint64_t enough_space = 2 * reserve_full_size(reserve_need_of(writer->versions->views, 0));
    for_each_tree (tree, writer->versions->root)
        if (may_have_garbage(tree))
            TRY(cleaning_make_space(writer->scheduler->jobs, tree, log_is_durable, enough_space));
    return TAMIS_OK;
}

/* The second round has the flushed deletes, and the room that the first has made. */
REQUIRES(writer_lock)
static tamis_status drop_deleted_data(store_writer *writer) {
    TRY(reserve_release(&writer->reserve));
    epochs_reclaim_patiently(writer->versions->views->epochs);
    TRY(version_set_restore(writer->versions));
    bool log_is_durable = wal_mend(writer->wal) == TAMIS_OK &&
                          wal_sync_all(writer->wal) == TAMIS_OK &&
                          wal_check_present(writer->wal) == TAMIS_OK;
    TRY(clean_all(writer, log_is_durable));
    TRY(resume_start_afresh(writer, log_is_durable));
    version_set_remove_old_logs(writer->versions, writer->wal->folder->next_number);
    return clean_all(writer, true);
}

tamis_status resume_make_space(store_writer *writer) {
    saved_error dropped;
    error_save(&dropped, drop_deleted_data(writer));
    epochs_reclaim_patiently(writer->versions->views->epochs);
    tamis_status status =
        reserve_reset(&writer->reserve, reserve_need_of(writer->versions->views, 0));
    return dropped.status != TAMIS_OK ? error_restore(&dropped) : status;
}

bool resume_should_make_space(store_writer *writer) {
    for_each_tree (tree, writer->versions->root)
        if (may_have_garbage(tree))
            return folder_free_space(writer->wal->folder) <
                   reserve_full_size(reserve_need_of(writer->versions->views, 0));
    return false;
}

tamis_status resume_writes(store_writer *writer) {
    tamis_status status = scheduler_failure(writer->scheduler);
    if (status == TAMIS_OK)
        return TAMIS_OK;
    scheduler_await_standstill(writer->scheduler);
    TRY(version_set_check_present(writer->versions, false));
    if (status != TAMIS_NO_SPACE)
        status = resume_start_afresh(writer, false);
    if (status == TAMIS_OK)
        version_set_remove_old_logs(writer->versions, writer->wal->folder->next_number);
    if (status == TAMIS_NO_SPACE)
        status = resume_make_space(writer);
    if (status == TAMIS_OK)
        scheduler_clear_failure(writer->scheduler);
    return status;
}

tamis_status resume_drop_on_full_disk(store_writer *writer, store_edit drop) {
    scheduler_await_standstill(writer->scheduler);
    TRY(version_set_check_present(writer->versions, false));
    tamis_status status = drop_deleted_data(writer);
    if (status == TAMIS_OK)
        status = writer_commit_past_log(writer, drop);
    if (drop.trees->tree->is_dropped) {
        resume_writes(writer); /* the drop is durable, whether or not it has freed enough */
        return TAMIS_OK;
    }
    saved_error cause;
    error_save(&cause, status);
    reserve_reset(&writer->reserve, reserve_need_of(writer->versions->views, 0));
    return fail(status, "%s. To drop the keyspace, first delete its keys and resume", cause.text);
}

/* The log may have failed, and a failed commit may or may not have landed. */
REQUIRES(writer_lock)
static tamis_status apply_after_failure(store_writer *writer, tamis_slice changes) {
    TRY(version_set_restore(writer->versions));
    TRY(wal_mend(writer->wal));
    return writer_apply(writer, changes, NULL, APPEND_WRITTEN);
}

/* Deletes go on while a full disk has stopped all else: into what is free, then into a part of the
 * reserve, and then into what the deletes so far give back. */
REQUIRES(writer_lock)
static tamis_status delete_on_full_disk(store_writer *writer, tamis_slice changes, bool has_range) {
    scheduler_await_standstill(writer->scheduler);
    writer->unreserved_bytes += changes.size;
    /* Nothing flushes meanwhile, so the memtable is bounded here. */
    if (writer->unreserved_bytes < max_u64(writer->memtable_size / 4, RESERVE_STEP_MIN)) {
        tamis_status status = apply_after_failure(writer, changes);
        if (status == TAMIS_NO_SPACE && reserve_lend(&writer->reserve, has_range))
            status = apply_after_failure(writer, changes);
        if (status != TAMIS_NO_SPACE)
            return status;
    }
    writer->unreserved_bytes = 0;
    tamis_status status = resume_writes(writer);
    if (status != TAMIS_OK && status != TAMIS_NO_SPACE)
        return status;
    status = apply_after_failure(writer, changes);
    if (status == TAMIS_NO_SPACE && reserve_lend(&writer->reserve, has_range))
        status = apply_after_failure(writer, changes);
    return status;
}

tamis_status resume_write_on_full_disk(store_writer *writer, tamis_slice changes) {
    unsigned kinds = 0;
    kv_entry change;
    for (decoder in = decoder_of(changes);
         in.left > 0 && change_decode(&in, &change, &(uint64_t){0}) == TAMIS_OK;)
        kinds |= 1u << change.kind;
    if (!(kinds & 1u << ENTRY_PUT))
        return delete_on_full_disk(writer, changes, kinds & 1u << ENTRY_RANGE_DELETE);
    if (!write_stop_take_retry(&writer->scheduler->stop))
        return TAMIS_NO_SPACE;
    TRY(resume_writes(writer));
    TRY(writer_make_room(writer, changes.size));
    TRY(writer_follow_clock(writer));
    return writer_apply(writer, changes, NULL, APPEND_WRITTEN);
}
