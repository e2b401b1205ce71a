#include "engine/db/found_store.h"

#include <stdlib.h>

enum { TRIES_MAX = 1000 };

REQUIRES(writer_lock)
static bool has_same_history(const found_store *found) {
    const file *before = found->store->follower.manifest, *now = found->reached.manifest;
    return before && now && before->id == now->id;
}

/* ---- Runs ---- */

static int by_number(const void *a, const void *b) {
    return compare_u64(run_file_number(*(run_file *const *)a),
                       run_file_number(*(run_file *const *)b));
}

/* The first `earlier` files were open before this try, and are sorted. */
static tamis_status open_listed(found_store *found, const manifest_file *listed, size_t earlier,
                                run_file **opened) {
    run_file **known = found->files.items;
    size_t place = FIRST_WHERE(i, 0, earlier, run_file_number(known[i]) >= listed->number);
    if (place < earlier && run_file_number(known[place]) == listed->number) {
        *opened = known[place];
    } else {
        TRY(array_reserve(&found->files, 1));
        TRY(run_file_open(&found->store->tables, listed->number, opened));
        array_add(&found->files, *opened);
        (*opened)->unknown = listed->unknown;
    }
    const sstable *table = &(*opened)->table;
    if (table->file_size != listed->size || table->header.keyspace != listed->keyspace ||
        table_fingerprint(table) != listed->fingerprint ||
        table->properties.newest_sequence > found->manifest.state.last_sequence)
        return fail(TAMIS_CORRUPT, "%s: it is not the run file that the manifest names",
                    table_path(table));
    if (listed->role == ROLE_ENTRIES && table->properties.range_deletes > 0)
        return fail(TAMIS_CORRUPT, "%s: it holds range deletes among its entries",
                    table_path(table));
    return TAMIS_OK;
}

/* Range deletes are kept in memory, so they are read again only if their files have changed. */
static tamis_status load_ranges(const found_store *found, uint64_t keyspace, file_span files,
                                range_deletes **ranges) {
    tree_version *shown = found->shown ? store_view_tree(found->shown, keyspace)->version : NULL;
    file_span before = version_range_files(shown);
    if (shown && files.count > 0 && files.count == before.count &&
        memcmp(files.files, before.files, files.count * sizeof(run_file *)) == 0) {
        (*ranges = shown->ranges)->references++;
        return TAMIS_OK;
    }
    for (size_t i = 0; i < files.count; i++)
        TRY(range_deletes_load(files.files[i], ranges));
    return TAMIS_OK;
}

/* `placed` and `range_files` each have room for all files. */
static tamis_status open_tree(found_store *found, uint64_t keyspace, size_t earlier,
                              placed_file *placed, run_file **range_files) {
    size_t count = 0, range_count = 0;
    for_each (listed, &found->manifest.files) {
        run_file *run = NULL;
        if (listed->keyspace != keyspace)
            continue;
        TRY(open_listed(found, listed, earlier, &run));
        if (listed->role == ROLE_ENTRIES)
            placed[count++] = placed_as_listed(run, listed);
        else
            range_files[range_count++] = run;
    }
    TRY(array_push(&found->trees, (tree_change){.keyspace = keyspace}));
    tree_version **version = &found->trees.items[found->trees.count - 1].version;
    TRY(version_new(placed, count, found->manifest.state.last_sequence, NULL, version));
    return load_ranges(found, keyspace, (file_span){range_files, range_count}, &(*version)->ranges);
}

static tamis_status keep_shown_files(found_store *found) {
    for (size_t tree = 0; tree < found->shown->count; tree++) {
        const tree_version *version = found->shown->trees[tree].view->version;
        for (size_t i = 0; version_file(version, i); i++)
            TRY(array_push(&found->files, run_file_retain(version_file(version, i))));
    }
    return TAMIS_OK;
}

static tamis_status open_runs(found_store *found) {
    size_t earlier = found->files.count, count = found->manifest.files.count;
    if (earlier > 0)
        qsort(found->files.items, earlier, sizeof(run_file *), by_number);
    placed_file *placed = mem_alloc(count * sizeof *placed);
    run_file **range_files = mem_alloc(count * sizeof(run_file *));
    tamis_status status = placed && range_files ? open_tree(found, 0, earlier, placed, range_files)
                                                : fail_no_memory();
    for_each (keyspace, &found->manifest.keyspaces)
        if (status == TAMIS_OK)
            status = open_tree(found, keyspace->id, earlier, placed, range_files);
    mem_free(placed);
    mem_free(range_files);
    return status;
}

/* ---- Logs ---- */

