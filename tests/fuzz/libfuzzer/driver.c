/* Runs one target under libFuzzer, which leaves flags with two dashes alone.
 *
 *     fuzzer --target=NAME --corpus=DIR --seconds=N    writes the seeds there, and fuzzes
 *     fuzzer --target=NAME FILE...                     repeats inputs
 *
 * The seconds are CPU time, so a busy machine makes a run longer and no less thorough.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/file_system.h"
#include "tests/fuzz/target.h"

static const fuzz_target *target;
static const char *corpus;
static clock_t last_tick;

/* These two stand in for those of suite.c, since no suite is running. */
void test_failed(const char *path, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    dprintf(2, "%s:%d: ", path, line);
    vdprintf(2, format, arguments);
    dprintf(2, "\n");
    va_end(arguments);
    abort();
}

/* Valid until the next call. */
const char *test_path(const char *name) {
    static char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", corpus, name);
    return path;
}

static void write_seed(tamis_slice seed) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/seed-%016" PRIx64, corpus, hash_key(seed));
    FILE *stream = fopen(path, "we");
    require(stream && fwrite(seed.data, 1, seed.size, stream) == seed.size && fclose(stream) == 0);
}

static const char *flag_value(char **arguments, const char *flag) {
    for (; *arguments; arguments++)
        if (strncmp(*arguments, flag, strlen(flag)) == 0)
            return *arguments + strlen(flag);
    return NULL;
}

static const fuzz_target *target_named(const char *name) {
    for (size_t i = 0; name && i < FUZZ_TARGET_COUNT; i++)
        if (strcmp(fuzz_targets[i]->name, name) == 0)
            return fuzz_targets[i];
    fprintf(stderr, "fuzzer: --target= takes the NAME of a file tests/fuzz/NAME_fuzz.c\n");
    exit(2);
}

/* Tells libFuzzer of the corpus and of the target's limit. */
static void add_arguments(int *count, char ***arguments) {
    static char limit[32], **extended;
    snprintf(limit, sizeof limit, "-max_len=%zu", target->max_size);
    extended = calloc(*count + 3, sizeof *extended);
    require(extended);
    memcpy(extended, *arguments, *count * sizeof *extended);
    extended[(*count)++] = limit;
    extended[(*count)++] = (char *)corpus;
    *arguments = extended;
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    target = target_named(flag_value(*arguments, "--target="));
    const char *seconds = flag_value(*arguments, "--seconds=");
    last_tick = seconds ? strtol(seconds, NULL, 10) * CLOCKS_PER_SEC : 0;
    corpus = flag_value(*arguments, "--corpus=");
    if (corpus) {
        target->make_seeds(write_seed);
        add_arguments(count, arguments);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    target->run(slice_of(data, size));
    if (last_tick > 0 && clock() > last_tick) {
        last_tick = 0;
        raise(SIGUSR1); /* libFuzzer prints its statistics and exits with 0 */
    }
    return 0;
}
