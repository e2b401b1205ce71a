/* The public calls that make, list and drop keyspaces, and that change their options. */
#include "engine/db/resume.h"
#include "engine/db/store.h"

void store_follow_options(lsm_store *store, const store_options *options) {
    writer_set_options(&store->writer, options);
    store->tables.pages_indexes = is_memory_limited(options);
    store->tables.pool.large_block_size = large_block_size(options);
    store->dead_ranges.capacity = dead_range_memory(options);
}

/* With `applies` false, it only checks that every tree could take them. */
REQUIRES(commit_lock)
static tamis_status share_options(lsm_store *store, const store_options *shared, bool applies) {
    for_each_tree (tree, &store->root.tree) {
        store_options options = tree->id == shared->keyspace.id ? *shared : tree_options(tree);
        TRY(store_options_share(&options, shared));
        if (applies)
            tree_set_options(tree, &options);
    }
    return TAMIS_OK;
}

/* `creates` is NULL, or lets the text name `create` and gets what it says. */
static tamis_status parse_change(const store_options *before, const char *text, bool *creates,
                                 store_options *options) {
    *options = *before;
    options->create |= creates != NULL;
    TRY(store_options_apply(options, text));
    if (creates) {
        *creates = options->create;
        options->create = before->create;
    }
    return store_options_check_live(before, options);
}

/* Unless it `remembers` them, the manifest learns of the options with the next commit. */
REQUIRES(commit_lock)
static tamis_status put_in_force(tamis_db *db, const store_options *options, bool remembers) {
    lsm_store *store = db->store;
    store_options before = tree_options(&db->tree),
                  shared = db == &store->root ? *options : tree_options(&store->root.tree);
    TRY(tree_check_hashing(&db->tree, before.hash_seed, options->hash_seed));
    TRY(share_options(store, options, false));
    TRY(store_options_share(&shared, options));
    tamis_status status = version_set_spend(&store->versions, options, SPEND_EXACTLY);
    if (status == TAMIS_OK && !store_options_want_same_filters(&before, options))
        status = budget_check_named(&store->budget, options);
    if (status == TAMIS_OK && remembers)
        status = version_set_remember(&store->versions, &db->tree, options, &shared);
    if (status != TAMIS_OK) {
        saved_error cause;
        error_save(&cause, status);
        version_set_spend(&store->versions, &before, SPEND_EXACTLY);
        return error_restore(&cause);
    }
    store->hashing_changes += before.hash_seed != options->hash_seed;
    store_follow_options(store, options);
    return share_options(store, options, true);
}

REQUIRES(commit_lock)
static tamis_status change_options(tamis_db *db, const char *text, bool *creates) {
    TRY(db_check(db));
    store_options before = tree_options(&db->tree), options;
    TRY(parse_change(&before, text, creates, &options));
    return put_in_force(db, &options, !db->store->read_only);
}

static tamis_status set_options(tamis_db *db, const char *text, bool *creates) {
    lsm_store *store = db->store;
    LOCK(commit_lock, &store->versions);
    tamis_status status = change_options(db, text, creates);
    if (store->versions.failure.status != TAMIS_OK)
        scheduler_stop_writes(&store->scheduler, status == TAMIS_INVALID ? TAMIS_OK : status);
    UNLOCK(commit_lock, &store->versions);
    scheduler_wake(&store->scheduler);
    return status;
}

tamis_status tamis_set_options(tamis_db *db, const char *options) {
    TRY(db_check(db));
    return set_options(db, options, NULL);
}

tamis_status tamis_get_options(tamis_db *db, tamis_buf *text) {
    TRY(db_check(db));
    if (!text)
        return fail(TAMIS_INVALID, "there is no buffer for the options");
    store_options options = tree_options(&db->tree);
    options.cache_size = db->store->budget.shares[SHARE_CACHE];
    text->size = 0;
    return options_format(&store_option_table, &options, 0, 0, text);
}

tamis_status store_add_handle(lsm_store *store, const store_options *options, tamis_db **made) {
    tamis_db *db = *made = mem_zalloc_aligned(sizeof *db);
    if (!db)
        return fail_no_memory();
    tree_init(&db->tree, &store->dead_ranges, options);
    db->store = store;
    db->made_before = store->last_made;
    store->last_made = db;
    return TAMIS_OK;
}

/* A tree is the start of its handle. */
static tamis_db *find_keyspace(lsm_store *store, const char *name) {
    for_each_tree (tree, &store->root.tree)
        if (strcmp(tree->name, name) == 0 && !tree->is_dropped)
            return (tamis_db *)tree;
    return NULL;
}

/* The defaults, with the store's options and then `text`. */
static tamis_status options_for_new(lsm_store *store, const char *text, bool *creates,
                                    store_options *options) {
    store_options before, shared = tree_options(&store->root.tree);
    TRY(store_options_parse(&before, NULL));
    TRY(store_options_share(&before, &shared));
    return parse_change(&before, text, creates, options);
}

/* Gives the store those of `options` that all keyspaces share, without a commit. */
static tamis_status share_unrecorded(lsm_store *store, const store_options *options) {
    LOCK(commit_lock, &store->versions);
    store_options shared = tree_options(&store->root.tree);
    tamis_status status = store_options_share(&shared, options);
    if (status == TAMIS_OK)
        status = put_in_force(&store->root, &shared, false);
    UNLOCK(commit_lock, &store->versions);
    return status;
}

