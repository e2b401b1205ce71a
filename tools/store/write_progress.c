#include "tools/store/write_progress.h"

#include <unistd.h>

#include "base/clock.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { POLL_NANOS = 25 * NANOS_PER_MILLI };

static void *show_until_stopped(void *context) {
    write_progress *progress = context;
    uint64_t start = clock_nanos();
    while (atomic_load(&progress->is_running)) {
        tamis_stats stats = {.size = sizeof stats};
        if (tamis_get_stats(progress->db, &stats) == TAMIS_OK)
            progress_show("%s: %s written in %s s", progress->activity,
                          human_size(stats.bytes_written).text,
                          human_count((clock_nanos() - start) / NANOS_PER_SECOND).text);
        clock_sleep(POLL_NANOS);
    }
    return NULL;
}

void write_progress_start(write_progress *progress, tamis_db *db, const char *activity) {
    progress->db = db;
    progress->activity = activity;
    atomic_init(&progress->is_running, true);
    if (!isatty(STDERR_FILENO) ||
        pthread_create(&progress->thread, NULL, show_until_stopped, progress) != 0)
        atomic_store(&progress->is_running, false);
}

void write_progress_stop(write_progress *progress) {
    if (atomic_exchange(&progress->is_running, false))
        pthread_join(progress->thread, NULL);
    progress_clear();
}
