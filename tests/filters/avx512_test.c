/* The logic of the AVX-512 routines on any x86-64 CPU: their source, compiled over SIMDe's plain C.
 * Where the CPU has AVX-512, the test filters_kernel_avx512 runs the real instructions too. */
#include "tests/support/suite.h"

#if defined(__x86_64__) && __has_include(<simde/x86/avx512.h>)

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE /* newer Clangs' SSE headers have types that clash with the aliases */
#define TARGET_AVX2
#define TARGET_AVX512
#include <simde/x86/avx512.h>

#include "filters/blocked_bloom_kernels.h"
#include "filters/ribbon_kernels.h"

TEST(ribbon_parities_equal_the_portable_ones) {
    for (size_t round = 0; round < test_rounds(20000, 2000000); round++) {
        uint32_t words[3][BAND_LANES];
        for (size_t i = 0; i < 3 * BAND_LANES; i++)
            words[i % 3][i / 3] = (uint32_t)test_random();
        band rows = {words[0], words[1], words[2], test_random(), (uint32_t)test_random()};
        require(parities_avx512(rows) == parities_portable(rows));
    }
}

TEST(blocked_bloom_answers_equal_the_portable_ones) {
    size_t rounds = test_rounds(20000, 2000000), passed = 0;
    for (size_t round = 0; round < rounds; round++) {
        _Alignas(64) uint32_t line[LINE_BITS / 32] = {0};
        for (size_t i = 0; i < 3 * COUNT_OF(line); i++)
            line[i / 3] |= (uint32_t)test_random();
        line_key key = {.hash = (uint32_t)test_random(), .hashes = 1 + round % BLOCK_MAX_HASHES};
        uint64_t form = test_random_below(4);
        key.narrowing = form == 0 ? 0 : 3 + (form == 3);
        if (form == 1)
            key.groups = 1u << test_random_below(4);
        else if (form > 1)
            key.register_start = (uint32_t)test_random() << (32 - key.narrowing);
        bool expected = line_has_portable(line, key);
        require(line_has_avx512(line, key) == expected);
        passed += expected;
    }
    require(passed > rounds / 4 && passed < rounds * 3 / 4);
}

#else

void prepare_suite(void) {
    skip_suite("it needs x86-64 and SIMDe");
}

#endif
