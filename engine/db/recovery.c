#include "engine/db/recovery.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/clock.h"
#include "engine/db/resume.h"

/* Beside a live writer, a read-only open starts again when a file has gone from under it. */
enum { READ_ONLY_TRIES_MAX = 1000 };

typedef struct {
    lsm_store *store;
    const char *text;
    manifest_image manifest;
    store_options options;
    folder_listing listing;
    live_logs logs;
    ARRAY_OF(run_file *) files;  /* kept from one try to the next */
    ARRAY_OF(tree_change) trees; /* the unnamed keyspace, and then those of the manifest */
    replay_result replay;
    bool has_begun_writing;
} recovery;

static tamis_status create_store(recovery *work, uint64_t seed) {
    manifest_image image = {.state = {.store_id = mix64(seed), .next_number = 1}};
    HOLD_CANCELLATION;
    if (seed == 0 && getentropy(&image.state.store_id, sizeof image.state.store_id) != 0)
        image.state.store_id = mix64(clock_nanos()) ^ (uint64_t)getpid();
    tamis_status status = manifest_add_options(&image, &work->options, NULL);
    if (status == TAMIS_OK)
        status = manifest_write(&work->store->folder, &image);
    manifest_image_free(&image);
    return status;
}

/* Runs or logs without a manifest are damage, and never the start of a new store. */
static tamis_status explain_no_manifest(const store_folder *folder, bool may_create) {
    folder_listing listing;
    tamis_status status = folder_list(folder, &listing);
    size_t count = listing.files.count;
    folder_listing_free(&listing);

    TRY(status);
    if (count > 0)
        return fail(TAMIS_CORRUPT,
                    "%s/" MANIFEST_NAME " is missing, though the folder has %zu run files and logs",
                    folder->path, count);
    return may_create ? TAMIS_OK : fail_no_store(folder, "it has no " MANIFEST_NAME);
}

static tamis_status read_manifest(recovery *work, uint64_t seed) {
    lsm_store *store = work->store;
    tamis_status status = manifest_read(&store->folder, &work->manifest);
    if (status != TAMIS_NOT_FOUND)
        return status;
    status = explain_no_manifest(&store->folder, work->options.create && !store->read_only);
    if (status == TAMIS_CORRUPT) {
        /* A writer may have created the store since the first look. */
        saved_error damage;
        error_save(&damage, status);
        status = manifest_read(&store->folder, &work->manifest);
        return status == TAMIS_NOT_FOUND ? error_restore(&damage) : status;
    }
    TRY(status);
    TRY(create_store(work, seed));
    return must_exist(manifest_read(&store->folder, &work->manifest));
}

NEEDS_NO_LOCK
static tamis_status take_options(recovery *work) {
    TRY(manifest_options(&work->store->folder, &work->manifest, NULL, &work->options));
    /* Written out as this release would, so that only a real change is recorded. */
    work->store->versions.remembered.size = 0;
    TRY(store_options_format_remembered(&work->options, &work->store->versions.remembered));
    return store_options_apply(&work->options, work->text);
}

static int by_number(const void *a, const void *b) {
    return compare_u64(run_file_number(*(run_file *const *)a),
                       run_file_number(*(run_file *const *)b));
}

/* The first `earlier` files are from earlier tries, and sorted. */
static tamis_status open_listed(recovery *work, const manifest_file *listed, size_t earlier,
                                run_file **opened) {
    run_file wanted = {.table.header.number = listed->number}, *key = &wanted;
    run_file **found =
        earlier ? bsearch(&key, work->files.items, earlier, sizeof(run_file *), by_number) : NULL;
    if (found) {
        *opened = *found;
    } else {
        TRY(array_reserve(&work->files, 1));
        TRY(run_file_open(&work->store->tables, listed->number, opened));
        array_add(&work->files, *opened);
    }
    (*opened)->unknown = listed->unknown;
    const sstable *table = &(*opened)->table;
    if (table->file_size != listed->size || table->header.keyspace != listed->keyspace ||
        table_fingerprint(table) != listed->fingerprint ||
        table->properties.newest_sequence > work->manifest.state.last_sequence)
        return fail(TAMIS_CORRUPT, "%s: it is not the run file that the manifest names",
                    table_path(table));
    if (listed->role == ROLE_ENTRIES && table->properties.range_deletes > 0)
        return fail(TAMIS_CORRUPT, "%s: it holds range deletes among its entries",
                    table_path(table));
    return TAMIS_OK;
}

