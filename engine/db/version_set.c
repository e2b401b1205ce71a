#include "engine/db/version_set.h"

void version_set_init(version_set *set, lsm_tree *tree, table_cache *tables, wal_writer *wal,
                      filter_budget *budget) {
    *set = (version_set){.tree = tree, .tables = tables, .wal = wal, .budget = budget};
    pthread_mutex_init(&set->lock, NULL);
}

REQUIRES(commit_lock)
static void close_records(version_set *set) {
    if (set->records)
        set->records->close(set->records);
    set->records = NULL;
}

NEEDS_NO_LOCK
void version_set_destroy(version_set *set) {
    close_records(set);
    array_free(&set->doubtful);
    pthread_mutex_destroy(&set->lock);
}

manifest_state version_set_state(version_set *set) {
    LOCK(commit_lock, set);
    manifest_state state = set->state;
    UNLOCK(commit_lock, set);
    return state;
}

REQUIRES(commit_lock)
static tamis_status write_change(version_set *set, manifest_image *change, const uint64_t *removed,
                                 size_t removed_count) {
    TRY(error_restore(&set->failure));
    TRY(folder_check_manifest(set->tables->folder));
    change->state.next_number = set->tables->folder->next_number;
    tamis_status status = manifest_commit(set->records, change, removed, removed_count);
    if (status == TAMIS_OK) {
        set->state = change->state;
    } else {
        error_save(&set->failure, status);
        close_records(set);
        error_restore(&set->failure);
    }
    return status;
}

/* What one commit needs, all made before it so that nothing can fail after it. */
typedef struct {
    const version_edit *edit;
    store_options options;
    store_version *before, *after;
    store_view *view;
    file_span new_ranges, old_ranges; /* the files of range deletes that come and go */
    manifest_image change;
    ARRAY_OF(uint64_t) removed;
} pending_commit;

static void compare_range_files(pending_commit *commit) {
    file_span old = version_range_files(commit->before), new = version_range_files(commit->after);
    while (old.count > 0 && new.count > 0 && *old.files == *new.files) {
        old = (file_span){old.files + 1, old.count - 1};
        new = (file_span){new.files + 1, new.count - 1};
    }
    commit->old_ranges = old;
    commit->new_ranges = new;
}

REQUIRES(commit_lock)
static tamis_status describe_commit(version_set *set, pending_commit *commit) {
    manifest_state *state = &commit->change.state;
    *state = set->state;
    state->last_sequence = commit->after->last_sequence;
    wal_state logs = wal_get_state(set->wal);
    state->durable_sequence =
        max_u64(state->durable_sequence, max_u64(state->last_sequence, logs.synced_sequence));
    if (commit->edit->flushed) {
        state->oldest_log = logs.active_number;
        state->sealed_log_size = 0;
    }

    TRY(version_describe(NULL, &commit->options, &commit->change));
    for_each (added, &commit->edit->added)
        TRY(array_push(&commit->change.files, placed_file_record(*added, ROLE_ENTRIES)));
    for_each (number, &commit->edit->removed)
        TRY(array_push(&commit->removed, *number));
    compare_range_files(commit);
    for (size_t i = 0; i < commit->new_ranges.count; i++)
        TRY(array_push(&commit->change.files,
                       placed_file_record((placed_file){.file = commit->new_ranges.files[i]},
                                          ROLE_RANGE_DELETES)));
    for (size_t i = 0; i < commit->old_ranges.count; i++)
        TRY(array_push(&commit->removed, run_file_number(commit->old_ranges.files[i])));
    return array_reserve(&set->doubtful, commit->change.files.count);
}

REQUIRES(commit_lock)
static tamis_status prepare_commit(version_set *set, pending_commit *commit) {
    TRY(error_restore(&set->failure));
    TRY(view_new(&commit->view));
    TRY(edit_apply(commit->edit, set->tables, commit->before, &commit->after));
    TRY(describe_commit(set, commit));
    budget_make_way(set->budget, commit->before, commit->edit, &commit->options);
    TRY(budget_spend(set->budget, commit->after, &commit->options, SPEND_WITHOUT_CHURN));
    TRY(dir_sync(set->tables->folder->dir));
    return version_check_present(commit->after);
}

REQUIRES(commit_lock)
static void keep_file(version_set *set, run_file *run) {
    if (atomic_exchange(&run->is_unwanted, false) && !set->records)
        array_add(&set->doubtful, run_file_number(run));
}

REQUIRES(commit_lock)
static void keep_added_files(version_set *set, const pending_commit *commit) {
    for_each (added, &commit->edit->added)
        keep_file(set, added->file);
    for (size_t i = 0; i < commit->new_ranges.count; i++)
        keep_file(set, commit->new_ranges.files[i]);
}

REQUIRES(commit_lock)
static void publish_commit(version_set *set, pending_commit *commit) {
    const store_version *before = commit->before;
    for (size_t i = 0; i < before->file_count; i++)
        before->files[i]->is_unwanted = edit_removes(commit->edit, before->files[i]);
    for (size_t i = 0; i < commit->old_ranges.count; i++)
        commit->old_ranges.files[i]->is_unwanted = true;
    keep_added_files(set, commit);

    views_publish_version(&set->tree->views, commit->view, commit->after,
                          commit->edit->flushed != NULL);
    commit->view = NULL;
    tree_note_version(set->tree, commit->after);

    /* An iterator may keep a dropped file for long, but has little use for its filters. */
    for (size_t i = 0; i < before->file_count; i++)
        if (before->files[i]->is_unwanted)
            run_file_replace_filters(before->files[i], NULL);
}

