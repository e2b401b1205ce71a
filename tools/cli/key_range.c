#include "tools/cli/key_range.h"

bool range_is_given(const invocation *call) {
    return flag_value(call, "from") || flag_value(call, "to") || flag_value(call, "prefix");
}

static tamis_status read_bound(const invocation *call, const char *name, tamis_buf *bound) {
    const char *text = flag_value(call, name);
    tamis_status status = text ? key_from_text(call, text, bound) : TAMIS_OK;
    return status == TAMIS_OK ? status : fail(status, "--%s: %s", name, tamis_last_error());
}

static bool ends_before(const key_bounds *range, tamis_slice key) {
    return range->end.data && slice_compare(buf_slice(&range->end), key) < 0;
}

/* Lowers the end of the range to the first key after all those that start with `prefix`. */
static tamis_status end_after(key_bounds *range, tamis_slice prefix) {
    while (prefix.size > 0 && slice_bytes(prefix)[prefix.size - 1] == UINT8_MAX)
        prefix.size--;
    if (prefix.size == 0 || ends_before(range, prefix) ||
        (range->end.data && slice_starts_with(buf_slice(&range->end), prefix)))
        return TAMIS_OK;
    TRY(buf_assign(&range->end, prefix));
    buf_end(&range->end)[-1]++;
    return TAMIS_OK;
}

tamis_status range_from_flags(const invocation *call, key_bounds *range) {
    SCOPED_BUF given_prefix = {0};
    TRY(read_bound(call, "from", &range->begin));
    TRY(read_bound(call, "to", &range->end));
    TRY(read_bound(call, "prefix", &given_prefix));
    if (ends_before(range, buf_slice(&range->begin)))
        return fail(TAMIS_INVALID, "--to %s sorts before --from %s",
                    brief(buf_slice(&range->end)).text, brief(buf_slice(&range->begin)).text);
    tamis_slice prefix = buf_slice(&given_prefix);
    if (slice_compare(buf_slice(&range->begin), prefix) < 0)
        TRY(buf_assign(&range->begin, prefix));
    TRY(end_after(range, prefix));
    if (ends_before(range, buf_slice(&range->begin)))
        TRY(buf_assign(&range->end, buf_slice(&range->begin)));
    return TAMIS_OK;
}

void range_free(key_bounds *range) {
    tamis_buf_free(&range->begin);
    tamis_buf_free(&range->end);
}

tamis_status range_iterate(tamis_db *db, const key_bounds *range, tamis_iter **iter) {
    tamis_iter_options options = {
        .size = sizeof options, .lower = buf_slice(&range->begin), .upper = buf_slice(&range->end)};
    return tamis_iter_new(db, &options, iter);
}

tamis_status with_range(const invocation *call, store_access access, range_work work,
                        const void *context) {
    SCOPED(range_free) key_bounds range = {0};
    tamis_db *db;
    TRY(range_from_flags(call, &range));
    TRY(store_open(address_of(call, call->operands[0]), access, &db));
    return store_close(db, work(db, &range, context));
}
