/* Epoch-based reclamation: readers take no lock, and what they may be using is freed later.
 *
 * A reader takes a free slot for the length of one lookup, almost always the one that its thread
 * had last, and notes the current epoch in it. The slot also gives it counters and buffers.
 *
 * 1. A view, filter set or index that was loaded inside an epoch stays valid until the
 *    reader leaves.
 * 2. Whoever replaces one retires it, which ends the epoch. It is freed once no slot is held by a
 *    reader from an epoch in which it could be found.
 * 3. So nobody waits for a reader, and a reader that is stuck keeps only its own view alive.
 * 4. Inside an epoch a thread never waits for a writer or for background work.
 */
#ifndef TAMIS_ENGINE_COMMON_EPOCHS_H
#define TAMIS_ENGINE_COMMON_EPOCHS_H

#include "base/lock.h"
#include "base/retired.h"
#include "engine/common/counters.h"

enum { READERS_MAX = 1024, READS_AT_ONCE = 64, STREAKS = 16 };

typedef struct {
    atomic_uint_fast64_t epoch;     /* in which it was taken, or 0 while it is free */
    bool had_hit;                   /* in the last lookup */
    uint16_t scan_streaks[STREAKS]; /* see screened_run.c */
    uint64_t random;
    block_holder holder;
    index_page page;
    tamis_buf read_buffers[READS_AT_ONCE];
    counter_shard counters;
} reader_slot;

/* Releasing a view may remove files, which is too slow to do under the commit lock. */
typedef enum { RETIRED_FILTERS, RETIRED_VIEWS, RETIRED_KINDS } retired_kind;

/* Objects that wait to be released. */
typedef struct {
    _Atomic(retired_link *) newest;
    pthread_mutex_t lock; /* lets one thread at a time reclaim; retiring takes no lock */
} retired_list;

typedef struct {
    atomic_uint_fast64_t epoch;
    _Atomic(reader_slot *) slots[READERS_MAX];
    pthread_mutex_t lock; /* lets one thread at a time add a slot */
    counter_set counters;
    retired_list retired[RETIRED_KINDS];
} epoch_set;

/* Destroy the set whatever the result, once nothing retired is left. */
tamis_status epochs_init(epoch_set *set);
void epochs_destroy(epoch_set *set);

reader_slot *epoch_enter(epoch_set *set);

/* Whether nothing has been retired since the reader entered. */
static inline bool epoch_is_current(const epoch_set *set, const reader_slot *reader) {
    return set->epoch == atomic_load_explicit(&reader->epoch, memory_order_relaxed);
}

static inline void epoch_leave(reader_slot *reader) {
    atomic_store_explicit(&reader->epoch, 0, memory_order_release);
}

/* Call it once readers can no longer find the object. */
void epochs_retire(epoch_set *set, retired_kind kind, retired_link *object,
                   void (*release)(retired_link *object));

static inline bool epochs_have_retired(const epoch_set *set) {
    return set->retired[RETIRED_FILTERS].newest || set->retired[RETIRED_VIEWS].newest;
}

/* These release the objects that no reader can have, and leave the rest for a later call. */
void epochs_reclaim_kind(epoch_set *set, retired_kind kind);
void epochs_reclaim(epoch_set *set);

/* The same, after waiting for the readers that have them: but for little more than a tenth of a
 * second, since a reader may be stuck. */
void epochs_reclaim_patiently(epoch_set *set);

#endif
