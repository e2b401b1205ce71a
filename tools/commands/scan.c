/* tamis scan */
#include "tools/cli/key_range.h"
#include "tools/exchange/exporter.h"
#include "tools/text/progress.h"

static tamis_status print_range(tamis_db *db, const key_bounds *range, const void *context) {
    export_options options = *(const export_options *)context;
    options.hash_seed = inspect_options(db).hash_seed;
    SCOPED_ITER *iter = NULL;
    TRY(range_iterate(db, range, &iter));
    if (hashing_seed(inspect_options(db)) && !options.format->has_attributes)
        print_notice(HASHES_ONLY ", and those are shown; `tamis export --format jsonl` copies it");
    return export_entries(iter, &options, stdout, "standard output");
}

static tamis_status run_scan(const invocation *call) {
    export_options options = {.keys_only = flag_value(call, "keys-only") != NULL,
                              .reverse = flag_value(call, "reverse") != NULL,
                              .keeps_expiry = call->json,
                              .limit = UINT64_MAX};
    options.format = format_for_printing(call->json, options.keys_only);
    TRY(flag_spelling(call, &options.how));
    TRY(flag_count(call, "limit", 0, UINT64_MAX, &options.limit));
    return with_range(call, STORE_READ, print_range, &options);
}

const command scan_command = {
    .name = "scan",
    .operands = "DIR",
    .summary = "Print entries in key order, as KEY<TAB>VALUE lines",
    .flags = (const flag[]){RANGE_FLAGS,
                            {"reverse", NULL, "start at the last key of the range"},
                            {"limit", "N", "stop after N entries"},
                            {"keys-only", NULL, "leave the values out"},
                            HEX_FLAG,
                            RAW_FLAG,
                            {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_scan,
};
