/* Arrays of values of 0 to 32 bits, packed from the low bit of each byte up. */
#ifndef TAMIS_FILTERS_PACKED_H
#define TAMIS_FILTERS_PACKED_H

#include "base/coding.h"

/* Access is by whole words, so this many bytes must follow an array. */
enum { PACKED_PADDING = 8 };

static inline uint64_t packed_size(uint64_t count, unsigned width) {
    return (count * width + 7) / 8;
}

static inline uint64_t low_bits(uint64_t value, unsigned count) {
    return value & (((uint64_t)1 << count) - 1);
}

/* The bits from number `bit` to the end of the seventh byte after it. */
static inline uint64_t bits_from(const uint8_t *bytes, uint64_t bit) {
    return load_u64(bytes + bit / 8) >> (bit % 8);
}

static inline void bits_xor(uint8_t *bytes, uint64_t bit, uint32_t value) {
    store_u64(bytes + bit / 8, load_u64(bytes + bit / 8) ^ ((uint64_t)value << (bit % 8)));
}

static inline uint32_t packed_get(const uint8_t *array, uint64_t index, unsigned width) {
    return (uint32_t)low_bits(bits_from(array, index * width), width);
}

#endif
