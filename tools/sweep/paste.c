#include "tools/sweep/paste.h"

#include <ctype.h>

static bool is_plain(uint8_t byte) {
    return byte < 0x80 && (isalnum(byte) || strchr("_-+=:,./@%", byte));
}

/* What a terminal should not be sent goes in the shell's $'\xHH' quotes. */
static tamis_status append_word(tamis_buf *line, tamis_slice word) {
    const uint8_t *bytes = word.data;
    size_t plain = 0;
    while (plain < word.size && is_plain(bytes[plain]))
        plain++;
    if (plain > 0 && plain == word.size)
        return buf_printf(line, "%.*s", (int)word.size, (const char *)bytes);
    SCOPED_BUF spelled = {0};
    TRY(spell(&spelled, word, SPELL_ESCAPED));
    bool is_text = spelled.size == word.size;
    TRY(buf_printf(line, is_text ? "'" : "$'"));
    for (size_t i = 0; i < word.size; i++) {
        if (is_text && bytes[i] == '\'')
            TRY(buf_printf(line, "'\\''"));
        else
            TRY(buf_printf(line, is_text || is_plain(bytes[i]) ? "%c" : "\\x%02x", bytes[i]));
    }
    return buf_printf(line, "'");
}

/* --keyspace reads escapes, and a folder must not look like a flag. */
static tamis_status append_store(tamis_buf *line, const char *dir, const char *keyspace) {
    TRY(buf_printf(line, " %s", dir[0] == '-' ? "./" : ""));
    TRY(append_word(line, tamis_text(dir)));
    if (!keyspace)
        return TAMIS_OK;
    SCOPED_BUF name = {0};
    TRY(spell(&name, tamis_text(keyspace), SPELL_ESCAPED));
    TRY(buf_printf(line, " --keyspace "));
    return append_word(line, buf_slice(&name));
}

tamis_status paste_command(const sweep_plan *plan, const char *options, bool rewrites,
                           bool is_shared, tamis_buf *line) {
    if (!plan->dir)
        return TAMIS_OK;
    /* Without the flag, `compact` would merge every keyspace. */
    const char *keyspace = !plan->keyspace && is_shared ? "" : plan->keyspace;
    TRY(buf_printf(line, "tamis configure"));
    TRY(append_store(line, plan->dir, keyspace));
    while (*options) {
        size_t length = strcspn(options, ",");
        TRY(buf_printf(line, " -o "));
        TRY(append_word(line, slice_of(options, length)));
        options += length + strspn(options + length, ", ");
    }
    if (!rewrites)
        return TAMIS_OK;
    TRY(buf_printf(line, " && tamis compact"));
    return append_store(line, plan->dir, keyspace);
}
