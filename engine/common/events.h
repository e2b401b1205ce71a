/* Warnings and background errors on their way to the program's handler. */
#ifndef TAMIS_ENGINE_COMMON_EVENTS_H
#define TAMIS_ENGINE_COMMON_EVENTS_H

#include "base/lock.h"
#include "base/status.h"

enum { WAITING_EVENTS_MAX = 8 };

typedef struct {
    saved_error cause;
    bool stops_writes;
} waiting_event;

typedef struct {
    pthread_mutex_t lock;
    tamis_event_handler handler GUARDED_BY(events_lock);
    void *context GUARDED_BY(events_lock);
    waiting_event waiting[WAITING_EVENTS_MAX] GUARDED_BY(events_lock);
    size_t waiting_count GUARDED_BY(events_lock);
} event_sink;

void events_init(event_sink *events);
void events_destroy(event_sink *events);
void events_set_handler(event_sink *events, tamis_event_handler handler, void *context);

/* Reports this thread's last failure, and leaves its message as it was. */
void events_report(event_sink *events, tamis_status status, bool stops_writes);

#endif
