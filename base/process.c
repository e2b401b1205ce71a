/* The fork handlers, and the registry of descriptors that they work from. */
#include "base/process.h"

#include <errno.h>
#include <unistd.h>

#include "base/fork_registry.h"
#include "base/thread.h"
#include "base/thread_pool.h"

unsigned process_generation;

static pthread_mutex_t registry_mutex = PTHREAD_MUTEX_INITIALIZER;
/* The head of a circular list. */
static descriptor registry = {.number = -1, .previous = &registry, .next = &registry};
static bool has_handlers;

void registry_lock(void) {
    int code = errno;
    pthread_mutex_lock(&registry_mutex);
    errno = code;
}

void registry_unlock(void) {
    int code = errno;
    pthread_mutex_unlock(&registry_mutex);
    errno = code;
}

/* Closing leaves a folder's lock with the parent, whose descriptor still refers to it. */
static void enter_child(void) {
    HOLD_CANCELLATION;
    for (descriptor *entry = registry.next; entry != &registry; entry = entry->next) {
        close(entry->number);
        entry->number = -1;
    }
    registry.next = registry.previous = &registry;
    process_generation++;
    thread_pool_forget();
    registry_unlock();
}

/* The handlers are installed as the library is loaded, ahead of any of the program's. Those then
 * run while the registry is unlocked, so they may call the library or wait for threads that do. */
__attribute__((constructor(101))) static void install_handlers(void) {
    has_handlers = pthread_atfork(registry_lock, registry_unlock, enter_child) == 0;
}

bool registry_is_ready(void) {
    return has_handlers;
}

void registry_add_locked(descriptor *entry, int number) {
    *entry = NO_DESCRIPTOR;
    if (number < 0)
        return;
    *entry = (descriptor){.number = number, .previous = &registry, .next = registry.next};
    registry.next->previous = entry;
    registry.next = entry;
}

void registry_add(descriptor *entry, int number) {
    registry_lock();
    registry_add_locked(entry, number);
    registry_unlock();
}

int registry_remove(descriptor *entry) {
    int number = entry->number;
    if (number < 0)
        return number;
    registry_lock();
    entry->previous->next = entry->next;
    entry->next->previous = entry->previous;
    *entry = NO_DESCRIPTOR;
    registry_unlock();
    return number;
}
