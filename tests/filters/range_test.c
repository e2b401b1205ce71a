/* A range filter passes every range that has a key, whatever the keys and however many planes. */
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/coding.h"
#include "base/hash.h"
#include "base/memory.h"
#include "filters/range_filter.h"
#include "tests/support/suite.h"

typedef enum {
    TINY_ALPHABET, /* empty keys, prefixes of others, 0x00 and 0xff */
    RANDOM_BYTES,
    LONGEST,
    ONE_STRAY_BYTE,
    FIELDS,
    CLUSTERS,
    NESTED,
    DENSE,
    SHAPE_COUNT
} hostile_shape;

static size_t draw_key(hostile_shape shape, size_t index, uint8_t *key) {
    size_t size = test_random_below(12);
    switch (shape) {
    case TINY_ALPHABET:
        for (size_t i = 0; i < size; i++)
            key[i] = (uint8_t) "\x00\x01\xfe\xff"[test_random_below(4)];
        return size;
    case RANDOM_BYTES:
        store_u64(key, test_random());
        store_u64(key + 8, test_random());
        return size;
    case LONGEST:
        size = index % 64 ? RANGE_KEY_BYTES - 4 + size : TAMIS_MAX_KEY_SIZE;
        memset(key, 'k', size);
        key[size - 1 - test_random_below(8)] = (uint8_t)test_random();
        key[index % 3 ? size - 1 : 0] = (uint8_t)test_random();
        return size;
    case ONE_STRAY_BYTE:
        size = (size_t)sprintf((char *)key, "id-0000%08x", (unsigned)test_random());
        if (index == 0)
            key[test_random_below(size)] = (uint8_t)test_random();
        return size;
    case FIELDS:
        return (size_t)sprintf((char *)key, "d:%u:%u::::::::%u", (unsigned)test_random_below(300),
                               (unsigned)test_random_below(1 << size), (unsigned)size);
    case CLUSTERS:
        store_u64(key, mix64(test_seed() + test_random_below(index % 2 ? 20 : 900)));
        store_u64(key + 8, test_random());
        return index % 50 ? 8 + size % 8 : size;
    case NESTED:
        size = test_random_below(300);
        memset(key, 0xff, size);
        key[size] = (uint8_t)test_random();
        return size + index % 2;
    default:
        store_u64(key, __builtin_bswap64(UINT32_MAX - 500 + (uint64_t)index));
        return 8;
    }
}

static int by_bytes(const void *a, const void *b) {
    return slice_compare(*(const tamis_slice *)a, *(const tamis_slice *)b);
}

/* A key of the same shape on the right side of `key`, or a small change of it. */
static tamis_slice draw_end(hostile_shape shape, tamis_slice key, int side, uint8_t *end) {
    size_t size = draw_key(shape, 1 + test_random_below(63), end);
    if (test_random_below(4) > 0) {
        size_t kept = min_u64(key.size - test_random_below(min_u64(key.size, 6) + 1), 400);
        slice_copy(end, slice_of(key.data, kept));
        store_u64(end + kept, test_random_below(2) ? test_random() : side < 0 ? 0 : UINT64_MAX);
        size = kept + test_random_below(3);
    }
    return side * slice_compare(slice_of(end, size), key) >= 0 ? slice_of(end, size) : key;
}

static size_t prefix_of(tamis_slice key, size_t length) {
    return key.size >= length ? length : 0;
}

static void require_passes(const range_filter *filter, hostile_shape shape, tamis_slice key,
                           size_t prefix_length) {
    static uint8_t ends[2][TAMIS_MAX_KEY_SIZE];
    require(range_filter_query(filter, (range_query){key, key, prefix_of(key, prefix_length)}));
    range_query query = {draw_end(shape, key, -1, ends[0]), draw_end(shape, key, 1, ends[1]), 0};
    require(range_filter_query(filter, query));
    query.prefix = slice_common_prefix(query.first, key) >= prefix_length ? prefix_length : 0;
    require(range_filter_query(filter, query));
}

TEST_EACH(no_range_with_a_key_is_stopped, test_rounds(6, 300) * SHAPE_COUNT) {
    static uint8_t drawn[TAMIS_MAX_KEY_SIZE];
    static const size_t counts[] = {1, 3, 100, 1025, 3000, 20000};
    hostile_shape shape = (hostile_shape)(_i % SHAPE_COUNT);
    size_t count = counts[(size_t)_i / SHAPE_COUNT % COUNT_OF(counts)], distinct = 0;
    size_t prefix_length = shape == CLUSTERS ? 8 * test_random_below(3) % 16 : test_random_below(4);
    tamis_slice *keys = calloc(count, sizeof *keys);
    require(keys);
    for (size_t i = 0; i < count; i++) {
        tamis_buf copy = {0};
        require_ok(buf_assign(&copy, slice_of(drawn, draw_key(shape, i, drawn))));
        keys[i] = buf_slice(&copy);
    }
    qsort(keys, count, sizeof *keys, by_bytes);
    range_keys added = {0};
    for (size_t i = 0; i < count; i++)
        if (i == 0 || !slice_equal(keys[i], keys[i - 1])) {
            require_ok(range_keys_add(&added, keys[i], prefix_of(keys[i], prefix_length)));
            distinct++;
        }
    tamis_buf image = {0};
    filter_layout layout;
    require_ok(range_filter_encode(&added, RANGE_PLANES_MAX, test_random(), &image, &layout));
    require(layout.head_size < 32768 + 20 * distinct);

    for (uint64_t planes = 0; planes <= RANGE_PLANES_MAX; planes++) {
        uint64_t bytes =
            planes * layout.column_size - (planes % 2 ? test_random_below(layout.column_size) : 0);
        void *memory = mem_zalloc_aligned(filter_loaded_size(&layout, bytes));
        const range_filter *filter;
        require_ok(range_filter_load(&layout, buf_slice(&image), bytes, memory, &filter));
        size_t step = planes == RANGE_PLANES_MAX ? 1 : 1 + count / 200;
        for (size_t i = test_random_below(step); i < count; i += step)
            require_passes(filter, shape, keys[i], prefix_length);
        mem_free(memory);
    }
    for (size_t i = 0; i < count; i++)
        tamis_buf_free(&(tamis_buf){(void *)keys[i].data, 0, 0});
    free(keys);
    range_keys_free(&added);
    tamis_buf_free(&image);
}
