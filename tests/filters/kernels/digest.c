/* Prints the kernel in use, then digests of the bytes and the answers of many filters. They are the
 * same for every kernel and CPU. It needs only base/ and filters/, so it cross-compiles.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "tamis_filter.h"
#include "tests/filters/shapes.h"

enum { MAX_KEYS = 7000, ABSENT_KEYS = 1000 };

typedef struct {
    uint64_t bytes, answers;
} digests;

static tamis_status add_filter(digests *sum, const char *options, const uint64_t *hashes,
                               size_t count) {
    static bool answers[MAX_KEYS + ABSENT_KEYS];
    tamis_filter *filter;
    TRY(tamis_filter_build(options, hashes, count, &filter));
    tamis_buf saved = {0};
    tamis_status status = tamis_filter_save(filter, &saved);
    sum->bytes = checksum_of(saved.data, saved.size, sum->bytes);

    size_t asked = count + ABSENT_KEYS;
    tamis_filter_may_contain_many(filter, hashes, asked, answers);
    sum->answers = checksum_of(answers, asked, sum->answers);
    for (size_t i = 0; i < asked; i++)
        answers[i] = tamis_filter_may_contain(filter, hashes[i]);
    sum->answers = checksum_of(answers, asked, sum->answers);
    tamis_buf_free(&saved);
    tamis_filter_free(filter);
    return status;
}

static tamis_status print_digests(const char *shape, const uint64_t *hashes) {
    static const size_t counts[] = {0, 35, 600, MAX_KEYS};
    static const char *const sizes[] = {"fpr=0.25", "fpr=3%", "fpr=0.00390625", "bits_per_key=12.7",
                                        "bits_per_key=27.5"};
    digests sum = {0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        char options[100];
        snprintf(options, sizeof options, "%s, %s", shape, sizes[i]);
        for (size_t j = 0; j < COUNT_OF(counts); j++)
            TRY(add_filter(&sum, options, hashes, counts[j]));
    }
    printf("%016" PRIx64 " %016" PRIx64 " %s\n", sum.bytes, sum.answers, shape);
    return TAMIS_OK;
}

int main(void) {
    static uint64_t hashes[MAX_KEYS + ABSENT_KEYS];
    for (size_t i = 0; i < COUNT_OF(hashes); i++)
        hashes[i] = tamis_filter_hash(slice_of(&i, sizeof i));
    puts(tamis_kernel_name());
    tamis_status status = print_digests("filter=split_block", hashes);
    for (size_t i = 0; status == TAMIS_OK && i < SHAPE_COUNT; i++)
        status = print_digests(shapes[i], hashes);
    if (status != TAMIS_OK)
        puts(tamis_last_error());
    return status == TAMIS_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
