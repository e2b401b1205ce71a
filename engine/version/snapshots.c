#include "engine/version/snapshots.h"

void snapshots_init(snapshot_list *list, handle_owner *owner) {
    list->owner = owner;
    pthread_mutex_init(&list->lock, NULL);
}

NEEDS_NO_LOCK
void snapshots_destroy(snapshot_list *list) {
    array_free(&list->moments);
    pthread_mutex_destroy(&list->lock);
}

/* The place of the first moment that is not before `sequence`. */
REQUIRES(snapshots_lock)
static size_t find(const snapshot_list *list, uint64_t sequence) {
    size_t low = 0;
    for (size_t high = list->moments.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (list->moments.items[middle].sequence < sequence)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

REQUIRES(snapshots_lock)
static tamis_status hold(snapshot_list *list, uint64_t sequence) {
    size_t place = find(list, sequence);
    if (place == list->moments.count)
        return array_push(&list->moments, (held_moment){sequence, 1});
    list->unheld -= list->moments.items[place].holders++ == 0;
    return TAMIS_OK;
}

/* The sequence is read under the lock. A flush or compaction that did not see the snapshot in the
 * list therefore works only on entries that are all older than it. */
tamis_status snapshots_add(snapshot_list *list, view_set *views, tamis_snapshot **snapshot) {
    tamis_snapshot *made = *snapshot = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    LOCK(snapshots_lock, list);
    reader_slot *reader;
    *made = (tamis_snapshot){list, views_enter(views, SEQUENCE_MAX, &reader).sequence};
    epoch_leave(reader);
    tamis_status status = hold(list, made->sequence);
    UNLOCK(snapshots_lock, list);
    if (status != TAMIS_OK) {
        mem_free(made);
        *snapshot = NULL;
    }
    list->owner->handles += status == TAMIS_OK;
    return status;
}

void snapshots_remove(tamis_snapshot *snapshot) {
    snapshot_list *list = snapshot->list;
    LOCK(snapshots_lock, list);
    list->unheld += --list->moments.items[find(list, snapshot->sequence)].holders == 0;
    if (2 * list->unheld > list->moments.count) {
        size_t kept = list->unheld = 0;
        for_each (moment, &list->moments)
            if (moment->holders > 0)
                list->moments.items[kept++] = *moment;
        list->moments.count = kept;
    }
    UNLOCK(snapshots_lock, list);
    list->ended++;
    mem_free(snapshot);
}

uint64_t snapshots_oldest_from(snapshot_list *list, uint64_t sequence) {
    LOCK(snapshots_lock, list);
    size_t place = find(list, sequence);
    while (place < list->moments.count && list->moments.items[place].holders == 0)
        place++;
    sequence = place < list->moments.count ? list->moments.items[place].sequence : SEQUENCE_MAX;
    UNLOCK(snapshots_lock, list);
    return sequence;
}

tamis_status snapshots_list(snapshot_list *list, sequence_list *sequences) {
    LOCK(snapshots_lock, list);
    tamis_status status = array_reserve(sequences, list->moments.count + 1);
    for_each (moment, &list->moments)
        if (status == TAMIS_OK && moment->holders > 0)
            array_add(sequences, moment->sequence);
    UNLOCK(snapshots_lock, list);
    if (status == TAMIS_OK)
        array_add(sequences, SEQUENCE_MAX);
    return status;
}
