#include "base/cpu.h"
#include "base/hash.h"
#include "base/hash_kernels.h"
#include "tests/support/suite.h"

TEST(the_empty_key_has_the_published_hash) {
    require(hash_key(tamis_text("")) == 0x2d06800538d394c2u);
}

TEST(every_variant_gives_the_same_checksum) {
    uint8_t bytes[3000];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)test_random();
    for (size_t size = 0; size < sizeof bytes - 8; size++) {
        uint64_t seed = size % 3 ? test_random() : 0;
        const uint8_t *start = bytes + size % 8;
        uint64_t expected = checksum_portable(start, size, seed);
        require(checksum_of(start, size, seed) == expected);
        require(checksum_of(start, size, seed + 1) != expected);
#if defined(__x86_64__)
        require(!cpu_supports(KERNEL_AVX2) || checksum_avx2(start, size, seed) == expected);
#endif
    }
}
