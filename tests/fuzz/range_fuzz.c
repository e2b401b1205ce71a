/* The input is a stored range filter. Whatever loads must answer any range, and pass with fewer
 * planes all that it passes with more. */
#include <stdio.h>

#include "base/memory.h"
#include "filters/range_format.h"
#include "tests/fuzz/target.h"

enum { PROBES = 48, KEY_SIZE = 24, PREFIX_SIZE = 8 };

/* Keys ascend with their numbers, and those of the second shape come in far-apart clusters. */
static tamis_slice key_of(uint64_t number, bool is_clustered, char text[KEY_SIZE]) {
    unsigned first = (unsigned)(is_clustered ? number / 3 * 999983 : number * 37);
    return slice_of(text,
                    (size_t)snprintf(text, KEY_SIZE, "%08x:%u", first, (unsigned)(number % 3)));
}

static void ask(const range_filter *filter, bool passed[PROBES]) {
    for (uint64_t i = 0; i < PROBES; i++) {
        char first[KEY_SIZE], last[KEY_SIZE];
        range_query query = {key_of(i * i, i % 2, first), key_of(i * i + i % 5, i % 2, last),
                             i % 3 ? 0 : PREFIX_SIZE};
        bool passes = range_filter_query(filter, query);
        require(passes || !passed[i]);
        passed[i] = passes;
    }
    require(range_filter_measured_fpr(filter) <= 1);
}

static bool run(tamis_slice image) {
    range_header header = {0};
    slice_copy(&header, slice_of(image.data, min_u64(image.size, sizeof header)));
    filter_layout layout = range_layout_of(&header);
    if (layout.columns > RANGE_PLANES_MAX ||
        image.size < layout.head_size + layout.columns * layout.column_size)
        return false;
    bool passed[PROBES] = {0}, is_loaded = true;
    for (uint64_t thirds = 4; is_loaded && thirds-- > 0;) {
        uint64_t column_bytes = layout.columns * layout.column_size * thirds / 3;
        void *memory = mem_zalloc_aligned(filter_loaded_size(&layout, column_bytes));
        const range_filter *filter;
        require(memory);
        is_loaded = is_accepted(range_filter_load(&layout, image, column_bytes, memory, &filter));
        if (is_loaded)
            ask(filter, passed);
        mem_free(memory);
    }
    return is_loaded;
}

static void make_seeds(seed_sink sink) {
    static const uint64_t counts[] = {1, 2, 70, 1100};
    range_keys keys = {0};
    tamis_buf image = {0};
    for (size_t i = 0; i < 2 * COUNT_OF(counts); i++) {
        char text[KEY_SIZE];
        for (uint64_t number = 0; number < counts[i / 2]; number++)
            require_ok(range_keys_add(&keys, key_of(number, i % 2, text), i % 2 ? PREFIX_SIZE : 0));
        require_ok(range_filter_encode(&keys, 4, i, &image, &(filter_layout){0}));
        sink(buf_slice(&image));
    }
    range_keys_free(&keys);
    tamis_buf_free(&image);
}

const fuzz_target range_target = {"range", 8 << 10, make_seeds, run};
