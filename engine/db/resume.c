#include "engine/db/resume.h"

#include "engine/compaction/flush.h"
#include "engine/db/db.h"
#include "engine/db/purge.h"
#include "engine/db/recovery.h"

reserve_need resume_reserve_need(tamis_db *db, uint64_t incoming) {
    store_view *view = views_acquire(&db->views);
    reserve_need need = reserve_need_of(view, incoming);
    view_release(view);
    return need;
}

/* The new log is made only once the run is written, so that failed tries leave none behind. */
static tamis_status flush_active(tamis_db *db) {
    version_edit edit = {0};
    tamis_status status = flush_write(db, db->writer.active, NULL, &edit);
    if (status == TAMIS_OK)
        status = writer_rotate(db);
    if (status == TAMIS_OK)
        status = flush_commit(db, &edit);
    edit_free(&edit);
    return status;
}

tamis_status resume_start_afresh(tamis_db *db, bool log_is_durable) {
    TRY(ledger_restore(db));
    TRY(flush_frozen(db, log_is_durable ? db->writer.active : NULL));
    TRY(flush_active(db));
    journal_forgive(&db->journal);
    return TAMIS_OK;
}

static tamis_status drop_deleted_data(tamis_db *db) {
    TRY(reserve_release(&db->reserve));
    db_reclaim_all(db);
    TRY(ledger_restore(db));
    bool log_is_durable = journal_mend(&db->journal) == TAMIS_OK &&
                          journal_sync_all(&db->journal) == TAMIS_OK &&
                          journal_check_present(&db->journal) == TAMIS_OK;
    uint64_t enough_space = 2 * reserve_full_size(resume_reserve_need(db, 0));
    TRY(scrub_files(db, log_is_durable, enough_space));
    TRY(resume_start_afresh(db, log_is_durable));
    recovery_remove_old_logs(db);
    return log_is_durable ? TAMIS_OK : scrub_files(db, true, enough_space);
}

tamis_status resume_make_space(tamis_db *db) {
    saved_error dropped;
    error_save(&dropped, drop_deleted_data(db));
    db_reclaim_all(db);
    tamis_status status = reserve_reset(&db->reserve, resume_reserve_need(db, 0));
    return dropped.status != TAMIS_OK ? error_restore(&dropped) : status;
}

static bool has_deletes(const memtable *table) {
    return table && (table->deletes > 0 || table->ranges);
}

bool resume_should_make_space(tamis_db *db) {
    store_view *view = views_acquire(&db->views);
    bool should = (has_deletes(view->active) || has_deletes(view->frozen)) &&
                  reserve_free_space(&db->reserve) < reserve_full_size(reserve_need_of(view, 0));
    view_release(view);
    return should;
}

static tamis_status check_runs_present(tamis_db *db) {
    TRY(folder_check_manifest(&db->folder));
    store_version *version = views_acquire_version(&db->views);
    tamis_status status = version_check_present(version);
    version_release(version);
    return status;
}

tamis_status resume_writes(tamis_db *db) {
    tamis_status status = scheduler_failure(&db->scheduler);
    if (status == TAMIS_OK)
        return TAMIS_OK;
    scheduler_await_standstill(&db->scheduler);
    TRY(check_runs_present(db));
    if (status != TAMIS_NO_SPACE)
        status = resume_start_afresh(db, false);
    if (status == TAMIS_OK)
        recovery_remove_old_logs(db);
    if (status == TAMIS_NO_SPACE)
        status = resume_make_space(db);
    if (status == TAMIS_OK)
        scheduler_forgive(&db->scheduler);
    return status;
}
