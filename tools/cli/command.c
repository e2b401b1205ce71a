#include "tools/cli/command.h"

#include <inttypes.h>

#include "tools/text/entry_line.h"

const char *flag_value(const invocation *call, const char *name) {
    for (size_t i = call->flag_count; i-- > 0;)
        if (strcmp(call->flags[i].name, name) == 0)
            return call->flags[i].value;
    return NULL;
}

tamis_status flag_once(const invocation *call, const char *name, const char **value) {
    *value = flag_value(call, name);
    for (size_t i = 0; *value && i < call->flag_count; i++)
        if (strcmp(call->flags[i].name, name) == 0 && strcmp(call->flags[i].value, *value) != 0)
            return fail(TAMIS_INVALID, "--%s is given twice, and takes only one", name);
    return TAMIS_OK;
}

/* Puts the flag and its value before the message of a failure. */
static tamis_status name_flag(const invocation *call, const char *name, tamis_status status) {
    if (status == TAMIS_OK)
        return TAMIS_OK;
    return fail(TAMIS_INVALID, "--%s %s: %s", name, brief(tamis_text(flag_value(call, name))).text,
                tamis_last_error());
}

tamis_status flag_count(const invocation *call, const char *name, uint64_t min, uint64_t max,
                        uint64_t *value) {
    const char *text = flag_value(call, name);
    if (!text)
        return TAMIS_OK;
    tamis_status status = parse_size(trim_blanks(tamis_text(text)), value);
    if (status == TAMIS_OK && (*value < min || *value > max))
        status = fail(TAMIS_INVALID, "expected %" PRIu64 " to %" PRIu64, min, max);
    return name_flag(call, name, status);
}

tamis_status flag_real(const invocation *call, const char *name, double min, double max,
                       double *value) {
    const char *text = flag_value(call, name);
    if (!text)
        return TAMIS_OK;
    tamis_status status = parse_real(trim_blanks(tamis_text(text)), value);
    if (status == TAMIS_OK && (*value < min || *value > max))
        status = fail(TAMIS_INVALID, "expected %g to %g", min, max);
    return name_flag(call, name, status);
}

tamis_status flag_duration(const invocation *call, const char *name, uint64_t *millis) {
    const char *text = flag_value(call, name);
    return text ? name_flag(call, name, parse_duration(trim_blanks(tamis_text(text)), millis))
                : TAMIS_OK;
}

tamis_status flags_exclude(const invocation *call, const char *one, const char *other) {
    if (flag_value(call, one) && flag_value(call, other))
        return fail(TAMIS_INVALID, "--%s and --%s exclude each other", one, other);
    return TAMIS_OK;
}

tamis_status flag_spelling(const invocation *call, spelling *how) {
    *how = flag_value(call, "raw") || flag_value(call, "z") ? SPELL_RAW : SPELL_ESCAPED;
    if (flag_value(call, "hex"))
        *how = SPELL_HEX;
    return flags_exclude(call, "hex", "raw");
}

tamis_status key_from_text(const invocation *call, const char *text, tamis_buf *key) {
    spelling how;
    TRY(flag_spelling(call, &how));
    TRY(unspell(key, tamis_text(text), how));
    return check_key_size(buf_slice(key));
}
