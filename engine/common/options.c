#include "engine/common/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/coding.h"
#include "base/hash.h"
#include "sstable/filter_section.h"

#define KIB 0x1p10
#define MIB 0x1p20
#define GIB 0x1p30
#define TIB 0x1p40

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define FIELD(field)                                                                               \
    .name = #field, .offset = offsetof(store_options, field),                                      \
    .size = sizeof(((store_options *)0)->field)

enum { POLICY = OPTION_REMEMBERED | OPTION_LIVE, OWN_POLICY = POLICY | OPTION_OWN };

static tamis_status parse_by_level(tamis_slice text, const char *const *names,
                                   level_choice *choice) {
    for (size_t level = 0; level < LEVEL_COUNT; level++) {
        const uint8_t *colon = memchr(text.data, ':', text.size);
        size_t length = colon ? (size_t)(colon - slice_bytes(text)) : text.size;
        unsigned kind;
        TRY(parse_word(trim_blanks(slice_of(text.data, length)), names, &kind));
        for (size_t deeper = level; deeper < LEVEL_COUNT; deeper++)
            choice->by_level[deeper] = kind;
        if (!colon)
            return TAMIS_OK;
        text = slice_of(colon + 1, text.size - length - 1);
    }
    return fail(TAMIS_INVALID, "there are only %d levels", LEVEL_COUNT);
}

static tamis_status format_by_level(const level_choice *choice, const char *const *names,
                                    tamis_buf *text) {
    const unsigned *kinds = choice->by_level;
    size_t count = LEVEL_COUNT;
    while (count > 1 && kinds[count - 1] == kinds[count - 2])
        count--;
    for (size_t level = 0; level < count; level++)
        TRY(buf_printf(text, "%s%s", level ? ":" : "", names[kinds[level]]));
    return TAMIS_OK;
}

static tamis_status parse_filter(tamis_slice text, void *field) {
    return parse_by_level(text, filter_kind_names, field);
}

static tamis_status format_filter(const void *field, tamis_buf *text) {
    return format_by_level(field, filter_kind_names, text);
}

static tamis_status parse_compression(tamis_slice text, void *field) {
    TRY(parse_by_level(text, codec_names, field));
    for (size_t level = 0; level < LEVEL_COUNT; level++)
        if (((level_choice *)field)->by_level[level] == CODEC_ZSTD)
            return zstd_check_available();
    return TAMIS_OK;
}

static tamis_status format_compression(const void *field, tamis_buf *text) {
    return format_by_level(field, codec_names, text);
}

static tamis_status parse_delimiter(tamis_slice text, void *field) {
    const uint8_t *bytes = text.data;
    int *delimiter = field;
    if (word_equal(text, "none"))
        *delimiter = -1;
    else if (text.size == 1)
        *delimiter = bytes[0];
    else if (text.size == 4 && word_equal(slice_of(bytes, 2), "0x") && isxdigit(bytes[2]) &&
             isxdigit(bytes[3]))
        *delimiter = (int)strtol((const char[]){(char)bytes[2], (char)bytes[3], 0}, NULL, 16);
    else
        return fail(TAMIS_INVALID, "expected one character, a byte such as 0x2c, or none");
    return TAMIS_OK;
}

static tamis_status format_delimiter(const void *field, tamis_buf *text) {
    int delimiter = *(const int *)field;
    if (delimiter < 0)
        return buf_printf(text, "none");
    bool is_plain = delimiter > ' ' && delimiter < 0x7f && delimiter != ',' && delimiter != ';';
    return is_plain ? buf_printf(text, "%c", delimiter) : buf_printf(text, "0x%02x", delimiter);
}

static tamis_status parse_ttl(tamis_slice text, void *field) {
    *(uint64_t *)field = 0;
    return word_equal(text, "unset") ? TAMIS_OK : parse_duration(text, field);
}

static tamis_status format_ttl(const void *field, tamis_buf *text) {
    return load_u64(field) ? format_duration(load_u64(field), text) : buf_printf(text, "unset");
}

