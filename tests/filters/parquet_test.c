/* split_block makes the bitset of bloom_filter.xxhash.bin, from Apache's parquet-testing. */
#include <stdio.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "tests/filters/helpers.h"

#define REFERENCE TAMIS_SOURCE_DIR "/../shared/parquet/bloom_filter.xxhash.bin"

enum { THRIFT_HEADER_SIZE = 16, BITSET_SIZE = 1024, CHECKSUM_SIZE = 8 };

TEST(the_same_hashes_give_the_same_bitset) {
    uint8_t reference[THRIFT_HEADER_SIZE + BITSET_SIZE + 1];
    FILE *in = fopen(REFERENCE, "rb");
    require(in && fread(reference, 1, sizeof reference, in) == sizeof reference - 1);
    fclose(in);

    static const char *const words[] = {"hello", "parquet", "bloom", "filter"};
    uint64_t hashes[COUNT_OF(words)];
    for (size_t i = 0; i < COUNT_OF(words); i++)
        hashes[i] = XXH64(words[i], strlen(words[i]), 0);
    tamis_filter *filter = build_filter(
        hashes, COUNT_OF(hashes), "filter=split_block, bits_per_key=8, capacity=%d", BITSET_SIZE);
    require_holds(filter, hashes, COUNT_OF(hashes));
    tamis_buf saved = {0};
    require_ok(tamis_filter_save(filter, &saved));
    ck_assert_mem_eq(buf_end(&saved) - CHECKSUM_SIZE - BITSET_SIZE, reference + THRIFT_HEADER_SIZE,
                     BITSET_SIZE);
    tamis_buf_free(&saved);
    tamis_filter_free(filter);
}

void prepare_suite(void) {
    if (access(REFERENCE, R_OK) != 0)
        skip_suite("Parquet's reference file is not here");
}
