#include "tools/cli/input_flags.h"

#include "base/words.h"
#include "tools/cli/help.h"

static tamis_status read_separator(const char *text, char *separator) {
    bool is_tab = strcmp(text, "\\t") == 0 || word_equal(tamis_text(text), "tab");
    bool is_space = word_equal(tamis_text(text), "space");
    if (!is_tab && !is_space && (strlen(text) != 1 || strchr("\"\r\n", text[0])))
        return fail(TAMIS_INVALID,
                    "--separator %s: expected one character such as ; or |, or tab or space", text);
    *separator = (char)(is_tab ? '\t' : is_space ? SEPARATOR_BLANKS : text[0]);
    return TAMIS_OK;
}

/* A column that is named again right after itself counts once. */
static tamis_status read_key_columns(const invocation *call, const char *name,
                                     import_options *options) {
    const char *last = NULL;
    for (const flag_use *use = call->flags; use < call->flags + call->flag_count; use++) {
        if (strcmp(use->name, name) != 0 || (last && strcmp(use->value, last) == 0))
            continue;
        if (options->further_key_count == MAX_FURTHER_KEYS)
            return fail(TAMIS_INVALID, "a key has at most %d columns", MAX_FURTHER_KEYS + 1);
        if (last)
            options->further_keys[options->further_key_count++] = use->value;
        else
            options->key = use->value;
        last = use->value;
    }
    return TAMIS_OK;
}

tamis_status flag_input(const invocation *call, const char *key_flag, const char *path,
                        text_input *input) {
    *input = (text_input){.path = path,
                          .text.encoding = flag_value(call, "encoding"),
                          .text.ends_in_nul = flag_value(call, "z") != NULL,
                          .keyspace = flag_value(call, "keyspace")};
    import_options *options = &input->import;
    options->skip_bad = flag_value(call, "skip-bad") != NULL;

    TRY(read_key_columns(call, key_flag, options));
    TRY(flag_once(call, "comment", &options->comment));
    if (options->comment && text_is_blank(tamis_text(options->comment)))
        return fail(TAMIS_INVALID, "--comment needs a mark, such as '#'");
    const char *format = flag_value(call, "format"), *separator = flag_value(call, "separator");
    if (format)
        TRY(format_named(format, false, &options->format));
    input->text.refuses_pages =
        options->format == &hosts_format || options->format == &adblock_format;
    if (separator)
        TRY(read_separator(separator, &options->separator));
    TRY(flags_exclude(call, "header", "no-header"));
    if (flag_value(call, "header"))
        options->header = HEADER_PRESENT;
    if (flag_value(call, "no-header"))
        options->header = HEADER_ABSENT;
    if (input->text.ends_in_nul) {
        if (input->text.encoding && !word_equal(tamis_text(input->text.encoding), "bytes"))
            return fail(TAMIS_INVALID, "-z reads bytes, so it takes no --encoding");
        input->text.encoding = "bytes";
    }
    return flag_spelling(call, &options->how);
}

tamis_status flag_list_input(const invocation *call, const char *key_flag, const char *path,
                             text_input *input) {
    TRY(flag_input(call, key_flag, path, input));
    input->import.assumes_keys = true;
    return TAMIS_OK;
}

tamis_status refuse_input_flags(const invocation *call, const char *list_flag) {
    static const flag rows[] = {INPUT_FLAGS("key")};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (flag_value(call, rows[i].name))
            return fail(TAMIS_INVALID, "%s%s is for a list, which --%s names", dashes_of(&rows[i]),
                        rows[i].name, list_flag);
    return TAMIS_OK;
}
