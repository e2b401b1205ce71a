/* Any allocation may fail, and filters take the memory that they report. */
#include <stdlib.h>

#include "tests/filters/helpers.h"
#include "tests/filters/shapes.h"
#include "tests/support/failing_memory.h"

static tamis_status build_save_load(const char *shape, const uint64_t *hashes, size_t count) {
    tamis_filter *filter = NULL, *loaded = NULL;
    tamis_buf bytes = {0};
    tamis_status status = tamis_filter_build(shape, hashes, count, &filter);
    require((status == TAMIS_OK) == (filter != NULL));
    if (status == TAMIS_OK)
        status = tamis_filter_save(filter, &bytes);
    if (status == TAMIS_OK)
        status = tamis_filter_load(buf_slice(&bytes), &loaded);
    if (status == TAMIS_OK)
        require_holds(loaded, hashes, count);
    tamis_filter_free(filter);
    tamis_filter_free(loaded);
    tamis_buf_free(&bytes);
    return status;
}

TEST_EACH(each_allocation_fails_in_turn_and_nothing_leaks, SHAPE_COUNT) {
    enum { KEYS = 8000 };
    uint64_t *hashes = random_hashes(KEYS);
    hashes[1] = hashes[0]; /* so that peeling has to try again */
    size_t before = memory_live_blocks();
    for (uint64_t skip = 0;; skip++) {
        memory_fail(skip, false);
        tamis_status status = build_save_load(shapes[_i], hashes, KEYS);
        require(memory_live_blocks() == before);
        require_status(status, memory_failures() > 0 ? TAMIS_NO_MEMORY : TAMIS_OK);
        if (status == TAMIS_OK) {
            require(skip >= 3);
            break;
        }
    }
    memory_mend();
    free(hashes);
}

TEST(a_wrong_option_without_memory_to_explain_it_has_the_status_of_its_message) {
    static const char *const wrong[] = {"fpr=7", "filter=ribon"};
    tamis_filter *filter;
    memory_fail(0, true);
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        require_error(tamis_filter_build(wrong[i], NULL, 0, &filter), TAMIS_NO_MEMORY, "memory");
    memory_mend();
}

TEST_EACH(a_build_takes_at_most_32_bytes_a_key_and_leaves_the_reported_size, SHAPE_COUNT) {
    enum { KEYS = 100000 };
    uint64_t *hashes = random_hashes(KEYS);
    size_t before = memory_live_bytes();
    memory_take_peak_bytes();
    tamis_filter *filter = build_filter(hashes, KEYS, "%s", shapes[_i]);
    ck_assert_uint_le(memory_take_peak_bytes() - before, 32 * KEYS);
    /* The allocator rounds up a little. */
    ck_assert_uint_le(memory_live_bytes() - before - tamis_filter_size(filter), 128);
    tamis_filter_free(filter);
    free(hashes);
}
