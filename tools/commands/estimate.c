/* tamis estimate */
#include <stdio.h>

#include "tools/cli/key_range.h"
#include "tools/text/human.h"
#include "tools/text/json.h"

static tamis_status estimate(tamis_db *db, const key_bounds *range, const void *context) {
    const invocation *call = context;
    uint64_t bytes, keys;
    TRY(tamis_estimate_range(db, buf_slice(&range->begin), buf_slice(&range->end), &bytes, &keys));
    if (call->json)
        return json_print(
            json_pack("{so so}", "keys", json_count(keys), "bytes", json_count(bytes)));
    printf("About %s key%s in %s\n", human_count(keys).text, plural(keys), human_size(bytes).text);
    return TAMIS_OK;
}

static tamis_status run_estimate(const invocation *call) {
    return with_range(call, STORE_READ, estimate, call);
}

const command estimate_command = {
    .name = "estimate",
    .operands = "DIR",
    .summary = "Estimate the keys and stored bytes in a range, without scanning it",
    .flags = (const flag[]){RANGE_FLAGS, HEX_FLAG, RAW_FLAG, {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_estimate,
};
