/* Opening, closing, and the options of an open store. */
#include "engine/db/db.h"

#include "engine/common/batch.h"
#include "engine/db/recovery.h"
#include "engine/db/resume.h"

store_options db_options(tamis_db *db) {
    pthread_mutex_lock(&db->options_lock);
    store_options options = db->options;
    pthread_mutex_unlock(&db->options_lock);
    return options;
}

void db_reclaim(tamis_db *db) {
    lanes_reclaim(&db->lanes, &db->shelf.retired_filters);
    lanes_reclaim(&db->lanes, &db->views.retired);
}

void db_reclaim_all(tamis_db *db) {
    lanes_await_readers(&db->lanes);
    db_reclaim(db);
}

tamis_status db_check_writable(const tamis_db *db) {
    TRY(db_check(db));
    if (db->read_only)
        return fail(TAMIS_READ_ONLY, "%s is open with read_only=true", db->folder.path);
    return TAMIS_OK;
}

static tamis_status check_view_present(tamis_db *db, store_view *view) {
    uint64_t stamp = db->folder.dir->ops->stamp(db->folder.dir);
    if (stamp != 0 && stamp == view->checked_stamp)
        return TAMIS_OK;
    TRY(folder_check_manifest(&db->folder));
    TRY(version_check_present(view->version));
    TRY(journal_check_present(&db->journal));
    view->checked_stamp = stamp;
    return TAMIS_OK;
}

tamis_status db_check_present(tamis_db *db) {
    store_view *view = views_acquire(&db->views);
    tamis_status status = check_view_present(db, view);
    view_release(view);
    return scheduler_stop_writes(db, status);
}

tamis_status range_from_bounds(tamis_slice begin, tamis_slice end, key_range *range) {
    TRY(slice_check(begin, TAMIS_MAX_KEY_SIZE + 1, "start of the range"));
    TRY(slice_check(end, TAMIS_MAX_KEY_SIZE + 1, "end of the range"));
    *range = (key_range){begin, end, .endless = !end.data};
    if (range_ends_before(*range, begin))
        return fail(TAMIS_INVALID, "the range ends before it begins");
    return TAMIS_OK;
}

tamis_status struct_size_check(size_t size, size_t first_size, const char *name) {
    if (size < first_size)
        return fail(TAMIS_INVALID, "the `size` of a %s is %zu: set it to sizeof(%s)", name, size,
                    name);
    return TAMIS_OK;
}

static tamis_status init_parts(tamis_db *db, const environment *env, const char *dir) {
    static const file_mode read_modes[] = {
        [IO_BUFFERED] = FILE_READ, [IO_DIRECT] = FILE_READ_DIRECT, [IO_MMAP] = FILE_READ_MAPPED};
    db->read_only = db->options.read_only;
    pthread_mutex_init(&db->options_lock, NULL);
    events_init(&db->events);
    views_init(&db->views, &db->lanes);
    gaps_init(&db->gaps);
    writer_init(&db->writer);
    journal_init(&db->journal, &db->folder);
    scheduler_init(&db->scheduler, env->stepped);
    ledger_init(&db->ledger);
    db->reserve.folder = &db->folder;
    db->shelf = (file_shelf){.folder = &db->folder, .lanes = &db->lanes};
    retired_list_init(&db->shelf.retired_filters, release_retired_filters);
    bool may_create = db->options.create && !db->read_only;
    tamis_status status =
        folder_open(&db->folder, env->fs, dir, may_create ? DIR_CREATE : DIR_EXISTING);
    db->generation = process_generation;
    file_pool_init(&db->shelf.pool, db->folder.dir, read_modes[db->options.io],
                   db->options.max_open_files, db->read_only);
    file_pool_allow_queues(&db->shelf.pool);
    TRY(lanes_init(&db->lanes));
    TRY(status);
    return block_cache_new(db->options.cache_size, &db->shelf.cache);
}

static tamis_status free_db(tamis_db *db, tamis_status status) {
    saved_error result;
    error_save(&result, status);
    views_destroy(&db->views);
    retired_list_destroy(&db->lanes, &db->shelf.retired_filters);
    block_cache_free(db->shelf.cache);
    file_pool_destroy(&db->shelf.pool);
    lanes_destroy(&db->lanes);
    ledger_destroy(&db->ledger);
    scheduler_destroy(&db->scheduler);
    journal_destroy(&db->journal);
    writer_destroy(&db->writer);
    gaps_destroy(&db->gaps);
    events_destroy(&db->events);
    pthread_mutex_destroy(&db->options_lock);
    folder_close(&db->folder);
    mem_free(db);
    return error_restore(&result);
}