/* While nothing has been flushed or loaded, the write buffer that is shown only needs the rest. */
REQUIRES(writer_lock)
static bool follow_logs(found_store *found) {
    lsm_store *store = found->store;
    const manifest_state *state = &found->manifest.state;
    log_position *end = &store->follower.log_end;
    if (!has_same_history(found) || end->log == 0)
        return false;
    manifest_state shown = version_set_state(&store->versions);
    if (shown.last_sequence != state->last_sequence || shown.oldest_log != state->oldest_log ||
        wal_follow(&found->logs, manifest_replay_bounds(state), found->shown->active,
                   &store->views.clock, end) != TAMIS_OK)
        return false;
    found->replay =
        (replay_result){.recovered = write_buffer_retain(found->shown->active), .end = *end};
    return true;
}

tamis_status found_store_load(found_store *found) {
    lsm_store *store = found->store;
    const manifest_state *state = &found->manifest.state;
    TRY(folder_list(&store->folder, &found->listing));
    TRY(live_logs_open(&store->folder, &found->listing, state->oldest_log, &found->logs));
    TRY(open_runs(found));
    if (follow_logs(found))
        return TAMIS_OK;
    TRY(wal_replay(&found->logs, manifest_replay_bounds(state),
                   tree_options(&store->root.tree).memtable_size, found->observer, &found->replay));
    /* A live writer's last record is often unfinished, which is worth no warning. */
    if (!store->read_only && found->replay.torn_tail.status != TAMIS_OK)
        events_report(&store->events, error_restore(&found->replay.torn_tail), false);
    if (found->replay.newest_load > state->last_sequence)
        return fail_outdated_manifest(&store->folder);
    return manifest_check_keyspaces(&store->folder, &found->manifest, found->replay.recovered);
}

static void forget_try(found_store *found) {
    write_buffer_release(found->replay.recovered);
    for_each (tree, &found->trees)
        version_release(tree->version);
    found->replay.recovered = NULL;
    array_free(&found->trees);
    live_logs_close(&found->logs);
    folder_listing_free(&found->listing);
}

/* A stamp that cannot be taken is no failure: the next refresh just reads more. */
static void take_stamps(found_store *found) {
    directory *dir = found->store->folder.dir;
    follower_state *reached = &found->reached;
    file_close(reached->manifest);
    *reached = (follower_state){.folder_stamp = dir->ops->stamp(dir)};
    if (dir_open_file(dir, MANIFEST_NAME, FILE_READ, &reached->manifest) == TAMIS_OK)
        reached->manifest_stamp = manifest_stamp(reached->manifest);
    else
        reached->manifest = NULL;
}

/* A fault counts as damage only if it shows twice under the same manifest. The first time, it may
 * be a log that its writer truncated as it closed. */
tamis_status found_store_load_beside_writer(found_store *found,
                                            tamis_status (*read_manifest)(found_store *found)) {
    const store_folder *folder = &found->store->folder;
    manifest_image before = {0};
    tamis_status status = TAMIS_OK;
    for (unsigned tries = 1; status == TAMIS_OK; tries++) {
        take_stamps(found);
        if (tries == 1 && has_same_history(found))
            status = keep_shown_files(found);
        if (status != TAMIS_OK || (status = read_manifest(found)) != TAMIS_OK)
            break;
        status = found_store_load(found);
        if (status != TAMIS_CORRUPT || manifest_image_equal(&before, &found->manifest))
            break;
        status = tries < TRIES_MAX
                     ? TAMIS_OK
                     : fail(TAMIS_BUSY, "%s changes too fast to be read beside its writer",
                            folder->path);
        forget_try(found);
        manifest_image_free(&before);
        before = found->manifest;
        found->manifest = (manifest_image){0};
    }
    manifest_image_free(&before);
    return status;
}

/* ---- Showing it ---- */

/* A keyspace's own options are its writer's, so that a checkpoint has them. The rest stay. */
static tamis_status options_of(const found_store *found, const manifest_keyspace *keyspace,
                               store_options *options) {
    store_options shared = tree_options(&found->store->root.tree);
    TRY(manifest_options(&found->store->folder, &found->manifest, keyspace, options));
    return store_options_share(options, &shared);
}

REQUIRES(writer_lock)
static tamis_status add_keyspace(found_store *found, const manifest_keyspace *keyspace,
                                 const store_options *options, tree_change *contents,
                                 lsm_tree **tree) {
    lsm_store *store = found->store;
    tamis_db *db;
    TRY(counters_borrow_group(&store->epochs.counters, (counter_owner){keyspace->id, OF_KEYSPACE},
                              &contents->counter_group));
    TRY(store_add_handle(store, options, &db));
    db->tree.unknown = keyspace->unknown;
    *tree = &db->tree;
    return TAMIS_OK;
}

