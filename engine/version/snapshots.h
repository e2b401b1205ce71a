/* The snapshots that the program holds, whose entries flushes and compactions must keep. */
#ifndef TAMIS_ENGINE_VERSION_SNAPSHOTS_H
#define TAMIS_ENGINE_VERSION_SNAPSHOTS_H

#include "engine/common/arguments.h"
#include "engine/version/view.h"

typedef struct {
    store_moment at;
    size_t holders; /* the snapshots of this moment; one that has none is removed later */
} held_moment;

typedef struct {
    handle_owner *owner;
    view_set *views;
    /* In a read-only store each snapshot keeps its view, since the writer cannot see this list. */
    bool pins_views;
    atomic_uint_fast64_t ended;
    pthread_mutex_t lock;
    ARRAY_OF(held_moment) moments GUARDED_BY(snapshots_lock); /* oldest first */
    size_t unheld GUARDED_BY(snapshots_lock);
} snapshot_list;

struct tamis_snapshot {
    snapshot_list *list;
    store_moment at;
    store_view *view; /* if it is pinned */
};

/* The view to read at the snapshot, given the present one. A keyspace that was made after it has
 * nothing that is old enough to be seen. */
static inline tree_view *snapshot_view(const tamis_snapshot *snapshot, uint64_t keyspace,
                                       tree_view *present) {
    tree_view *pinned = snapshot->view ? store_view_tree(snapshot->view, keyspace) : present;
    return present == &view_of_nothing || pinned == &view_of_nothing ? present : pinned;
}

void snapshots_init(snapshot_list *list, handle_owner *owner, view_set *views);
void snapshots_destroy(snapshot_list *list);

/* Makes a snapshot of the present. */
tamis_status snapshots_add(snapshot_list *list, tamis_snapshot **snapshot);

/* Frees the snapshot. The caller lowers the owner's count of handles. */
void snapshots_remove(tamis_snapshot *snapshot);

/* The moment of the oldest snapshot that is not before `sequence`. If there is none, that is
 * SEQUENCE_MAX and the present time. What has expired at it has expired at every later moment. */
store_moment snapshots_oldest_from(snapshot_list *list, uint64_t sequence);

static inline store_moment snapshots_oldest(snapshot_list *list) {
    return snapshots_oldest_from(list, 0);
}

/* Whether a snapshot is held at exactly this moment. */
bool snapshots_hold(snapshot_list *list, store_moment at);

/* Snapshots cut the sequences into stripes. Each ends at a snapshot, and the last at the present.
 */
typedef ARRAY_OF(store_moment) stripe_list;

tamis_status snapshots_list(snapshot_list *list, stripe_list *stripes);

/* The oldest moment from which an entry of this sequence can be seen. */
static inline const store_moment *stripe_of(const stripe_list *stripes, uint64_t sequence) {
    const store_moment *ends = stripes->items;
    return &ends[FIRST_WHERE(i, 0, stripes->count - 1, ends[i].sequence >= sequence)];
}

#endif
