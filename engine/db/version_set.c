#include "engine/db/version_set.h"

#include "engine/db/db.h"

void ledger_init(store_ledger *ledger) {
    pthread_mutex_init(&ledger->lock, NULL);
}

static void close_records(store_ledger *ledger) {
    if (ledger->records)
        ledger->records->close(ledger->records);
    ledger->records = NULL;
}

void ledger_destroy(store_ledger *ledger) {
    close_records(ledger);
    tamis_buf_free(&ledger->doubtful);
    pthread_mutex_destroy(&ledger->lock);
}

static tamis_status describe_file(manifest_image *image, placed_file placed, file_role role) {
    manifest_file listed = placed_file_record(placed, role);
    return buf_append(&image->files, &listed, sizeof listed);
}

static run_file *range_file(const store_version *version) {
    return version && version->ranges ? version->ranges->file : NULL;
}

static tamis_status describe_range_file(manifest_image *image, const store_version *version) {
    placed_file placed = {.file = range_file(version)};
    return placed.file ? describe_file(image, placed, ROLE_RANGE_DELETES) : TAMIS_OK;
}

tamis_status ledger_describe(const store_version *version, const store_options *options,
                             manifest_image *image) {
    for (size_t i = 0; version && i < version->run_count; i++) {
        const sorted_run *run = &version->runs[i];
        for (size_t j = 0; j < run->span.count; j++)
            TRY(describe_file(image, (placed_file){run->span.files[j], run->level, run->order},
                              ROLE_ENTRIES));
    }
    TRY(describe_range_file(image, version));
    return options_format(&store_option_table, options, OPTION_REMEMBERED, &image->options);
}

static tamis_status write_change(tamis_db *db, manifest_image *change, const tamis_buf *removed) {
    store_ledger *ledger = &db->ledger;
    TRY(folder_check_manifest(&db->folder));
    change->state.next_number = db->folder.next_number;
    tamis_status status = manifest_commit(ledger->records, change, removed ? removed->data : NULL,
                                          removed ? removed->size / sizeof(uint64_t) : 0);
    if (status == TAMIS_OK) {
        ledger->state = change->state;
    } else {
        error_save(&ledger->failure, status);
        close_records(ledger);
        error_restore(&ledger->failure);
    }
    return status;
}

/* What one commit needs, all made before it so that nothing can fail after it. */
typedef struct {
    const version_edit *edit;
    store_version *before, *after;
    store_view *view;
    manifest_image change;
    tamis_buf removed;
} pending_commit;

static tamis_status describe_commit(tamis_db *db, pending_commit *commit) {
    const version_edit *edit = commit->edit;
    manifest_state *state = &commit->change.state;
    *state = db->ledger.state;
    state->last_sequence = commit->after->last_sequence;
    journal_state logs = journal_get_state(&db->journal);
    state->durable_sequence =
        max_u64(state->durable_sequence, max_u64(state->last_sequence, logs.synced_sequence));
    if (edit->flushed) {
        state->oldest_log = logs.active_number;
        state->sealed_log_size = 0;
    }

    TRY(ledger_describe(NULL, &db->options, &commit->change));
    for (size_t i = 0; i < edit_added_count(edit); i++)
        TRY(describe_file(&commit->change, edit_added(edit)[i], ROLE_ENTRIES));
    TRY(describe_range_file(&commit->change, commit->after));
    encoder removed = encoder_of(&commit->removed);
    encode_bytes(&removed, edit->removed.data, edit->removed.size);
    if (range_file(commit->before))
        encode_u64(&removed, run_file_number(range_file(commit->before)));
    TRY(removed.status);
    return buf_reserve(&db->ledger.doubtful,
                       manifest_file_count(&commit->change) * sizeof(uint64_t));
}

static tamis_status prepare_commit(tamis_db *db, pending_commit *commit) {
    const memtable *flushed = commit->edit->flushed;
    TRY(error_restore(&db->ledger.failure));
    TRY(view_new(&commit->view));
    TRY(edit_apply(commit->edit, commit->before, &commit->after));
    TRY(range_deletes_carry_over(commit->after, &db->shelf, commit->before->ranges,
                                 flushed ? flushed->ranges : NULL));
    TRY(describe_commit(db, commit));
    TRY(budget_spend(db, commit->after, &db->options, SPEND_WITHOUT_CHURN));
    TRY(dir_sync(db->folder.dir));
    return version_check_present(commit->after);
}