/* A keyspace that is shown already keeps its handle. */
REQUIRES(writer_lock)
static tamis_status find_trees(found_store *found, lsm_tree **trees, store_options *options) {
    lsm_tree *known = trees[0] = &found->store->root.tree;
    TRY(options_of(found, NULL, &options[0]));
    for (size_t i = 1; i < found->trees.count; i++) {
        const manifest_keyspace *keyspace = &found->manifest.keyspaces.items[i - 1];
        tree_change *contents = &found->trees.items[i];
        TRY(write_buffer_add_table(found->replay.recovered, contents->keyspace, &(memtable *){0}));
        TRY(options_of(found, keyspace, &options[i]));
        while (known && known->id < contents->keyspace)
            known = known->next;
        if (found->shown && known && known->id == contents->keyspace &&
            strcmp(known->name, keyspace->name) == 0) {
            trees[i] = known;
            contents->counter_group = store_view_tree(found->shown, known->id)->counter_group;
        } else {
            TRY(add_keyspace(found, keyspace, &options[i], contents, &trees[i]));
        }
    }
    return TAMIS_OK;
}

/* The era for what was found: the present one, unless the manifest has new corrections. A read-only
 * store cannot record a correction of its own, so it makes one for this opening alone. */
REQUIRES(writer_lock)
static tamis_status find_era(found_store *found, clock_era **era) {
    lsm_store *store = found->store;
    expiry_clock *clock = &store->views.clock;
    const manifest_image *manifest = &found->manifest;
    clock_era *before = *era = clock->era;
    clock_correction times[] = {{.sequence = write_buffer_last_sequence(found->replay.recovered),
                                 .time = manifest->state.time},
                                {.sequence = found->shown_sequence, .time = before->time}};
    bool goes_on = has_same_history(found), is_new = found->shown && !goes_on;
    for_each (correction, &manifest->corrections)
        is_new |= !corrections_cover(&before->corrections, *correction);
    uint64_t latest = max_u64(manifest->state.time, before->time);
    uint64_t system_time = store->read_only && latest > 0 ? expiry_clock_system(clock) : latest;
    bool is_corrected = is_far_behind(system_time, latest);
    if (is_new || is_corrected)
        TRY(expiry_clock_new_era(clock, &manifest->corrections, era));
    for (size_t i = 0; *era != before && goes_on && i < before->corrections.count; i++)
        TRY(corrections_add(&(*era)->corrections, before->corrections.items[i]));
    for (size_t i = 0; i < 1u + goes_on; i++)
        if (is_far_behind(system_time, times[i].time))
            TRY(corrections_add(&(*era)->corrections, times[i]));
        else
            raise_to(&(*era)->time, times[i].time);
    if (is_corrected &&
        !corrections_cover(&before->corrections, (clock_correction){.time = latest}))
        events_report(&store->events, fail_clock_went_back(clock, store->folder.path, latest),
                      false);
    return TAMIS_OK;
}

REQUIRES(writer_lock)
static tamis_status adopt(found_store *found, lsm_tree **trees, store_options *options) {
    lsm_store *store = found->store;
    write_buffer *buffer = found->replay.recovered;
    buffer->takes_any_keyspace = false;
    clock_era *era;
    TRY(find_era(found, &era));
    LOCK(commit_lock, &store->versions);
    tamis_status status = find_trees(found, trees, options);
    for (size_t i = 0; status == TAMIS_OK && store->read_only && i < found->trees.count; i++)
        dead_ranges_start_over(&trees[i]->dead_ranges, found->trees.items[i].version);
    if (status == TAMIS_OK)
        status = version_set_adopt(&store->versions, &found->manifest, era, buffer, trees,
                                   found->trees.items, found->trees.count);
    for (size_t i = 0; status == TAMIS_OK && found->shown && i < found->trees.count; i++)
        tree_set_options(trees[i], &options[i]);
    UNLOCK(commit_lock, &store->versions);
    return status;
}

tamis_status found_store_publish(found_store *found) {
    lsm_store *store = found->store;
    lsm_tree **trees = mem_alloc(found->trees.count * sizeof(lsm_tree *));
    store_options *options = mem_alloc(found->trees.count * sizeof *options);
    tamis_status status = trees && options ? adopt(found, trees, options) : fail_no_memory();
    mem_free(options);
    mem_free(trees);
    TRY(status);
    store->writer.active = found->replay.recovered;
    store->writer.last_sequence = write_buffer_last_sequence(found->replay.recovered);
    /* A later log that is still blank will fill without a change to the folder. */
    const live_logs *logs = &found->logs;
    bool is_last =
        logs->count > 0 && logs->items[logs->count - 1].header.number == found->replay.end.log;
    file_close(store->follower.manifest);
    store->follower = found->reached;
    store->follower.log_end = found->replay.end;
    if (!is_last)
        store->follower.folder_stamp = 0;
    found->reached.manifest = NULL;
    return TAMIS_OK;
}

void found_store_free(found_store *found) {
    forget_try(found);
    manifest_image_free(&found->manifest);
    file_list_free(&found->files);
    store_view_release(found->shown);
    file_close(found->reached.manifest);
}
