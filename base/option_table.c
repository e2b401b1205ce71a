#include "base/option_table.h"

#include <assert.h>

static tamis_status format_limit(const option_row *row, double limit, tamis_buf *text) {
    if (row->type == OPTION_REAL)
        return format_real(limit, text);
    return format_whole(limit < 0x1p64 ? (uint64_t)limit : UINT64_MAX, row->type == OPTION_SIZE,
                        text);
}

tamis_status option_describe(const option_row *row, tamis_buf *text) {
    if (row->type == OPTION_CUSTOM)
        return buf_printf(text, "%s", "");
    if (row->type == OPTION_BOOL)
        return buf_printf(text, "true or false");
    if (row->type == OPTION_WORD)
        return list_words(row->words, text);
    TRY(format_limit(row, row->min, text));
    TRY(buf_printf(text, " to "));
    TRY(format_limit(row, row->max, text));
    if (!row->words)
        return TAMIS_OK;
    TRY(buf_printf(text, row->words[1] ? ", " : " or "));
    return list_words(row->words, text);
}

static tamis_status parse_ranged(const option_row *row, tamis_slice text, void *field) {
    bool is_real = row->type == OPTION_REAL;
    double real = 0;
    uint64_t whole = 0;
    unsigned word = 0;
    tamis_status status = TAMIS_OK;
    if (find_word(text, row->words, &word)) {
        real = -1.0 - word;
        whole = OPTION_NAMED(word);
    } else {
        status = is_real ? parse_real(text, &real) : parse_size(text, &whole);
        double number = is_real ? real : (double)whole;
        if (status == TAMIS_OK && (number < row->min || number > row->max))
            status = fail(TAMIS_INVALID, "out of range");
    }
    if (status == TAMIS_OK) {
        memcpy(field, is_real ? (void *)&real : (void *)&whole, sizeof whole);
        return TAMIS_OK;
    }
    tamis_buf accepted = {0};
    if (option_describe(row, &accepted) == TAMIS_OK)
        error_set("%s; expected %s", tamis_last_error(), (const char *)accepted.data);
    else
        status = TAMIS_NO_MEMORY;
    tamis_buf_free(&accepted);
    return status;
}

static tamis_status parse_value(const option_row *row, tamis_slice text, void *values) {
    static const char *const truths[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    void *field = (char *)values + row->offset;
    unsigned index = 0;
    switch (row->type) {
    case OPTION_BOOL:
        if (!find_word(text, truths, &index))
            return fail(TAMIS_INVALID, "expected true or false");
        *(bool *)field = index % 2;
        return TAMIS_OK;
    case OPTION_WORD:
        TRY(parse_word(text, row->words, &index));
        memcpy(field, &index, sizeof index);
        return TAMIS_OK;
    case OPTION_CUSTOM:
        return row->parse(text, field);
    default:
        return parse_ranged(row, text, field);
    }
}

void options_set_defaults(const option_table *table, void *values) {
    for (const option_row *row = table->rows; row < table->rows + table->count; row++) {
        tamis_status status = parse_value(row, tamis_text(row->initial), values);
        assert(status == TAMIS_OK);
        (void)status;
    }
}

static const option_row *nearest_row(const option_table *table, tamis_slice name) {
    const option_row *nearest = table->rows;
    for (const option_row *row = table->rows; row < table->rows + table->count; row++)
        if (word_equal(name, row->name))
            return row;
    for (const option_row *row = table->rows; row < table->rows + table->count; row++)
        if (word_distance(name, row->name) < word_distance(name, nearest->name))
            nearest = row;
    return nearest;
}

static tamis_status parse_item(const option_table *table, tamis_slice item, void *values,
                               uint64_t *given) {
    const uint8_t *equals = memchr(item.data, '=', item.size);
    size_t name_size = equals ? (size_t)(equals - slice_bytes(item)) : item.size;
    tamis_slice name = trim_blanks(slice_of(item.data, name_size));
    const option_row *row = nearest_row(table, name);
    if (!equals)
        return fail(TAMIS_INVALID, "option \"%.*s\" has no value: write NAME=VALUE, as in %s=%s",
                    quote_width(item), (const char *)item.data, row->name, row->initial);
    if (!word_equal(name, row->name))
        return fail(TAMIS_INVALID, "unknown option \"%.*s\" (did you mean %s?)", quote_width(name),
                    (const char *)name.data, row->name);
    tamis_slice value = trim_blanks(slice_of(equals + 1, item.size - name_size - 1));
    tamis_status status = parse_value(row, value, values);
    if (status != TAMIS_OK)
        return fail(status, "option %s=%.*s: %s", row->name, quote_width(value),
                    (const char *)value.data, tamis_last_error());
    *given |= (uint64_t)1 << (row - table->rows);
    return TAMIS_OK;
}

tamis_status options_parse(const option_table *table, const char *text, void *values,
                           uint64_t *given) {
    uint64_t named = 0;
    while (text && *text) {
        size_t length = strcspn(text, ",;\n");
        tamis_slice item = trim_blanks(slice_of(text, length));
        if (item.size > 0)
            TRY(parse_item(table, item, values, &named));
        text += length + (text[length] != '\0');
    }
    if (given)
        *given = named;
    return TAMIS_OK;
}

bool options_named(const option_table *table, uint64_t given, const char *name) {
    for (size_t i = 0; i < table->count; i++)
        if (strcmp(table->rows[i].name, name) == 0)
            return given >> i & 1;
    return false;
}

tamis_status option_format_value(const option_row *row, const void *values, tamis_buf *text) {
    const void *field = (const char *)values + row->offset;
    if (row->type == OPTION_CUSTOM)
        return row->format(field, text);
    if (row->type == OPTION_BOOL)
        return buf_printf(text, *(const bool *)field ? "true" : "false");
    if (row->type == OPTION_WORD)
        return buf_printf(text, "%s", row->words[load_u32(field)]);
    if (row->type == OPTION_REAL) {
        double real = *(const double *)field;
        return real < 0 ? buf_printf(text, "%s", row->words[(size_t)(-1 - real)])
                        : format_real(real, text);
    }
    uint64_t whole = load_u64(field);
    for (size_t i = 0; row->words && row->words[i]; i++)
        if (whole == OPTION_NAMED(i))
            return buf_printf(text, "%s", row->words[i]);
    return format_whole(whole, row->type == OPTION_SIZE, text);
}

tamis_status options_format(const option_table *table, const void *values, unsigned flags,
                            unsigned left_out, tamis_buf *text) {
    const char *separator = "";
    for (const option_row *row = table->rows; row < table->rows + table->count; row++) {
        if ((row->flags & (flags | left_out)) != flags)
            continue;
        TRY(buf_printf(text, "%s%s=", separator, row->name));
        TRY(option_format_value(row, values, text));
        separator = ", ";
    }
    return TAMIS_OK;
}