/* `placed` has room for all files. */
static tamis_status open_tree(recovery *work, uint64_t keyspace, size_t earlier,
                              placed_file *placed) {
    TRY(array_push(&work->trees, (tree_change){.keyspace = keyspace}));
    tree_version **version = &work->trees.items[work->trees.count - 1].version;
    range_deletes *ranges = NULL;
    size_t count = 0;
    tamis_status status = TAMIS_OK;
    for_each (listed, &work->manifest.files) {
        run_file *run = NULL;
        if (status != TAMIS_OK || listed->keyspace != keyspace)
            continue;
        status = open_listed(work, listed, earlier, &run);
        if (status == TAMIS_OK && listed->role == ROLE_ENTRIES)
            placed[count++] = (placed_file){run, (unsigned)listed->level, listed->order};
        else if (status == TAMIS_OK)
            status = range_deletes_load(run, &ranges);
    }
    if (status == TAMIS_OK)
        status = version_new(placed, count, work->manifest.state.last_sequence, version);
    if (status == TAMIS_OK)
        (*version)->ranges = ranges;
    else
        range_deletes_release(ranges);
    return status;
}

static tamis_status open_runs(recovery *work) {
    size_t earlier = work->files.count;
    if (earlier > 0)
        qsort(work->files.items, earlier, sizeof(run_file *), by_number);
    placed_file *placed = mem_alloc(work->manifest.files.count * sizeof *placed);
    tamis_status status = placed ? open_tree(work, 0, earlier, placed) : fail_no_memory();
    for_each (keyspace, &work->manifest.keyspaces)
        if (status == TAMIS_OK)
            status = open_tree(work, keyspace->id, earlier, placed);
    mem_free(placed);
    return status;
}

/* Otherwise a store without runs would learn of a refusal only at its first flush. */
static tamis_status try_direct_reads(const store_folder *folder) {
    file *probe;
    TRY(must_exist(dir_open_file(folder->dir, MANIFEST_NAME, FILE_READ_DIRECT, &probe)));
    file_close(probe);
    return TAMIS_OK;
}

static tamis_status load_files(recovery *work) {
    lsm_store *store = work->store;
    const manifest_state *state = &work->manifest.state;
    store->folder.store_id = state->store_id;
    TRY(take_options(work));
    if (work->options.io == IO_DIRECT && work->manifest.files.count == 0)
        TRY(try_direct_reads(&store->folder));
    TRY(folder_list(&store->folder, &work->listing));
    TRY(live_logs_open(&store->folder, &work->listing, state->oldest_log, &work->logs));
    TRY(open_runs(work));
    /* A live writer's last record is often unfinished, which is worth no warning. */
    TRY(wal_replay(&work->logs, manifest_replay_bounds(state), work->options.memtable_size,
                   store->read_only ? NULL : &store->events, &work->replay));
    if (work->replay.newest_load > state->last_sequence)
        return fail_outdated_manifest(&store->folder);
    return manifest_check_keyspaces(&store->folder, &work->manifest, work->replay.recovered);
}

static void forget_try(recovery *work) {
    write_buffer_release(work->replay.recovered);
    for_each (tree, &work->trees)
        version_release(tree->version);
    work->replay.recovered = NULL;
    array_free(&work->trees);
    live_logs_close(&work->logs);
    folder_listing_free(&work->listing);
}

