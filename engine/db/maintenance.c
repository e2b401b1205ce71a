/* The public calls that make background work happen now. */
#include "engine/db/rebuild.h"
#include "engine/db/resume.h"
#include "engine/db/store.h"

tamis_status tamis_flush(tamis_db *db) {
    TRY(db_check_writable(db));
    TRY(store_check_present(db->store));
    return writer_flush(&db->store->writer);
}

tamis_status tamis_settle(tamis_db *db) {
    TRY(db_check(db));
    if (!db->store->read_only) {
        TRY(scheduler_await_rest(&db->store->scheduler));
        if (scheduler_wants_flush(&db->store->scheduler))
            TRY(writer_flush(&db->store->writer));
        TRY(scheduler_await_rest(&db->store->scheduler));
    }
    version_set_review_budget(&db->store->versions, SPEND_EXACTLY);
    epochs_reclaim_patiently(&db->store->epochs);
    scheduler_note_use(&db->store->scheduler);
    return TAMIS_OK;
}

static tamis_status merge_range(tamis_db *db, key_range range) {
    tree_version *version;
    TRY(tamis_flush(db));
    TRY(scheduler_take_all(&db->store->scheduler, &db->tree, &version));
    if (version->run_count == 0)
        return scheduler_give_back_all(&db->store->scheduler, &db->tree, version, TAMIS_OK);
    compaction_job job = {.reason = REASON_REQUEST,
                          .last_run = version->run_count - 1,
                          .range = range,
                          .mode = COMPACT_REWRITE,
                          .level = 1};
    const sorted_run *oldest = &version->runs[job.last_run];
    if (oldest->level > 0) {
        job.level = oldest->level;
        job.order = oldest->order;
    }
    tamis_status status = jobs_compact_in_slices(&db->store->jobs, &db->tree, &version, &job);
    return scheduler_give_back_all(&db->store->scheduler, &db->tree, version, status);
}

/* Resuming frees what space it can, so the merge is tried once more after that. */
tamis_status tamis_compact_range(tamis_db *db, tamis_slice begin, tamis_slice end) {
    key_range range;
    TRY(db_check_writable(db));
    TRY(db_range(db, begin, end, &range));
    for (int tries = 0; tries < 2; tries++) {
        tamis_status status = merge_range(db, range);
        if (status != TAMIS_NO_SPACE)
            return status;
        TRY(tamis_resume(db));
    }
    return fail(TAMIS_NO_SPACE,
                "No space left to merge the runs in %s. Deleted data was dropped, and writes go on",
                db->store->folder.path);
}

tamis_status tamis_compact(tamis_db *db) {
    return tamis_compact_range(db, slice_of(NULL, 0), slice_of(NULL, 0));
}

/* The oldest run goes first. Smaller runs get more bits a key, out of what its filters leave. */
tamis_status db_rebuild_filters(tamis_db *db) {
    tree_version *first;
    TRY(db_check_writable(db));
    TRY(scheduler_take_all(&db->store->scheduler, &db->tree, &first));
    tamis_status status = TAMIS_OK;
    for (size_t i = first->run_count; status == TAMIS_OK && i-- > 0;) {
        const sorted_run *run = &first->runs[i];
        tree_version *version = tree_acquire_version(&db->tree);
        size_t index = 0;
        while (version->runs[index].level != run->level || version->runs[index].order != run->order)
            index++;
        compaction_job job =
            compaction_in_place(version, index, range_of_all_keys(), REASON_REQUEST);
        status = jobs_compact(&db->store->jobs, &db->tree, version, &job);
        version_release(version);
    }
    return scheduler_give_back_all(&db->store->scheduler, &db->tree, first, status);
}

tamis_status tamis_resume(tamis_db *db) {
    TRY(db_check_writable(db));
    writer_enter(&db->store->writer);
    scheduler_stop_writes(&db->store->scheduler, wal_failure(&db->store->wal));
    store_check_present(db->store);
    tamis_status status = resume_writes(&db->store->writer);
    UNLOCK(writer_lock, &db->store->writer);
    return status;
}
