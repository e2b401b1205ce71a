/* The library's own threads. */
#ifndef TAMIS_BASE_THREAD_H
#define TAMIS_BASE_THREAD_H

#include <pthread.h>
#include <signal.h>

/* As pthread_create, but the thread blocks all signals, which belong to the program's own. */
static inline int thread_start(pthread_t *thread, void *(*run)(void *), void *argument) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int code = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return code;
}

#endif