/* Damage that shows twice under the same manifest is real. Once may be a log that its writer cut to
 * size as it closed. */
static tamis_status load_beside_writer(recovery *work) {
    manifest_image before = {0};
    tamis_status status = TAMIS_OK;
    for (unsigned tries = 1;; tries++) {
        status = read_manifest(work, 0);
        if (status != TAMIS_OK)
            break;
        status = load_files(work);
        bool is_unchanged = manifest_image_equal(&before, &work->manifest);
        if (status != TAMIS_CORRUPT || is_unchanged)
            break;
        if (tries == READ_ONLY_TRIES_MAX) {
            status = fail(TAMIS_BUSY, "%s changes too fast to be opened beside its writer",
                          work->store->folder.path);
            break;
        }
        forget_try(work);
        manifest_image_free(&before);
        before = work->manifest;
        work->manifest = (manifest_image){0};
    }
    manifest_image_free(&before);
    return status;
}

static tamis_status load_as_writer(recovery *work, uint64_t seed) {
    directory *dir = work->store->folder.dir;
    TRY(dir->ops->lock(dir));
    TRY(read_manifest(work, seed));
    return load_files(work);
}

/* From here on the functions touch guarded fields, but no other thread has the store yet. */
NEEDS_NO_LOCK
static tamis_status add_keyspaces(recovery *work) {
    lsm_store *store = work->store;
    lsm_tree *last = &store->root.tree;
    tree_change *tree = work->trees.items;
    for_each (keyspace, &work->manifest.keyspaces) {
        store_options options;
        tamis_db *db;
        TRY(manifest_options(&store->folder, &work->manifest, keyspace, &options));
        TRY(store_options_share(&options, &work->options));
        TRY(write_buffer_add_table(work->replay.recovered, keyspace->id, &(memtable *){0}));
        TRY(counters_borrow_group(&store->epochs.counters,
                                  (counter_owner){keyspace->id, OF_KEYSPACE},
                                  &(++tree)->counter_group));
        TRY(store_add_handle(store, &options, &db));
        db->tree.unknown = keyspace->unknown;
        last->next = &db->tree;
        last = &db->tree;
    }
    return TAMIS_OK;
}

NEEDS_NO_LOCK
static tamis_status publish(recovery *work) {
    lsm_store *store = work->store;
    write_buffer *recovered = work->replay.recovered;
    const manifest_state *state = &work->manifest.state;
    store_view *draft;
    tree_set_options(&store->root.tree, &work->options);
    store_follow_options(store, &work->options);
    TRY(add_keyspaces(work));
    TRY(views_draft(&store->views, work->trees.count, &draft));
    views_publish(&store->views, draft,
                  (view_change){recovered, false, state->last_sequence, work->trees.items,
                                work->trees.count});
    expiry_clock *clock = &store->views.clock;
    clock->time = state->time;
    clock->latest_expiry = recovered->latest_expiry;
    const tree_change *own = work->trees.items;
    for_each_tree (tree, &store->root.tree) {
        tree_note_version(tree, own->version);
        raise_to(&clock->latest_expiry, own++->version->latest_expiry);
    }
    version_set_note_levels(&store->versions);
    store->versions.state = *state;
    recovered->takes_any_keyspace = false;
    store->writer.active = recovered;
    store->writer.last_sequence = write_buffer_last_sequence(recovered);
    TRY(version_set_spend(&store->versions, &work->options, SPEND_EXACTLY));
    return budget_check_named(&store->budget, &work->options);
}

/* Both lists are in order of number. */
static void remove_orphan_runs(const recovery *work) {
    const store_folder *folder = &work->store->folder;
    const manifest_file *live = work->manifest.files.items;
    size_t live_count = work->manifest.files.count, next = 0;
    for_each (listed, &work->listing.files) {
        while (next < live_count && live[next].number < listed->number)
            next++;
        if (listed->type == FILE_TYPE_RUN &&
            (next == live_count || live[next].number != listed->number))
            folder_discard_if_own(folder, *listed, work->manifest.state.next_number);
    }
    dir_discard(folder->dir, MANIFEST_DRAFT_NAME);
}

