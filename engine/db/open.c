/* The public calls that open and close a store. */
#include "engine/db/recovery.h"
#include "engine/db/resume.h"

static atomic_uint_fast64_t openings;

static void try_flush(void *writer) {
    writer_try_flush(writer);
}

static tamis_status init_parts(lsm_store *store, const environment *env, const char *dir,
                               const store_options *options) {
    static const file_mode read_modes[] = {
        [IO_BUFFERED] = FILE_READ, [IO_DIRECT] = FILE_READ_DIRECT, [IO_MMAP] = FILE_READ_MAPPED};
    lsm_tree *tree = &store->root.tree;
    store->root.store = store;
    store->read_only = options->read_only;
    bool may_create = options->create && !options->read_only;
    tamis_status status =
        folder_open(&store->folder, env->fs, dir, may_create ? DIR_CREATE : DIR_EXISTING);
    store->owner = (handle_owner){
        .path = store->folder.path, .opening = ++openings, .generation = process_generation};

    events_init(&store->events);
    views_init(&store->views, &store->epochs);
    store->views.clock.injected = env->unix_ms;
    snapshots_init(&store->snapshots, &store->owner, &store->views);
    store->snapshots.pins_views = options->read_only;
    store->dead_ranges.snapshots = &store->snapshots;
    tree_init(tree, &store->dead_ranges, options);
    store->tables = (table_cache){.folder = &store->folder,
                                  .epochs = &store->epochs,
                                  .pages_indexes = is_memory_limited(options)};
    file_pool_init(&store->tables.pool, store->folder.dir, read_modes[options->io],
                   options->max_open_files, options->read_only);
    wal_init(&store->wal, &store->folder);
    store->budget = (filter_budget){.epochs = &store->epochs, .events = &store->events};
    version_set_init(&store->versions, tree, &store->tables, &store->wal, &store->budget);
    store->jobs = (job_runner){.versions = &store->versions, .snapshots = &store->snapshots};
    store->scheduler = (work_scheduler){.versions = &store->versions,
                                        .jobs = &store->jobs,
                                        .stepped = env->stepped,
                                        .read_only = options->read_only,
                                        .try_flush = try_flush,
                                        .context = &store->writer,
                                        .stop.events = &store->events};
    scheduler_init(&store->scheduler);
    writer_init(&store->writer, &store->versions, &store->scheduler);
    TRY(epochs_init(&store->epochs));
    TRY(status);
    TRY(block_cache_new(0, &store->tables.cache));
    store->budget.cache = store->tables.cache;
    return TAMIS_OK;
}

/* Returns `status`, with its message. */
NEEDS_NO_LOCK
static tamis_status free_store(lsm_store *store, tamis_status status) {
    saved_error result;
    error_save(&result, status);
    views_destroy(&store->views);
    for (tamis_db *db = store->last_made, *next; db; db = next) {
        next = db->made_before;
        tree_destroy(&db->tree);
        mem_free(db);
    }
    tree_destroy(&store->root.tree);
    writer_destroy(&store->writer);
    scheduler_destroy(&store->scheduler);
    version_set_destroy(&store->versions);
    wal_destroy(&store->wal);
    snapshots_destroy(&store->snapshots);
    block_cache_free(store->tables.cache);
    file_pool_destroy(&store->tables.pool);
    epochs_destroy(&store->epochs);
    events_destroy(&store->events);
    file_close(store->follower.manifest);
    folder_close(&store->folder);
    mem_free(store);
    return error_restore(&result);
}

/* Sets *may_spill to false if it failed for want of disk space to spill the log's replay to. */
static tamis_status try_open(const environment *env, const char *dir, const char *options,
                             bool *may_spill, tamis_db **db) {
    store_options given;
    TRY(store_options_parse(&given, options));
    lsm_store *store = mem_zalloc_aligned(sizeof *store);
    if (!store)
        return fail_no_memory();
    tamis_status status = init_parts(store, env, dir, &given);
    if (status == TAMIS_OK)
        status = recovery_open(store, env, options, *may_spill);
    if (status == TAMIS_OK)
        status = scheduler_start(&store->scheduler);
    if (status != TAMIS_OK) {
        *may_spill &= !(status == TAMIS_NO_SPACE && store->jobs.has_spilled);
        return free_store(store, status);
    }
    if (!*may_spill) {
        error_set(
            "%s: the disk is too full to save the log, so all of it is held, beyond memory_limit",
            dir);
        events_report(&store->events, TAMIS_NO_MEMORY, false);
    }
    writer_check_clock(&store->writer);
    *db = &store->root;
    return TAMIS_OK;
}

tamis_status db_open(const environment *env, const char *dir, const char *options, tamis_db **db) {
    if (db)
        *db = NULL;
    if (!dir || !db)
        return fail(TAMIS_INVALID,
                    dir ? "there is no place for the store's handle" : "the store's path is NULL");
    bool may_spill = true;
    tamis_status status = try_open(env, dir, options, &may_spill, db);
    return may_spill ? status : try_open(env, dir, options, &may_spill, db);
}

tamis_status tamis_open(const char *dir, const char *options, tamis_db **db) {
    return db_open(&(environment){.fs = posix_file_system()}, dir, options, db);
}

bool db_step(tamis_db *db) {
    return scheduler_step(&db->store->scheduler);
}

NEEDS_NO_LOCK
static tamis_status seal(lsm_store *store) {
    if (resume_should_make_space(&store->writer) && store_check_present(store) == TAMIS_OK)
        resume_make_space(&store->writer); /* whatever it could not do, the next open tries again */
    wal_mend(&store->wal);
    tamis_status status = wal_seal(&store->wal);
    wal_state logs = wal_get_state(&store->wal);
    if (status != TAMIS_OK)
        return logs.appended_sequence > logs.synced_sequence ? status : TAMIS_OK;
    status = version_set_seal(&store->versions, logs);
    /* The writes are synced, and the seal only spares the next open some work. */
    return status == TAMIS_NO_SPACE ? TAMIS_OK : status;
}

tamis_status tamis_close(tamis_db *db) {
    if (!db)
        return TAMIS_OK;
    TRY(db_check_store(db));
    lsm_store *store = db->store;
    if (db != &store->root)
        return TAMIS_OK;
    if (store->owner.handles > 0)
        return fail(TAMIS_BUSY,
                    "cannot close %s: %zu snapshots, iterators, loans, loaders or transactions "
                    "are still open",
                    store->folder.path, (size_t)store->owner.handles);
    scheduler_shut_down(&store->scheduler);
    if (store->read_only)
        return free_store(store, TAMIS_OK);
    tamis_status status = seal(store);
    if (status == TAMIS_OK)
        status = version_set_check_present(&store->versions, false);
    return free_store(store, status == TAMIS_OK ? store_check_present(store) : status);
}

void tamis_set_event_handler(tamis_db *db, tamis_event_handler handler, void *context) {
    if (db && !owner_is_inherited(&db->store->owner))
        events_set_handler(&db->store->events, handler, context);
}
