/* tamis count */
#include <inttypes.h>

#include "tools/cli/key_range.h"
#include "tools/text/json.h"

static tamis_status count_exactly(tamis_db *db, const key_bounds *range, uint64_t *keys) {
    SCOPED_ITER *iter = NULL;
    TRY(range_iterate(db, range, &iter));
    tamis_status status = tamis_iter_first(iter);
    for (; status == TAMIS_OK; status = tamis_iter_next(iter))
        ++*keys;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status count(tamis_db *db, const key_bounds *range, const void *context) {
    const invocation *call = context;
    bool estimates = flag_value(call, "estimate") != NULL;
    tamis_slice begin = buf_slice(&range->begin), end = buf_slice(&range->end);
    uint64_t keys = 0, margin = 0;
    TRY(estimates ? tamis_estimate_count(db, begin, end, &keys, &margin)
                  : count_exactly(db, range, &keys));
    if (call->json)
        return json_print(
            json_pack("{so so}", "keys", json_count(keys), "margin", json_count(margin)));
    if (estimates)
        printf("%" PRIu64 " +/- %" PRIu64 "\n", keys, margin);
    else
        printf("%" PRIu64 "\n", keys);
    return TAMIS_OK;
}

static tamis_status run_count(const invocation *call) {
    return with_range(call, STORE_READ, count, call);
}

const command count_command = {
    .name = "count",
    .operands = "DIR",
    .summary = "Count the live keys, exactly or from a sample",
    .flags = (const flag[]){RANGE_FLAGS,
                            {"estimate", NULL, "answer at once, with a margin of error"},
                            HEX_FLAG,
                            RAW_FLAG,
                            {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_count,
};
