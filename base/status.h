/* Failures: a status for the program and, per thread, a message for the person. */
#ifndef TAMIS_BASE_STATUS_H
#define TAMIS_BASE_STATUS_H

#include "tamis.h"

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

enum { ERROR_TEXT_SIZE = 1024 };

/* Outcomes inside the engine, which no public call returns. */
#define STATUS_RETRY ((tamis_status)100)     /* a write's condition must be checked again */
#define STATUS_CANCELLED ((tamis_status)101) /* a compaction gave way to a close */

/* The arguments may include tamis_last_error() itself, to add context to a failure. */
void error_set(const char *format, ...) PRINTF_LIKE(1) __attribute__((cold));

/* Sets the message and yields `status`. It is a macro so that analysers see the result. */
#define fail(status, ...) (error_set(__VA_ARGS__), (tamis_status)(status))

/* Sets the message to "<what>: <the system's text for code>". */
void error_set_errno(int code, const char *format, ...) PRINTF_LIKE(2) __attribute__((cold));

/* TAMIS_NO_SPACE, TAMIS_NO_MEMORY or TAMIS_IO. */
tamis_status status_of_errno(int code);

/* `code` is read twice, which is safe for errno: error_set_errno preserves it. */
#define fail_errno(code, ...)                                                                      \
    (error_set_errno(code, __VA_ARGS__), failure_of(status_of_errno(code)))

/* Tells analysers that a status from elsewhere is a failure. */
static inline tamis_status failure_of(tamis_status status) {
    return status == TAMIS_OK ? TAMIS_IO : status;
}

static inline tamis_status fail_no_memory(void) {
    return fail(TAMIS_NO_MEMORY, "out of memory");
}

/* Returns a failure to the caller. Use it only where nothing is left to release. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        tamis_status tried = (call);                                                               \
        if (tried != TAMIS_OK)                                                                     \
            return tried;                                                                          \
    } while (0)

/* A failure kept for later, or for another thread. Zeroed, it holds none. */
typedef struct {
    tamis_status status;
    char text[ERROR_TEXT_SIZE];
} saved_error;

/* Keeps `status` with this thread's message. */
void error_save(saved_error *saved, tamis_status status);

/* Makes the kept failure, if there is one, this thread's again, and returns its status. */
tamis_status error_restore(const saved_error *saved);

#endif
