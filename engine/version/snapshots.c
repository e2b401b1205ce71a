#include "engine/version/snapshots.h"

void snapshots_init(snapshot_list *list, handle_owner *owner, view_set *views) {
    list->views = views;
    list->owner = owner;
    pthread_mutex_init(&list->lock, NULL);
}

NEEDS_NO_LOCK
void snapshots_destroy(snapshot_list *list) {
    array_free(&list->moments);
    pthread_mutex_destroy(&list->lock);
}

/* The place of the first moment that is not before `at`. */
REQUIRES(snapshots_lock)
static size_t find(const snapshot_list *list, store_moment at) {
    const held_moment *held = list->moments.items;
    return FIRST_WHERE(i, 0, list->moments.count,
                       held[i].at.sequence == at.sequence ? held[i].at.time >= at.time
                                                          : held[i].at.sequence > at.sequence);
}

REQUIRES(snapshots_lock)
static tamis_status hold(snapshot_list *list, store_moment at) {
    size_t place = find(list, at);
    if (place == list->moments.count)
        return array_push(&list->moments, (held_moment){at, 1});
    assert(list->moments.items[place].at.sequence == at.sequence); /* moments only go forward */
    list->unheld -= list->moments.items[place].holders++ == 0;
    return TAMIS_OK;
}

/* The moment is taken under the lock. A flush or compaction that did not see the snapshot in the
 * list therefore works only on entries that are all older than it, and by an earlier time. */
static tamis_status list_present(snapshot_list *list, store_moment *at) {
    LOCK(snapshots_lock, list);
    reader_slot *reader;
    views_enter_now(list->views, at, &reader);
    epoch_leave(reader);
    tamis_status status = hold(list, *at);
    UNLOCK(snapshots_lock, list);
    return status;
}

tamis_status snapshots_add(snapshot_list *list, tamis_snapshot **snapshot) {
    tamis_snapshot *made = *snapshot = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->list = list;
    if (list->pins_views)
        made->view = views_acquire_all(list->views, &made->at);
    tamis_status status = made->view ? TAMIS_OK : list_present(list, &made->at);
    if (status != TAMIS_OK) {
        mem_free(made);
        *snapshot = NULL;
    }
    list->owner->handles += status == TAMIS_OK;
    return status;
}

static void unlist(snapshot_list *list, store_moment at) {
    LOCK(snapshots_lock, list);
    list->unheld += --list->moments.items[find(list, at)].holders == 0;
    if (2 * list->unheld > list->moments.count) {
        size_t kept = list->unheld = 0;
        for_each (moment, &list->moments)
            if (moment->holders > 0)
                list->moments.items[kept++] = *moment;
        list->moments.count = kept;
    }
    UNLOCK(snapshots_lock, list);
    list->ended++;
}

void snapshots_remove(tamis_snapshot *snapshot) {
    if (snapshot->view)
        store_view_release(snapshot->view);
    else
        unlist(snapshot->list, snapshot->at);
    mem_free(snapshot);
}

store_moment snapshots_oldest_from(snapshot_list *list, uint64_t sequence) {
    store_moment oldest = expiry_clock_tick(&list->views->clock);
    LOCK(snapshots_lock, list);
    size_t place = find(list, (store_moment){.sequence = sequence});
    while (place < list->moments.count && list->moments.items[place].holders == 0)
        place++;
    if (place < list->moments.count)
        oldest = list->moments.items[place].at;
    UNLOCK(snapshots_lock, list);
    /* A time from before a correction may be later than that of newer moments. */
    if (oldest.era != list->views->clock.era)
        oldest.time = 0;
    return oldest;
}

bool snapshots_hold(snapshot_list *list, store_moment at) {
    LOCK(snapshots_lock, list);
    size_t place = find(list, at);
    bool holds = place < list->moments.count && list->moments.items[place].holders > 0 &&
                 memcmp(&list->moments.items[place].at, &at, sizeof at) == 0;
    UNLOCK(snapshots_lock, list);
    return holds;
}

tamis_status snapshots_list(snapshot_list *list, stripe_list *stripes) {
    store_moment present = expiry_clock_tick(&list->views->clock);
    LOCK(snapshots_lock, list);
    tamis_status status = array_reserve(stripes, list->moments.count + 1);
    for_each (moment, &list->moments)
        if (status == TAMIS_OK && moment->holders > 0)
            array_add(stripes, moment->at);
    UNLOCK(snapshots_lock, list);
    if (status == TAMIS_OK)
        array_add(stripes, present);
    return status;
}
