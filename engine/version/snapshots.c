#include "engine/version/snapshots.h"

void snapshots_init(snapshot_list *list, handle_owner *owner) {
    list->owner = owner;
    pthread_mutex_init(&list->lock, NULL);
}

void snapshots_destroy(snapshot_list *list) {
    pthread_mutex_destroy(&list->lock);
}

/* The sequence is read under the lock. A flush or compaction that did not see the snapshot in the
 * list therefore works only on entries that are all older than it. */
tamis_status snapshots_add(snapshot_list *list, view_set *views, tamis_snapshot **snapshot) {
    tamis_snapshot *made = *snapshot = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    LOCK(snapshots_lock, list);
    reader_slot *reader;
    *made = (tamis_snapshot){list, views_enter(views, SEQUENCE_MAX, &reader).sequence, list->newest,
                             NULL};
    epoch_leave(reader);
    *(made->older ? &made->older->newer : &list->oldest) = made;
    list->newest = made;
    UNLOCK(snapshots_lock, list);
    list->owner->handles++;
    return TAMIS_OK;
}

void snapshots_remove(tamis_snapshot *snapshot) {
    snapshot_list *list = snapshot->list;
    LOCK(snapshots_lock, list);
    *(snapshot->older ? &snapshot->older->newer : &list->oldest) = snapshot->newer;
    *(snapshot->newer ? &snapshot->newer->older : &list->newest) = snapshot->older;
    UNLOCK(snapshots_lock, list);
    list->ended++;
    mem_free(snapshot);
}

uint64_t snapshots_oldest(snapshot_list *list) {
    LOCK(snapshots_lock, list);
    uint64_t sequence = snapshot_sequence(list->oldest);
    UNLOCK(snapshots_lock, list);
    return sequence;
}

tamis_status snapshots_list(snapshot_list *list, sequence_list *sequences) {
    tamis_status status = TAMIS_OK;
    LOCK(snapshots_lock, list);
    for (const tamis_snapshot *each = list->oldest; each && status == TAMIS_OK; each = each->newer)
        status = array_push(sequences, each->sequence);
    UNLOCK(snapshots_lock, list);
    TRY(status);
    return array_push(sequences, SEQUENCE_MAX);
}
