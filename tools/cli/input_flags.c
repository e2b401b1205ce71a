#include "tools/cli/input_flags.h"

#include "base/words.h"

static tamis_status read_separator(const char *text, char *separator) {
    bool is_tab = strcmp(text, "\\t") == 0 || word_equal(tamis_text(text), "tab");
    bool is_space = word_equal(tamis_text(text), "space");
    if (!is_tab && !is_space && (strlen(text) != 1 || strchr("\"\r\n", text[0])))
        return fail(TAMIS_INVALID,
                    "--separator %s: expected one character such as ; or |, or tab or space", text);
    *separator = (char)(is_tab ? '\t' : is_space ? SEPARATOR_BLANKS : text[0]);
    return TAMIS_OK;
}

tamis_status flag_input(const invocation *call, const char *key_flag, const char *path,
                        text_input *input) {
    *input = (text_input){.path = path,
                          .text.encoding = flag_value(call, "encoding"),
                          .keyspace = flag_value(call, "keyspace")};
    import_options *options = &input->import;
    options->skip_bad = flag_value(call, "skip-bad") != NULL;

    TRY(flag_once(call, key_flag, &options->key));
    TRY(flag_once(call, "comment", &options->comment));
    if (options->comment && text_is_blank(tamis_text(options->comment)))
        return fail(TAMIS_INVALID, "--comment needs a mark, such as '#'");
    const char *format = flag_value(call, "format"), *separator = flag_value(call, "separator");
    if (format)
        TRY(format_named(format, &options->format));
    if (separator)
        TRY(read_separator(separator, &options->separator));
    TRY(flags_exclude(call, "header", "no-header"));
    if (flag_value(call, "header"))
        options->header = HEADER_PRESENT;
    if (flag_value(call, "no-header"))
        options->header = HEADER_ABSENT;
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
            return fail(TAMIS_INVALID, "--%s is for a list, which --%s names", rows[i].name,
                        list_flag);
    return TAMIS_OK;
}
