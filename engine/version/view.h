/* A tree's view is all that a read of one keyspace needs: the memtables and a version. The store's
 * view has one for each keyspace. Any change of those publishes new views, and the old ones live on
 * while a reader, an iterator or a loan has them.
 *
 * HOW A WRITE IS PUBLISHED. Each change has a sequence, and a read is a view and a sequence: it
 * sees exactly the changes up to that one. These rules make that one moment of the store's history.
 *
 * 1. One writer at a time, under the writer's lock, takes the next sequences.
 * 2. A put, delete or batch goes into the active write buffer, then into the log, and is shown by
 *    one store of the buffer's last sequence (writer_apply).
 * 3. A bulk load waits until all earlier writes are in runs. It is committed to the manifest, shown
 *    by the view that has its sequence, and then recorded in the log (writer_ingest). Making and
 *    dropping a keyspace go the same way.
 * 4. A new view never shows less than the one before. Flushes and compactions only move entries,
 *    and drop none that the present or a listed snapshot can see.
 * 5. An old view shares its memtable with newer ones, and so can show a put without the load before
 *    it. So a reader takes its view and its sequence in one step, views_enter, which starts
 *    again if a view was published in between. A snapshot takes its sequence in the same way.
 * 6. Another process reads the manifest and then the logs, which may have moved on. Every sequence
 *    has its record there, so it notices a load that its manifest lacks, and starts again.
 *    When it is refreshed, it adds the later records to its write buffer as in rule 2, or after a
 *    flush or a load publishes a whole new view. Its writer knows nothing of its snapshots, so
 *    rule 4 does not hold for them, and each keeps the view that it was taken in.
 * 7. Keys expire by the store's time, which that one step takes too. Time moves on its own, so it
 *    is as if each expiry were a write. A correction of the clock goes the way of a load, and its
 *    view brings the new era.
 */
#ifndef TAMIS_ENGINE_VERSION_VIEW_H
#define TAMIS_ENGINE_VERSION_VIEW_H

#include "base/lock.h"
#include "engine/common/expiry_clock.h"
#include "engine/memtable/memtable.h"
#include "engine/version/version.h"

typedef struct {
    memtable *active;
    memtable *frozen; /* being flushed, or NULL */
    tree_version *version;
    uint32_t counter_group;
    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
} tree_view;

typedef struct {
    uint64_t keyspace;
    tree_view *view;
} keyspace_view;

typedef struct {
    retired_link retired;
    atomic_uint references;
    atomic_uint_fast64_t checked_stamp; /* the folder's, when all files were last found in it */

    _Alignas(CACHE_LINE_SIZE) write_buffer *active;
    write_buffer *frozen;
    uint64_t runs_sequence; /* all later changes are in those two */
    clock_era *era;
    size_t count;
    keyspace_view trees[]; /* by id, so the unnamed keyspace is first */
} store_view;

typedef struct {
    _Atomic(store_view *) current; /* load it through views_enter, or under the lock */
    epoch_set *epochs;
    expiry_clock clock;

    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock; /* lets one thread at a time publish */
} view_set;

void views_init(view_set *views, epoch_set *epochs);
void views_destroy(view_set *views);

/* A blank view with room for `more` keyspaces than there are, made ahead so that publishing cannot
 * fail. store_view_release frees one that is not published. */
tamis_status views_draft(view_set *views, size_t more, store_view **draft);

typedef struct {
    uint64_t keyspace;
    tree_version *version;  /* NULL drops the keyspace */
    uint32_t counter_group; /* if it is new */
} tree_change;

/* What it leaves zero stays as it is. */
typedef struct {
    write_buffer *buffer; /* freezes the one that was active; it has a table for each keyspace */
    bool drops_frozen;
    uint64_t runs_sequence;
    const tree_change *trees; /* by id. A new one has a table in the active buffer. */
    size_t count;
    clock_era *era;
    bool is_whole; /* nothing stays of the view before, so every keyspace is as new */
} view_change;

/* It retains what it is given. */
void views_publish(view_set *views, store_view *draft, view_change change);

/* Of a keyspace that has been dropped: it is empty. */
extern tree_view view_of_nothing;

static inline tree_view *store_view_tree(const store_view *view, uint64_t keyspace) {
    const keyspace_view *trees = view->trees;
    size_t place = FIRST_WHERE(i, 0, keyspace ? view->count - 1 : 0, trees[i].keyspace >= keyspace);
    return trees[place].keyspace == keyspace ? trees[place].view : &view_of_nothing;
}

/* The present view and moment. The view is valid until the caller leaves *reader. */
static inline store_view *views_enter(view_set *views, store_moment *now, reader_slot **reader) {
    for (;;) {
        *reader = epoch_enter(views->epochs);
        store_view *view = views->current;
        /* A view is protected only if it was loaded in the epoch that the slot names. */
        if (epoch_is_current(views->epochs, *reader)) {
            now->era = view->era;
            now->time = view->era->time;
            now->sequence = max_u64(write_buffer_last_sequence(view->active), view->runs_sequence);
            bool is_same_time = now->time == view->era->time;
            if (view == views->current && is_same_time)
                return view;
        }
        epoch_leave(*reader);
    }
}

/* The same, with the store's time brought up to the system's. */
static inline store_view *views_enter_now(view_set *views, store_moment *now,
                                          reader_slot **reader) {
    for (;;) {
        store_view *view = views_enter(views, now, reader);
        if (expiry_clock_tick_era(&views->clock, view->era) == now->time)
            return view;
        epoch_leave(*reader);
    }
}

/* These give the present with a reference for the caller. `now` may be NULL. */
store_view *views_acquire_all(view_set *views, store_moment *now);
tree_view *views_acquire(view_set *views, uint64_t keyspace, store_moment *now);
tree_version *views_acquire_version(view_set *views, uint64_t keyspace);

void store_view_release(store_view *view);
tree_view *view_retain(tree_view *view);
void view_release(tree_view *view);

/* What one read sees: the changes in `view` as they were at a moment. */
typedef struct {
    tree_view *view;
    store_moment at;
} read_moment;

static inline bool view_has_range_deletes(const tree_view *view) {
    return view->version->ranges || view->active->ranges || (view->frozen && view->frozen->ranges);
}

/* A range delete that hides an entry of `key` with sequence `after` from a read at `up_to`. */
const kv_entry *view_covering(const tree_view *view, tamis_slice key, uint64_t after,
                              uint64_t up_to);

#endif