static tamis_status parse_wait(tamis_slice text, void *field) {
    *(uint64_t *)field = 0;
    return word_equal(text, "0") || word_equal(text, "0s") ? TAMIS_OK : parse_duration(text, field);
}

static tamis_status format_wait(const void *field, tamis_buf *text) {
    return load_u64(field) ? format_duration(load_u64(field), text) : buf_printf(text, "0");
}

static const option_row rows[] = {
    {FIELD(filter), .type = OPTION_CUSTOM, .flags = OWN_POLICY, .initial = "ribbon",
     .parse = parse_filter, .format = format_filter,
     .help = "the filter kind of new runs, or none; a:b:c gives kinds by level"},
    {FIELD(bits_per_key), .type = OPTION_REAL, .flags = POLICY, .max = 64, .initial = "10",
     .help = "filter memory for each stored key, averaged over the store"},
    {FIELD(filter_memory), .type = OPTION_SIZE, .flags = POLICY, .max = 64 * TIB,
     .words = WORDS("unset"), .initial = "unset",
     .help = "a hard cap on filter memory, in place of bits_per_key"},
    {FIELD(fpr), .type = OPTION_REAL, .flags = POLICY, .min = 1e-9, .max = 0.5,
     .words = WORDS("unset"), .initial = "unset",
     .help = "a false-positive rate for every filter, in place of bits_per_key"},
    {FIELD(range_bits_per_key), .type = OPTION_REAL, .flags = POLICY, .max = 64, .initial = "0",
     .help = "memory for range filters, which keep empty scans off the disk; try 10.5"},
    {FIELD(filter_allocation), .type = OPTION_WORD, .flags = POLICY,
     .words = WORDS("uniform", "optimal", "adaptive"), .initial = "adaptive",
     .help = "how the budget is shared: evenly, by run size, or by observed misses too"},
    {FIELD(filter_partition), .type = OPTION_COUNT, .flags = OWN_POLICY, .min = 1, .max = GIB,
     .words = WORDS("block", "run"), .initial = "65536",
     .help = "keys in a filter partition, rounded to whole blocks"},
    {FIELD(hashes), .type = OPTION_COUNT, .flags = OWN_POLICY, .max = 64, .initial = "0",
     .help = "bits that a key sets in the Bloom kinds; 0 takes the best number"},
    {FIELD(block_bits), .type = OPTION_COUNT, .flags = OWN_POLICY, .max = 512, .initial = "0",
     .help = "the block of blocked_bloom: 32, 64 or 512 bits; 0 means 512"},
    {FIELD(groups), .type = OPTION_COUNT, .flags = OWN_POLICY, .max = 8, .initial = "0",
     .help = "sector groups in a block of blocked_bloom; 0 for none"},
    {FIELD(prefix_length), .type = OPTION_COUNT, .flags = OWN_POLICY, .max = 64 * KIB,
     .initial = "0", .help = "also filter the first so many bytes of each key, for prefix scans"},
    {FIELD(prefix_delimiter), .type = OPTION_CUSTOM, .flags = OWN_POLICY, .initial = "none",
     .parse = parse_delimiter, .format = format_delimiter,
     .help = "also filter each key up to and with the first such byte, for prefix scans"},
    {FIELD(compaction), .type = OPTION_WORD, .flags = OWN_POLICY,
     .words = WORDS("leveled", "tiered", "windowed"), .initial = "leveled",
     .help = "leveled keeps few runs; tiered writes less; windowed is for keys that expire"},
    {FIELD(compression), .type = OPTION_CUSTOM, .flags = OWN_POLICY, .initial = "lz4",
     .parse = parse_compression, .format = format_compression,
     .help = "none, lz4 or zstd for new blocks, where that pays; a:b:c gives it by level"},
    {FIELD(block_size), .type = OPTION_SIZE, .flags = OWN_POLICY, .min = 64, .max = 16 * MIB,
     .initial = "4KiB", .help = "bytes of entries in a block, before compression"},
    {FIELD(file_size), .type = OPTION_SIZE, .flags = OWN_POLICY, .min = 256, .max = 64 * GIB,
     .initial = "64MiB", .help = "the size at which compaction starts another run file"},
    {FIELD(ttl), .type = OPTION_CUSTOM, .flags = OWN_POLICY, .initial = "unset", .parse = parse_ttl,
     .format = format_ttl, .help = "how long writes that name no time live, such as 90s or 30d"},
    {FIELD(hash_keys), .type = OPTION_BOOL, .flags = OWN_POLICY | OPTION_NEW, .initial = "false",
     .help = "store a 128-bit hash in place of each key; fixed once the keyspace has keys"},
    {FIELD(hash_seed), .type = OPTION_COUNT, .flags = OWN_POLICY | OPTION_NEW, .max = 0x1p48,
     .initial = "0", .help = "the seed of hash_keys; 0 takes a random one"},
    {FIELD(keys_are_hashes), .type = OPTION_BOOL, .flags = OPTION_LIVE, .initial = "false",
     .help = "under hash_keys, calls take the stored hashes in place of keys"},
    {FIELD(memtable_size), .type = OPTION_SIZE, .flags = POLICY, .min = KIB, .max = 64 * GIB,
     .initial = "64MiB", .help = "memory that writes fill before they are flushed to a run"},
    {FIELD(cache_size), .type = OPTION_SIZE, .flags = OPTION_LIVE, .max = 64 * TIB,
     .initial = "64MiB", .help = "memory for cached blocks; 0 turns the cache off"},
    {FIELD(memory_limit), .type = OPTION_SIZE, .flags = OPTION_LIVE, .min = MEMORY_LIMIT_MIN,
     .max = 64 * TIB, .words = WORDS("unset"), .initial = "unset",
     .help = "one cap on memtables, cache, index, filters and work buffers"},
    {FIELD(max_open_files), .type = OPTION_COUNT, .min = 1, .max = MIB, .initial = "500",
     .help = "run files kept open for reading"},
    {FIELD(io), .type = OPTION_WORD, .words = WORDS("buffered", "direct", "mmap"),
     .initial = "buffered", .help = "how runs are read: pread, O_DIRECT or a mapping"},
    {FIELD(log_io), .type = OPTION_WORD, .flags = OPTION_LIVE, .words = WORDS("mapped", "write"),
     .initial = "mapped", .help = "how unsynced writes reach the log: a mapping, or system calls"},
    {FIELD(sync), .type = OPTION_BOOL, .flags = OPTION_LIVE, .initial = "false",
     .help = "every write survives a power cut once it returns"},
    {FIELD(lock_wait), .type = OPTION_CUSTOM, .initial = "0", .parse = parse_wait,
     .format = format_wait,
     .help = "how long an open waits for another writer to close, such as 30s"},
    {FIELD(create), .type = OPTION_BOOL, .initial = "true",
     .help = "create the store if there is none"},
    {FIELD(read_only), .type = OPTION_BOOL, .initial = "false",
     .help = "change nothing, and open beside a writer or on read-only media"},
};

