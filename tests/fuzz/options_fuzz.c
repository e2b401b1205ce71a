/* The input is a list of options, for a store and for a filter on its own.
 *
 * Options that are accepted must print as text that means the same, and must work.
 */
#include "engine/common/options.h"
#include "filters/options.h"
#include "tamis_filter.h"
#include "tests/fuzz/store.h"

enum { FILTER_KEYS = 40, MAX_CAPACITY = 4096 };

static void require_stable_text(const store_options *options) {
    tamis_buf first = {0}, second = {0};
    store_options again;
    require_ok(options_format(&store_option_table, options, 0, 0, &first));
    require_ok(store_options_parse(&again, first.data));
    require_ok(options_format(&store_option_table, &again, 0, 0, &second));
    require(slice_equal(buf_slice(&first), buf_slice(&second)));
    tamis_buf_free(&first);
    tamis_buf_free(&second);
}

static void require_working_store(const char *text) {
    sim *disk = sim_new(1);
    tamis_db *db;
    tamis_buf entries = {0};
    require_ok(store_open(disk, text, &db));
    store_fill(db, 1, 12);
    store_list(db, &entries);
    require_ok(tamis_flush(db));
    require_ok(tamis_set_options(db, text));
    store_require_entries(db, &entries);
    require_ok(tamis_close(db));
    tamis_buf_free(&entries);
    sim_free(disk);
}

static bool run_for_store(const char *text) {
    store_options options;
    if (!is_accepted(store_options_parse(&options, text)))
        return false;
    require_stable_text(&options);
    if (options.create && !options.read_only)
        require_working_store(text);
    return true;
}

static bool run_for_filter(const char *text) {
    filter_spec spec;
    if (!is_accepted(filter_options_parse(text, &spec)) || spec.capacity > MAX_CAPACITY)
        return false;
    uint64_t hashes[FILTER_KEYS];
    for (size_t i = 0; i < FILTER_KEYS; i++)
        hashes[i] = mix64(i);
    tamis_filter *filter;
    if (!is_accepted(tamis_filter_build(text, hashes, FILTER_KEYS, &filter)))
        return false;
    require(tamis_filter_may_contain_many(filter, hashes, FILTER_KEYS, NULL) == FILTER_KEYS);
    tamis_filter_free(filter);
    return true;
}

static bool run(tamis_slice input) {
    tamis_buf text = {0};
    bool suits_store = run_for_store(as_text(input, &text));
    bool suits_filter = run_for_filter(text.data);
    tamis_buf_free(&text);
    return suits_store || suits_filter;
}

static void sink_option(seed_sink sink, const char *name, const char *value) {
    tamis_buf text = {0};
    require_ok(buf_printf(&text, "memtable_size=64K; cache_size = 1.5MiB\n%s=%s", name, value));
    sink(buf_slice(&text));
    tamis_buf_free(&text);
}

static void make_seeds(seed_sink sink) {
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        sink_option(sink, row->name, row->initial);
        for (const char *const *word = row->words; word && *word; word++)
            sink_option(sink, row->name, *word);
    }
    for (unsigned kind = FILTER_NONE + 1; kind < FILTER_KIND_COUNT; kind++) {
        tamis_slice name = tamis_text(filter_kind_names[kind]);
        sink_joined(sink, tamis_text("memtable_size=1K, bits_per_key=9.5, filter=none:"), name);
        sink_joined(sink, tamis_text("seed=7, fpr=1%, filter="), name);
    }
    sink(tamis_text("filter=blocked_bloom, block_bits=512, groups=2, hashes=8, capacity=100"));
}

const fuzz_target options_target = {"options", 256, make_seeds, run};
