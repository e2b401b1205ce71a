/* Progress while one long call into a store blocks the thread that would show it. */
#ifndef TAMIS_TOOLS_STORE_WRITE_PROGRESS_H
#define TAMIS_TOOLS_STORE_WRITE_PROGRESS_H

#include <pthread.h>
#include <stdatomic.h>

#include "tamis.h"

typedef struct {
    tamis_db *db;
    const char *activity;
    pthread_t thread;
    atomic_bool is_running;
} store_watch;

/* Shows `activity` and the bytes that the store has written. Off a terminal it does nothing. */
void watch_start(store_watch *watch, tamis_db *db, const char *activity);
void watch_stop(store_watch *watch);

#endif
