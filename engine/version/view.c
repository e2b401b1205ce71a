#include "engine/version/view.h"

static void release_retired(retired_link *view) {
    view_release((store_view *)view);
}

void views_init(view_set *views, lane_set *lanes) {
    retired_list_init(&views->retired, release_retired);
    views->lanes = lanes;
    pthread_mutex_init(&views->lock, NULL);
}

void views_destroy(view_set *views) {
    retired_list_destroy(views->lanes, &views->retired);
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

/* The caller holds the lock. */
static void publish(view_set *views, store_view *blank, memtable *active, memtable *frozen,
                    store_version *version) {
    blank->active = memtable_retain(active);
    blank->frozen = memtable_retain(frozen);
    blank->version = version_retain(version);
    blank->retired.first_epoch = views->lanes->epoch;
    store_view *old = atomic_exchange(&views->current, blank);
    if (old)
        lanes_retire(views->lanes, &views->retired, &old->retired);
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

read_moment views_acquire_moment(view_set *views, const tamis_snapshot *snapshot) {
    read_lane *lane;
    read_moment moment = views_enter(views, snapshot, &lane);
    view_retain(moment.view);
    lane_leave(lane);
    return moment;
}

store_view *views_acquire(view_set *views) {
    return views_acquire_moment(views, NULL).view;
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

/* The sequence is read under the lock. A flush or compaction that did not see the snapshot in the
 * list therefore works only on entries that are all older than it. */
void views_add_snapshot(view_set *views, tamis_snapshot *snapshot) {
    pthread_mutex_lock(&views->lock);
    snapshot->sequence = view_last_sequence(views->current);
    snapshot->older = views->newest_snapshot;
    snapshot->newer = NULL;
    *(snapshot->older ? &snapshot->older->newer : &views->oldest_snapshot) = snapshot;
    views->newest_snapshot = snapshot;
    pthread_mutex_unlock(&views->lock);
}

void views_remove_snapshot(view_set *views, tamis_snapshot *snapshot) {
    pthread_mutex_lock(&views->lock);
    *(snapshot->older ? &snapshot->older->newer : &views->oldest_snapshot) = snapshot->newer;
    *(snapshot->newer ? &snapshot->newer->older : &views->newest_snapshot) = snapshot->older;
    pthread_mutex_unlock(&views->lock);
}

uint64_t views_oldest_snapshot(view_set *views) {
    pthread_mutex_lock(&views->lock);
    uint64_t sequence = views->oldest_snapshot ? views->oldest_snapshot->sequence : SEQUENCE_MAX;
    pthread_mutex_unlock(&views->lock);
    return sequence;
}

tamis_status views_list_snapshots(view_set *views, tamis_buf *sequences) {
    encoder out = encoder_of(sequences);
    pthread_mutex_lock(&views->lock);
    for (const tamis_snapshot *snapshot = views->oldest_snapshot; snapshot;
         snapshot = snapshot->newer)
        encode_u64(&out, snapshot->sequence);
    pthread_mutex_unlock(&views->lock);
    encode_u64(&out, SEQUENCE_MAX);
    return out.status;
}
