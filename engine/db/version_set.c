#include "engine/db/version_set.h"

/* A commit or a sync looks for so many of a tree's files, which take turns. */
enum { FILES_CHECKED = 64 };

void version_set_init(version_set *set, lsm_tree *root, table_cache *tables, wal_writer *wal,
                      filter_budget *budget) {
    *set = (version_set){
        .root = root, .views = root->views, .tables = tables, .wal = wal, .budget = budget};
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
    array_free(&set->corrections);
    tamis_buf_free(&set->remembered);
    pthread_mutex_destroy(&set->lock);
}

manifest_state version_set_state(version_set *set) {
    LOCK(commit_lock, set);
    manifest_state state = set->state;
    UNLOCK(commit_lock, set);
    return state;
}

/* A file that was swept after the correction has lost what that hides. */
static bool hides_entries(clock_correction correction, const tree_version *version) {
    for (size_t i = 0; i < version->file_count; i++) {
        const table_properties *properties = &version->files[i]->table.properties;
        if (table_clear_until(&version->files[i]->table) <= correction.sequence &&
            has_expired(properties->earliest_expiry, correction.time))
            return true;
    }
    return false;
}

/* A correction is recorded only while a file has entries that it hides, since releases that know no
 * corrections refuse a store that has any. `all` has the files, or is NULL if those are the same.
 */
REQUIRES(commit_lock)
static tamis_status describe_clock(version_set *set, const clock_era *era, const tree_version *all,
                                   manifest_image *image) {
    image->state.time = era->time;
    for_each (correction, all ? &era->corrections : &set->corrections)
        if (!all || hides_entries(*correction, all))
            TRY(corrections_add(&image->corrections, *correction));
    return TAMIS_OK;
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
        tamis_buf_free(&set->remembered);
        set->remembered = change->options;
        change->options = (tamis_buf){0};
        correction_list before = set->corrections;
        set->corrections = change->corrections;
        change->corrections = before;
    } else {
        error_save(&set->failure, status);
        close_records(set);
        error_restore(&set->failure);
    }
    return status;
}

static tamis_status add_options(lsm_tree *tree, manifest_image *image) {
    store_options options = tree_options(tree);
    return manifest_add_options(image, &options, &tree->unknown);
}

/* The union of the versions in `view`, with those of `changes` in place of their own. With no
 * view, that of `changes` alone. */
static tamis_status unite(const store_view *view, const tree_change *changes, size_t count,
                          tree_version **all) {
    size_t trees = view ? view->count : count;
    tree_version **members = mem_alloc(trees * sizeof(tree_version *));
    if (!members)
        return fail_no_memory();
    for (size_t i = 0, next = 0; i < trees; i++) {
        bool is_changed =
            !view || (next < count && changes[next].keyspace == view->trees[i].keyspace);
        members[i] = is_changed ? changes[next++].version : view->trees[i].view->version;
        members[i] = members[i] ? members[i] : view_of_nothing.version;
    }
    tamis_status status = version_union(members, trees, all);
    mem_free(members);
    return status;
}

/* What one commit needs, all made before it so that nothing can fail after it. */
typedef struct {
    store_edit edit;
    store_options options;
    store_view *before, *draft;
    tree_change *after; /* one for each edited tree */
    tree_version *all;
    manifest_image change;
    ARRAY_OF(uint64_t) removed;
    ARRAY_OF(run_file *) added_files, dropped_files;
} pending_commit;

static tamis_status add_file(pending_commit *commit, placed_file placed, file_role role) {
    TRY(array_push(&commit->added_files, placed.file));
    return array_push(&commit->change.files, placed_file_record(placed, role));
}

static tamis_status drop_file(pending_commit *commit, run_file *run) {
    TRY(array_push(&commit->dropped_files, run));
    return array_push(&commit->removed, run_file_number(run));
}

/* `after` is NULL if the tree is dropped. */
static tamis_status describe_files(pending_commit *commit, const version_edit *edit,
                                   const tree_version *before, const tree_version *after) {
    for (size_t i = 0; i < before->file_count; i++)
        if (!after || edit_removes(edit, before->files[i]))
            TRY(drop_file(commit, before->files[i]));
    /* No other job has taken a file of this one. */
    assert(!after ||
           after->file_count + edit->removed.count == before->file_count + edit->added.count);
    for_each (added, &edit->added)
        TRY(add_file(commit, *added, ROLE_ENTRIES));
    file_span old = version_range_files(before), new = version_range_files(after);
    size_t same = 0;
    while (same < old.count && same < new.count &&old.files[same] == new.files[same])
        same++;
    for (size_t i = same; i < old.count; i++)
        TRY(drop_file(commit, old.files[i]));
    for (size_t i = same; i < new.count; i++)
        TRY(add_file(commit, (placed_file){.file = new.files[i]}, ROLE_RANGE_DELETES));
    return TAMIS_OK;
}

