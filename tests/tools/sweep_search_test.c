/* `tamis sweep` with targets that its usual budgets do not meet. */
#include <inttypes.h>

#include "base/slice.h"
#include "tests/tools/program.h"

static const struct {
    const char *flags;
    double least_bits, most_bits;
    bool rebuilt;
} searches[] = {
    {"--filters ribbon --target-reads 0.00005", 14.25, 16, false},
    /* This begins in place, and must move to a copy for more columns. */
    {"--filters ribbon --target-reads 0.00001 --lookups 400000", 16.25, 24, true},
    {"--filters counting_bloom --target-reads 0.1 --lookups 5000", 16, 24, true},
};

TEST_EACH(the_search_goes_above_the_usual_budgets, COUNT_OF(searches)) {
    require_success("mkdir scratch && seq 20000 | tamis import db - && md5sum db/* >before");
    json_t *found = require_json("tamis sweep db --scratch scratch --allocations uniform --json "
                                 "--seed %" PRIu64 " %s",
                                 test_seed() >> 11, searches[_i].flags);
    json_t *advice = json_object_get(found, "advice");
    double bits = json_number_value(json_object_get(advice, "bits_per_key"));
    require(bits >= searches[_i].least_bits && bits <= searches[_i].most_bits);
    require(json_is_true(json_object_get(advice, "rebuilt")) == searches[_i].rebuilt);
    require_output("", "md5sum db/* | cmp - before && ls -A scratch");
    json_decref(found);
}
