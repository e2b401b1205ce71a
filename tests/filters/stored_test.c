/* Filters as a run stores them, and loads them within a budget. */
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "filters/stored.h"
#include "tests/filters/helpers.h"

typedef struct {
    uint64_t *hashes;
    size_t count;
    tamis_buf image;
    filter_layout layout;
} stored;

static stored encode(filter_spec spec, size_t count) {
    stored result = {.hashes = random_hashes(count), .count = count};
    spec.seed = test_random();
    require_ok(filter_encode(&spec, result.hashes, count, &result.image, &result.layout));
    require(result.image.size ==
            result.layout.head_size + result.layout.columns * result.layout.column_size);
    return result;
}

static void release(stored *source) {
    free(source->hashes);
    tamis_buf_free(&source->image);
}

/* Gives the loader only the columns that it needs, then moves the filter, and checks its keys. */
static tamis_filter *load(const stored *source, uint64_t column_bytes) {
    const filter_layout *layout = &source->layout;
    size_t size = filter_loaded_size(layout, column_bytes);
    size_t needed = layout->head_size + round_up(column_bytes, max_u64(layout->column_size, 1));
    void *memory = mem_zalloc_aligned(size), *moved = mem_zalloc_aligned(size);
    require(memory && moved);
    const tamis_filter *filter;
    require_ok(
        filter_load(layout, slice_of(source->image.data, needed), column_bytes, memory, &filter));
    require(filter == memory);
    memcpy(moved, memory, size);
    memset(memory, 0, size);
    mem_free(memory);
    filter_prefetch(moved, test_random());
    require(filter_count_rejected(moved, source->hashes, source->count) == 0);
    require(source->count == 0 || filter_query(moved, source->hashes[0]));
    return moved;
}

TEST_EACH(any_amount_of_columns_makes_a_filter_that_errs_as_predicted, 4) {
    static const size_t sizes[] = {35, 600, 3000, 65536};
    enum { QUERIES = 200000 };
    stored source = encode((filter_spec){.kind = FILTER_RIBBON, .columns = 32}, sizes[_i]);
    uint64_t column = source.layout.column_size;
    static const double amounts[] = {0, 0.5, 1, 2.25, 4, 7.5, 8, 8.5, 9, 16.5, 24.5, 32};
    for (size_t i = 0; i < COUNT_OF(amounts); i++) {
        tamis_filter *filter = load(&source, (uint64_t)(amounts[i] * (double)column));
        double predicted = filter_predicted_fpr(filter), whole = exp2(-floor(amounts[i]));
        require(predicted <= whole && predicted > whole / 2);
        require(
            fits_prediction((double)count_false_positives(filter, QUERIES), predicted * QUERIES) ||
            predicted * QUERIES < 10);
        mem_free(filter);
    }
    release(&source);
}

TEST(every_byte_count_loads_and_more_is_never_worse) {
    stored source = encode((filter_spec){.kind = FILTER_RIBBON, .columns = 18}, 700);
    double last = 1;
    for (uint64_t bytes = 0; bytes <= 18 * source.layout.column_size; bytes++) {
        tamis_filter *filter = load(&source, bytes);
        require(filter_predicted_fpr(filter) <= last);
        last = filter_predicted_fpr(filter);
        mem_free(filter);
    }
    require(last == 0x1p-18);
    release(&source);
}

TEST(a_partition_is_within_a_third_of_a_percent_of_the_bound) {
    enum { KEYS = 65536, COLUMNS = 10, PARTITIONS = 12 };
    double bits = 0;
    for (int i = 0; i < PARTITIONS; i++) {
        stored source = encode((filter_spec){.kind = FILTER_RIBBON, .columns = 16}, KEYS);
        bits += 8.0 * (double)(source.layout.base_memory + COLUMNS * source.layout.column_size);
        release(&source);
    }
    ck_assert_double_le(bits / PARTITIONS / KEYS / COLUMNS, 1.0035);
}

TEST_FROM(the_planned_bits_reach_the_rate, FILTER_XOR, FILTER_KIND_COUNT) {
    enum { KEYS = 100000 };
    filter_spec spec = {.kind = (filter_kind)_i};
    spec.bits_per_key = filter_bits_for_fpr(&spec, 0.003);
    require(spec.bits_per_key > filter_bits_for_fpr(&spec, 0.03));
    /* A fuse filter needs a million keys to be as small as planned. */
    bool is_fuse = spec.kind == FILTER_FUSE3 || spec.kind == FILTER_FUSE4;
    stored source = encode(spec, KEYS);
    tamis_filter *filter = load(&source, source.image.size - source.layout.head_size);
    ck_assert_double_le(filter_predicted_fpr(filter), is_fuse ? 0.004 : 0.00303);
    ck_assert_double_ge(filter_predicted_fpr(filter), 0.0015);
    mem_free(filter);
    release(&source);
}

TEST_FROM(a_size_that_is_too_small_gets_the_least_shape, 1, FILTER_KIND_COUNT) {
    for (size_t count = 0; count <= 2000; count += 1000) {
        stored source = encode((filter_spec){.kind = (filter_kind)_i, .columns = 1}, count);
        require(source.layout.base_memory < 1600);
        mem_free(load(&source, source.layout.column_size));
        release(&source);
    }
}

TEST_FROM(an_image_that_disagrees_with_its_layout_is_refused, 1, FILTER_KIND_COUNT) {
    stored source =
        encode((filter_spec){.kind = (filter_kind)_i, .bits_per_key = 10, .columns = 4}, 500);
    filter_layout wrong[] = {source.layout, source.layout, source.layout, source.layout,
                             source.layout};
    wrong[0].kind = FILTER_NONE;
    wrong[1].columns++;
    wrong[2].head_size--;
    wrong[3].column_size++;
    wrong[4].base_memory--;
    _Alignas(FILTER_ALIGNMENT) uint8_t memory[2048] = {0};
    const tamis_filter *filter;
    tamis_slice image = buf_slice(&source.image);
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        require_error(filter_load(&wrong[i], image, 0, memory, &filter), TAMIS_CORRUPT,
                      "disagrees");
    uint64_t columns = image.size - source.layout.head_size;
    for (image.size--; image.size > 0; image.size--)
        require_status(filter_load(&source.layout, image, columns, memory, &filter), TAMIS_CORRUPT);
    release(&source);
}