REQUIRES(commit_lock)
static tamis_status prepare_tree(version_set *set, pending_commit *commit, const tree_edit *own,
                                 tree_change *after) {
    lsm_tree *tree = own->tree;
    const tree_version *before = store_view_tree(commit->before, tree->id)->version;
    assert(own == commit->edit.trees || own[-1].tree->id < tree->id);
    after->keyspace = tree->id;
    if (own->action == TREE_DROPPED)
        TRY(array_push(&commit->removed, tree->id));
    else
        TRY(edit_apply(&own->edit, set->tables, (keyspace_label){tree->id, tree->name}, before,
                       &after->version));
    if (own->action == TREE_MADE) {
        store_options options =
            tree_options(tree); /* the store's may have changed since it was made */
        TRY(store_options_share(&options, &commit->options));
        tree_set_options(tree, &options);
        TRY(add_options(tree, &commit->change));
        TRY(counters_borrow_group(&set->tables->epochs->counters,
                                  (counter_owner){tree->id, OF_KEYSPACE}, &after->counter_group));
    }
    TRY(describe_files(commit, &own->edit, before, after->version));
    budget_make_way(set->budget, before, &own->edit, &commit->options);
    return TAMIS_OK;
}

REQUIRES(commit_lock)
static void describe_state(version_set *set, store_edit edit, manifest_state *state) {
    *state = set->state;
    state->last_sequence = max_u64(state->last_sequence, edit.last_sequence);
    wal_state logs = wal_get_state(set->wal);
    state->durable_sequence =
        max_u64(state->durable_sequence, max_u64(state->last_sequence, logs.synced_sequence));
    for (size_t i = 0; i < COMPACTION_REASONS; i++)
        state->compacted[i] = set->compacted[i];
    if (edit.is_flush) {
        state->oldest_log = logs.active_number;
        state->sealed_log_size = 0;
    }
}

REQUIRES(commit_lock)
static tamis_status prepare_commit(version_set *set, pending_commit *commit) {
    store_edit edit = commit->edit;
    TRY(error_restore(&set->failure));
    TRY(views_draft(set->views, edit.count > 0 && edit.trees[0].action == TREE_MADE,
                    &commit->draft));
    if (!(commit->after = mem_zalloc(edit.count, sizeof *commit->after)))
        return fail_no_memory();
    for (size_t i = 0; i < edit.count; i++)
        TRY(prepare_tree(set, commit, &edit.trees[i], &commit->after[i]));
    describe_state(set, edit, &commit->change.state);
    TRY(add_options(set->root, &commit->change));
    TRY(array_reserve(&set->doubtful, commit->added_files.count));
    TRY(unite(commit->before, commit->after, edit.count, &commit->all));
    TRY(describe_clock(set, edit.era ? edit.era : set->views->clock.era, commit->all,
                       &commit->change));
    TRY(budget_spend(set->budget, commit->all, &commit->options, SPEND_ON_CHANGES));
    TRY(dir_sync(set->tables->folder->dir));
    for (size_t i = 0; i < edit.count; i++)
        if (commit->after[i].version)
            TRY(version_check_present(commit->after[i].version, FILES_CHECKED, set->checks++));
    return TAMIS_OK;
}

REQUIRES(commit_lock)
static void keep_added_files(version_set *set, const pending_commit *commit) {
    for_each (run, &commit->added_files)
        if (atomic_exchange(&(*run)->is_unwanted, false) && !set->records)
            array_add(&set->doubtful, run_file_number(*run));
}

static void note_levels(version_set *set) {
    size_t most = 0;
    for_each_tree (tree, set->root)
        most = max_u64(most, tree->level0_runs);
    set->most_level0_runs = most;
}

/* A tree joins the list once it has a view, and leaves it before it loses that. */
static void list_tree(version_set *set, lsm_tree *tree, bool is_listed) {
    lsm_tree *before = set->root;
    while (before->next && before->next != tree)
        before = before->next;
    before->next = is_listed ? tree : tree->next;
}

