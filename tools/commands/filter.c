/* tamis filter build|query|info */
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/array.h"
#include "filters/filter.h"
#include "filters/options.h"
#include "tools/cli/input_flags.h"
#include "tools/exchange/filter_file.h"
#include "tools/text/entry_line.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/output_file.h"
#include "tools/text/progress.h"
#include "tools/text/table.h"

enum { KEYS_PER_PROGRESS = 1 << 16 };

typedef ARRAY_OF(uint64_t) hash_list;

static void release_filter(tamis_filter **filter) {
    tamis_filter_free(*filter);
}

/* ---- info ---- */

static tamis_status print_info_json(const tamis_filter_info *info, double bits, double overhead) {
    /* A seed can be too large for the numbers of most JSON readers. */
    return json_print(json_pack(
        "{ss so so so so so so so so so so sb sb sb}", "kind", info->kind, "keys",
        json_count(info->keys), "memory", json_count(info->memory), "bits_per_key",
        json_number(bits), "predicted_fpr", json_number(info->predicted_fpr), "overhead",
        json_number(overhead), "fingerprint_bits", json_number(info->fingerprint_bits), "hashes",
        json_count(info->hashes), "block_bits", json_count(info->block_bits), "groups",
        json_count(info->groups), "seed", json_sprintf("%ju", (uintmax_t)info->seed), "can_insert",
        info->can_insert, "can_delete", info->can_delete, "can_merge", info->can_merge));
}

static tamis_status print_info(const tamis_filter *filter, bool as_json) {
    tamis_filter_info info = {.size = sizeof info};
    TRY(tamis_filter_get_info(filter, &info));
    double bits = info.keys > 0 ? (double)info.memory * 8 / (double)info.keys : NAN;
    bool has_bound = info.predicted_fpr > 0 && info.predicted_fpr < 1;
    double overhead = has_bound ? bits / -log2(info.predicted_fpr) - 1 : NAN;
    if (as_json)
        return print_info_json(&info, bits, overhead);

    text_table table = {.align = "ll"};
    table_cells(&table, "kind\t%s", info.kind);
    table_cells(&table, "keys\t%s", human_count(info.keys).text);
    table_cells(&table, "memory\t%s", human_size(info.memory).text);
    if (info.keys > 0)
        table_cells(&table, "bits a key\t%.2f", bits);
    table_cells(&table, "predicted FPR\t%s", human_percent(info.predicted_fpr).text);
    if (has_bound)
        table_cells(&table, "above the bound\t%s", human_percent(overhead).text);
    if (info.fingerprint_bits > 0)
        table_cells(&table, "fingerprint bits\t%.4g", info.fingerprint_bits);
    if (info.hashes > 0)
        table_cells(&table, "hashes\t%u", info.hashes);
    if (info.block_bits > 0)
        table_cells(&table, "block bits\t%u", info.block_bits);
    if (info.groups > 0)
        table_cells(&table, "groups\t%u", info.groups);
    if (info.seed > 0)
        table_cells(&table, "seed\t%ju", (uintmax_t)info.seed);
    return table_print(&table, stdout);
}

static tamis_status info(const invocation *call) {
    if (call->operand_count > 2)
        return fail(TAMIS_INVALID, "tamis filter info takes one filter, and no keys");
    SCOPED(release_filter) tamis_filter *filter = NULL;
    TRY(filter_file_read(call->operands[1], &filter));
    return print_info(filter, call->json);
}

/* ---- build ---- */

static bool replaces_filter(const invocation *call) {
    struct stat old;
    return word_equal(tamis_text(call->operands[0]), "build") &&
           strcmp(call->operands[1], "-") != 0 && stat(call->operands[1], &old) == 0 &&
           old.st_size > 0;
}

