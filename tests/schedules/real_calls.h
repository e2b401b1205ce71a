/* The C library's own functions. The linker leads their usual names to wrapped_calls.c. */
#ifndef TAMIS_TESTS_REAL_CALLS_H
#define TAMIS_TESTS_REAL_CALLS_H

#include <pthread.h>
#include <semaphore.h>
#include <time.h>

__typeof__(pthread_create) __real_pthread_create;
__typeof__(pthread_join) __real_pthread_join;
__typeof__(pthread_mutex_lock) __real_pthread_mutex_lock;
__typeof__(pthread_mutex_trylock) __real_pthread_mutex_trylock;
__typeof__(pthread_mutex_unlock) __real_pthread_mutex_unlock;
__typeof__(sem_wait) __real_sem_wait;
__typeof__(sem_post) __real_sem_post;
__typeof__(clock_gettime) __real_clock_gettime;

#endif
