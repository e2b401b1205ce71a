#include "tools/store/write_progress.h"

#include <unistd.h>

#include "base/clock.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { POLL_NANOS = 25 * NANOS_PER_MILLI };

static void *keep_watch(void *context) {
    store_watch *watch = context;
    uint64_t start = clock_nanos();
    while (atomic_load(&watch->is_running)) {
        tamis_stats stats = {.size = sizeof stats};
        if (tamis_get_stats(watch->db, &stats) == TAMIS_OK)
            progress_show("%s: %s written in %s s", watch->activity,
                          human_size(stats.bytes_written).text,
                          human_count((clock_nanos() - start) / NANOS_PER_SECOND).text);
        clock_sleep(POLL_NANOS);
    }
    return NULL;
}

void watch_start(store_watch *watch, tamis_db *db, const char *activity) {
    watch->db = db;
    watch->activity = activity;
    atomic_init(&watch->is_running, true);
    if (!isatty(STDERR_FILENO) || pthread_create(&watch->thread, NULL, keep_watch, watch) != 0)
        atomic_store(&watch->is_running, false);
}

void watch_stop(store_watch *watch) {
    if (atomic_exchange(&watch->is_running, false))
        pthread_join(watch->thread, NULL);
    progress_clear();
}