REQUIRES(commit_lock)
static void publish_commit(version_set *set, pending_commit *commit) {
    store_edit edit = commit->edit;
    for_each (run, &commit->dropped_files)
        (*run)->is_unwanted = true;
    keep_added_files(set, commit); /* a file that has moved is among both */
    for (size_t i = 0; i < edit.count; i++)
        if (edit.trees[i].action == TREE_DROPPED) {
            edit.trees[i].tree->is_dropped = true;
            list_tree(set, edit.trees[i].tree, false);
        }
    views_publish(set->views, commit->draft,
                  (view_change){NULL, edit.is_flush, edit.last_sequence, commit->after,
                                .count = edit.count, .era = edit.era});
    commit->draft = NULL;
    for (size_t i = 0; i < edit.count; i++) {
        if (commit->after[i].version)
            tree_note_version(edit.trees[i].tree, commit->after[i].version);
        if (edit.trees[i].action == TREE_MADE)
            list_tree(set, edit.trees[i].tree, true);
    }
    note_levels(set);

    /* An iterator may keep a dropped file for long, but has little use for its filters. */
    for_each (run, &commit->dropped_files)
        for (filter_family family = 0; (*run)->is_unwanted && family < FILTER_FAMILIES; family++)
            run_file_replace_filters(*run, family, NULL);
}

static void free_commit(pending_commit *commit) {
    store_view_release(commit->draft);
    version_release(commit->all);
    for (size_t i = 0; commit->after && i < commit->edit.count; i++)
        version_release(commit->after[i].version);
    store_view_release(commit->before);
    mem_free(commit->after);
    manifest_image_free(&commit->change);
    array_free(&commit->removed);
    array_free(&commit->added_files);
    array_free(&commit->dropped_files);
}

tamis_status version_set_commit(version_set *set, store_edit edit) {
    LOCK(commit_lock, set);
    pending_commit commit = {edit, tree_options(set->root),
                             .before = views_acquire_all(set->views, NULL)};
    tamis_status status = prepare_commit(set, &commit);
    if (status == TAMIS_OK) {
        status = write_change(set, &commit.change, commit.removed.items, commit.removed.count);
        if (status == TAMIS_OK)
            publish_commit(set, &commit);
        else
            keep_added_files(set, &commit);
    }
    budget_end_commit(set->budget);
    UNLOCK(commit_lock, set);
    epochs_reclaim(set->tables->epochs);
    free_commit(&commit);
    if (is_memory_limited(&commit.options))
        mem_trim(); /* or each thread of the pool would keep the buffers of its last job */
    return status;
}

static void drop_all_but(version_set *set, lsm_tree *const *trees, size_t count) {
    size_t next = 0;
    for_each_tree (tree, set->root) {
        while (next < count && trees[next]->id < tree->id)
            next++;
        if (next == count || trees[next] != tree) {
            tree->is_dropped = true;
            list_tree(set, tree, false);
        }
    }
}

tamis_status version_set_adopt(version_set *set, manifest_image *manifest, clock_era *era,
                               write_buffer *buffer, lsm_tree *const *trees,
                               const tree_change *contents, size_t count) {
    store_view *draft;
    tree_version *all;
    store_options options = tree_options(set->root);
    set->budget->log_memory = options.read_only ? write_buffer_memory(buffer) : 0;
    /* New files get their filters before any reader sees them. */
    TRY(unite(NULL, contents, count, &all));
    tamis_status status = budget_spend(set->budget, all, &options,
                                       set->views->current ? SPEND_WITHOUT_CHURN : SPEND_EXACTLY);
    version_release(all);
    TRY(status);
    TRY(views_draft(set->views, count, &draft));
    expiry_clock *clock = &set->views->clock;
    raise_to(&clock->latest_expiry, buffer->latest_expiry);
    for (size_t i = 0; i < count; i++)
        raise_to(&clock->latest_expiry, contents[i].version->latest_expiry);
    drop_all_but(set, trees, count);
    views_publish(set->views, draft,
                  (view_change){buffer, false, manifest->state.last_sequence, contents, count, era,
                                .is_whole = true});
    for (size_t i = count; i-- > 0;) {
        trees[i]->next = i + 1 < count ? trees[i + 1] : NULL;
        tree_note_version(trees[i], contents[i].version);
    }
    note_levels(set);
    set->state = manifest->state;
    for (size_t i = 0; i < COMPACTION_REASONS; i++)
        set->compacted[i] = set->state.compacted[i];
    correction_list before = set->corrections;
    set->corrections = manifest->corrections;
    manifest->corrections = before;
    return TAMIS_OK;
}

/* Under the commit lock, this is never the last reference to a file. */
static tamis_status unite_current(version_set *set, tree_version **all) {
    reader_slot *reader;
    tamis_status status = unite(views_enter(set->views, &(store_moment){0}, &reader), NULL, 0, all);
    epoch_leave(reader);
    return status;
}

