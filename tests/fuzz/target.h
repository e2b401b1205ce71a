/* Fuzz targets: one for each parser, in NAME_fuzz.c.
 *
 * libfuzzer/driver.c runs one under libFuzzer, and seeds_test.c runs all of them briefly without
 * it. A target reports a broken property with require(), and keeps nothing from input to input.
 */
#ifndef TAMIS_TESTS_FUZZ_TARGET_H
#define TAMIS_TESTS_FUZZ_TARGET_H

#include "base/buffer.h"
#include "base/hash.h"
#include "tests/support/suite.h"

typedef void (*seed_sink)(tamis_slice seed);

typedef struct {
    const char *name;
    size_t max_size; /* of an input, which bounds its time and memory */
    /* Has the product write inputs that `run` accepts. */
    void (*make_seeds)(seed_sink sink);
    /* Takes any bytes, and tells whether the parser accepted them. */
    bool (*run)(tamis_slice input);
} fuzz_target;

extern const fuzz_target filter_target, import_target, log_target, manifest_target, options_target,
    range_target, resp_target, run_target, serve_target, workload_target;

#ifdef TAMIS_HAVE_SERVER
enum { FUZZ_TARGET_COUNT = 10 };
#else
enum { FUZZ_TARGET_COUNT = 8 };
#endif
extern const fuzz_target *const fuzz_targets[FUZZ_TARGET_COUNT];

/* True for TAMIS_OK. Any other status must blame the input, and come with a message. */
bool is_accepted(tamis_status status);

/* Gives `sink` the two parts as one seed. */
void sink_joined(seed_sink sink, tamis_slice head, tamis_slice rest);

/* Fills `text` with the bytes and a terminating zero, and returns them. */
const char *as_text(tamis_slice bytes, tamis_buf *text);

/* Entries are listed as a sized key and a sized value. */
void list_add(tamis_buf *list, tamis_slice key, tamis_slice value);

#endif
