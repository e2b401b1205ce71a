/* Running the real `tamis` program, as a user would from a shell. */
#ifndef TAMIS_TESTS_TOOLS_PROGRAM_H
#define TAMIS_TESTS_TOOLS_PROGRAM_H

#include <jansson.h>

#include "base/status.h"
#include "tests/support/suite.h"

/* A script that succeeds if the stores db and copy hold the same entries. */
#define SAME_STORES "cmp <(tamis scan db --hex) <(tamis scan copy --hex)"

/* Valid until the next run. */
typedef struct {
    const char *script;
    int status; /* 128 plus the signal, if one ended it */
    const char *out, *err;
    size_t out_size;
} outcome;

/* Runs a bash script with pipefail in the test's own folder, with `tamis` on the PATH and nothing
 * on standard input. */
outcome shell(const char *format, ...) PRINTF_LIKE(1);

/* The script ends with status 0; gives its output. */
#define require_success(...) check_outcome(shell(__VA_ARGS__), 0, NULL, NULL, __FILE__, __LINE__)

/* ... and prints exactly `expected`. */
#define require_output(expected, ...)                                                              \
    check_outcome(shell(__VA_ARGS__), 0, expected, NULL, __FILE__, __LINE__)

/* The script ends with `status`, and its standard error contains `message`. */
#define require_exit(status, message, ...)                                                         \
    check_outcome(shell(__VA_ARGS__), status, NULL, message, __FILE__, __LINE__)

/* The script succeeds and prints one JSON value, which the caller releases. */
#define require_json(...) parse_output(require_success(__VA_ARGS__), __FILE__, __LINE__)

const char *check_outcome(outcome got, int status, const char *out, const char *message,
                          const char *path, int line);
json_t *parse_output(const char *out, const char *path, int line);

/* Makes a file in the test's own folder. */
void write_bytes(const char *name, tamis_slice bytes);
void write_text(const char *name, const char *text);

#endif
