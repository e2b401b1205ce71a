/* Mutexes whose use Clang's thread-safety analysis checks, in `./dev lint`.
 *
 * In C that analysis cannot refer to another member of a struct. So each kind of lock has a global
 * name, which exists only for the analysis, and the mutex is the member `lock` of its owner:
 *
 *     DECLARE_LOCK(queue_lock);
 *     typedef struct {
 *         pthread_mutex_t lock;
 *         size_t length GUARDED_BY(queue_lock);
 *     } queue;
 *
 *     LOCK(queue_lock, waiting);
 */
#ifndef TAMIS_BASE_LOCK_H
#define TAMIS_BASE_LOCK_H

#include <pthread.h>

#ifdef TAMIS_CHECK_LOCKS
#define LOCK_ANALYSIS(attribute) __attribute__((attribute))
#else
#define LOCK_ANALYSIS(attribute)
#endif

typedef struct LOCK_ANALYSIS(capability("mutex")) {
    char unused;
} lock_name;

#define DECLARE_LOCK(name) extern lock_name name
#define TAKEN_BEFORE(...) LOCK_ANALYSIS(acquired_before(__VA_ARGS__))
#define GUARDED_BY(name) LOCK_ANALYSIS(guarded_by(name))

/* These stand before a function. The last is for one that has its object to itself. */
#define REQUIRES(name) LOCK_ANALYSIS(requires_capability(name))
#define ACQUIRES(name) LOCK_ANALYSIS(acquire_capability(name))
#define RELEASES(name) LOCK_ANALYSIS(release_capability(name))
#define NEEDS_NO_LOCK LOCK_ANALYSIS(no_thread_safety_analysis)

#ifdef TAMIS_CHECK_LOCKS
void analysed_lock(lock_name *name, pthread_mutex_t *mutex) ACQUIRES(name);
void analysed_unlock(lock_name *name, pthread_mutex_t *mutex) RELEASES(name);
_Bool analysed_try_lock(lock_name *name, pthread_mutex_t *mutex)
    LOCK_ANALYSIS(try_acquire_capability(1, name));
#define LOCK(name, owner) analysed_lock(&(name), &(owner)->lock)
#define UNLOCK(name, owner) analysed_unlock(&(name), &(owner)->lock)
#define TRY_LOCK(name, owner) analysed_try_lock(&(name), &(owner)->lock)
#else
#define LOCK(name, owner) pthread_mutex_lock(&(owner)->lock)
#define UNLOCK(name, owner) pthread_mutex_unlock(&(owner)->lock)
#define TRY_LOCK(name, owner) (pthread_mutex_trylock(&(owner)->lock) == 0)
#endif

#endif