/* Visits the keys of --key and then those of the list, or standard input if neither is given. */
static tamis_status visit_keys(const invocation *call, key_visitor visit, idle_handler on_idle,
                               void *context) {
    const char *list = call->operand_count > 2 ? call->operands[2] : NULL;
    if (!list && !flag_value(call, "key"))
        list = "-";
    text_input input;
    TRY(flag_list_input(call, "column", list, &input));
    input.text.on_idle = on_idle;
    input.text.refuses_pages |= replaces_filter(call);
    bool is_table = input.import.format || picks_columns(&input.import);
    if (is_table && flag_value(call, "key") && !input.import.key)
        return fail(TAMIS_INVALID,
                    "here --key gives a key itself; --column picks the keys' column");
    SCOPED_BUF key = {0};
    for (size_t i = 0; i < call->flag_count; i++) {
        if (strcmp(call->flags[i].name, "key") != 0)
            continue;
        TRY(unspell(&key, tamis_text(call->flags[i].value), input.import.how));
        TRY(visit(context, buf_slice(&key)));
    }
    return list ? read_keys(input, visit, context) : TAMIS_OK;
}

static tamis_status collect_hash(void *context, tamis_slice key) {
    hash_list *hashes = context;
    size_t count = hashes->count;
    if (count == TAMIS_FILTER_MAX_KEYS)
        return fail(TAMIS_INVALID, "a filter holds at most %s keys", human_count(count).text);
    if (count % KEYS_PER_PROGRESS == 0)
        progress_show("read %s keys", human_count(count).text);
    return array_push(hashes, tamis_filter_hash(key));
}

static int compare_hashes(const void *a, const void *b) {
    return compare_u64(load_u64(a), load_u64(b));
}

/* Returns how many are left. */
static size_t drop_repeats(uint64_t *hashes, size_t count) {
    if (count == 0)
        return 0;
    qsort(hashes, count, sizeof *hashes, compare_hashes);
    size_t kept = 1;
    for (size_t i = 1; i < count; i++)
        if (hashes[i] != hashes[kept - 1])
            hashes[kept++] = hashes[i];
    return kept;
}

static tamis_status build_from_keys(const invocation *call, const filter_spec *spec,
                                    tamis_filter **filter) {
    SCOPED(release_array) hash_list hashes = {0};
    TRY(visit_keys(call, collect_hash, (idle_handler){0}, &hashes));
    const char *path = call->operands[1];
    if (hashes.count == 0 && !flag_value(call, "allow-empty") && replaces_filter(call))
        return fail(TAMIS_INVALID,
                    "the input has no keys, so %s is left alone; --allow-empty replaces it", path);
    /* The other kinds drop repeated keys themselves, and faster. */
    if (spec->kind == FILTER_BLOOM || spec->kind == FILTER_BLOCKED_BLOOM ||
        spec->kind == FILTER_SPLIT_BLOCK)
        hashes.count = drop_repeats(hashes.items, hashes.count);
    progress_clear();
    return filter_build(spec, hashes.items, hashes.count, filter);
}

static tamis_status build(const invocation *call) {
    const char *path = call->operands[1];
    filter_spec spec;
    TRY(filter_options_parse(call->options, &spec));
    TRY(filter_file_check_replaceable(path));
    SCOPED(release_filter) tamis_filter *filter = NULL;
    TRY(build_from_keys(call, &spec, &filter));
    TRY(filter_file_write(path, filter));
    return strcmp(path, "-") == 0 ? TAMIS_OK : print_info(filter, call->json);
}

/* ---- query ---- */

typedef struct {
    tamis_filter *filter;
    spelling how;
    bool as_json, wants_absent, only_counts, ends_in_nul;
    uint64_t keys, absent;
    tamis_buf line;
} query_state;

static tamis_status format_answer(query_state *state, tamis_slice key, bool may_contain) {
    if (!state->as_json) {
        TRY(spell_line_key(&state->line, key, slice_of("", 0), state->how));
        return buf_append(&state->line, state->ends_in_nul ? "" : "\n", 1);
    }
    json_t *answer = json_with_spelled(json_object(), "key", key, state->how);
    return json_append_line(&state->line,
                            json_with(answer, "may_contain", json_boolean(may_contain)));
}

