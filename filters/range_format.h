/* The head of a stored range filter. Each part is padded to 8 bytes.
 *
 *     range_header
 *     alphabet      for each
 *     range_group   for each, and one more that has only `first_key` and `start`
 *     u32           for each group, the four bytes of its start after those that all keys share
 *     bytes         the groups' starts
 *     bits          for each bucket of each group, a one for each of its keys and then a zero;
 *                   then 8 bytes of zeros
 *
 * A column is one plane, the highest first: a bit for each key, in the order of the ones above,
 * padded to 64. In memory the planes of 64 keys lie together.
 */
#ifndef TAMIS_FILTERS_RANGE_FORMAT_H
#define TAMIS_FILTERS_RANGE_FORMAT_H

#include "filters/key_reading.h"
#include "filters/range_filter.h"

enum { GROUP_KEYS = 1024, GROUP_PARTS = 5, CHUNK_KEYS = 64 };

typedef struct {
    uint64_t seed;
    uint32_t keys, groups, alphabets, starts_size;
    uint32_t shared; /* bytes that all keys have in common */
    uint32_t planes;
    key_grammar grammar;
} range_header;

/* Where keys come in clusters with far-apart prefixes, interpolation would give each cluster one
 * position. A group `is_by_prefix` interpolates only what follows the prefix, over an arc that
 * starts at the prefix's hash, as Grafite does (Costa, Ferragina and Vinciguerra, 2024). It can
 * answer only for ranges within one prefix. */
typedef struct {
    uint64_t low;       /* the number of its first key, or least suffix */
    uint32_t first_key; /* how many keys the groups before have */
    uint32_t start;     /* offset of a string that is above their keys, and not above its own */
    uint32_t scale;
    uint8_t shift;
    uint8_t shared, place; /* its keys are read after so many bytes of the start, from this place */
    uint8_t is_by_prefix;
    uint16_t keys_before_part[GROUP_PARTS - 1]; /* to shorten the search for a bucket */
} range_group;

/* Offsets in the head. */
typedef struct {
    uint64_t groups, heads, starts, bits, size;
} range_parts;

static inline uint64_t bits_before(uint64_t keys) {
    return keys * 5 / 2;
}

static inline uint64_t buckets_of(uint64_t first_key, uint64_t end_key) {
    return bits_before(end_key) - bits_before(first_key) - (end_key - first_key);
}

static inline uint64_t buckets_per_part(uint64_t buckets) {
    return buckets / GROUP_PARTS + 1;
}

static inline uint64_t chunks_of(uint64_t keys) {
    return (keys + CHUNK_KEYS - 1) / CHUNK_KEYS;
}

static inline range_parts range_parts_of(const range_header *header) {
    range_parts at = {.groups = sizeof *header + (uint64_t)header->alphabets * sizeof(alphabet)};
    at.heads = at.groups + ((uint64_t)header->groups + 1) * sizeof(range_group);
    at.starts = at.heads + round_up((uint64_t)header->groups * sizeof(uint32_t), 8);
    at.bits = at.starts + round_up(header->starts_size, 8);
    at.size = at.bits + round_up(bits_before(header->keys), 64) / 8 + 8;
    return at;
}

/* In memory, the head and then the planes follow. */
struct range_filter {
    range_parts at;
    uint32_t planes, wide_chunks; /* the first so many have one more */
    range_header header;
};

static inline filter_layout range_layout_of(const range_header *header) {
    uint64_t size = range_parts_of(header).size;
    return (filter_layout){.kind = FILTER_RANGE,
                           .columns = header->planes,
                           .head_size = size,
                           .column_size = chunks_of(header->keys) * sizeof(uint64_t),
                           .base_memory = offsetof(range_filter, header) + size};
}

static inline uint32_t start_head(tamis_slice key, size_t shared) {
    return (uint32_t)(slice_head(key, shared) >> 32);
}

/* Finer differences between numbers than this hardly reach the last plane. */
static inline uint64_t grain_of(const range_group *group, unsigned planes) {
    enum { BUCKET_BITS = 11, SPARE_BITS = 2 };
    return UINT64_MAX >> group->shift >> (BUCKET_BITS + SPARE_BITS + planes);
}

/* A position is a bucket and RANGE_PLANES_MAX bits more. `number` is not below the group's lowest,
 * and one far above its highest gives UINT32_MAX. */
static inline uint32_t position_of(const range_group *group, uint64_t number) {
    uint64_t distance = number - group->low;
    if (distance > UINT64_MAX >> group->shift)
        return UINT32_MAX;
    return (uint32_t)((distance << group->shift >> 32) * group->scale >> 32);
}

static inline uint64_t arc_start(uint64_t seed, tamis_slice prefix, uint64_t positions) {
    return scale_to(mix64(hash_key(prefix) ^ seed), positions);
}

#endif