tamis_status version_set_spend(version_set *set, const store_options *options, spending manner) {
    tree_version *all;
    TRY(unite_current(set, &all));
    tamis_status status = budget_spend(set->budget, all, options, manner);
    version_release(all);
    return status;
}

tamis_status version_set_remember(version_set *set, lsm_tree *tree, const store_options *options,
                                  const store_options *shared) {
    manifest_image old = {0}, change = {.state = set->state};
    tamis_status status = describe_clock(set, set->views->clock.era, NULL, &change);
    if (status == TAMIS_OK)
        status = manifest_add_options(&change, shared, NULL);
    if (status == TAMIS_OK && tree != set->root)
        status = add_options(tree, &old);
    if (status == TAMIS_OK && tree != set->root)
        status = manifest_add_options(&change, options, &tree->unknown);
    if (status == TAMIS_OK &&
        (!slice_equal(buf_slice(&set->remembered), buf_slice(&change.options)) ||
         (tree != set->root && !slice_equal(buf_slice(&old.keyspaces.items->options),
                                            buf_slice(&change.keyspaces.items->options)))))
        status = write_change(set, &change, NULL, 0);
    manifest_image_free(&old);
    manifest_image_free(&change);
    return status;
}

tamis_status version_set_describe(version_set *set, const store_view *view, manifest_image *image) {
    image->state = set->state;
    TRY(describe_clock(set, view->era, NULL, image));
    for_each_tree (tree, set->root) {
        TRY(add_options(tree, image));
        TRY(version_describe(store_view_tree(view, tree->id)->version, image));
    }
    return TAMIS_OK;
}

REQUIRES(commit_lock)
static tamis_status record_seal(version_set *set, wal_state log) {
    manifest_image change = {.state = set->state};
    bool seals =
        log.active_number == set->state.oldest_log && set->state.sealed_log_size != log.active_size;
    const expiry_clock *clock = &set->views->clock;
    bool has_expired_more = set->state.time < min_u64(clock->era->time, clock->latest_expiry);
    if (!set->records || (!seals && !has_expired_more))
        return TAMIS_OK;
    if (seals) {
        change.state.sealed_log_size = log.active_size;
        change.state.durable_sequence =
            max_u64(change.state.durable_sequence, log.appended_sequence);
    }
    tamis_status status = add_options(set->root, &change);
    if (status == TAMIS_OK)
        status = describe_clock(set, clock->era, NULL, &change);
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
    manifest_image image = {0};
    store_view *view = views_acquire_all(set->views, NULL);
    tamis_status status = version_set_describe(set, view, &image);
    store_view_release(view);
    image.state.next_number = folder->next_number;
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

void version_set_fit_log(version_set *set, uint64_t memory) {
    uint64_t share = set->budget->shares[SHARE_MEMTABLES];
    if (share == 0 || memory <= share)
        return;
    LOCK(commit_lock, set);
    store_options options = tree_options(set->root);
    set->budget->log_memory = memory + memory / 8; /* so that it need not be done at each write */
    version_set_spend(set, &options, SPEND_WITHOUT_CHURN);
    UNLOCK(commit_lock, set);
}

bool version_set_review_budget(version_set *set, spending manner) {
    LOCK(commit_lock, set);
    store_options options = tree_options(set->root);
    tree_version *all = NULL;
    bool had_lookups =
        unite_current(set, &all) == TAMIS_OK && budget_review(set->budget, all, &options, manner);
    version_release(all);
    UNLOCK(commit_lock, set);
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

static tamis_status check_view_present(version_set *set, store_view *view, bool is_routine) {
    const store_folder *folder = set->tables->folder;
    uint64_t stamp = folder->dir->ops->stamp(folder->dir);
    if (is_routine && stamp != 0 && stamp == view->checked_stamp)
        return TAMIS_OK;
    TRY(folder_check_manifest(folder));
    for (size_t i = 0; i < view->count; i++)
        TRY(version_check_present(view->trees[i].view->version,
                                  is_routine ? FILES_CHECKED : SIZE_MAX, set->checks++));
    if (!is_routine)
        return TAMIS_OK;
    TRY(wal_check_present(set->wal));
    view->checked_stamp = stamp;
    return TAMIS_OK;
}

tamis_status version_set_check_present(version_set *set, bool is_routine) {
    store_view *view = views_acquire_all(set->views, NULL);
    tamis_status status = check_view_present(set, view, is_routine);
    store_view_release(view);
    return status;
}