static tamis_status answer_key(void *context, tamis_slice key) {
    query_state *state = context;
    bool may_contain = tamis_filter_may_contain(state->filter, tamis_filter_hash(key));
    state->keys++;
    state->absent += !may_contain;
    bool is_shown = state->wants_absent ? !may_contain : may_contain || state->as_json;
    if (!is_shown || state->only_counts)
        return TAMIS_OK;
    state->line.size = 0;
    TRY(format_answer(state, key, may_contain));
    return stdout_write(buf_slice(&state->line));
}

static tamis_status flush_answers(void *context, unsigned millis) {
    (void)context, (void)millis;
    return stdout_flush();
}

static tamis_status print_counts(const query_state *state) {
    uint64_t maybe = state->keys - state->absent;
    if (state->as_json)
        return json_print(json_pack("{so so so}", "keys", json_count(state->keys), "may_contain",
                                    json_count(maybe), "absent", json_count(state->absent)));
    printf("%ju\n", (uintmax_t)(state->wants_absent ? state->absent : maybe));
    return TAMIS_OK;
}

static tamis_status query(const invocation *call) {
    bool has_list = call->operand_count > 2, has_key = flag_value(call, "key") != NULL;
    bool reads_input = has_list ? strcmp(call->operands[2], "-") == 0 : !has_key;
    if (reads_input && strcmp(call->operands[1], "-") == 0)
        return fail(TAMIS_INVALID, "the filter and the keys cannot both be the standard input");
    query_state state = {.as_json = call->json,
                         .wants_absent = flag_value(call, "absent") != NULL,
                         .only_counts = flag_value(call, "count") != NULL,
                         .ends_in_nul = flag_value(call, "z") != NULL};
    TRY(flag_spelling(call, &state.how));
    TRY(filter_file_read(call->operands[1], &state.filter));
    tamis_status status = visit_keys(
        call, answer_key, (idle_handler){.call = flush_answers, .context = NULL}, &state);
    if (status == TAMIS_OK && state.only_counts)
        status = print_counts(&state);
    tamis_filter_free(state.filter);
    tamis_buf_free(&state.line);
    return status == TAMIS_OK && !has_list && has_key && state.absent > 0 ? TAMIS_NOT_FOUND
                                                                          : status;
}

/* ---- The command ---- */

enum { BUILD, QUERY, INFO };

static tamis_status check_flags(const invocation *call, unsigned action) {
    if (action != BUILD && call->options[0] != '\0')
        return fail(TAMIS_INVALID, "-o is for tamis filter build: a saved filter has its shape");
    for (size_t i = 0; i < call->flag_count; i++) {
        const char *name = call->flags[i].name;
        bool is_query_flag = strcmp(name, "absent") == 0 || strcmp(name, "count") == 0;
        if ((is_query_flag && action != QUERY) ||
            (strcmp(name, "allow-empty") == 0 && action != BUILD) ||
            (action == INFO && strcmp(name, "json") != 0))
            return fail(TAMIS_INVALID, "tamis filter %s takes no -%s%s", call->operands[0],
                        name[1] ? "-" : "", name);
    }
    return TAMIS_OK;
}

static tamis_status run_filter(const invocation *call) {
    static const char *const names[] = {"build", "query", "info", NULL};
    static tamis_status (*const actions[])(const invocation *) = {build, query, info};
    unsigned action;
    tamis_slice name = tamis_text(call->operands[0]);
    if (parse_word(name, names, &action) != TAMIS_OK)
        return fail(TAMIS_INVALID, "unknown action \"%s\": expected build, query or info",
                    brief(name).text);
    TRY(check_flags(call, action));
    return actions[action](call);
}

const command filter_command = {
    .name = "filter",
    .operands = "build|query|info FILTER [KEYS]",
    .summary = "Build a filter file from a list of keys, ask it, or describe it",
    .flags = (const flag[]){{"key", "KEY", "one key, in place of a list; may be repeated"},
                            {"absent", NULL, "query: print the keys that are not in the filter"},
                            {"count", NULL, "query: print only how many there are"},
                            {"allow-empty", NULL, "build: replace a filter even by an empty one"},
                            HEX_FLAG,
                            RAW_FLAG,
                            INPUT_FLAGS("column"),
                            {0}},
    .reports = true,
    .own_options = true,
    .run = run_filter,
};
