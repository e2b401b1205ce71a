#include "engine/version/view.h"

static void release_retired(retired_link *view) {
    view_release((store_view *)view);
}

void views_init(view_set *views, epoch_set *epochs) {

    views->epochs = epochs;
    pthread_mutex_init(&views->lock, NULL);
}

void views_destroy(view_set *views) {
    epochs_reclaim(views->epochs);
    view_release(views->current);
    pthread_mutex_destroy(&views->lock);
}

tamis_status view_new(store_view **view) {
    *view = mem_zalloc_aligned(sizeof **view);
    if (!*view)
        return fail_no_memory();
    (*view)->references = 1;
    return TAMIS_OK;
}

store_view *view_retain(store_view *view) {
    view->references++;
    return view;
}

void view_release(store_view *view) {
    if (!view || --view->references > 0)
        return;
    memtable_release(view->active);
    memtable_release(view->frozen);
    version_release(view->version);
    mem_free(view);
}

/* The caller holds the lock, or is alone. */
static void publish(view_set *views, store_view *blank, memtable *active, memtable *frozen,
                    store_version *version) {
    blank->active = memtable_retain(active);
    blank->frozen = memtable_retain(frozen);
    blank->version = version_retain(version);
    blank->retired.first_epoch = views->epochs->epoch;
    store_view *old = atomic_exchange(&views->current, blank);
    if (old)
        epochs_retire(views->epochs, RETIRED_VIEWS, &old->retired, release_retired);
}

void views_publish_first(view_set *views, store_view *blank, memtable *active,
                         store_version *version) {
    publish(views, blank, active, NULL, version);
}

void views_publish_memtable(view_set *views, store_view *blank, memtable *active) {
    pthread_mutex_lock(&views->lock);
    const store_view *old = views->current;
    publish(views, blank, active, old->active, old->version);
    pthread_mutex_unlock(&views->lock);
}

void views_publish_version(view_set *views, store_view *blank, store_version *version,
                           bool drop_frozen) {
    pthread_mutex_lock(&views->lock);
    const store_view *old = views->current;
    publish(views, blank, old->active, drop_frozen ? NULL : old->frozen, version);
    pthread_mutex_unlock(&views->lock);
}

read_moment views_acquire_moment(view_set *views, uint64_t up_to) {
    reader_slot *reader;
    read_moment moment = views_enter(views, up_to, &reader);
    view_retain(moment.view);
    epoch_leave(reader);
    return moment;
}

store_view *views_acquire(view_set *views) {
    return views_acquire_moment(views, SEQUENCE_MAX).view;
}

store_version *views_acquire_version(view_set *views) {
    pthread_mutex_lock(&views->lock);
    const store_view *view = views->current;
    store_version *version = version_retain(view->version);
    pthread_mutex_unlock(&views->lock);
    return version;
}

const kv_entry *view_covering(const store_view *view, tamis_slice key, uint64_t after,
                              uint64_t up_to) {
    const kv_entry *range = range_tree_covering(view->active->ranges, key, after, up_to);
    if (!range && view->frozen)
        range = range_tree_covering(view->frozen->ranges, key, after, up_to);
    if (!range)
        range = range_tree_covering(range_deletes_root(view->version->ranges), key, after, up_to);
    return range;
}
