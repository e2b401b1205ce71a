/* A checkpoint is a view written out: its run files, linked or copied, and its memtables as a new
 * log. The manifest comes last, so a checkpoint that was cut short is never taken for a whole one.
 */
#include "base/file_io.h"
#include "engine/common/batch.h"
#include "engine/db/store.h"
#include "engine/read/merging_cursor.h"

enum { RECORD_SIZE = 256 << 10 };

typedef struct {
    store_view *view;
    store_moment at;
    store_folder folder;
    manifest_image image;
    wal_writer wal;
    const keyspace_view *tree; /* that is being logged */
    tamis_buf changes;
    uint64_t logged_sequence;
} checkpoint;

/* TAMIS_NOT_FOUND if the name no longer leads to the file that is open. */
static tamis_status link_open_file(directory *from, const file *source, directory *to) {
    const char *name = name_in(source->path);
    TRY(from->ops->link(from, name, to, name));
    tamis_status status = dir_check_holds(to, name, source->id);
    if (status != TAMIS_CORRUPT)
        return status;
    TRY(to->ops->remove(to, name));
    return TAMIS_NOT_FOUND;
}

/* A file that a live writer has removed can no longer be linked, but it is still open here. */
static tamis_status add_run_file(const checkpoint *work, const run_file *run) {
    file *source;
    TRY(pooled_file_pin(run->table.source, &source));
    tamis_status status = link_open_file(run->tables->folder->dir, source, work->folder.dir);
    if (status == TAMIS_UNSUPPORTED || status == TAMIS_NOT_FOUND)
        status =
            file_copy_as(source, run->table.file_size, work->folder.dir, name_in(source->path));
    pooled_file_unpin(run->table.source);
    return status;
}

static tamis_status log_batch(checkpoint *work) {
    if (work->changes.size > 0)
        TRY(wal_append(&work->wal, buf_slice(&work->changes), work->logged_sequence,
                       APPEND_WRITTEN));
    work->changes.size = 0;
    return TAMIS_OK;
}

static tamis_status log_change(void *context, const kv_entry *change) {
    checkpoint *work = context;
    if (change->sequence > work->at.sequence)
        return TAMIS_OK;
    TRY(change_append(&work->changes, change, work->tree->keyspace));
    work->logged_sequence++;
    return work->changes.size >= RECORD_SIZE ? log_batch(work) : TAMIS_OK;
}

static tamis_status log_entries(checkpoint *work, merging_cursor *merge) {
    tamis_status status = merging_seek(merge, slice_of(NULL, 0));
    for (; status == TAMIS_OK; status = merging_advance(merge)) {
        const kv_entry *entry = merging_entry(merge);
        if (!merge->repeats_key &&
            !view_covering(work->tree->view, entry->key, entry->sequence, work->at.sequence))
            TRY(log_change(work, entry));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Range deletes go first, and then the entries that they do not cover. */
static tamis_status log_memtables(checkpoint *work) {
    const memtable *tables[] = {work->tree->view->active, work->tree->view->frozen};
    merging_cursor merge = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < COUNT_OF(tables) && tables[i]; i++) {
        status = range_tree_visit(tables[i]->ranges, log_change, work);
        if (status == TAMIS_OK)
            status = merging_add_memtable(&merge, tables[i], work->at.sequence, SHOW_NEWEST);
    }
    if (status == TAMIS_OK)
        status = log_entries(work, &merge);
    merging_free(&merge);
    return status;
}

static tamis_status write_checkpoint(checkpoint *work) {
    const store_view *view = work->view;
    for (const keyspace_view *tree = view->trees; tree < view->trees + view->count; tree++)
        for (size_t i = 0; version_file(tree->view->version, i); i++)
            TRY(add_run_file(work, version_file(tree->view->version, i)));
    work->logged_sequence = view->runs_sequence;
    TRY(wal_rotate(&work->wal, work->logged_sequence + 1));
    for (work->tree = view->trees; work->tree < view->trees + view->count; work->tree++)
        TRY(log_memtables(work));
    TRY(log_batch(work));
    TRY(wal_seal(&work->wal)); /* its first sync covers the folder, and so the run files' names */

    wal_state log = wal_get_state(&work->wal);
    manifest_state *state = &work->image.state;
    state->next_number = work->folder.next_number;
    state->oldest_log = log.active_number;
    state->last_sequence = view->runs_sequence;
    state->durable_sequence = work->logged_sequence;
    state->sealed_log_size = log.active_size;
    state->time = work->at.time;
    TRY(reserve_begin(&work->folder, work->image.files.count));
    return manifest_write(&work->folder, &work->image);
}

static void remove_unfinished(checkpoint *work) {
    dir_discard(work->folder.dir, MANIFEST_NAME);
    dir_discard(work->folder.dir, RESERVE_NAME);
    for_each (listed, &work->image.files)
        folder_discard(&work->folder, FILE_TYPE_RUN, listed->number);
    uint64_t log = wal_get_state(&work->wal).active_number;
    if (log != 0)
        folder_discard(&work->folder, FILE_TYPE_LOG, log);
}

static tamis_status check_empty(const store_folder *folder) {
    folder_listing listing;
    TRY(folder_list(folder, &listing));
    bool is_empty = listing.files.count + listing.other_count == 0;
    folder_listing_free(&listing);
    if (!is_empty)
        return fail(TAMIS_INVALID, "cannot write a checkpoint into %s: it is not empty",
                    folder->path);
    return TAMIS_OK;
}

/* Only a look under the lock proves that a failure will remove nobody else's files. */
static tamis_status claim_empty_folder(store_folder *folder, file_system *fs, const char *path) {
    TRY(folder_open(folder, fs, path, DIR_CREATE));
    TRY(check_empty(folder));
    TRY(folder->dir->ops->lock(folder->dir));
    return check_empty(folder);
}

tamis_status tamis_checkpoint(tamis_db *db, const char *dir) {
    TRY(db_check(db));
    if (!dir)
        return fail(TAMIS_INVALID, "the checkpoint's path is NULL");
    checkpoint work = {0};
    tamis_status status = claim_empty_folder(&work.folder, db->store->folder.dir->fs, dir);
    if (status != TAMIS_OK) {
        folder_close(&work.folder);
        return status;
    }
    work.folder.store_id = db->store->folder.store_id;
    wal_init(&work.wal, &work.folder);

    LOCK(commit_lock, &db->store->versions);
    work.view = views_acquire_all(&db->store->views, &work.at);
    status = version_set_describe(&db->store->versions, work.view, &work.image);
    UNLOCK(commit_lock, &db->store->versions);
    work.folder.next_number = max_u64(work.image.state.next_number, 1);
    if (status == TAMIS_OK)
        status = write_checkpoint(&work);
    if (status != TAMIS_OK)
        remove_unfinished(&work);
    wal_destroy(&work.wal);
    tamis_buf_free(&work.changes);
    manifest_image_free(&work.image);
    store_view_release(work.view);
    folder_close(&work.folder);
    return status;
}
