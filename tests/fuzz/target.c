#include "tests/fuzz/target.h"

const fuzz_target *const fuzz_targets[FUZZ_TARGET_COUNT] = {
    &filter_target,  &import_target, &log_target, &manifest_target,
    &options_target, &range_target,  &run_target, &workload_target,
#ifdef TAMIS_HAVE_SERVER
    &resp_target,    &serve_target,
#endif
};

bool is_accepted(tamis_status status) {
    if (status == TAMIS_OK)
        return true;
    if (status != TAMIS_INVALID && status != TAMIS_UNSUPPORTED)
        require_status(status, TAMIS_CORRUPT);
    require(*tamis_last_error());
    return false;
}

void sink_joined(seed_sink sink, tamis_slice head, tamis_slice rest) {
    tamis_buf seed = {0};
    require_ok(buf_assign(&seed, head));
    require_ok(buf_append(&seed, rest.data, rest.size));
    sink(buf_slice(&seed));
    tamis_buf_free(&seed);
}

const char *as_text(tamis_slice bytes, tamis_buf *text) {
    require_ok(buf_assign(text, bytes));
    require_ok(buf_append(text, "", 1));
    return text->data;
}

void list_add(tamis_buf *list, tamis_slice key, tamis_slice value) {
    encoder out = encoder_of(list);
    encode_sized(&out, key);
    encode_sized(&out, value);
    require_ok(out.status);
}
