#include "base/option_table.h"

#include <assert.h>
#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>

enum { QUOTE_MAX = 60, NUMBER_MAX = 64, WORD_MAX = 40 };

static const char UNITS[] = "KMGT";

/* The width for "%.*s", so that a message stays short whatever it quotes. */
static int quoted(tamis_slice text) {
    return (int)min_u64(text.size, QUOTE_MAX);
}

static uint8_t lower(uint8_t byte) {
    return byte >= 'A' && byte <= 'Z' ? (uint8_t)(byte + 'a' - 'A') : byte;
}

static bool is_blank(uint8_t byte) {
    return byte == ' ' || byte == '\t' || byte == '\r';
}

tamis_slice trim_blanks(tamis_slice text) {
    while (text.size > 0 && is_blank(slice_bytes(text)[0]))
        text = slice_of(slice_bytes(text) + 1, text.size - 1);
    while (text.size > 0 && is_blank(slice_bytes(text)[text.size - 1]))
        text.size--;
    return text;
}

bool word_equal(tamis_slice text, const char *word) {
    if (text.size != strlen(word))
        return false;
    for (size_t i = 0; i < text.size; i++)
        if (lower(slice_bytes(text)[i]) != lower((uint8_t)word[i]))
            return false;
    return true;
}

size_t word_distance(tamis_slice text, const char *word) {
    size_t length = min_u64(strlen(word), WORD_MAX), row[WORD_MAX + 1];
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; i < min_u64(text.size, QUOTE_MAX); i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t change = diagonal + (lower(slice_bytes(text)[i]) != lower((uint8_t)word[j - 1]));
            diagonal = row[j];
            row[j] = min_u64(change, min_u64(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

static bool find_word(tamis_slice text, const char *const *words, unsigned *index) {
    for (unsigned i = 0; words && words[i]; i++) {
        if (word_equal(text, words[i])) {
            *index = i;
            return true;
        }
    }
    return false;
}

static tamis_status list_words(const char *const *words, tamis_buf *text) {
    for (size_t i = 0; words[i]; i++) {
        const char *joint = words[i + 1] ? ", " : " or ";
        TRY(buf_printf(text, "%s%s", i == 0 ? "" : joint, words[i]));
    }
    return TAMIS_OK;
}

tamis_status parse_word(tamis_slice text, const char *const *words, unsigned *index) {
    if (find_word(text, words, index))
        return TAMIS_OK;
    const char *nearest = words[0];
    for (size_t i = 1; words[i]; i++)
        if (word_distance(text, words[i]) < word_distance(text, nearest))
            nearest = words[i];
    tamis_buf choices = {0};
    tamis_status status = list_words(words, &choices);
    if (status == TAMIS_OK && word_distance(text, nearest) <= strlen(nearest) / 2)
        status = buf_printf(&choices, " (did you mean %s?)", nearest);
    if (status == TAMIS_OK)
        status = fail(TAMIS_INVALID, "expected %s", (const char *)choices.data);
    tamis_buf_free(&choices);
    return status;
}

/* Reads a leading decimal number, and leaves what follows it in *unit. */
static tamis_status parse_number(tamis_slice text, long double *value, tamis_slice *unit) {
    char digits[NUMBER_MAX + 1] = {0};
    slice_copy(digits, slice_of(text.data, min_u64(text.size, NUMBER_MAX)));
    digits[strspn(digits, "0123456789.eE+-")] = '\0';
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return fail_no_memory();
    char *end = NULL;
    *value = strtold_l(digits, &end, plain);
    freelocale(plain);
    size_t used = (size_t)(end - digits);
    if (used == 0 || !isfinite((double)*value))
        return fail(TAMIS_INVALID, "not a number");
    if (*value < 0)
        return fail(TAMIS_INVALID, "it cannot be negative");
    *value = fabsl(*value);
    *unit = trim_blanks(slice_of(slice_bytes(text) + used, text.size - used));
    return TAMIS_OK;
}

tamis_status parse_real(tamis_slice text, double *value) {
    long double number;
    tamis_slice unit;
    TRY(parse_number(text, &number, &unit));
    if (unit.size > 0 && !word_equal(unit, "%"))
        return fail(TAMIS_INVALID, "not a number");
    *value = (double)(unit.size > 0 ? number / 100 : number);
    return TAMIS_OK;
}

tamis_status parse_size(tamis_slice text, uint64_t *bytes) {
    static const char *const endings[] = {"", "b", "i", "ib", NULL};
    long double number;
    tamis_slice unit;
    TRY(parse_number(text, &number, &unit));
    unsigned power = 0, ending = 0;
    for (unsigned i = 0; unit.size > 0 && UNITS[i]; i++)
        if (lower(slice_bytes(unit)[0]) == lower((uint8_t)UNITS[i]))
            power = i + 1;
    tamis_slice rest = power ? slice_of(slice_bytes(unit) + 1, unit.size - 1) : unit;
    if (!find_word(rest, endings, &ending) || (power == 0 && ending > 1))
        return fail(TAMIS_INVALID, "unknown unit \"%.*s\" (use K, M, G or T)", quoted(unit),
                    (const char *)unit.data);
    if (power == 0 && number != floorl(number))
        return fail(TAMIS_INVALID, "not a whole number");
    number = ldexpl(number, 10 * (int)power);
    if (number >= 0x1p64L - 64)
        return fail(TAMIS_INVALID, "too large");
    *bytes = (uint64_t)number;
    return TAMIS_OK;
}

static tamis_status format_whole(uint64_t value, bool is_size, tamis_buf *text) {
    unsigned power = 0;
    for (; is_size && value > 0 && value % 1024 == 0 && UNITS[power]; power++)
        value /= 1024;
    if (power == 0)
        return buf_printf(text, "%" PRIu64, value);
    return buf_printf(text, "%" PRIu64 "%ciB", value, UNITS[power - 1]);
}

static tamis_status format_real(double value, tamis_buf *text) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return fail_no_memory();
    locale_t users = uselocale(plain);
    tamis_status status = buf_printf(text, "%.15g", value);
    uselocale(users);
    freelocale(plain);
    return status;
}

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
                    quoted(item), (const char *)item.data, row->name, row->initial);
    if (!word_equal(name, row->name))
        return fail(TAMIS_INVALID, "unknown option \"%.*s\" (did you mean %s?)", quoted(name),
                    (const char *)name.data, row->name);
    tamis_slice value = trim_blanks(slice_of(equals + 1, item.size - name_size - 1));
    tamis_status status = parse_value(row, value, values);
    if (status != TAMIS_OK)
        return fail(status, "option %s=%.*s: %s", row->name, quoted(value),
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
                            tamis_buf *text) {
    const char *separator = "";
    for (const option_row *row = table->rows; row < table->rows + table->count; row++) {
        if ((row->flags & flags) != flags)
            continue;
        TRY(buf_printf(text, "%s%s=", separator, row->name));
        TRY(option_format_value(row, values, text));
        separator = ", ";
    }
    return TAMIS_OK;
}