tamis_status version_set_commit(version_set *set, const version_edit *edit) {
    LOCK(commit_lock, set);
    pending_commit commit = {edit, tree_options(set->tree),
                             .before = views_acquire_version(&set->tree->views)};
    tamis_status status = prepare_commit(set, &commit);
    if (status == TAMIS_OK) {
        status = write_change(set, &commit.change, commit.removed.items, commit.removed.count);
        if (status == TAMIS_OK)
            publish_commit(set, &commit);
        else
            keep_added_files(set, &commit);
    }
    UNLOCK(commit_lock, set);
    epochs_reclaim(set->tables->epochs);
    view_release(commit.view);
    version_release(commit.after);
    version_release(commit.before);
    if (is_memory_limited(&commit.options))
        mem_trim(); /* or each thread of the pool would keep the buffers of its last job */
    manifest_image_free(&commit.change);
    array_free(&commit.removed);
    return status;
}

tamis_status version_set_remember(version_set *set, const store_options *before,
                                  const store_options *options) {
    manifest_image old = {0}, change = {.state = set->state};
    tamis_status status = version_describe(NULL, before, &old);
    if (status == TAMIS_OK)
        status = version_describe(NULL, options, &change);
    if (status == TAMIS_OK && !slice_equal(buf_slice(&old.options), buf_slice(&change.options)))
        status = write_change(set, &change, NULL, 0);
    manifest_image_free(&old);
    manifest_image_free(&change);
    return status;
}

REQUIRES(commit_lock)
static tamis_status record_seal(version_set *set, wal_state log) {
    manifest_image change = {.state = set->state};
    if (!set->records || log.active_number != set->state.oldest_log ||
        set->state.sealed_log_size == log.active_size)
        return TAMIS_OK;
    change.state.sealed_log_size = log.active_size;
    change.state.durable_sequence = max_u64(change.state.durable_sequence, log.appended_sequence);
    store_options options = tree_options(set->tree);
    tamis_status status = version_describe(NULL, &options, &change);
    if (status == TAMIS_OK)
        status = write_change(set, &change, NULL, 0);
    manifest_image_free(&change);
    return status;
}

tamis_status version_set_seal(version_set *set, wal_state log) {
    LOCK(commit_lock, set);
    tamis_status status = record_seal(set, log);
    UNLOCK(commit_lock, set);
    return status;
}

REQUIRES(commit_lock)
static tamis_status rewrite_manifest(version_set *set) {
    store_folder *folder = set->tables->folder;
    manifest_image image = {.state = set->state};
    image.state.next_number = folder->next_number;
    store_options options = tree_options(set->tree);
    store_version *version = views_acquire_version(&set->tree->views);
    tamis_status status = version_describe(version, &options, &image);
    version_release(version);
    if (status == TAMIS_OK)
        status = manifest_write(folder, &image);
    manifest_image_free(&image);
    TRY(status);
    TRY(manifest_open(folder, &set->records));
    set->failure.status = TAMIS_OK;
    for_each (number, &set->doubtful)
        folder_discard(folder, FILE_TYPE_RUN, *number);
    set->doubtful.count = 0;
    return TAMIS_OK;
}

tamis_status version_set_restore(version_set *set) {
    LOCK(commit_lock, set);
    tamis_status status = set->records ? TAMIS_OK : rewrite_manifest(set);
    UNLOCK(commit_lock, set);
    return status;
}

bool version_set_review_budget(version_set *set, spending manner) {
    LOCK(commit_lock, set);
    store_options options = tree_options(set->tree);
    store_version *version = views_acquire_version(&set->tree->views);
    bool had_lookups = budget_review(set->budget, version, &options, manner);
    UNLOCK(commit_lock, set);
    version_release(version);
    return had_lookups;
}

void version_set_remove_old_logs(version_set *set, uint64_t known_number) {
    uint64_t oldest_log = version_set_state(set).oldest_log;
    folder_listing listing;
    if (folder_list(set->tables->folder, &listing) == TAMIS_OK)
        for_each (listed, &listing.files)
            if (listed->type == FILE_TYPE_LOG && listed->number < oldest_log)
                folder_discard_if_own(set->tables->folder, *listed, known_number);
    folder_listing_free(&listing);
}

static tamis_status check_view_present(version_set *set, store_view *view, bool with_logs) {
    const store_folder *folder = set->tables->folder;
    uint64_t stamp = folder->dir->ops->stamp(folder->dir);
    if (stamp != 0 && stamp == view->checked_stamp)
        return TAMIS_OK;
    TRY(folder_check_manifest(folder));
    TRY(version_check_present(view->version));
    if (!with_logs)
        return TAMIS_OK;
    TRY(wal_check_present(set->wal));
    view->checked_stamp = stamp;
    return TAMIS_OK;
}

tamis_status version_set_check_present(version_set *set, bool with_logs) {
    store_view *view = views_acquire(&set->tree->views);
    tamis_status status = check_view_present(set, view, with_logs);
    view_release(view);
    return status;
}
