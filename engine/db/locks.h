/*
 * The three locks of a store that are held across other work, in the order in which they are taken.
 * Any other lock is taken last, and alone. Background work never waits for the writer's lock, so a
 * writer may hold it while it waits for background work.
 */
#ifndef TAMIS_ENGINE_DB_LOCKS_H
#define TAMIS_ENGINE_DB_LOCKS_H

#include "base/lock.h"

DECLARE_LOCK(scheduler_lock);
/* One change of version, options or filters at a time. */
DECLARE_LOCK(commit_lock) TAKEN_BEFORE(scheduler_lock);
DECLARE_LOCK(writer_lock) TAKEN_BEFORE(commit_lock);

#endif