/* One commit makes the keyspace and records the store's options, so it is all or nothing. */
REQUIRES(writer_lock)
static tamis_status make_keyspace(lsm_store *store, const char *name, store_options options,
                                  tamis_db **made) {
    size_t count = 0;
    for_each_tree (tree, store->root.tree.next)
        count++;
    if (count == TAMIS_MAX_KEYSPACES || store->folder.next_number >= KEYSPACE_ID_MAX)
        return fail(TAMIS_INVALID, "%s has %zu keyspaces, and can take no more", store->folder.path,
                    count);
    options.keyspace = (keyspace_label){folder_take_number(&store->folder), name};
    TRY(writer_drain(&store->writer));
    TRY(store_add_handle(store, &options, made));
    store_options before = tree_options(&store->root.tree);
    bool changes_store = !store_options_share_all(&before, &options);
    if (changes_store)
        TRY(share_unrecorded(store, &options));
    tree_edit own = {.tree = &(*made)->tree, .action = TREE_MADE};
    saved_error result;
    error_save(&result, writer_ingest(&store->writer, (store_edit){.trees = &own, .count = 1}));
    if (changes_store && !find_keyspace(store, name))
        share_unrecorded(store, &before);
    return error_restore(&result);
}

/* *found stays NULL if another thread has just made the keyspace. */
static tamis_status make_if_allowed(lsm_store *store, const char *name, const char *options,
                                    tamis_db **found) {
    store_options own;
    bool creates;
    TRY(options_for_new(store, options, &creates, &own));
    if (!creates)
        return TAMIS_NOT_FOUND;
    if (store->read_only)
        return fail(TAMIS_READ_ONLY, "%s has no keyspace \"%s\", and is open with read_only=true",
                    store->folder.path, name);
    writer_enter(&store->writer);
    tamis_status status =
        find_keyspace(store, name) ? TAMIS_OK : make_keyspace(store, name, own, found);
    UNLOCK(writer_lock, &store->writer);
    return status;
}

tamis_status tamis_keyspace(tamis_db *db, const char *name, const char *options,
                            tamis_db **keyspace) {
    if (!keyspace || !name)
        return fail(TAMIS_INVALID, name ? "there is no place for the keyspace's handle"
                                        : "the keyspace's name is NULL");
    tamis_db *found = *keyspace = NULL;
    TRY(db_check_store(db));
    TRY(slice_check(tamis_text(name), TAMIS_MAX_KEYSPACE_NAME, "name of the keyspace"));
    while (!found) { /* other threads may make it or drop it meanwhile */
        if (!(found = find_keyspace(db->store, name))) {
            TRY(make_if_allowed(db->store, name, options, &found));
        } else if (options && *options) {
            tamis_status status = set_options(found, options, &(bool){0});
            if (status != TAMIS_OK && !found->tree.is_dropped)
                return status;
            found = status == TAMIS_OK ? found : NULL;
        }
    }
    *keyspace = found;
    return TAMIS_OK;
}

const char *tamis_keyspace_name(const tamis_db *keyspace) {
    return keyspace ? keyspace->tree.name : "";
}

tamis_status tamis_list_keyspaces(tamis_db *db, void (*visit)(void *context, tamis_db *keyspace),
                                  void *context) {
    TRY(db_check_store(db));
    if (!visit)
        return fail(TAMIS_INVALID, "the function to visit the keyspaces with is NULL");
    ARRAY_OF(tamis_db *) listed = {0};
    tamis_status status = TAMIS_OK;
    LOCK(commit_lock, &db->store->versions);
    for_each_tree (tree, db->store->root.tree.next)
        if (status == TAMIS_OK)
            status = array_push(&listed, (tamis_db *)tree);
    UNLOCK(commit_lock, &db->store->versions);
    HOLD_CANCELLATION;
    for (size_t i = 0; status == TAMIS_OK && i < listed.count; i++)
        visit(context, listed.items[i]);
    array_free(&listed);
    return status;
}

/* No compaction may commit to a tree that has gone. One that is running is waited for before the
 * writer's lock is taken, but the tree is held only under that: a writer may be waiting for its
 * level 0. */
static tamis_status drop(tamis_db *db) {
    lsm_store *store = db->store;
    tree_version *version;
    if (scheduler_take_all(&store->scheduler, &db->tree, &version) == TAMIS_OK)
        scheduler_give_back_all(&store->scheduler, &db->tree, version, TAMIS_OK);
    tree_edit own = {.tree = &db->tree, .action = TREE_DROPPED};
    store_edit edit = {.trees = &own, .count = 1};
    writer_enter(&store->writer);
    tamis_status status = writer_ingest(&store->writer, edit);
    if (status == TAMIS_NO_SPACE && !db->tree.is_dropped)
        status = resume_drop_on_full_disk(&store->writer, edit);
    UNLOCK(writer_lock, &store->writer);
    return status;
}

tamis_status tamis_drop_keyspace(tamis_db *keyspace) {
    TRY(db_check_writable(keyspace));
    if (keyspace->tree.id == 0)
        return fail(TAMIS_INVALID, "the unnamed keyspace cannot be dropped");
    tamis_status status = drop(keyspace);
    if (keyspace->tree.is_dropped) {
        dead_ranges_forget(&keyspace->tree.dead_ranges);
        epochs_reclaim_patiently(&keyspace->store->epochs);
    }
    return status;
}
