/* The failure that has stopped a store's writes and background work, until they are resumed. */
#ifndef TAMIS_ENGINE_DB_WRITE_STOP_H
#define TAMIS_ENGINE_DB_WRITE_STOP_H

#include <stdatomic.h>

#include "engine/common/events.h"

typedef struct {
    event_sink *events;
    atomic_bool is_stopped;
    /* The disk ran full beside a compaction. Its space comes back as it ends, so the next write may
     * resume by itself. */
    atomic_bool may_retry;
    pthread_mutex_t lock;
    saved_error cause GUARDED_BY(write_stop_lock);
} write_stop;

/* Records and reports this thread's last failure, unless writes are stopped already. */
static inline void write_stop_set(write_stop *stop, tamis_status status, bool beside_compaction) {
    LOCK(write_stop_lock, stop);
    if (!stop->is_stopped) {
        error_save(&stop->cause, status);
        events_report(stop->events, status, true);
        stop->may_retry = status == TAMIS_NO_SPACE && beside_compaction;
        stop->is_stopped = true;
    }
    UNLOCK(write_stop_lock, stop);
}

/* TAMIS_OK while writes go on. */
static inline tamis_status write_stop_cause(write_stop *stop) {
    if (!stop->is_stopped)
        return TAMIS_OK;
    LOCK(write_stop_lock, stop);
    tamis_status status = error_restore(&stop->cause);
    UNLOCK(write_stop_lock, stop);
    return status;
}

/* True once for each failure that allows a retry. */
static inline bool write_stop_take_retry(write_stop *stop) {
    return atomic_exchange(&stop->may_retry, false);
}

#endif
