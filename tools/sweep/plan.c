#include "tools/sweep/plan.h"

#include <stdio.h>
#include <stdlib.h>

const char *const allocation_names[] = {"uniform", "optimal", "adaptive", NULL};
const char *const miss_pattern_names[] = {"uniform", "skewed", "zipfian", NULL};

typedef tamis_status (*item_reader)(tamis_slice item, sweep_plan *plan);

static tamis_status read_choice(tamis_slice item, const char *const *names, bool *chosen) {
    unsigned index;
    if (word_equal(item, "all")) {
        for (index = 0; names[index]; index++)
            chosen[index] = true;
        return TAMIS_OK;
    }
    TRY(parse_word(item, names, &index));
    chosen[index] = true;
    return TAMIS_OK;
}

static tamis_status read_kind(tamis_slice item, sweep_plan *plan) {
    return read_choice(item, filter_kind_names, plan->kinds);
}

static tamis_status read_allocation(tamis_slice item, sweep_plan *plan) {
    return read_choice(item, allocation_names, plan->allocations);
}

static tamis_status read_budget(tamis_slice item, sweep_plan *plan) {
    double bits;
    if (parse_real(item, &bits) != TAMIS_OK || bits < 0 || bits > 64)
        return fail(TAMIS_INVALID, "expected bits a key, from 0 to 64");
    size_t at = 0;
    while (at < plan->budget_count && plan->budgets[at] < bits)
        at++;
    if (at < plan->budget_count && plan->budgets[at] == bits)
        return TAMIS_OK;
    if (plan->budget_count == MAX_BUDGETS)
        return fail(TAMIS_INVALID, "more than %d budgets", MAX_BUDGETS);
    memmove(&plan->budgets[at + 1], &plan->budgets[at], (plan->budget_count++ - at) * sizeof bits);
    plan->budgets[at] = bits;
    return TAMIS_OK;
}

static tamis_status read_items(const char *name, const char *list, item_reader read,
                               sweep_plan *plan) {
    do {
        size_t length = strcspn(list, ",");
        tamis_slice item = trim_blanks(slice_of(list, length));
        if (read(item, plan) != TAMIS_OK)
            return fail(TAMIS_INVALID, "--%s \"%s\": %s", name, brief(item).text,
                        tamis_last_error());
        list += length;
    } while (*list++);
    return TAMIS_OK;
}

/* A flag that is repeated adds to its list. */
static tamis_status read_list(const invocation *call, const char *name, const char *initial,
                              item_reader read, sweep_plan *plan) {
    for (size_t i = 0; i < call->flag_count; i++)
        if (strcmp(call->flags[i].name, name) == 0)
            TRY(read_items(name, call->flags[i].value, read, plan));
    return flag_value(call, name) ? TAMIS_OK : read_items(name, initial, read, plan);
}

static tamis_status append_option(const store_options *options, const char *name, tamis_buf *text) {
    TRY(buf_printf(text, ", %s=", name));
    return option_format_value(store_option_named(name), options, text);
}

static tamis_status read_options(sweep_plan *plan) {
    static const char *const swept[][2] = {{"filter", "--filters"},
                                           {"bits_per_key", "--bits"},
                                           {"filter_memory", "--bits"},
                                           {"fpr", "--bits"},
                                           {"filter_allocation", "--allocations"}};
    static const char *const shaping[] = {"filter_partition", "hashes",        "block_bits",
                                          "groups",           "prefix_length", "prefix_delimiter"};
    store_options options = {0};
    uint64_t given;
    TRY(options_parse(&store_option_table, plan->options, &options, &given));
    for (size_t i = 0; i < COUNT_OF(swept); i++)
        if (options_named(&store_option_table, given, swept[i][0]))
            return fail(TAMIS_INVALID, "a sweep sets the option %s itself: narrow it with %s",
                        swept[i][0], swept[i][1]);
    TRY(buf_printf(&plan->shape_options, "%s", ""));
    for (size_t i = 0; i < COUNT_OF(shaping); i++)
        if (options_named(&store_option_table, given, shaping[i]))
            TRY(append_option(&options, shaping[i], &plan->shape_options));

    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++) {
        filter_setting setting = {
            .kind = kind, .allocation = ALLOCATION_UNIFORM, .bits_per_key = plan->budgets[0]};
        if (plan->kinds[kind])
            TRY(store_options_parse(&options, setting_options(plan, setting).text));
    }
    return TAMIS_OK;
}

static tamis_status read_misses(const invocation *call, sweep_plan *plan) {
    const char *name = flag_value(call, "misses");
    unsigned pattern = MISSES_UNIFORM;
    if (name && parse_word(tamis_text(name), miss_pattern_names, &pattern) != TAMIS_OK)
        return fail(TAMIS_INVALID, "--misses %s: %s", brief(tamis_text(name)).text,
                    tamis_last_error());
    TRY(flag_list_input(call, "key", flag_value(call, "keys"), &plan->keys));
    plan->misses = plan->keys.path ? MISSES_LISTED : (miss_pattern)pattern;
    TRY(flags_exclude(call, "keys", "misses"));

    return flag_count(call, "lookups", 1, (uint64_t)1 << 40, &plan->lookups);
}