tamis_status db_open(const environment *env, const char *dir, const char *options, tamis_db **db) {
    if (db)
        *db = NULL;
    if (!dir || !db)
        return fail(TAMIS_INVALID,
                    dir ? "there is no place for the store's handle" : "the store's path is NULL");
    store_options given;
    TRY(store_options_parse(&given, options));
    tamis_db *opened = mem_zalloc_aligned(sizeof *opened);
    if (!opened)
        return fail_no_memory();
    opened->options = given;
    tamis_status status = init_parts(opened, env, dir);
    if (status == TAMIS_OK)
        status = recovery_open(opened, env, options);
    if (status == TAMIS_OK)
        status = scheduler_start(opened);
    if (status != TAMIS_OK) {
        scheduler_shut_down(opened);
        return free_db(opened, status);
    }
    *db = opened;
    return TAMIS_OK;
}

tamis_status tamis_open(const char *dir, const char *options, tamis_db **db) {
    return db_open(&(environment){.fs = posix_file_system()}, dir, options, db);
}

static tamis_status seal(tamis_db *db) {
    if (resume_should_make_space(db) && db_check_present(db) == TAMIS_OK)
        resume_make_space(db); /* whatever it could not do, the next open tries again */
    journal_mend(&db->journal);
    tamis_status status = journal_seal(&db->journal);
    journal_state logs = journal_get_state(&db->journal);
    if (status != TAMIS_OK)
        return logs.appended_sequence > logs.synced_sequence ? status : TAMIS_OK;
    if (logs.active_number != db->ledger.state.oldest_log)
        return TAMIS_OK;
    status = ledger_seal(db, logs.active_size, logs.appended_sequence);
    /* The writes are synced, and the seal only spares the next open some work. */
    return status == TAMIS_NO_SPACE ? TAMIS_OK : status;
}

tamis_status tamis_close(tamis_db *db) {
    if (!db)
        return TAMIS_OK;
    TRY(db_check(db));
    if (db->handles > 0)
        return fail(TAMIS_BUSY,
                    "cannot close %s: %zu snapshots, iterators, loans or loaders are still open",
                    db->folder.path, (size_t)db->handles);
    scheduler_shut_down(db);
    if (db->read_only)
        return free_db(db, TAMIS_OK);
    tamis_status status = seal(db);
    return free_db(db, status == TAMIS_OK ? db_check_present(db) : status);
}

/* The caller holds the commit lock. */
static tamis_status change_options(tamis_db *db, const store_version *version, const char *text) {
    store_options options = db->options;
    TRY(store_options_apply(&options, text));
    TRY(store_options_check_live(&db->options, &options));
    tamis_status status = budget_spend(db, version, &options, SPEND_EXACTLY);
    if (status == TAMIS_OK && !db->read_only)
        status = ledger_remember(db, &db->options, &options);
    if (status != TAMIS_OK) {
        saved_error cause;
        error_save(&cause, status);
        budget_spend(db, version, &db->options, SPEND_EXACTLY);
        return error_restore(&cause);
    }
    pthread_mutex_lock(&db->options_lock);
    db->options = options;
    pthread_mutex_unlock(&db->options_lock);
    writer_set_options(&db->writer, &options);
    block_cache_resize(db->shelf.cache, options.cache_size);
    return TAMIS_OK;
}

tamis_status tamis_set_options(tamis_db *db, const char *options) {
    TRY(db_check(db));
    pthread_mutex_lock(&db->ledger.lock);
    store_version *version = views_acquire_version(&db->views);
    tamis_status status = change_options(db, version, options);
    if (db->ledger.failure.status != TAMIS_OK)
        scheduler_stop_writes(db, status == TAMIS_INVALID ? TAMIS_OK : status);
    pthread_mutex_unlock(&db->ledger.lock);
    version_release(version);
    scheduler_wake(&db->scheduler);
    return status;
}

tamis_status tamis_get_options(tamis_db *db, tamis_buf *text) {
    TRY(db_check(db));
    if (!text)
        return fail(TAMIS_INVALID, "there is no buffer for the options");
    store_options options = db_options(db);
    text->size = 0;
    return options_format(&store_option_table, &options, 0, text);
}

void tamis_set_event_handler(tamis_db *db, tamis_event_handler handler, void *context) {
    if (db && !db_is_inherited(db))
        events_set_handler(&db->events, handler, context);
}

tamis_status tamis_snapshot_new(tamis_db *db, tamis_snapshot **snapshot) {
    TRY(db_check(db));
    if (!snapshot)
        return fail(TAMIS_INVALID, "there is no place for the new snapshot");
    *snapshot = mem_alloc(sizeof **snapshot);
    if (!*snapshot)
        return fail_no_memory();
    (*snapshot)->db = db;
    views_add_snapshot(&db->views, *snapshot);
    db->handles++;
    return TAMIS_OK;
}

void tamis_snapshot_free(tamis_snapshot *snapshot) {
    if (!snapshot || db_is_inherited(snapshot->db))
        return;
    views_remove_snapshot(&snapshot->db->views, snapshot);
    snapshot->db->handles--;
    mem_free(snapshot);
}
