#include "filters/options.h"

#include "filters/filter.h"

#define FIELD(field) .name = #field, .offset = offsetof(filter_spec, field)

static const char *const unset[] = {"unset", NULL};

static const option_row rows[] = {
    {.name = "filter",
     .offset = offsetof(filter_spec, kind),
     .type = OPTION_WORD,
     .words = filter_kind_names,
     .initial = "ribbon",
     .help = "the kind of filter"},
    {FIELD(bits_per_key), .type = OPTION_REAL, .min = 0.1, .max = FILTER_MAX_BITS_PER_KEY,
     .initial = "10", .help = "the memory to stay within"},
    {FIELD(fpr), .type = OPTION_REAL, .min = 1e-9, .max = 0.5, .words = unset, .initial = "unset",
     .help = "the false-positive rate to stay within, in place of bits_per_key"},
    {FIELD(capacity), .type = OPTION_COUNT, .max = TAMIS_FILTER_MAX_KEYS, .initial = "0",
     .help = "keys to make room for, in the kinds that take inserts"},
    {FIELD(seed), .type = OPTION_COUNT, .max = 0x1p64, .initial = "0",
     .help = "filters with different seeds err on different keys"},
    {FIELD(hashes), .type = OPTION_COUNT, .max = 64, .initial = "0",
     .help = "places that a key sets in the Bloom kinds; 0 takes the best number"},
    {FIELD(block_bits), .type = OPTION_COUNT, .max = 512, .initial = "0",
     .help = "the block of blocked_bloom: 32, 64 or 512 bits; 0 means 512"},
    {FIELD(groups), .type = OPTION_COUNT, .max = 8, .initial = "0",
     .help = "sector groups in a block of blocked_bloom; 0 for none"},
};

const option_table filter_option_table = {rows, COUNT_OF(rows)};

static tamis_status check_applies(const filter_spec *spec) {
    const char *kind = filter_kind_names[spec->kind];
    bool is_blocked = spec->kind == FILTER_BLOCKED_BLOOM;
    bool has_hashes =
        is_blocked || spec->kind == FILTER_BLOOM || spec->kind == FILTER_COUNTING_BLOOM;
    bool is_split_shape = spec->kind == FILTER_SPLIT_BLOCK && spec->hashes == 8;
    if (spec->hashes > 0 && !has_hashes && !is_split_shape)
        return fail(TAMIS_INVALID,
                    "option hashes is for bloom, blocked_bloom and counting_bloom, not %s", kind);
    if ((spec->block_bits > 0 || spec->groups > 0) && !is_blocked)
        return fail(TAMIS_INVALID, "option %s is for blocked_bloom, not %s",
                    spec->groups > 0 ? "groups" : "block_bits", kind);
    if (spec->capacity > 0 && !filter_ops_of(spec->kind)->insert)
        return fail(TAMIS_INVALID, "option capacity is for kinds that take inserts, not %s", kind);
    return filter_spec_check(spec);
}

static tamis_status check_reach(const filter_spec *spec) {
    const char *kind = filter_kind_names[spec->kind];
    if (spec->fpr > 0 && filter_bits_for_fpr(spec, spec->fpr) >= FILTER_MAX_BITS_PER_KEY)
        return fail(TAMIS_INVALID,
                    "option fpr=%g: this shape of %s needs over %d bits a key for it", spec->fpr,
                    kind, FILTER_MAX_BITS_PER_KEY);
    /* The Bloom kinds shrink as far as they are asked to. */
    if (spec->fpr > 0 || filter_ops_of(spec->kind)->merge)
        return TAMIS_OK;
    double least = filter_bits_for_fpr(spec, 2);
    if (spec->bits_per_key < least)
        return fail(TAMIS_INVALID, "option bits_per_key=%g: %s needs at least %.2f",
                    spec->bits_per_key, kind, least + 0.005);
    return TAMIS_OK;
}

tamis_status filter_options_parse(const char *text, filter_spec *spec) {
    uint64_t given;
    *spec = (filter_spec){0};
    options_set_defaults(&filter_option_table, spec);
    TRY(options_parse(&filter_option_table, text, spec, &given));
    if (spec->kind == FILTER_NONE)
        return fail(TAMIS_INVALID,
                    "option filter=none is for a store: name a kind, such as ribbon");
    if (spec->fpr > 0 && options_named(&filter_option_table, given, "bits_per_key"))
        return fail(TAMIS_INVALID, "options bits_per_key and fpr both set the size: give one");
    spec->fpr = spec->fpr > 0 ? spec->fpr : 0;
    TRY(check_applies(spec));
    return check_reach(spec);
}
