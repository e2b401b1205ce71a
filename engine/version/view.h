/* A view is all that a read needs: the memtables and a version. Any change of those publishes a new
 * view, and the old one lives on while a reader, an iterator or a loan has it.
 *
 * HOW A WRITE IS PUBLISHED. Each change has a sequence, and a read is a view and a sequence: it
 * sees exactly the changes up to that one. These rules make that one moment of the store's history.
 *
 * 1. One writer at a time, under the writer's lock, takes the next sequences.
 * 2. A put, delete or batch goes into the active memtable, then into the log, and is shown by one
 *    store of the memtable's last sequence (`apply` in writer.c).
 * 3. A bulk load waits until all earlier writes are in runs. It is committed to the manifest, shown
 *    by the view whose version has its sequence, and then recorded in the log (`ingest`).
 * 4. A new view never shows less than the one before. Flushes and compactions only move entries,
 *    and drop none that the present or a listed snapshot can see.
 * 5. An old view shares its memtable with newer ones, and so can show a put without the load before
 *    it. So a reader takes its view and its sequence in one step, views_enter, which starts
 *    again if a view was published in between. A snapshot takes its sequence in the same way.
 * 6. Another process reads the manifest and then the logs, which may have moved on. Every sequence
 *    has its record there, so it notices a load that its manifest lacks, and starts again.
 */
#ifndef TAMIS_ENGINE_VERSION_VIEW_H
#define TAMIS_ENGINE_VERSION_VIEW_H

#include "engine/memtable/memtable.h"
#include "engine/version/version.h"

typedef struct {
    retired_link retired;
    memtable *active;
    memtable *frozen; /* being flushed, or NULL */
    store_version *version;

    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
    atomic_uint_fast64_t checked_stamp; /* the folder's, when all files were last found in it */
} store_view;

typedef struct {
    _Atomic(store_view *) current; /* load it through views_enter, or under the lock */
    epoch_set *epochs;

    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock; /* lets one thread at a time publish */
} view_set;

void views_init(view_set *views, epoch_set *epochs);
void views_destroy(view_set *views);

/* A blank view, made ahead so that publishing cannot fail. view_release frees one not published. */
tamis_status view_new(store_view **view);

/* These retain what they are given. A new memtable freezes the one that was active. */
void views_publish_first(view_set *views, store_view *blank, memtable *active,
                         store_version *version);
void views_publish_memtable(view_set *views, store_view *blank, memtable *active);
void views_publish_version(view_set *views, store_view *blank, store_version *version,
                           bool drop_frozen);

/* The current view or version, with a reference for the caller. */
store_view *views_acquire(view_set *views);
store_version *views_acquire_version(view_set *views);

store_view *view_retain(store_view *view);
void view_release(store_view *view);

static inline uint64_t view_last_sequence(const store_view *view) {
    return max_u64(memtable_last_sequence(view->active), view->version->last_sequence);
}

/* What one read sees: the changes in `view` up to `sequence`. */
typedef struct {
    store_view *view;
    uint64_t sequence;
} read_moment;

/* The present, or the moment `up_to` if that is earlier. The view is valid until the caller
 * leaves *reader. */
static inline read_moment views_enter(view_set *views, uint64_t up_to, reader_slot **reader) {
    for (;;) {
        *reader = epoch_enter(views->epochs);
        store_view *view = views->current;
        /* A view is protected only if it was loaded in the epoch that the slot names. */
        if (epoch_is_current(views->epochs, *reader)) {
            uint64_t sequence = min_u64(up_to, view_last_sequence(view));
            if (view == views->current)
                return (read_moment){view, sequence};
        }
        epoch_leave(*reader);
    }
}

/* The same, with a reference to the view for the caller. */
read_moment views_acquire_moment(view_set *views, uint64_t up_to);

static inline bool view_has_range_deletes(const store_view *view) {
    return view->version->ranges || view->active->ranges || (view->frozen && view->frozen->ranges);
}

/* A range delete that hides an entry of `key` with sequence `after` from a read at `up_to`. */
const kv_entry *view_covering(const store_view *view, tamis_slice key, uint64_t after,
                              uint64_t up_to);

#endif