const option_table store_option_table = {rows, COUNT_OF(rows)};

filter_spec store_options_filter(const store_options *options, unsigned level) {
    return (filter_spec){.kind = options->filter.by_level[min_u64(level, LEVEL_COUNT - 1)],
                         .bits_per_key = options->bits_per_key,
                         .hashes = options->hashes,
                         .block_bits = options->block_bits,
                         .groups = options->groups};
}

static bool named(uint64_t given, const char *name) {
    return options_named(&store_option_table, given, name);
}

/* Some options exclude each other. Naming one unsets those that an earlier list has set. */
static tamis_status replace_rivals(store_options *options, uint64_t given) {
    bool by_memory = named(given, "filter_memory") && options->filter_memory != FILTER_MEMORY_UNSET;
    bool by_rate = named(given, "fpr") && options->fpr > 0;
    if (by_memory && by_rate)
        return fail(TAMIS_INVALID, "options filter_memory and fpr both set the budget: give one");
    if (!by_memory && (by_rate || named(given, "bits_per_key")))
        options->filter_memory = FILTER_MEMORY_UNSET;
    if (!by_rate && (by_memory || named(given, "bits_per_key")))
        options->fpr = -1;

    if (named(given, "prefix_length") && !named(given, "prefix_delimiter"))
        options->prefix_delimiter = -1;
    if (named(given, "prefix_delimiter") && !named(given, "prefix_length"))
        options->prefix_length = 0;
    if (options->prefix_length > 0 && options->prefix_delimiter >= 0)
        return fail(TAMIS_INVALID, "options prefix_length and prefix_delimiter exclude each other");
    return TAMIS_OK;
}

