/* The snapshots that the program holds, whose entries flushes and compactions must keep. */
#ifndef TAMIS_ENGINE_VERSION_SNAPSHOTS_H
#define TAMIS_ENGINE_VERSION_SNAPSHOTS_H

#include "engine/common/arguments.h"
#include "engine/version/view.h"

DECLARE_LOCK(snapshots_lock);

typedef struct {
    uint64_t sequence;
    size_t holders; /* the snapshots of this moment; one that has none is removed later */
} held_moment;

typedef struct {
    handle_owner *owner;
    atomic_uint_fast64_t ended;
    pthread_mutex_t lock;
    ARRAY_OF(held_moment) moments GUARDED_BY(snapshots_lock); /* oldest first */
    size_t unheld GUARDED_BY(snapshots_lock);
} snapshot_list;

struct tamis_snapshot {
    snapshot_list *list;
    uint64_t sequence;
};

void snapshots_init(snapshot_list *list, handle_owner *owner);
void snapshots_destroy(snapshot_list *list);

/* Makes a snapshot of the present. */
tamis_status snapshots_add(snapshot_list *list, view_set *views, tamis_snapshot **snapshot);

/* Frees it, but leaves it among its owner's handles. */
void snapshots_remove(tamis_snapshot *snapshot);

/* The oldest that is not before `sequence`, or SEQUENCE_MAX if there is none. */
uint64_t snapshots_oldest_from(snapshot_list *list, uint64_t sequence);

static inline uint64_t snapshots_oldest(snapshot_list *list) {
    return snapshots_oldest_from(list, 0);
}

typedef ARRAY_OF(uint64_t) sequence_list;

/* Appends the snapshots' sequences, ascending, and then SEQUENCE_MAX for the present. */
tamis_status snapshots_list(snapshot_list *list, sequence_list *sequences);

/* What to read at, for a snapshot that may be NULL. */
static inline uint64_t snapshot_sequence(const tamis_snapshot *snapshot) {
    return snapshot ? snapshot->sequence : SEQUENCE_MAX;
}

#endif
