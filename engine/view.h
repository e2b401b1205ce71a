/* A view is all that a read needs: the memtables and a version. Any change of those publishes a new
 * view, and the old one lives on while a reader, an iterator or a loan has it. */
#ifndef TAMIS_ENGINE_VIEW_H
#define TAMIS_ENGINE_VIEW_H

#include "engine/memtable.h"
#include "engine/version.h"

typedef struct store_view {
    memtable *active;
    memtable *frozen; /* being flushed, or NULL */
    store_version *version;
    struct store_view *next_retired;
    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
    atomic_uint_fast64_t checked_stamp; /* the folder's, when all files were last found in it */
} store_view;

struct tamis_snapshot {
    tamis_db *db;
    uint64_t sequence;
    tamis_snapshot *older, *newer;
};

typedef struct {
    _Atomic(store_view *) current; /* load it inside a lane */
    lane_set *lanes;

    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock; /* for publishing, and for the rest */
    store_view *retired;
    tamis_snapshot *oldest_snapshot, *newest_snapshot;
} view_set;

void views_init(view_set *views, lane_set *lanes);
void views_destroy(view_set *views);

/* A blank view, made ahead so that publishing cannot fail. view_release frees one not published. */
tamis_status view_new(store_view **view);

/* These retain what they are given. A new memtable freezes the one that was active. */
void views_publish_first(view_set *views, store_view *blank, memtable *active,
                         store_version *version);
void views_publish_memtable(view_set *views, store_view *blank, memtable *active);
void views_publish_version(view_set *views, store_view *blank, store_version *version,
                           bool drop_frozen);

/* Waits for the readers of replaced views, and releases those. */
void views_reclaim(view_set *views);

/* The current view or version, with a reference for the caller. */
store_view *views_acquire(view_set *views);
store_version *views_acquire_version(view_set *views);

store_view *view_retain(store_view *view);
void view_release(store_view *view);

/* The last change that a read of this view may see. */
static inline uint64_t view_sequence(const store_view *view, const tamis_snapshot *snapshot) {
    if (snapshot)
        return snapshot->sequence;
    return max_u64(memtable_last_sequence(view->active), view->version->last_sequence);
}

static inline bool view_has_range_deletes(const store_view *view) {
    return view->version->ranges || view->active->ranges || (view->frozen && view->frozen->ranges);
}

/* A range delete that hides an entry of `key` with sequence `after` from a read at `up_to`. */
const kv_entry *view_covering(const store_view *view, tamis_slice key, uint64_t after,
                              uint64_t up_to);

/* Gives the snapshot the present sequence. */
void views_add_snapshot(view_set *views, tamis_snapshot *snapshot);
void views_remove_snapshot(view_set *views, tamis_snapshot *snapshot);

/* SEQUENCE_MAX if there is no snapshot. */
uint64_t views_oldest_snapshot(view_set *views);

/* Appends the snapshots' sequences, ascending, and then SEQUENCE_MAX for the present. */
tamis_status views_list_snapshots(view_set *views, tamis_buf *sequences);

#endif
