/* tamis compact */
#include <stdio.h>

#include "tools/cli/key_range.h"
#include "tools/store/write_progress.h"
#include "tools/text/human.h"
#include "tools/text/json.h"

static json_t *shape_json(const tamis_stats *stats) {
    return json_pack("{so so so}", "runs", json_count(stats->runs), "run_files",
                     json_count(stats->run_files), "run_bytes", json_count(stats->run_bytes));
}

static tamis_status compact_all(tamis_db *db) {
    SCOPED_KEYSPACES keyspaces = {0};
    TRY(store_list_keyspaces(db, &keyspaces));
    for_each (keyspace, &keyspaces)
        TRY(tamis_compact(*keyspace));
    return TAMIS_OK;
}

static tamis_status compact_with_progress(tamis_db *db, const key_bounds *range, bool is_whole) {
    SCOPED(write_progress_stop) write_progress progress = {0};
    write_progress_start(&progress, db, "compacting");
    return is_whole ? compact_all(db)
                    : tamis_compact_range(db, buf_slice(&range->begin), buf_slice(&range->end));
}

static tamis_status compact(tamis_db *db, const key_bounds *range, const void *context) {
    const invocation *call = context;
    tamis_stats before = {.size = sizeof before}, after = before;
    bool is_whole = !range_is_given(call) && !flag_value(call, "keyspace");
    tamis_status (*get_stats)(tamis_db *, tamis_stats *) =
        is_whole ? tamis_get_store_stats : tamis_get_stats;
    TRY(get_stats(db, &before));
    TRY(compact_with_progress(db, range, is_whole));
    TRY(get_stats(db, &after));
    if (call->json)
        return json_print(
            json_pack("{so so}", "before", shape_json(&before), "after", shape_json(&after)));
    printf("Compacted %s run%s of %s into %s run%s of %s\n", human_count(before.runs).text,
           plural(before.runs), human_size(before.run_bytes).text, human_count(after.runs).text,
           plural(after.runs), human_size(after.run_bytes).text);
    return TAMIS_OK;
}

static tamis_status run_compact(const invocation *call) {
    return with_range(call, STORE_UPDATE, compact, call);
}

const command compact_command = {
    .name = "compact",
    .operands = "DIR",
    .summary = "Merge the store, or a range of it, and drop dead data",
    .flags = (const flag[]){RANGE_FLAGS, HEX_FLAG, RAW_FLAG, {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_compact,
};
