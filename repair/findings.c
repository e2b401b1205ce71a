#include "repair/findings.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

static void deliver(const finding_sink *sink, file_place place, tamis_finding finding) {
    finding.size = sizeof finding;
    finding.file = name_in(place.path);
    finding.part = place.part;
    finding.keyspace = sink->keyspace;
    finding.offset = place.offset;
    if (sink->caller.on_finding)
        sink->caller.on_finding(sink->caller.context, &finding);
}

tamis_status found_damage(finding_sink *sink, file_place place, tamis_status status) {
    if (status == TAMIS_OK || status == TAMIS_NO_MEMORY)
        return status;
    saved_error cause;
    error_save(&cause, status);
    saved_error *first = status == TAMIS_CORRUPT ? &sink->first_damage : &sink->unreadable;
    if (first->status == TAMIS_OK)
        *first = cause;
    sink->report.damaged_places++;
    deliver(sink, place, (tamis_finding){.kind = TAMIS_FINDING_DAMAGE, .message = cause.text});
    return TAMIS_OK;
}

void found(finding_sink *sink, tamis_finding_kind kind, const char *path, const char *format, ...) {
    char text[ERROR_TEXT_SIZE], message[2 * ERROR_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    snprintf(message, sizeof message, "%s: %s", path, text);
    deliver(sink, whole_file(path), (tamis_finding){.kind = kind, .message = message});
}

void found_loss(finding_sink *sink, file_place place, tamis_slice first, tamis_slice last,
                const char *why) {
    char message[2 * ERROR_TEXT_SIZE];
    snprintf(message, sizeof message, "%s: %s", place.path, why);
    sink->report.lost_ranges++;
    deliver(
        sink, place,
        (tamis_finding){
            .kind = TAMIS_FINDING_LOSS, .message = message, .first_key = first, .last_key = last});
}

void findings_advance(finding_sink *sink, uint64_t bytes) {
    sink->bytes_done += bytes;
    if (sink->caller.on_progress)
        sink->caller.on_progress(sink->caller.context, sink->bytes_done,
                                 max_u64(sink->bytes_done, sink->bytes_due));
}

tamis_status findings_verdict(const finding_sink *sink) {
    uint64_t places = sink->report.damaged_places;
    if (sink->first_damage.status == TAMIS_OK)
        return error_restore(&sink->unreadable);
    if (places == 1)
        return error_restore(&sink->first_damage);
    return fail(TAMIS_CORRUPT, "%" PRIu64 " places are damaged; the first is %s", places,
                sink->first_damage.text);
}