bool store_options_name(const store_options *options, const char *name) {
    return named(options->named, name);
}

static store_options default_options(void) {
    store_options defaults = {0};
    options_set_defaults(&store_option_table, &defaults);
    return defaults;
}

/* A memtable takes its memory in chunks, so it may have one more than it uses. */
uint64_t memtables_share(const store_options *options) {
    return 2 * (options->memtable_size + min_u64(options->memtable_size / 2, 2 << 20));
}

uint64_t work_share(const store_options *options) {
    return dead_range_memory(options) +
           (options->read_only ? 0 : (1 + compactions_at_once(options)) * job_memory(options));
}

enum { INDEX_DIVISOR = 16, BLOCKS_PER_JOB = 32 };

static uint64_t named_cache(const store_options *options) {
    return store_options_name(options, "cache_size") ? options->cache_size : 0;
}

static uint64_t named_filters(const store_options *options) {
    bool is_named = store_options_name(options, "filter_memory");
    return is_named && options->filter_memory != FILTER_MEMORY_UNSET ? options->filter_memory : 0;
}

static uint64_t work_and_least_index(const store_options *options) {
    return work_share(options) + options->memory_limit / INDEX_DIVISOR;
}

static bool fits_memory_limit(const store_options *options) {
    return memtables_share(options) + named_cache(options) + named_filters(options) +
               work_and_least_index(options) <=
           options->memory_limit;
}

static store_options as_chosen(const store_options *options) {
    store_options chosen = *options;
    chosen.memtable_size = options->chosen.memtable_size;
    chosen.block_size = options->chosen.block_size;
    chosen.filter_partition = options->chosen.filter_partition;
    return chosen;
}

/* Lowers the sizes that this opening has not named: a default always, and a size that the store
 * remembers only if it does not fit. */
static void follow_memory_limit(store_options *options) {
    options->chosen.memtable_size = options->memtable_size;
    options->chosen.block_size = options->block_size;
    options->chosen.filter_partition = options->filter_partition;
    if (!is_memory_limited(options))
        return;
    store_options defaults = default_options();
    if (!store_options_name(options, "memtable_size") &&
        (options->memtable_size == defaults.memtable_size || !fits_memory_limit(options)))
        options->memtable_size = min_u64(options->memtable_size, options->memory_limit / 8);
    if (!store_options_name(options, "block_size"))
        options->block_size = min_u64(options->block_size, job_memory(options) / BLOCKS_PER_JOB);
    if (!store_options_name(options, "filter_partition") &&
        options->filter_partition == defaults.filter_partition)
        options->filter_partition =
            min_u64(defaults.filter_partition,
                    job_memory(options) / JOB_QUARTERS / FILTER_BUILD_BYTES_PER_KEY);
}

tamis_status store_options_check_lowered(const store_options *options) {
    bool lowers_blocks = options->block_size < options->chosen.block_size;
    if (!lowers_blocks &&
        (options->keyspace.id != 0 || options->memtable_size == options->chosen.memtable_size ||
         options->chosen.memtable_size == default_options().memtable_size))
        return TAMIS_OK;
    return fail(TAMIS_NO_MEMORY,
                "option memory_limit has no room for the %s that the store remembers, so %" PRIu64
                " bytes are used while it is open",
                lowers_blocks ? "block_size" : "memtable_size",
                lowers_blocks ? options->block_size : options->memtable_size);
}