NEEDS_NO_LOCK
static tamis_status go_on_with_log(lsm_store *store, const wal_reader *log) {
    return wal_reopen(&store->wal, &log->header, log->offset, store->writer.last_sequence);
}

static tamis_status keep_logs(recovery *work) {
    const wal_reader *last = NULL;
    TRY(wal_make_durable(&work->store->folder, &work->logs, &last));
    return go_on_with_log(work->store, last);
}

/* A log that was not closed cleanly may have bytes that are in the page cache only, or stale ones
 * after its end. So its contents become a run, unless the disk is too full for that. A log of an
 * older format goes the same way, and the commit that replaces it is the upgrade. */
NEEDS_NO_LOCK
static tamis_status open_log(recovery *work) {
    lsm_store *store = work->store;
    if (work->replay.is_sealed) {
        TRY(go_on_with_log(store, &work->logs.items[0]));
        return version_set_remember(&store->versions, &store->root.tree, &work->options,
                                    &work->options);
    }
    saved_error result;
    error_save(&result, resume_start_afresh(&store->writer, false));
    bool may_keep = result.status == TAMIS_NO_SPACE && work->replay.can_go_on &&
                    wal_get_state(&store->wal).active_number == 0;
    if (result.status != TAMIS_OK && !(may_keep && keep_logs(work) == TAMIS_OK))
        wal_inherit_failure(&store->wal, error_restore(&result),
                            store->versions.state.durable_sequence, store->writer.last_sequence);
    return error_restore(&result);
}

NEEDS_NO_LOCK
static tamis_status begin_writing(recovery *work) {
    lsm_store *store = work->store;
    directory *dir = store->folder.dir;
    folder_number_after(&store->folder, &work->listing, work->manifest.state.next_number);
    TRY(manifest_open(&store->folder, &store->versions.records));
    TRY(dir_sync(dir));
    work->has_begun_writing = true;
    remove_orphan_runs(work);

    file_info reserve;
    if (dir->ops->describe(dir, RESERVE_NAME, &reserve) == TAMIS_OK)
        store->writer.reserve.held = reserve.size;

    tamis_status status = open_log(work);

    if (status == TAMIS_OK)
        version_set_remove_old_logs(&store->versions, work->manifest.state.next_number);
    return status;
}

/* On a full disk the store opens for reads and deletes, and tamis_resume finishes this later. */
NEEDS_NO_LOCK
static tamis_status secure_space(lsm_store *store, tamis_status status) {
    if (status == TAMIS_OK)
        status = reserve_reset(&store->writer.reserve, reserve_need_of(&store->views, 0));
    if (status == TAMIS_NO_SPACE ||
        (status == TAMIS_OK && resume_should_make_space(&store->writer)))
        status = resume_make_space(&store->writer);
    return scheduler_stop_writes(&store->scheduler, status) == TAMIS_NO_SPACE ? TAMIS_OK : status;
}

tamis_status recovery_open(lsm_store *store, const environment *env, const char *text) {
    recovery work = {store, text, .options = tree_options(&store->root.tree)};
    tamis_status status =
        store->read_only ? load_beside_writer(&work) : load_as_writer(&work, env->seed);
    if (status == TAMIS_OK)
        status = publish(&work);
    if (status == TAMIS_OK && !store->read_only)
        status = begin_writing(&work);
    forget_try(&work);
    manifest_image_free(&work.manifest);
    for_each (run, &work.files)
        run_file_release(*run);
    array_free(&work.files);
    /* Only now can the files that it drops give their space back. */
    return work.has_begun_writing ? secure_space(store, status) : status;
}
