#include "tools/ycsb/measurements.h"

#include <stdio.h>

#include "base/clock.h"

static const char *const step_names[STEP_COUNT] = {
    [YCSB_READ] = "READ",
    [YCSB_UPDATE] = "UPDATE",
    [YCSB_INSERT] = "INSERT",
    [YCSB_SCAN] = "SCAN",
    [YCSB_READ_MODIFY_WRITE] = "READ-MODIFY-WRITE",
    [YCSB_DELETE] = "DELETE",
    [STEP_VERIFY] = "VERIFY",
    [STEP_SCANNED_RECORD] = "SCAN-LATENCY-PER-RECORD",
    [STEP_CLEANUP] = "CLEANUP",
};

static const char *const result_names[SECTIONS_PER_STEP] = {"OK", "NOT_FOUND", "ERROR",
                                                            "UNEXPECTED_STATE", "FAILED"};

void measurements_init(measurements *self, const workload *work, uint64_t began_nanos) {
    *self = (measurements){.work = work, .began_nanos = began_nanos};
    for (int result = 0; result < RESULT_COUNT; result++)
        self->has_own_section[result] = result == RESULT_OK || work->time_each_error ||
                                        strcasestr(work->timed_errors, result_names[result]);
}

void measurements_free(measurements *self) {
    for (size_t section = 0; section < SECTION_COUNT; section++) {
        section_timing *timing = self->sections[section];
        if (timing)
            array_free(&timing->series);
        mem_free(timing);
        self->sections[section] = NULL;
    }
}

static section_timing *timing_of(measurements *self, size_t section) {
    section_timing *timing = self->sections[section];
    if (!timing) {
        timing = mem_zalloc(1, sizeof *timing);
        self->sections[section] = timing;
        self->out_of_memory |= !timing;
    }
    return timing;
}

static void add_to_series(measurements *self, section_timing *timing, size_t index,
                          series_window more) {
    while (timing->series.count <= index) {
        if (array_push(&timing->series, (series_window){0}) != TAMIS_OK) {
            self->out_of_memory = true;
            return;
        }
    }
    series_window *window = &timing->series.items[index];
    window->count += more.count;
    window->total_nanos += more.total_nanos;
}

static void record(measurements *self, size_t section, uint64_t start, uint64_t end) {
    section_timing *timing = timing_of(self, section);
    if (!timing)
        return;
    latency_record(&timing->latencies, end - start);
    latency_record(&timing->nanos, (end - start) * NANOS_PER_MICRO);
    if (self->work->measurement == MEASURE_TIME_SERIES) {
        size_t window = (end - self->began_nanos) / (self->work->series_millis * NANOS_PER_MILLI);
        add_to_series(self, timing, window, (series_window){1, end - start});
    }
}

void measure(measurements *self, int step, ycsb_result result, step_times times) {
    measurement_interval interval = self->work->interval;
    size_t section = (size_t)step * SECTIONS_PER_STEP;
    if (step != STEP_VERIFY)
        section += self->has_own_section[result] ? result : RESULT_COUNT;
    self->results[step][result]++;
    record(self, section, interval == INTERVAL_INTENDED ? times.intended : times.start, times.end);
    if (interval == INTERVAL_BOTH && step < YCSB_OPERATION_COUNT)
        record(self, FIRST_INTENDED_SECTION + section, times.intended, times.end);
}

void measurements_add_latencies(measurements *sum, const measurements *part) {
    for (size_t section = 0; section < SECTION_COUNT; section++) {
        const section_timing *from = part->sections[section];
        section_timing *to = from ? timing_of(sum, section) : NULL;
        if (to)
            latency_add(&to->latencies, &from->latencies);
    }
}

void measurements_add(measurements *sum, const measurements *part) {
    measurements_add_latencies(sum, part);
    sum->out_of_memory |= part->out_of_memory;
    for (size_t section = 0; section < SECTION_COUNT; section++) {
        const section_timing *from = part->sections[section];
        section_timing *to = sum->sections[section];
        if (from && to)
            latency_add(&to->nanos, &from->nanos);
        for (size_t i = 0; from && to && i < from->series.count; i++)
            add_to_series(sum, to, i, from->series.items[i]);
    }
    for (int step = 0; step < STEP_COUNT; step++)
        for (int result = 0; result < RESULT_COUNT; result++)
            sum->results[step][result] += part->results[step][result];
}

section_name name_of_section(size_t section) {
    size_t result = section % SECTIONS_PER_STEP;
    section_name name;
    snprintf(name.text, sizeof name.text, "%s%s%s%s",
             section >= FIRST_INTENDED_SECTION ? "Intended-" : "",
             step_names[section % FIRST_INTENDED_SECTION / SECTIONS_PER_STEP], result ? "-" : "",
             result ? result_names[result] : "");
    return name;
}

const char *name_of_result(ycsb_result result) {
    return result_names[result];
}

const uint64_t *section_results(const measurements *self, size_t section) {
    size_t step = section / SECTIONS_PER_STEP;
    if (section % SECTIONS_PER_STEP != 0 || step > STEP_VERIFY || step == YCSB_READ_MODIFY_WRITE)
        return NULL;
    uint64_t total = 0;
    for (int result = 0; result < RESULT_COUNT; result++)
        total += self->results[step][result];
    return total > 0 ? self->results[step] : NULL;
}
