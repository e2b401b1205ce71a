/* The library's mutexes, and the order in which a thread may take them.
 *
 * Clang's thread-safety analysis checks in `./dev lint` that each guarded field is used under its
 * lock. In C it cannot refer to another member of a struct, so each kind of lock has a global name,
 * and the mutex is the member `lock` of its owner:
 *
 *     typedef struct {
 *         pthread_mutex_t lock;
 *         size_t length GUARDED_BY(wal_lock);
 *     } wal_writer;
 *
 *     LOCK(wal_lock, wal);
 *
 * A debug build checks the order as it runs.
 */
#ifndef TAMIS_BASE_LOCK_H
#define TAMIS_BASE_LOCK_H

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>

/* A thread that holds one of these waits only for those below it, and never for one of its kind.
 * The lock of the descriptors that a child of fork() closes (process.c) comes last of all. */
#define FOR_EACH_LOCK(X)                                                                           \
    X(writer_lock)      /* one write at a time. Background work never waits for it. */             \
    X(queue_lock)       /* the threads that wait for that */                                       \
    X(commit_lock)      /* one change of version, options or filters at a time */                  \
    X(scheduler_lock)   /* which jobs run */                                                       \
    X(write_stop_lock)  /* the failure that stopped writes */                                      \
    X(snapshots_lock)   /* the list of snapshots */                                                \
    X(dead_ranges_lock) /* a tree's cache of empty ranges */                                       \
    X(reclaim_lock)     /* freeing what readers have left */                                       \
    X(views_lock)       /* publishing a view */                                                    \
    X(wal_lock)         /* the log; not held during a sync */                                      \
    X(options_lock)     /* a tree's options */                                                     \
    X(events_lock)      /* the event handler */                                                    \
    X(members_lock)     /* the stores that use the thread pool */                                  \
    X(threads_lock)     /* the thread pool's tasks */                                              \
    X(index_lock)       /* replacing a table's index */                                            \
    X(cache_lock)       /* one shard of the block cache */                                         \
    X(pool_lock)        /* the open run files */                                                   \
    X(slots_lock)       /* adding a reader's slot */                                               \
    X(counters_lock)    /* the groups of counters */

#define LOCK_RANK(name) rank_of_##name,
enum { FOR_EACH_LOCK(LOCK_RANK) };

/* A bit for each lock that this thread holds. Only a debug build keeps it up. */
extern _Thread_local unsigned held_locks;

static inline bool note_lock(unsigned rank, bool is_held) {
#ifndef NDEBUG
    held_locks = is_held ? held_locks | 1u << rank : held_locks & ~(1u << rank);
#endif
    (void)rank;
    return is_held;
}

static inline void lock_in_order(unsigned rank, pthread_mutex_t *mutex) {
    assert(held_locks >> rank == 0);
    pthread_mutex_lock(mutex);
    note_lock(rank, true);
}

#ifdef TAMIS_CHECK_LOCKS
#define LOCK_ANALYSIS(attribute) __attribute__((attribute))
#else
#define LOCK_ANALYSIS(attribute)
#endif

#define GUARDED_BY(name) LOCK_ANALYSIS(guarded_by(name))

/* These stand before a function. The last is for one that has its object to itself. */
#define REQUIRES(name) LOCK_ANALYSIS(requires_capability(name))
#define ACQUIRES(name) LOCK_ANALYSIS(acquire_capability(name))
#define RELEASES(name) LOCK_ANALYSIS(release_capability(name))
#define NEEDS_NO_LOCK LOCK_ANALYSIS(no_thread_safety_analysis)

#ifdef TAMIS_CHECK_LOCKS
typedef struct LOCK_ANALYSIS(capability("mutex")) {
    char unused;
} lock_name;

#define DECLARE_LOCK(name) extern lock_name name;
FOR_EACH_LOCK(DECLARE_LOCK)

void analysed_lock(lock_name *name, pthread_mutex_t *mutex) ACQUIRES(name);
void analysed_unlock(lock_name *name, pthread_mutex_t *mutex) RELEASES(name);
bool analysed_try_lock(lock_name *name, pthread_mutex_t *mutex)
    LOCK_ANALYSIS(try_acquire_capability(1, name));
#define LOCK(name, owner) analysed_lock(&(name), &(owner)->lock)
#define UNLOCK(name, owner) analysed_unlock(&(name), &(owner)->lock)
#define TRY_LOCK(name, owner) analysed_try_lock(&(name), &(owner)->lock)
#else
#define LOCK(name, owner) lock_in_order(rank_of_##name, &(owner)->lock)
#define UNLOCK(name, owner) (note_lock(rank_of_##name, false), pthread_mutex_unlock(&(owner)->lock))
#define TRY_LOCK(name, owner)                                                                      \
    (pthread_mutex_trylock(&(owner)->lock) == 0 && note_lock(rank_of_##name, true))
#endif

#endif
