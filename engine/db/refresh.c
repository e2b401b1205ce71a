/* The public call that moves a read-only store on to its writer's present.
 *
 * While the manifest and the folder stay as they were, all that is new is at the end of one log.
 * Otherwise the store is found on disk again as by an open, but only new files are read.
 */
#include "engine/db/found_store.h"

REQUIRES(writer_lock)
static bool follow_last_log(lsm_store *store) {
    follower_state *seen = &store->follower;
    directory *dir = store->folder.dir;
    const expiry_clock *clock = &store->views.clock;
    if (is_far_behind(expiry_clock_system(clock), clock->era->time))
        return false;
    if (!seen->folder_stamp || !seen->manifest_stamp || !seen->log_end.log ||
        seen->folder_stamp != dir->ops->stamp(dir) ||
        seen->manifest_stamp != manifest_stamp(seen->manifest))
        return false;
    manifest_state state = version_set_state(&store->versions);
    live_logs logs;
    tamis_status status = live_logs_open(&store->folder, NULL, seen->log_end.log, &logs);
    if (status == TAMIS_OK)
        status = wal_follow(&logs, manifest_replay_bounds(&state), store->writer.active,
                            &store->views.clock, &seen->log_end);
    live_logs_close(&logs);
    return status == TAMIS_OK;
}

static tamis_status read_manifest(found_store *found) {
    const store_folder *folder = &found->store->folder;
    tamis_status status = manifest_read(folder, &found->manifest);
    if (status == TAMIS_NOT_FOUND)
        return fail(TAMIS_CORRUPT, "%s/" MANIFEST_NAME " was removed while the store was open",
                    folder->path);
    if (status == TAMIS_OK && found->manifest.state.store_id != folder->store_id)
        return fail(TAMIS_CORRUPT, "%s now holds another store than the one that was opened",
                    folder->path);
    return status;
}

REQUIRES(writer_lock)
static tamis_status find_again(lsm_store *store) {
    found_store found = {.store = store, .shown = views_acquire_all(&store->views, NULL)};
    found.shown_sequence = write_buffer_last_sequence(found.shown->active);
    tamis_status status = found_store_load_beside_writer(&found, read_manifest);
    if (status == TAMIS_OK)
        status = found_store_publish(&found);
    found_store_free(&found);
    return status;
}

tamis_status tamis_refresh(tamis_db *db) {
    TRY(db_check_store(db));
    lsm_store *store = db->store;
    if (!store->read_only)
        return TAMIS_OK;
    writer_enter(&store->writer);
    tamis_status status = follow_last_log(store) ? TAMIS_OK : find_again(store);
    version_set_fit_log(&store->versions, write_buffer_memory(store->writer.active));
    UNLOCK(writer_lock, &store->writer);
    epochs_reclaim(&store->epochs);
    scheduler_note_use(&store->scheduler);
    return status;
}
