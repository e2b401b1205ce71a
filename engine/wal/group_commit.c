#include "engine/wal/group_commit.h"

#include "base/clock.h"

void group_commit_join(group_commit *group) {
    group->callers++;
    group->arrived++;
}

bool group_commit_is_gathering(const group_commit *group) {
    return group->arrived < group->expected && clock_nanos() < group->deadline_nanos;
}

void group_commit_note_start(group_commit *group) {
    group->arrived = 0;
}

void group_commit_note_end(group_commit *group, uint64_t start_nanos) {
    uint64_t end = clock_nanos();
    group->expected = group->callers;
    group->deadline_nanos = end + (end - start_nanos);
}

void group_commit_enlist(group_commit *group, sync_sleeper *self, uint64_t sequence) {
    *self = (sync_sleeper){.next = group->sleepers, .sequence = sequence};
    sem_init(&self->woken, 0, 0);
    group->sleepers = self;
}

bool group_commit_sleep(sync_sleeper *self) {
    HOLD_CANCELLATION;
    while (sem_wait(&self->woken) != 0) /* a signal handler ran */
        continue;
    sem_destroy(&self->woken);
    return self->is_served;
}

sync_sleeper *group_commit_leave(group_commit *group, uint64_t synced_sequence) {
    sync_sleeper *taken = NULL, **link = &group->sleepers;
    bool has_next_leader = false;
    group->callers--;
    while (*link) {
        sync_sleeper *sleeper = *link;
        sleeper->is_served = sleeper->sequence <= synced_sequence;
        if (!sleeper->is_served && has_next_leader) {
            link = &sleeper->next;
            continue;
        }
        has_next_leader |= !sleeper->is_served;
        group->callers -= sleeper->is_served;
        *link = sleeper->next;
        sleeper->next = taken;
        taken = sleeper;
    }
    return taken;
}

void group_commit_wake(sync_sleeper *sleepers) {
    while (sleepers) {
        sync_sleeper *next = sleepers->next; /* it is gone as soon as it wakes */
        sem_post(&sleepers->woken);
        sleepers = next;
    }
}