static void keep_file(store_ledger *ledger, run_file *run) {
    if (!run || !atomic_exchange(&run->is_unwanted, false) || ledger->records)
        return;
    store_u64(buf_end(&ledger->doubtful), run_file_number(run));
    ledger->doubtful.size += sizeof(uint64_t);
}

static void keep_added_files(store_ledger *ledger, const pending_commit *commit) {
    for (size_t i = 0; i < edit_added_count(commit->edit); i++)
        keep_file(ledger, edit_added(commit->edit)[i].file);
    keep_file(ledger, range_file(commit->after));
}

static void publish_commit(tamis_db *db, pending_commit *commit) {
    const store_version *before = commit->before;
    for (size_t i = 0; i < before->file_count; i++)
        before->files[i]->is_unwanted = edit_removes(commit->edit, before->files[i]);
    if (range_file(before))
        range_file(before)->is_unwanted = true;
    keep_added_files(&db->ledger, commit);

    views_publish_version(&db->views, commit->view, commit->after, commit->edit->flushed != NULL);
    commit->view = NULL;
    scheduler_note_version(&db->scheduler, commit->after);

    /* An iterator may keep a dropped file for long, but has little use for its filters. */
    for (size_t i = 0; i < before->file_count; i++)
        if (before->files[i]->is_unwanted)
            run_file_replace_filters(before->files[i], NULL);
}

tamis_status ledger_commit(tamis_db *db, const version_edit *edit) {
    pthread_mutex_lock(&db->ledger.lock);
    pending_commit commit = {edit, .before = views_acquire_version(&db->views)};
    tamis_status status = prepare_commit(db, &commit);
    if (status == TAMIS_OK) {
        status = write_change(db, &commit.change, &commit.removed);
        if (status == TAMIS_OK)
            publish_commit(db, &commit);
        else
            keep_added_files(&db->ledger, &commit);
    }
    pthread_mutex_unlock(&db->ledger.lock);
    db_reclaim(db);
    view_release(commit.view);
    version_release(commit.after);
    version_release(commit.before);
    manifest_image_free(&commit.change);
    tamis_buf_free(&commit.removed);
    return status;
}

tamis_status ledger_remember(tamis_db *db, const store_options *before,
                             const store_options *options) {
    manifest_image old = {0}, change = {.state = db->ledger.state};
    tamis_status status = ledger_describe(NULL, before, &old);
    if (status == TAMIS_OK)
        status = ledger_describe(NULL, options, &change);
    if (status == TAMIS_OK && !slice_equal(buf_slice(&old.options), buf_slice(&change.options))) {
        status = error_restore(&db->ledger.failure);
        if (status == TAMIS_OK)
            status = write_change(db, &change, NULL);
    }
    manifest_image_free(&old);
    manifest_image_free(&change);
    return status;
}

tamis_status ledger_seal(tamis_db *db, uint64_t size, uint64_t last_sequence) {
    manifest_image change = {.state = db->ledger.state};
    if (!db->ledger.records || change.state.sealed_log_size == size)
        return TAMIS_OK;
    change.state.sealed_log_size = size;
    change.state.durable_sequence = max_u64(change.state.durable_sequence, last_sequence);
    tamis_status status = ledger_describe(NULL, &db->options, &change);
    if (status == TAMIS_OK)
        status = write_change(db, &change, NULL);
    manifest_image_free(&change);
    return status;
}

static tamis_status rewrite_manifest(tamis_db *db) {
    store_ledger *ledger = &db->ledger;
    manifest_image image = {.state = ledger->state};
    image.state.next_number = db->folder.next_number;
    store_version *version = views_acquire_version(&db->views);
    tamis_status status = ledger_describe(version, &db->options, &image);
    version_release(version);
    if (status == TAMIS_OK)
        status = manifest_write(&db->folder, &image);
    manifest_image_free(&image);
    TRY(status);
    TRY(manifest_open(&db->folder, &ledger->records));
    ledger->failure.status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&ledger->doubtful)); in.left > 0;)
        folder_discard(&db->folder, FILE_TYPE_RUN, decode_u64(&in));
    ledger->doubtful.size = 0;
    return TAMIS_OK;
}

tamis_status ledger_restore(tamis_db *db) {
    pthread_mutex_lock(&db->ledger.lock);
    tamis_status status = db->ledger.records ? TAMIS_OK : rewrite_manifest(db);
    pthread_mutex_unlock(&db->ledger.lock);
    return status;
}
