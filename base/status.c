#include "base/status.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/slice.h"

static _Thread_local char last_error[ERROR_TEXT_SIZE];

const char *tamis_last_error(void) {
    return last_error;
}

const char *tamis_version(void) {
    return TAMIS_VERSION;
}

const char *tamis_status_name(tamis_status status) {
    static const char *const names[] = {
        [TAMIS_OK] = "ok",
        [TAMIS_NOT_FOUND] = "not found",
        [TAMIS_INVALID] = "invalid argument",
        [TAMIS_CORRUPT] = "damaged data",
        [TAMIS_IO] = "I/O error",
        [TAMIS_NO_SPACE] = "no space",
        [TAMIS_NO_MEMORY] = "out of memory",
        [TAMIS_BUSY] = "busy",
        [TAMIS_READ_ONLY] = "read-only",
        [TAMIS_UNSUPPORTED] = "unsupported",
        [TAMIS_CONFLICT] = "conflict",
    };
    return (size_t)status < COUNT_OF(names) ? names[status] : "unknown status";
}

/* Messages quote paths and options, and end up on terminals, so control bytes are masked. */
static void publish(const char *text) {
    size_t size = 0;
    for (; text[size] && size < sizeof last_error - 1; size++) {
        unsigned char byte = (unsigned char)text[size];
        last_error[size] = (char)(byte < 0x20 || byte == 0x7f ? '?' : byte);
    }
    last_error[size] = '\0';
}

void error_set(const char *format, ...) {
    char text[ERROR_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    publish(text);
}

/* strerror_r has two forms. glibc's returns the text, and need not use the buffer. POSIX's, which
 * musl has, fills the buffer and returns a code. */
static const char *returned_text(const char *result, const char *buffer) {
    (void)buffer;
    return result;
}

static const char *buffered_text(int result, const char *buffer) {
    return result == 0 ? buffer : "unknown error";
}

static const char *text_of_errno(int code, char *buffer, size_t size) {
    __auto_type result = strerror_r(code, buffer, size);
    return _Generic(result, int : buffered_text, default : returned_text)(result, buffer);
}

void error_set_errno(int code, const char *format, ...) {
    int kept_errno = errno;
    char what[ERROR_TEXT_SIZE - 128]; /* leaves room for the cause after a very long path */
    char cause[120];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    error_set("%s: %s", what, text_of_errno(code, cause, sizeof cause));
    errno = kept_errno;
}

tamis_status status_of_errno(int code) {
    if (code == ENOSPC || code == EDQUOT || code == EFBIG)
        return TAMIS_NO_SPACE;
    return code == ENOMEM ? TAMIS_NO_MEMORY : TAMIS_IO;
}

void error_save(saved_error *saved, tamis_status status) {
    saved->status = status;
    if (status != TAMIS_OK)
        memcpy(saved->text, last_error, sizeof saved->text);
}

tamis_status error_restore(const saved_error *saved) {
    if (saved->status != TAMIS_OK)
        publish(saved->text);
    return saved->status;
}
