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
    store_options remembered, options;
    folder_listing listing;
    live_logs logs;
    ARRAY_OF(run_file *) files; /* kept from one try to the next */
    store_version *version;
    replay_result replay;
    bool has_begun_writing;
} recovery;

static tamis_status create_store(recovery *work, uint64_t seed) {
    manifest_image image = {.state = {.store_id = mix64(seed), .next_number = 1}};
    HOLD_CANCELLATION;
    if (seed == 0 && getentropy(&image.state.store_id, sizeof image.state.store_id) != 0)
        image.state.store_id = mix64(clock_nanos()) ^ (uint64_t)getpid();
    tamis_status status = version_describe(NULL, &work->options, &image);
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

static tamis_status take_options(recovery *work) {
    TRY(manifest_options(&work->store->folder, &work->manifest, &work->remembered));
    work->options = work->remembered;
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
    if (table->file_size != listed->size || table_fingerprint(table) != listed->fingerprint ||
        table->properties.newest_sequence > work->manifest.state.last_sequence)
        return fail(TAMIS_CORRUPT, "%s: it is not the run file that the manifest names",
                    table_path(table));
    if (listed->role == ROLE_ENTRIES && table->properties.range_deletes > 0)
        return fail(TAMIS_CORRUPT, "%s: it holds range deletes among its entries",
                    table_path(table));
    return TAMIS_OK;
}

static tamis_status open_runs(recovery *work) {
    size_t earlier = work->files.count, count = 0;
    if (earlier > 0)
        qsort(work->files.items, earlier, sizeof(run_file *), by_number);
    placed_file *placed = mem_alloc(work->manifest.files.count * sizeof *placed);
    range_deletes *ranges = NULL;
    tamis_status status = placed ? TAMIS_OK : fail_no_memory();
    for (size_t i = 0; status == TAMIS_OK && i < work->manifest.files.count; i++) {
        const manifest_file *listed = &work->manifest.files.items[i];
        run_file *run = NULL;
        status = open_listed(work, listed, earlier, &run);
        if (status == TAMIS_OK && listed->role == ROLE_ENTRIES)
            placed[count++] = (placed_file){run, (unsigned)listed->level, listed->order};
        else if (status == TAMIS_OK)
            status = range_deletes_load(run, &ranges);
    }
    if (status == TAMIS_OK)
        status = version_new(placed, count, work->manifest.state.last_sequence, &work->version);
    if (status == TAMIS_OK)
        work->version->ranges = ranges;
    else
        range_deletes_release(ranges);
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
    return TAMIS_OK;
}

static void forget_try(recovery *work) {
    memtable_release(work->replay.recovered);
    version_release(work->version);
    work->replay.recovered = NULL;
    work->version = NULL;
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
static tamis_status publish(recovery *work) {
    lsm_store *store = work->store;
    lsm_tree *tree = &store->root.tree;
    store_view *view;
    TRY(budget_spend(&store->budget, work->version, &work->options, SPEND_EXACTLY));
    TRY(budget_check_named(&store->budget, &work->options));
    TRY(view_new(&view));
    views_publish_first(&tree->views, view, work->replay.recovered, work->version);
    tree_note_version(tree, work->version);
    tree_set_options(tree, &work->options);
    tree->active = work->replay.recovered;
    store->versions.state = work->manifest.state;
    store->writer.last_sequence = memtable_last_sequence(work->replay.recovered);
    writer_set_options(&store->writer, &work->options);
    return TAMIS_OK;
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
        return version_set_remember(&store->versions, &work->remembered, &work->options);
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
        status = reserve_reset(&store->writer.reserve, reserve_need_of(&store->root.tree.views, 0));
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
