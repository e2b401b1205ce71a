#include "engine/common/events.h"

#include "base/thread.h"

void events_init(event_sink *events) {
    pthread_mutex_init(&events->lock, NULL);
}

void events_destroy(event_sink *events) {
    pthread_mutex_destroy(&events->lock);
}

REQUIRES(events_lock)
static void deliver(const event_sink *events, const saved_error *cause, bool stops_writes) {
    HOLD_CANCELLATION;
    tamis_event event = {.size = sizeof event,
                         .status = cause->status,
                         .stops_writes = stops_writes,
                         .message = cause->text};
    unsigned held = held_locks; /* the handler may call into other stores, which have their own */
    held_locks = 0;
    events->handler(events->context, &event);
    held_locks = held;
}

void events_set_handler(event_sink *events, tamis_event_handler handler, void *context) {
    LOCK(events_lock, events);
    events->handler = handler;
    events->context = context;
    for (size_t i = 0; handler && i < events->waiting_count; i++)
        deliver(events, &events->waiting[i].cause, events->waiting[i].stops_writes);
    if (handler)
        events->waiting_count = 0;
    UNLOCK(events_lock, events);
}

void events_report(event_sink *events, tamis_status status, bool stops_writes) {
    saved_error cause;
    error_save(&cause, status);
    LOCK(events_lock, events);
    if (events->handler) {
        deliver(events, &cause, stops_writes);
    } else if (events->waiting_count < WAITING_EVENTS_MAX) {
        events->waiting[events->waiting_count++] = (waiting_event){cause, stops_writes};
    }
    UNLOCK(events_lock, events);
    error_restore(&cause);
}
