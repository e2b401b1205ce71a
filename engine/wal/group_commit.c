#include "engine/wal/group_commit.h"

#include <semaphore.h>

#include "base/clock.h"

struct sync_sleeper {
    sync_sleeper *next;
    uint64_t sequence;
    bool is_served;
    sem_t woken;
};

void sync_group_join(sync_group *group) {
    group->callers++;
    group->arrived++;
}

bool sync_group_is_gathering(const sync_group *group) {
    return group->arrived < group->expected && clock_nanos() < group->deadline_nanos;
}

void sync_group_note_start(sync_group *group) {
    group->arrived = 0;
}

void sync_group_note_end(sync_group *group, uint64_t start_nanos) {
    uint64_t end = clock_nanos();
    group->expected = group->callers;
    group->deadline_nanos = end + (end - start_nanos);
}

bool sync_group_sleep(sync_group *group, pthread_mutex_t *lock, uint64_t sequence) {
    HOLD_CANCELLATION;
    sync_sleeper self = {.next = group->sleepers, .sequence = sequence};
    sem_init(&self.woken, 0, 0);
    group->sleepers = &self;
    pthread_mutex_unlock(lock);
    while (sem_wait(&self.woken) != 0) /* a signal handler ran */
        continue;
    sem_destroy(&self.woken);
    if (!self.is_served)
        pthread_mutex_lock(lock);
    return self.is_served;
}

sync_sleeper *sync_group_leave(sync_group *group, uint64_t synced_sequence) {
    sync_sleeper *taken = NULL, **link = &group->sleepers;
    bool has_heir = false;
    group->callers--;
    while (*link) {
        sync_sleeper *sleeper = *link;
        sleeper->is_served = sleeper->sequence <= synced_sequence;
        if (!sleeper->is_served && has_heir) {
            link = &sleeper->next;
            continue;
        }
        has_heir |= !sleeper->is_served;
        group->callers -= sleeper->is_served;
        *link = sleeper->next;
        sleeper->next = taken;
        taken = sleeper;
    }
    return taken;
}

void sync_group_wake(sync_sleeper *sleepers) {
    while (sleepers) {
        sync_sleeper *next = sleepers->next; /* it is gone as soon as it wakes */
        sem_post(&sleepers->woken);
        sleepers = next;
    }
}
