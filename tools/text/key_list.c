#include "tools/text/key_list.h"

#include <inttypes.h>

#include "tools/text/human.h"
#include "tools/text/progress.h"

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

static tamis_status read_key(text_reader *text, spelling how, tamis_buf *key, bool *has_warned) {
    tamis_slice line;
    do
        TRY(text_read_line(text, &line));
    while (text_is_blank(line));
    const uint8_t *tab = memchr(line.data, '\t', line.size);
    if (tab)
        line.size = (size_t)(tab - slice_bytes(line));
    if (!*has_warned && has_outer_blank(line)) {
        print_warning("%s, line %" PRIu64 ": " OUTER_BLANK_WARNING, text_name(text),
                      text_line_number(text));
        *has_warned = true;
    }
    tamis_status status = unspell(key, line, how);
    if (status == TAMIS_OK)
        status = check_key_size(buf_slice(key));
    return status == TAMIS_OK ? status : text_blame(text, text_line_number(text), status);
}

tamis_status key_list_read(const char *path, const char *encoding, spelling how, key_visitor visit,
                           void *context) {
    text_reader *text;
    TRY(text_open(path, (text_options){.encoding = encoding}, &text));
    limit_to_entries(text, "\t");
    tamis_buf key = {0};
    bool has_warned = false;
    tamis_status status, visited = TAMIS_OK;
    while (visited == TAMIS_OK && (status = read_key(text, how, &key, &has_warned)) == TAMIS_OK)
        visited = visit(context, buf_slice(&key));
    tamis_buf_free(&key);
    text_close(text);
    return status == TAMIS_OK || status == TAMIS_NOT_FOUND ? visited : status;
}
