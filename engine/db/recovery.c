#include "engine/db/recovery.h"

#include "engine/db/found_store.h"
#include "engine/db/replay_spill.h"
#include "engine/db/resume.h"

typedef struct {
    found_store found;
    const char *text;
    uint64_t seed, stored_hash_seed;
    store_options options;
    bool may_spill, has_begun_writing;
} recovery;

static tamis_status create_store(recovery *work) {
    manifest_image image = {
        .state = {.store_id = work->seed ? mix64(work->seed) : random_seed(), .next_number = 1}};
    tamis_status status = manifest_add_options(&image, &work->options, NULL);
    if (status == TAMIS_OK)
        status = manifest_write(&work->found.store->folder, &image);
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

static tamis_status read_manifest(recovery *work) {
    lsm_store *store = work->found.store;
    tamis_status status = manifest_read(&store->folder, &work->found.manifest);
    if (status != TAMIS_NOT_FOUND)
        return status;
    status = explain_no_manifest(&store->folder, work->options.create && !store->read_only);
    if (status == TAMIS_CORRUPT) {
        /* A writer may have created the store since the first look. */
        saved_error damage;
        error_save(&damage, status);
        status = manifest_read(&store->folder, &work->found.manifest);
        return status == TAMIS_NOT_FOUND ? error_restore(&damage) : status;
    }
    TRY(status);
    TRY(create_store(work));
    return must_exist(manifest_read(&store->folder, &work->found.manifest));
}

/* Otherwise a store without runs would learn of a refusal only at its first flush. */
static tamis_status try_direct_reads(const store_folder *folder) {
    file *probe;
    TRY(must_exist(dir_open_file(folder->dir, MANIFEST_NAME, FILE_READ_DIRECT, &probe)));
    file_close(probe);
    return TAMIS_OK;
}

/* From here on the functions touch guarded fields, but no other thread has the store yet. */
NEEDS_NO_LOCK
static tamis_status take_manifest(found_store *found) {
    recovery *work = (recovery *)found;
    lsm_store *store = found->store;
    TRY(read_manifest(work));
    store->folder.store_id = found->manifest.state.store_id;
    TRY(manifest_options(&store->folder, &found->manifest, NULL, &work->options));
    /* Written out as this release would, so that only a real change is recorded. */
    store->versions.remembered.size = 0;
    TRY(store_options_format_remembered(&work->options, &store->versions.remembered));
    work->stored_hash_seed = work->options.hash_seed;
    TRY(store_options_apply(&work->options, work->text));
    tree_set_options(&store->root.tree, &work->options);
    if (work->options.io == IO_DIRECT && found->manifest.files.count == 0)
        TRY(try_direct_reads(&store->folder));
    return TAMIS_OK;
}

NEEDS_NO_LOCK
static tamis_status load_as_writer(found_store *found) {
    const recovery *work = (recovery *)found;
    TRY(folder_lock(&found->store->folder, work->options.lock_wait));
    TRY(take_manifest(found));
    lsm_store *store = found->store;
    store_follow_options(store, &work->options);
    replay_spill spill = {.manifest = &found->manifest,
                          .listing = &found->listing,
                          .sort = {.tables = &store->tables, .options = work->options}};
    if (work->may_spill && is_memory_limited(&work->options))
        found->observer = (replay_observer){replay_spill_if_full, &spill};
    tamis_status status = found_store_load(found);
    if (status == TAMIS_OK)
        status = replay_spill_finish(&spill, &found->replay.recovered, &store->jobs.replayed);
    found->observer = (replay_observer){0};
    store->jobs.has_spilled = spill.has_spilled;
    external_sort_free(&spill.sort);
    return status;
}

NEEDS_NO_LOCK
static tamis_status publish(recovery *work) {
    lsm_store *store = work->found.store;
    store_follow_options(store, &work->options);
    TRY(found_store_publish(&work->found));
    TRY(tree_check_hashing(&store->root.tree, work->stored_hash_seed, work->options.hash_seed));
    for_each_tree (tree, &store->root.tree) {
        store_options options = tree_options(tree);
        if (store_options_check_lowered(&options) != TAMIS_OK) {
            events_report(&store->events, TAMIS_NO_MEMORY, false);
            break;
        }
    }
    budget_warn_if_short(&store->budget, &work->options);
    return TAMIS_OK;
}

static void remove_orphan_runs(const recovery *work) {
    const store_folder *folder = &work->found.store->folder;
    const manifest_image *manifest = &work->found.manifest;
    for_each (listed, &work->found.listing.files)
        if (listed->type == FILE_TYPE_RUN && !manifest_has_file(manifest, listed->number))
            folder_discard_if_own(folder, *listed, manifest->state.next_number);
    dir_discard(folder->dir, MANIFEST_DRAFT_NAME);
}

NEEDS_NO_LOCK
static tamis_status go_on_with_log(lsm_store *store, const wal_reader *log) {
    return wal_reopen(&store->wal, &log->header, log->offset, store->writer.last_sequence);
}

static tamis_status keep_logs(recovery *work) {
    const wal_reader *last = NULL;
    TRY(wal_make_durable(&work->found.store->folder, &work->found.logs, &last));
    return go_on_with_log(work->found.store, last);
}

/* A log that was not closed cleanly may have bytes that are in the page cache only, or stale ones
 * after its end. So its contents become a run, unless the disk is too full for that. A log of an
 * older format goes the same way, and the commit that replaces it is the upgrade. */
NEEDS_NO_LOCK
static tamis_status open_log(recovery *work) {
    lsm_store *store = work->found.store;
    if (work->found.replay.is_sealed && !store->jobs.has_spilled) {
        TRY(go_on_with_log(store, &work->found.logs.items[0]));
        return version_set_remember(&store->versions, &store->root.tree, &work->options,
                                    &work->options);
    }
    saved_error result;
    error_save(&result, resume_start_afresh(&store->writer, false));
    if (store->jobs.has_spilled) /* without that commit, the store lacks the spilled writes */
        return error_restore(&result);
    bool may_keep = result.status == TAMIS_NO_SPACE && work->found.replay.can_go_on &&
                    wal_get_state(&store->wal).active_number == 0;
    if (result.status != TAMIS_OK && !(may_keep && keep_logs(work) == TAMIS_OK))
        wal_inherit_failure(&store->wal, error_restore(&result),
                            store->versions.state.durable_sequence, store->writer.last_sequence);
    return error_restore(&result);
}

NEEDS_NO_LOCK
static tamis_status begin_writing(recovery *work) {
    lsm_store *store = work->found.store;
    directory *dir = store->folder.dir;
    if (!store->jobs.has_spilled)
        folder_number_after(&store->folder, &work->found.listing,
                            work->found.manifest.state.next_number);
    TRY(manifest_open(&store->folder, &store->versions.records));
    TRY(dir_sync(dir));
    work->has_begun_writing = true;
    remove_orphan_runs(work);

    file_info reserve;
    if (dir->ops->describe(dir, RESERVE_NAME, &reserve) == TAMIS_OK)
        store->writer.reserve.held = reserve.size;

    tamis_status status = open_log(work);

    if (status == TAMIS_OK)
        version_set_remove_old_logs(&store->versions, work->found.manifest.state.next_number);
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

NEEDS_NO_LOCK
tamis_status recovery_open(lsm_store *store, const environment *env, const char *text,
                           bool may_spill) {
    recovery work = {.found = {.store = store},
                     .text = text,
                     .seed = env->seed,
                     .options = tree_options(&store->root.tree),
                     .may_spill = may_spill};
    tamis_status status = store->read_only
                              ? found_store_load_beside_writer(&work.found, take_manifest)
                              : load_as_writer(&work.found);
    if (status == TAMIS_OK)
        status = publish(&work);
    if (status == TAMIS_OK && !store->read_only)
        status = begin_writing(&work);
    found_store_free(&work.found);
    edit_free(&store->jobs.replayed);
    if (store->jobs.has_spilled)
        TRY(status);
    /* Only now can the files that it drops give their space back. */
    return work.has_begun_writing ? secure_space(store, status) : status;
}
