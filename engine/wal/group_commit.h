/* The threads that share a sync of the log. All but sync_group_wake need the journal's lock.
 *
 * Threads that sync again and again would fall into two groups that take turns. So the next sync
 * waits, at most as long as the last one took, for as many callers as that had around it. One of
 * them keeps that time. The others sleep on semaphores of their own, so that they can go without
 * queueing for the lock.
 *
 * No sleeper is forgotten: whoever leaves with the lock wakes one that is not yet served.
 */
#ifndef TAMIS_ENGINE_WAL_GROUP_COMMIT_H
#define TAMIS_ENGINE_WAL_GROUP_COMMIT_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct sync_sleeper sync_sleeper;

typedef struct {
    unsigned callers;  /* who have joined and not left */
    unsigned arrived;  /* since the last sync began */
    unsigned expected; /* the callers when it ended */
    uint64_t deadline_nanos;
    bool has_timekeeper;
    sync_sleeper *sleepers;
} sync_group;

void sync_group_join(sync_group *group);

/* True while the next sync should wait for more callers. */
bool sync_group_is_gathering(const sync_group *group);

void sync_group_note_start(sync_group *group);
void sync_group_note_end(sync_group *group, uint64_t start_nanos);

/* Lets go of `lock` and sleeps. True if `sequence` is durable and the caller has left the group;
 * otherwise it has the lock again. */
bool sync_group_sleep(sync_group *group, pthread_mutex_t *lock, uint64_t sequence);

/* Returns the sleepers to wake, once the lock is let go. */
sync_sleeper *sync_group_leave(sync_group *group, uint64_t synced_sequence);
void sync_group_wake(sync_sleeper *sleepers);

#endif
