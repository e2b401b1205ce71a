/* Every fuzz target accepts its seeds, and bears a few changes to each. */
#include <stdlib.h>

#include "tests/fuzz/target.h"
#include "tests/support/scale.h"

static const fuzz_target *target;
static size_t seed_count;

/* In memory of just its size, so that a sanitizer sees a read past the end. */
static void run_changed(tamis_slice seed) {
    size_t size = test_random_below(4) ? seed.size : 1 + test_random_below(seed.size);
    uint8_t *bytes = malloc(size);
    require(bytes);
    memcpy(bytes, seed.data, size);
    bytes[test_random_below(size)] ^= (uint8_t)(1u << test_random_below(8));
    target->run(slice_of(bytes, size));
    free(bytes);
}

static void try_seed(tamis_slice seed) {
    seed_count++;
    require(seed.size > 0 && seed.size <= target->max_size);
    if (!target->run(seed))
        ck_abort_msg("%s refuses seed %zu: %s", target->name, seed_count, tamis_last_error());
    for (size_t left = scaled_rounds(18, 1000); left > 0; left--)
        run_changed(seed);
}

TEST_EACH(target_accepts_its_seeds, FUZZ_TARGET_COUNT) {
    target = fuzz_targets[_i];
    seed_count = 0;
    target->make_seeds(try_seed);
    ck_assert_uint_gt(seed_count, 1);
}
