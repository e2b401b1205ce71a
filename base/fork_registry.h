/* The descriptors that a child of fork() closes at once. base/process.h says why. */
#ifndef TAMIS_BASE_FORK_REGISTRY_H
#define TAMIS_BASE_FORK_REGISTRY_H

#include <stdbool.h>

/* It must stay where it is while it is in the registry. */
typedef struct descriptor {
    int number; /* -1 when it is not in the registry, and so in every child */
    struct descriptor *previous, *next;
} descriptor;

#define NO_DESCRIPTOR ((descriptor){.number = -1})

/* False if there was no memory for the fork handlers. */
bool registry_is_ready(void);

/* No fork happens while the registry is locked. Both leave errno alone. */
void registry_lock(void);
void registry_unlock(void);

/* A negative `number` adds nothing. */
void registry_add_locked(descriptor *entry, int number);
void registry_add(descriptor *entry, int number);

/* Returns the number that the entry had. This comes before the close, or a child could close the
 * same number after the program has been given it. */
int registry_remove(descriptor *entry);

#endif
