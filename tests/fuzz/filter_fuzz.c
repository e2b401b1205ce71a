/* The input is a filter in its saved form or, without the magic number, in its stored form.
 *
 * Whatever loads must answer alike singly and in batches, survive saving, hold what is inserted,
 * and pass with fewer columns all that it passes with more.
 */
#include <stdio.h>

#include "base/memory.h"
#include "filters/filter.h"
#include "filters/stored.h"
#include "tests/fuzz/target.h"

enum { PROBES = 64, INSERTS = 8, SIZE_STEPS = 4 };

typedef struct {
    bool passes[PROBES];
} answers;

/* The seeds hold some of the hashes that are asked for. */
static void fill_hashes(uint64_t *hashes, size_t count) {
    for (size_t i = 0; i < count; i++)
        hashes[i] = mix64(i);
}

static answers ask(const tamis_filter *filter) {
    uint64_t hashes[PROBES];
    fill_hashes(hashes, PROBES);
    answers batch;
    size_t passed = tamis_filter_may_contain_many(filter, hashes, PROBES, batch.passes);
    for (size_t i = 0; i < PROBES; i++) {
        filter_prefetch(filter, hashes[i]);
        require(tamis_filter_may_contain(filter, hashes[i]) == batch.passes[i]);
        passed -= batch.passes[i];
    }
    require(passed == 0);
    return batch;
}

static void require_passes_all(const tamis_filter *filter, const answers *earlier) {
    answers now = ask(filter);
    for (size_t i = 0; i < PROBES; i++)
        require(now.passes[i] || !earlier->passes[i]);
}

static tamis_filter *copy_by_saving(const tamis_filter *filter) {
    tamis_buf first = {0}, second = {0};
    tamis_filter *copy;
    require_ok(tamis_filter_save(filter, &first));
    require_ok(tamis_filter_load(buf_slice(&first), &copy));
    require_ok(tamis_filter_save(copy, &second));
    require(slice_equal(buf_slice(&first), buf_slice(&second)));
    tamis_buf_free(&first);
    tamis_buf_free(&second);
    return copy;
}

static void change(tamis_filter *filter, const tamis_filter *original) {
    tamis_filter_info info = {.size = sizeof info};
    require_ok(tamis_filter_get_info(filter, &info));
    require(info.predicted_fpr >= 0 && info.predicted_fpr <= 1.000001);
    for (uint64_t hash = 0; info.can_insert && hash < INSERTS; hash++) {
        tamis_status status = tamis_filter_insert(filter, hash);
        require(status == TAMIS_OK ? tamis_filter_may_contain(filter, hash)
                                   : status == TAMIS_NO_SPACE);
        if (status == TAMIS_OK && info.can_delete && hash % 2)
            require_ok(tamis_filter_delete(filter, hash));
    }
    if (info.can_merge) {
        require_ok(tamis_filter_intersect(filter, original));
        require_ok(tamis_filter_union(filter, original));
    }
}

static bool run_saved(tamis_slice input) {
    tamis_filter *filter;
    if (!is_accepted(tamis_filter_load(input, &filter)))
        return false;
    answers before = ask(filter);
    tamis_filter *copy = copy_by_saving(filter);
    change(copy, filter);
    require_passes_all(copy, &before);
    tamis_filter_free(copy_by_saving(copy));
    tamis_filter_free(copy);
    tamis_filter_free(filter);
    return true;
}

static bool run_stored(tamis_slice image) {
    filter_layout layout;
    if (!is_accepted(filter_read_layout(image, &layout)) ||
        image.size < layout.head_size + layout.columns * layout.column_size)
        return false;
    uint64_t least = layout.columns ? layout.column_size : 0;
    uint64_t spare = layout.columns * layout.column_size - least;
    answers with_more = {0};
    bool is_loaded = true;
    for (uint64_t step = spare ? SIZE_STEPS : 0; is_loaded; step--) {
        uint64_t column_bytes = least + spare * step / SIZE_STEPS;
        void *memory = mem_zalloc_aligned(filter_loaded_size(&layout, column_bytes));
        const tamis_filter *filter;
        require(memory);
        is_loaded = is_accepted(filter_load(&layout, image, column_bytes, memory, &filter));
        if (is_loaded) {
            require_passes_all(filter, &with_more);
            with_more = ask(filter);
        }
        mem_free(memory);
        if (step == 0)
            break;
    }
    return is_loaded;
}

static bool run(tamis_slice input) {
    return slice_starts_with(input, tamis_text(SAVED_FILTER_MAGIC)) ? run_saved(input)
                                                                    : run_stored(input);
}

static void sink_both_forms(seed_sink sink, const char *options) {
    static const size_t counts[] = {0, 5, 40, 700};
    uint64_t hashes[700];
    fill_hashes(hashes, COUNT_OF(hashes));
    tamis_buf bytes = {0};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        tamis_filter *filter;
        filter_layout layout;
        require_ok(tamis_filter_build(options, hashes, counts[i], &filter));
        require_ok(tamis_filter_save(filter, &bytes));
        sink(buf_slice(&bytes));
        bytes.size = 0;
        require_ok(filter_append_image(filter, &bytes, &layout));
        sink(buf_slice(&bytes));
        tamis_filter_free(filter);
    }
    tamis_buf_free(&bytes);
}

static void make_seeds(seed_sink sink) {
    for (unsigned kind = FILTER_NONE + 1; kind < FILTER_KIND_COUNT; kind++) {
        char options[64];
        snprintf(options, sizeof options, "filter=%s, fpr=1%%", filter_kind_names[kind]);
        sink_both_forms(sink, options);
    }
    sink_both_forms(sink, "filter=blocked_bloom, block_bits=32");
    sink_both_forms(sink, "filter=blocked_bloom, groups=4");
}

const fuzz_target filter_target = {"filter", 8 << 10, make_seeds, run};
