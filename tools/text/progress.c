#include "tools/text/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "tools/text/utf8.h"

enum { FIRST_DELAY_NANOS = 500 * NANOS_PER_MILLI, INTERVAL_NANOS = 100 * NANOS_PER_MILLI };

/* Both are guarded by the lock of stderr. */
static uint64_t due_nanos;
static bool line_shown;

static void mask_controls(char *text) {
    tamis_slice bytes = tamis_text(text);
    for (size_t at = 0; at < bytes.size;) {
        uint32_t character;
        size_t size = utf8_decode(bytes, at, &character);
        if (size > 0 && !is_control(character))
            at += size;
        else
            text[at++] = '?';
    }
}

/* A line that wrapped could not be wiped. */
static size_t terminal_columns(void) {
    struct winsize window;
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col ? window.ws_col : 80;
}

void progress_show(const char *format, ...) {
    uint64_t now = clock_nanos();
    flockfile(stderr);
    if (due_nanos == 0)
        due_nanos = isatty(STDERR_FILENO) ? now + FIRST_DELAY_NANOS : UINT64_MAX;
    if (now >= due_nanos) {
        char text[ERROR_TEXT_SIZE];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, min_u64(sizeof text, terminal_columns()), format, arguments);
        va_end(arguments);
        mask_controls(text);
        fprintf(stderr, "\r%s\033[K", text);
        line_shown = true;
        due_nanos = now + INTERVAL_NANOS;
    }
    funlockfile(stderr);
}

void progress_clear(void) {
    flockfile(stderr);
    if (line_shown) {
        fputs("\r\033[K", stderr);
        line_shown = false;
    }
    funlockfile(stderr);
}

void print_notice(const char *format, ...) {
    char text[2 * ERROR_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mask_controls(text);
    flockfile(stderr);
    progress_clear();
    fprintf(stderr, "tamis: %s\n", text);
    funlockfile(stderr);
}
