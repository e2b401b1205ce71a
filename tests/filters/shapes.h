/* Every kind of filter, and every variant of one that has code of its own. */
#ifndef TAMIS_TESTS_FILTERS_SHAPES_H
#define TAMIS_TESTS_FILTERS_SHAPES_H

/* Options without a size. The Bloom kinds come last. */
static const char *const shapes[] = {
    "filter=ribbon",
    "filter=xor",
    "filter=fuse3",
    "filter=fuse4",
    "filter=cuckoo",
    "filter=fingerprint",
    "filter=bloom",
    "filter=bloom, hashes=1",
    "filter=counting_bloom",
    "filter=split_block, seed=7",
    "filter=blocked_bloom",
    "filter=blocked_bloom, hashes=11",
    "filter=blocked_bloom, block_bits=32",
    "filter=blocked_bloom, block_bits=64",
    "filter=blocked_bloom, groups=1",
    "filter=blocked_bloom, groups=2",
    "filter=blocked_bloom, groups=4",
    "filter=blocked_bloom, groups=8",
};

enum { FIRST_BLOOM_SHAPE = 6, SHAPE_COUNT = sizeof shapes / sizeof shapes[0] };

#endif
