/* Group commit: the threads that share a sync of the log. The log's lock guards all of it.
 *
 * Threads that sync again and again would fall into two groups that take turns. So the next sync
 * waits, at most as long as the last one took, until as many callers have arrived as were waiting
 * when the last one ended. One caller waits for that deadline. The others sleep on semaphores of
 * their own, so that they can return without queueing for the lock.
 *
 * A caller that leaves wakes all sleepers whose writes are synced, and one other to lead the next
 * sync.
 */
#ifndef TAMIS_ENGINE_WAL_GROUP_COMMIT_H
#define TAMIS_ENGINE_WAL_GROUP_COMMIT_H

#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct sync_sleeper {
    struct sync_sleeper *next;
    uint64_t sequence;
    bool is_served;
    sem_t woken;
} sync_sleeper;

typedef struct {
    unsigned callers;  /* who have joined and not left */
    unsigned arrived;  /* since the last sync began */
    unsigned expected; /* the callers when it ended */
    uint64_t deadline_nanos;
    bool has_timekeeper;
    sync_sleeper *sleepers;
} group_commit;

void group_commit_join(group_commit *group);

/* True while the next sync should wait for more callers. */
bool group_commit_is_gathering(const group_commit *group);

void group_commit_note_start(group_commit *group);
void group_commit_note_end(group_commit *group, uint64_t start_nanos);

/* Sleeping takes two steps, and the caller lets go of the lock between them. The second returns
 * true if `sequence` is durable and the caller has left the group. */
void group_commit_enlist(group_commit *group, sync_sleeper *self, uint64_t sequence);
bool group_commit_sleep(sync_sleeper *self);

/* Returns the sleepers to wake, once the lock is let go. */
sync_sleeper *group_commit_leave(group_commit *group, uint64_t synced_sequence);
void group_commit_wake(sync_sleeper *sleepers);

#endif
