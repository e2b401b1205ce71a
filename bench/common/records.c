#include "bench/common/records.h"

#include "base/coding.h"
#include "base/hash.h"
#include "bench/common/support.h"

enum { WORD = sizeof(uint64_t) };

tamis_slice record_key(key_shape shape, uint64_t number, bool absent, key_space *space) {
    static const char prefix[] = "tenants/000042/tables/page-views/by-session-key/";
    static const workload ycsb_names = {.hashed_keys = true, .zero_padding = WORD};
    if (shape == KEYS_YCSB)
        return ycsb_key_of(&ycsb_names, number, absent, space);

    size_t start = 0;
    if (shape == KEYS_PREFIXED) {
        start = sizeof prefix - 1;
        memcpy(space->bytes, prefix, start);
    }
    uint64_t place = 2 * number + absent, scattered = mix64(place);
    store_u64(space->bytes + start, shape == KEYS_ASCENDING ? __builtin_bswap64(place) : scattered);
    store_u64(space->bytes + start + WORD, mix64(~scattered));
    return slice_of(space->bytes, start + 2 * WORD);
}

/* A value is a series of words, the same series again, and what fits of its next word. The series
 * starts at seed + version and steps by an odd number, so it has nothing that a codec could use. */
static uint64_t seed_of(tamis_slice key) {
    return mix64(load_u64(slice_bytes(key) + key.size - WORD));
}

static size_t series_bytes(size_t value_bytes) {
    return value_bytes / 2 / WORD * WORD;
}

tamis_slice record_value(tamis_slice key, uint32_t version, size_t size, uint8_t *space) {
    size_t half = series_bytes(size);
    uint64_t word = seed_of(key) + version, step = mix64(word) | 1;
    for (size_t at = 0; at < half; at += WORD, word += step) {
        store_u64(space + at, word);
        store_u64(space + half + at, word);
    }
    for (size_t at = 2 * half; at < size; at++, word >>= 8)
        space[at] = (uint8_t)word;
    return slice_of(space, size);
}

uint32_t record_version(tamis_slice key, tamis_slice value, size_t size) {
    if (key.size < WORD || value.size != size)
        die("a store gave a key of %zu bytes and a value of %zu", key.size, value.size);
    const uint8_t *bytes = value.data;
    size_t half = series_bytes(size);
    uint64_t word = load_u64(bytes), step = mix64(word) | 1;
    uint64_t version = word - seed_of(key), wrong = version >> 32;
    for (size_t at = 0; at < half; at += WORD, word += step)
        wrong |= (load_u64(bytes + at) ^ word) | (load_u64(bytes + half + at) ^ word);
    for (size_t at = 2 * half; at < size; at++, word >>= 8)
        wrong |= bytes[at] ^ (uint8_t)word;
    if (wrong)
        die("a store gave a value that was never written to its key");
    return (uint32_t)version;
}
