/* What a check finds, on its way to the caller. */
#ifndef TAMIS_REPAIR_FINDINGS_H
#define TAMIS_REPAIR_FINDINGS_H

#include "base/file_io.h"
#include "sstable/entry.h"

typedef struct {
    tamis_check_options caller;
    tamis_check_report report;
    uint64_t bytes_done, bytes_due;
    const char *keyspace; /* whose file is being looked at, if that is known */
    saved_error first_damage;
    saved_error unreadable; /* the first place that gave an I/O error or needs a newer Tamis */
} finding_sink;

typedef struct {
    const char *path;
    const char *part;
    uint64_t offset;
} file_place;

static inline file_place whole_file(const char *path) {
    return (file_place){.path = path, .part = "file"};
}

static inline file_place header_of(const char *path) {
    return (file_place){.path = path, .part = "header"};
}

static inline tamis_status fail_at_place(tamis_status status, file_place place) {
    return fail_at(status, place.path, place.part, place.offset);
}

/* Reports this thread's failure as damage, so that the check can go on. Only TAMIS_NO_MEMORY, which
 * says nothing about the file, is handed back. */
tamis_status found_damage(finding_sink *sink, file_place place, tamis_status status);

/* The message is the path, and then the text. */
void found(finding_sink *sink, tamis_finding_kind kind, const char *path, const char *format, ...)
    PRINTF_LIKE(4);

/* A bound whose `data` is NULL is open. */
void found_loss(finding_sink *sink, file_place place, tamis_slice first, tamis_slice last,
                const char *why);

void findings_advance(finding_sink *sink, uint64_t bytes);

/* TAMIS_CORRUPT with the first damage, or else the failure at the first unreadable place, if there
 * is one. */
tamis_status findings_verdict(const finding_sink *sink);

#endif
