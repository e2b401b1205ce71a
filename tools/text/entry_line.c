#include "tools/text/entry_line.h"

#include "tools/text/human.h"

static tamis_status check_first_field(const void *separator, tamis_slice start) {
    size_t reach = min_u64(start.size, MAX_SPELLED_KEY + strlen(separator));
    return memmem(start.data, reach, separator, strlen(separator)) ? TAMIS_OK : refuse_long_key();
}

void limit_to_entries(text_reader *text, const char *separator) {
    text_limit_line(text, MAX_SPELLED_KEY + strlen(separator) + ESCAPE_SIZE * TAMIS_MAX_VALUE_SIZE,
                    check_first_field, separator);
}

tamis_status refuse_long_key(void) {
    return fail(TAMIS_INVALID, "the key is longer than %s", human_size(TAMIS_MAX_KEY_SIZE).text);
}

tamis_status check_key_size(tamis_slice key) {
    if (key.size <= TAMIS_MAX_KEY_SIZE)
        return TAMIS_OK;
    return fail(TAMIS_INVALID, "the key is longer than %s (it has %zu bytes)",
                human_size(TAMIS_MAX_KEY_SIZE).text, key.size);
}

static bool is_all_spaces(tamis_slice bytes) {
    size_t at = 0;
    while (at < bytes.size && slice_bytes(bytes)[at] == ' ')
        at++;
    return at == bytes.size;
}

tamis_status spell_line_key(tamis_buf *text, tamis_slice key, tamis_slice value, spelling how) {
    if (how == SPELL_HEX && key.size == 0 && value.size == 0)
        return buf_printf(text, "0x");
    if (how != SPELL_ESCAPED || !is_all_spaces(key) || !is_all_spaces(value))
        return spell(text, key, how);
    if (key.size == 0)
        return buf_printf(text, ESCAPED_NOTHING);
    return buf_printf(text, "\\x20%*s", (int)key.size - 1, "");
}
