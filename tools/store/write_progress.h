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
} write_progress;

/* Shows `activity` and the bytes that the store has written. Off a terminal it does nothing. */
void write_progress_start(write_progress *progress, tamis_db *db, const char *activity);
void write_progress_stop(write_progress *progress);

#endif