static tamis_status check_memory_limit(const store_options *options) {
    if (!is_memory_limited(options))
        return TAMIS_OK;
    if (options->block_size > job_memory(options) / BLOCKS_PER_JOB)
        return fail(TAMIS_INVALID,
                    "option memory_limit allows a block_size of at most %" PRIu64 " bytes",
                    job_memory(options) / BLOCKS_PER_JOB);
    if (fits_memory_limit(options))
        return TAMIS_OK;
    return fail(TAMIS_INVALID,
                "option memory_limit (%.1f MiB) cannot hold two memtables of memtable_size (%.1f "
                "MiB in all), "
                "cache_size (%.1f MiB), filter_memory (%.1f MiB) and %.1f MiB for work and the "
                "index: raise it, or lower one of those",
                (double)options->memory_limit / MIB, (double)memtables_share(options) / MIB,
                (double)named_cache(options) / MIB, (double)named_filters(options) / MIB,
                (double)work_and_least_index(options) / MIB);
}

/* Fits the sizes in `changed` to the memory limit, checks it as a whole, and stores it. */
static tamis_status adopt_options(store_options changed, store_options *options) {
    follow_memory_limit(&changed);
    TRY(check_memory_limit(&changed));
    for (unsigned level = 0; level < LEVEL_COUNT; level++) {
        filter_spec spec = store_options_filter(&changed, level);
        TRY(filter_spec_check(&spec));
    }
    *options = changed;
    return TAMIS_OK;
}

tamis_status store_options_apply(store_options *options, const char *text) {
    store_options changed = as_chosen(options);
    uint64_t given;
    TRY(options_parse(&store_option_table, text, &changed, &given));
    TRY(replace_rivals(&changed, given));
    changed.named |= given;
    if (!changed.hash_keys || changed.hash_seed == 0)
        changed.hash_seed = changed.hash_keys ? random_seed() >> 16 | 1 : 0;
    return adopt_options(changed, options);
}

tamis_status store_options_share(store_options *options, const store_options *other) {
    store_options changed = as_chosen(options), shared = as_chosen(other);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        if (rows[i].flags & OPTION_OWN)
            continue;
        uint64_t bit = (uint64_t)1 << i;
        memcpy((char *)&changed + rows[i].offset, (char *)&shared + rows[i].offset, rows[i].size);
        changed.named = (changed.named & ~bit) | (shared.named & bit);
    }
    return adopt_options(changed, options);
}

tamis_status store_options_parse(store_options *options, const char *text) {
    *options = default_options();
    follow_memory_limit(options);
    return store_options_apply(options, text);
}

tamis_status store_options_parse_remembered(store_options *options, const char *text) {
    TRY(store_options_parse(options, text));
    options->named = 0;
    return TAMIS_OK;
}

tamis_status store_options_format_remembered(const store_options *options, tamis_buf *text) {
    store_options chosen = as_chosen(options);
    return options_format(&store_option_table, &chosen,
                          options->keyspace.id ? OPTION_OWN : OPTION_REMEMBERED,
                          options->hash_keys ? 0 : OPTION_NEW, text);
}

/* The first option without `flag` in which the two differ, or NULL. */
static const option_row *first_difference(const store_options *a, const store_options *b,
                                          unsigned flag) {
    for (const option_row *row = rows; row < rows + COUNT_OF(rows); row++)
        if (!(row->flags & flag) &&
            memcmp((const char *)a + row->offset, (const char *)b + row->offset, row->size) != 0)
            return row;
    return NULL;
}

bool store_options_share_all(const store_options *a, const store_options *b) {
    return !first_difference(a, b, OPTION_OWN) &&
           a->chosen.memtable_size == b->chosen.memtable_size;
}

bool store_options_want_same_filters(const store_options *a, const store_options *b) {
    return a->bits_per_key == b->bits_per_key && a->filter_memory == b->filter_memory &&
           a->fpr == b->fpr && a->range_bits_per_key == b->range_bits_per_key &&
           a->memory_limit == b->memory_limit && a->cache_size == b->cache_size &&
           a->memtable_size == b->memtable_size;
}

tamis_status store_options_check_live(const store_options *before, const store_options *after) {
    const option_row *row = first_difference(before, after, OPTION_LIVE);
    return row ? fail(TAMIS_INVALID, "option %s can only be set when a store opens", row->name)
               : TAMIS_OK;
}
