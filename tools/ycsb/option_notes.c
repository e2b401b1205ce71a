#include "tools/ycsb/option_notes.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "tools/text/progress.h"

static bool is_given_and_remembered(const option_notes *self, const option_row *row) {
    return (row->flags & OPTION_REMEMBERED) && store_options_name(&self->given, row->name);
}

tamis_status option_notes_prepare(option_notes *self, store_address address) {
    *self = (option_notes){0};
    TRY(store_options_parse(&self->given, address.options));
    bool is_needed = false;
    for (size_t i = 0; i < store_option_table.count; i++)
        is_needed |= is_given_and_remembered(self, &store_option_table.rows[i]);

    char options[64] = "create=false, read_only=true";
    if (is_memory_limited(&self->given))
        snprintf(options, sizeof options, "create=false, read_only=true, memory_limit=%" PRIu64,
                 self->given.memory_limit);
    /* There may be no store yet. The command's own open reports any other failure. */
    tamis_db *root, *db;
    if (!is_needed || tamis_open(address.dir, options, &root) != TAMIS_OK)
        return TAMIS_OK;
    self->has_store = true;
    self->has_keyspace = tamis_keyspace(root, address.keyspace ? address.keyspace : "",
                                        "create=false", &db) == TAMIS_OK;
    self->before = inspect_options(self->has_keyspace ? db : root);
    return store_close(root, TAMIS_OK);
}

/* ---- What the stored runs have ---- */

static filter_kind kind_of(const tamis_run_stats *sst) {
    filter_kind kind = FILTER_KIND_COUNT - 1;
    while (kind != FILTER_NONE && strcmp(sst->filter, filter_kind_names[kind]) != 0)
        kind--;
    return kind;
}

static void count_kind(void *context, const tamis_run_stats *sst) {
    filter_kinds *kinds = context;
    kinds->keys[kind_of(sst)] += sst->keys;
}

tamis_status count_filter_kinds(tamis_db *db, filter_kinds *kinds) {
    *kinds = (filter_kinds){0};
    return tamis_get_run_stats(db, count_kind, kinds);
}

typedef struct {
    store_options options; /* in force */
    tamis_stats store;     /* the budgets are shared by all keyspaces */
    uint64_t keys;
    double worst_fpr;
    const char *other_kind; /* a stored kind that the options do not ask for, or NULL */
    bool has_fixed_size;    /* some filter is no Ribbon, so no budget resizes it */
} stored_runs;

static void add_file(void *context, const tamis_run_stats *sst) {
    stored_runs *runs = context;
    filter_kind kind = kind_of(sst);
    if (sst->keys == 0)
        return;
    runs->keys += sst->keys;
    runs->worst_fpr = fmax(runs->worst_fpr, sst->predicted_fpr);
    runs->has_fixed_size |= kind != FILTER_RIBBON;
    if (kind != store_options_filter(&runs->options, sst->level).kind)
        runs->other_kind = filter_kind_names[kind];
}

static bool is_named(const option_row *row, const char *name) {
    return strcmp(row->name, name) == 0;
}

/* Whether the loaded filters are far from a budget of `bits` a key. They come in steps of about a
 * bit, and a small run's are dearer. */
static bool misses_budget(const tamis_stats *store, double bits) {
    return fabs(8 * (double)store->filter_memory / (double)store->run_keys - bits) > 1 + bits / 8;
}

/* Whether the stored runs fail to follow an option other than `filter`. */
static bool is_ignored(const option_row *row, const stored_runs *runs, bool is_changed) {
    const store_options *options = &runs->options;
    if (row->flags & OPTION_OWN)
        return is_changed;
    if (is_named(row, "range_bits_per_key"))
        return options->range_bits_per_key > 0 && runs->store.range_filter_memory == 0;
    if (is_named(row, "bits_per_key") && options->fpr < 0 &&
        options->filter_memory == FILTER_MEMORY_UNSET)
        return misses_budget(&runs->store, options->bits_per_key);
    if (is_named(row, "fpr") && options->fpr > 0 && runs->worst_fpr > 2 * options->fpr)
        return true;
    return is_changed && runs->has_fixed_size &&
           (is_named(row, "fpr") || is_named(row, "filter_allocation"));
}

static tamis_status print_note(const option_notes *self, const option_row *row,
                               const stored_runs *runs, bool is_writer) {
    SCOPED_BUF was = {0}, is = {0};
    TRY(option_format_value(row, &self->before, &was));
    TRY(option_format_value(row, &runs->options, &is));
    const char *value = is.data;
    bool is_changed = strcmp(was.data, value) != 0;
    if (is_changed && is_writer)
        print_warning("%s=%s changes the store for good: it had %s=%s", row->name, value, row->name,
                      (const char *)was.data);
    if (runs->keys == 0)
        return TAMIS_OK;
    if (is_named(row, "filter") && runs->other_kind)
        print_warning("filter=%s does not act on the stored runs, which have filter=%s: to measure "
                      "it, give it to the load",
                      value, runs->other_kind);
    else if (!is_named(row, "filter") && is_ignored(row, runs, is_changed))
        print_warning("%s=%s does not act fully on the stored runs: to measure it, give it to the "
                      "load",
                      row->name, value);
    return TAMIS_OK;
}

tamis_status option_notes_print(const option_notes *self, tamis_db *db, bool is_writer) {
    if (!self->has_store)
        return TAMIS_OK;
    stored_runs runs = {.options = inspect_options(db), .store.size = sizeof runs.store};
    TRY(tamis_get_store_stats(db, &runs.store));
    TRY(tamis_get_run_stats(db, add_file, &runs));
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        if (is_given_and_remembered(self, row) &&
            (self->has_keyspace || !(row->flags & OPTION_OWN)))
            TRY(print_note(self, row, &runs, is_writer));
    }
    return TAMIS_OK;
}
