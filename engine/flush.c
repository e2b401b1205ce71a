#include "engine/flush.h"

#include "engine/db.h"
#include "engine/rewrite.h"

static tamis_status write_memtable(tamis_db *db, rewrite_task *task, version_edit *edit) {
    TRY(merge_add_memtable(&task->input, task->flushed, SEQUENCE_MAX, true));
    if (merge_seek_before(&task->input, NULL) != TAMIS_OK)
        return TAMIS_OK;
    task->output.range.last = merge_entry(&task->input)->key;
    TRY(merge_seek(&task->input, slice_of(NULL, 0)));
    task->output.range.first = merge_entry(&task->input)->key;
    task->output.keys = (double)memtable_count(task->flushed);
    task->order = folder_take_number(&db->folder);
    return rewrite_run(db, task, edit, &db->totals.flush_bytes);
}

tamis_status flush_frozen(tamis_db *db) {
    store_view *view = views_acquire(&db->views);
    const memtable *frozen = view->frozen;
    tamis_status status = TAMIS_OK;
    if (frozen) {
        version_edit edit = {.flushed = frozen, .last_sequence = memtable_last_sequence(frozen)};
        rewrite_task task = {
            .version = view->version, .flushed = frozen, .oldest_sequence = frozen->first_sequence};
        status = write_memtable(db, &task, &edit);
        rewrite_task_free(&task);
        if (status == TAMIS_OK)
            status = ledger_commit(db, &edit);
        if (status == TAMIS_OK) {
            journal_retire(&db->journal, edit.last_sequence);
            db->totals.flushes += memtable_count(frozen) > 0;
        }
        edit_free(&edit);
    }
    view_release(view);
    return status;
}