static tamis_status read_data(const invocation *call, sweep_plan *plan) {
    const char *temporary = getenv("TMPDIR");
    plan->scratch_parent = flag_value(call, "scratch");
    if (!plan->scratch_parent)
        plan->scratch_parent = temporary && *temporary ? temporary : "/tmp";
    if (plan->dir && (flag_value(call, "records") || flag_value(call, "value-size")))
        return fail(TAMIS_INVALID,
                    "--records and --value-size are for generated data: give no DIR");
    TRY(flag_count(call, "records", 1, (uint64_t)1 << 36, &plan->records));
    TRY(flag_count(call, "value-size", 0, 1 << 20, &plan->value_size));
    return flag_count(call, "seed", 0, (uint64_t)1 << 53, &plan->seed);
}

static tamis_status read_stream(const invocation *call, sweep_plan *plan) {
    static const char *const others[] = {"scans",   "filters", "allocations", "misses",
                                         "lookups", "keys",    "keyspace",    "brief"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        TRY(flags_exclude(call, "stream", others[i]));
    TRY(flag_real(call, "stream", 1e-3, 1e8, &plan->rate));
    TRY(flag_duration(call, "ttl", &plan->ttl));
    if (plan->rate == 0 && !plan->ttl)
        return TAMIS_OK;
    store_options given;
    TRY(store_options_parse(&given, plan->options));
    if (plan->rate == 0 || !plan->ttl || plan->dir || store_options_name(&given, "ttl") ||
        store_options_name(&given, "compaction"))
        return fail(
            TAMIS_INVALID,
            "a stream takes --stream RATE and --ttl TIME, and no DIR, -o ttl or -o compaction");
    plan->value_size = 0;
    plan->records = 200000;
    return plan->budgets[plan->budget_count - 1] > RIBBON_STORED_BITS
               ? fail(TAMIS_INVALID, "--stream takes budgets of at most %d bits",
                      RIBBON_STORED_BITS)
               : TAMIS_OK;
}

tamis_status sweep_plan_read(const invocation *call, sweep_plan *plan) {
    *plan = (sweep_plan){.dir = call->operand_count ? call->operands[0] : NULL,
                         .records = 500000,
                         .value_size = 16,
                         .seed = 1,
                         .keyspace = flag_value(call, "keyspace"),
                         .options = call->options,
                         .scans = flag_value(call, "scans") != NULL,
                         .refines = !flag_value(call, "bits"),
                         .target_reads = 0.01};
    TRY(read_list(call, "filters", "none,ribbon,xor,blocked_bloom,fuse4,cuckoo", read_kind, plan));
    TRY(read_list(call, "bits", plan->scans ? "5,7.5,10.5,14.5" : "4,7,10,14", read_budget, plan));
    TRY(read_list(call, "allocations", "all", read_allocation, plan));
    TRY(flag_real(call, "target-reads", 1e-9, 1000, &plan->target_reads));
    static const char *const for_lookups[] = {"filters", "allocations", "misses", "lookups"};
    for (size_t i = 0; i < COUNT_OF(for_lookups); i++)
        TRY(flags_exclude(call, "scans", for_lookups[i]));
    TRY(read_options(plan));
    TRY(read_stream(call, plan));
    TRY(read_misses(call, plan));
    return read_data(call, plan);
}

void sweep_plan_free(sweep_plan *plan) {
    tamis_buf_free(&plan->shape_options);
}

size_t sweep_plan_count_allocations(const sweep_plan *plan) {
    size_t count = 0;
    for (int allocation = 0; allocation < ALLOCATION_COUNT; allocation++)
        count += plan->allocations[allocation];
    return count;
}

size_t sweep_plan_count_settings(const sweep_plan *plan) {
    size_t kinds = 0;
    for (int kind = FILTER_NONE + 1; kind < FILTER_KIND_COUNT; kind++)
        kinds += plan->kinds[kind];
    return plan->kinds[FILTER_NONE] +
           kinds * plan->budget_count * sweep_plan_count_allocations(plan);
}

setting_text setting_options(const sweep_plan *plan, filter_setting setting) {
    setting_text options = {"filter=none"};
    if (setting.kind != FILTER_NONE)
        snprintf(options.text, sizeof options.text,
                 "filter=%s, bits_per_key=%.10g, filter_allocation=%s%s",
                 filter_kind_names[setting.kind], setting.bits_per_key,
                 allocation_names[setting.allocation], (const char *)plan->shape_options.data);
    return options;
}

tamis_status setting_options_of_store(const store_options *options, setting_text *text) {
    const char *budget = options->fpr > 0 ? "fpr" : "bits_per_key";
    if (options->filter_memory != FILTER_MEMORY_UNSET)
        budget = "filter_memory";
    const char *const names[] = {"filter", budget, "filter_allocation"};
    SCOPED_BUF list = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        TRY(append_option(options, names[i], &list));
    snprintf(text->text, sizeof text->text, "%s", (const char *)list.data + strlen(", "));
    return TAMIS_OK;
}
