#include "tools/ycsb/status_line.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "tools/text/escape.h"
#include "tools/text/human.h"

void status_line_init(status_line *self, const workload *work, ycsb_phase phase,
                      uint64_t began_nanos) {
    *self = (status_line){.total_operations = workload_operations(work, phase),
                          .last_nanos = began_nanos};
    measurements_init(&self->printed, work, began_nanos);
}

void status_line_free(status_line *self) {
    measurements_free(&self->printed);
}

static void print_label_and_date(const char *label) {
    SCOPED_BUF escaped = {0};
    if (spell(&escaped, tamis_text(label), SPELL_ESCAPED) == TAMIS_OK)
        fputs(escaped.data, stderr);

    struct timespec now;
    struct tm local;
    char date[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(date, sizeof date, "%Y-%m-%d %H:%M:%S", localtime_r(&now.tv_sec, &local));
    fprintf(stderr, "%s:%03ld ", date, now.tv_nsec / NANOS_PER_MILLI);
}

static void print_estimate(double seconds) {
    static const struct {
        const char *name;
        double seconds;
    } units[] = {{"day", 86400}, {"hour", 3600}, {"minute", 60}, {"second", 1}};
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && seconds < units[unit].seconds)
        unit++;
    uint64_t count = (uint64_t)round(seconds / units[unit].seconds);
    fprintf(stderr, "est completion in %" PRIu64 " %s%s ", count, units[unit].name, plural(count));
}

static void print_section(size_t section, const latency_histogram *latencies) {
    static const double percents[] = {50, 90, 99, 99.9, 99.99};
    latency_summary summary = latency_summarize(latencies);
    fprintf(stderr, "[%s: Count=%" PRIu64 ", Max=%" PRIu64 ", Min=%" PRIu64 ", Avg=%.2f",
            name_of_section(section).text, summary.count, summary.max, summary.min, summary.mean);
    for (size_t i = 0; i < COUNT_OF(percents); i++)
        fprintf(stderr, ", %g=%" PRIu64, percents[i], latency_percentile(latencies, percents[i]));
    fputs("] ", stderr);
}

void status_line_print(status_line *self, uint64_t done, measurements *so_far) {
    uint64_t now = clock_nanos();
    double seconds = (double)(now - so_far->began_nanos) / NANOS_PER_SECOND;
    double interval = (double)(now - self->last_nanos) / NANOS_PER_SECOND;

    flockfile(stderr);
    print_label_and_date(so_far->work->label);
    fprintf(stderr, "%.0f sec: %" PRIu64 " operations; ", floor(seconds), done);
    if (done > 0)
        fprintf(stderr, "%.2f current ops/sec; ", (double)(done - self->last_done) / interval);
    if (done > 0 && done < self->total_operations)
        print_estimate(ceil(seconds * (double)(self->total_operations - done) / (double)done));
    for (size_t section = 0; section < SECTION_COUNT; section++) {
        section_timing *timing = so_far->sections[section];
        const section_timing *earlier = self->printed.sections[section];
        if (timing && earlier)
            latency_subtract(&timing->latencies, &earlier->latencies);
        if (timing)
            print_section(section, &timing->latencies);
    }
    fputc('\n', stderr);
    funlockfile(stderr);

    measurements_add_latencies(&self->printed, so_far);
    measurements_free(so_far);
    self->last_nanos = now;
    self->last_done = done;
}
