/* Starting the library's threads, and holding off the cancellation of the program's. */
#ifndef TAMIS_BASE_THREAD_H
#define TAMIS_BASE_THREAD_H

#include <pthread.h>
#include <signal.h>

#include "base/slice.h"

/* As pthread_create, but the thread blocks the signals that are meant for the program's own.
 * The signals of a fault stay unblocked, or the kernel would not call the program's handler. */
static inline int thread_start(pthread_t *thread, void *(*run)(void *), void *argument) {
    static const int faults[] = {SIGBUS, SIGSEGV, SIGFPE, SIGILL, SIGTRAP, SIGSYS};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    int code = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return code;
}

static inline int cancellation_hold(void) {
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

static inline void cancellation_restore(const int *state) {
    int held;
    pthread_setcancelstate(*state, &held);
}

/* Holds pthread_cancel off until the end of the block. A thread that died inside the library would
 * keep its locks, so this stands before every cancellation point and every call back into the
 * program. Paths that have neither pay nothing. */
#define HOLD_CANCELLATION                                                                          \
    __attribute__((cleanup(cancellation_restore), unused)) const int cancel_state =                \
        cancellation_hold()

static inline void thread_join(pthread_t thread) {
    HOLD_CANCELLATION;
    pthread_join(thread, NULL);
}

static inline void cond_wait(pthread_cond_t *condition, pthread_mutex_t *lock) {
    HOLD_CANCELLATION;
    pthread_cond_wait(condition, lock);
}

#endif
