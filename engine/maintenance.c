/* The calls that make background work happen now. */
#include "engine/compaction.h"
#include "engine/db.h"
#include "engine/rebuild.h"
#include "engine/recovery.h"

tamis_status tamis_settle(tamis_db *db) {
    TRY(db_check(db));
    if (!db->read_only) {
        /* What the memtable's deletes are worth shows only once earlier ones have done their work.
         */
        TRY(scheduler_await_rest(db));
        TRY(writer_flush_deletes(db, true));
        TRY(scheduler_await_rest(db));
    }
    budget_review(db, SPEND_EXACTLY);
    lanes_await_readers(&db->lanes);
    db_reclaim(db);
    return TAMIS_OK;
}

tamis_status tamis_compact_range(tamis_db *db, tamis_slice begin, tamis_slice end) {
    compaction_job job = {.mode = COMPACT_REWRITE, .level = 1};
    store_version *version;
    TRY(db_check_writable(db));
    TRY(range_from_bounds(begin, end, &job.range));
    TRY(tamis_flush(db));
    TRY(scheduler_take_all(db, &version));
    tamis_status status = TAMIS_OK;
    if (version->run_count > 0) {
        job.last_run = version->run_count - 1;
        const sorted_run *oldest = &version->runs[job.last_run];
        if (oldest->level > 0) {
            job.level = oldest->level;
            job.order = oldest->order;
        }
        status = compaction_run(db, version, &job);
    }
    return scheduler_give_back_all(db, version, status);
}

tamis_status tamis_compact(tamis_db *db) {
    return tamis_compact_range(db, slice_of(NULL, 0), slice_of(NULL, 0));
}

/* The oldest run goes first: the smaller ones get their larger shares out of what it leaves. */
tamis_status db_rebuild_filters(tamis_db *db) {
    store_version *first;
    TRY(db_check_writable(db));
    TRY(scheduler_take_all(db, &first));
    tamis_status status = TAMIS_OK;
    for (size_t i = first->run_count; status == TAMIS_OK && i-- > 0;) {
        const sorted_run *run = &first->runs[i];
        store_version *version = views_acquire_version(&db->views);
        size_t index = 0;
        while (version->runs[index].level != run->level || version->runs[index].order != run->order)
            index++;
        compaction_job job = {index, index, 1, .mode = COMPACT_REWRITE, run->level, run->order};
        status = compaction_run(db, version, &job);
        version_release(version);
    }
    return scheduler_give_back_all(db, first, status);
}

tamis_status tamis_resume(tamis_db *db) {
    TRY(db_check_writable(db));
    tamis_status status = TAMIS_OK;
    pthread_mutex_lock(&db->writer.lock);
    scheduler_stop_writes(db, journal_failure(&db->journal));
    db_check_present(db);
    if (db->scheduler.stopped) {
        scheduler_await_standstill(&db->scheduler);
        status = writer_start_afresh(db);
        if (status == TAMIS_OK) {
            recovery_remove_old_logs(db);
            scheduler_forgive(&db->scheduler);
        }
    }
    pthread_mutex_unlock(&db->writer.lock);
    return status;
}
