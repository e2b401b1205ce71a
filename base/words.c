#include "base/words.h"

#include <ctype.h>
#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>

enum { NUMBER_MAX = 64, WORD_MAX = 40 };

static const char UNITS[] = "KMGT";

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

bool find_word(tamis_slice text, const char *const *words, unsigned *index) {
    for (unsigned i = 0; words && words[i]; i++) {
        if (word_equal(text, words[i])) {
            *index = i;
            return true;
        }
    }
    return false;
}

tamis_status list_words(const char *const *words, tamis_buf *text) {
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
        return fail(TAMIS_INVALID, "unknown unit \"%.*s\" (use K, M, G or T)", quote_width(unit),
                    (const char *)unit.data);
    if (power == 0 && number != floorl(number))
        return fail(TAMIS_INVALID, "not a whole number");
    number = ldexpl(number, 10 * (int)power);
    if (number >= 0x1p64L)
        return fail(TAMIS_INVALID, "too large");
    *bytes = (uint64_t)number;
    return TAMIS_OK;
}

tamis_status format_whole(uint64_t value, bool is_size, tamis_buf *text) {
    unsigned power = 0;
    for (; is_size && value > 0 && value % 1024 == 0 && UNITS[power]; power++)
        value /= 1024;
    if (power == 0)
        return buf_printf(text, "%" PRIu64, value);
    return buf_printf(text, "%" PRIu64 "%ciB", value, UNITS[power - 1]);
}

tamis_status format_real(double value, tamis_buf *text) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return fail_no_memory();
    locale_t users = uselocale(plain);
    tamis_status status = buf_printf(text, "%.15g", value);
    uselocale(users);
    freelocale(plain);
    return status;
}

static const char *const time_units[] = {"ms", "s", "m", "h", "d", "w", NULL};
static const uint64_t unit_millis[] = {1, 1000, 60000, 3600000, 86400000, 604800000};

tamis_status parse_duration(tamis_slice text, uint64_t *millis) {
    double total = 0;
    bool follows_hours = false;
    do {
        const uint8_t *bytes = text.data;
        size_t digits = 0, end;
        while (digits < text.size && !isalpha(bytes[digits]))
            digits++;
        for (end = digits; end < text.size && isalpha(bytes[end]);)
            end++;
        double number;
        unsigned unit;
        if (parse_real(trim_blanks(slice_of(bytes, digits)), &number) != TAMIS_OK ||
            memchr(bytes, '%', digits) ||
            !find_word(slice_of(bytes + digits, end - digits), time_units, &unit))
            return fail(TAMIS_INVALID,
                        "expected a time with a unit (ms, s, m, h, d or w), as in 90s or 30d");
        if (end == digits + 1 && bytes[digits] == 'M' && !follows_hours)
            return fail(TAMIS_INVALID,
                        "M could be minutes or months; write m for minutes, or count in days");
        follows_hours = time_units[unit][0] == 'h';
        total += number * (double)unit_millis[unit];
        text = slice_after(text, end);
    } while (text.size > 0);
    if (total < 1 || total > 0x1p45)
        return fail(TAMIS_INVALID, "expected a time from 1ms to a thousand years");
    *millis = (uint64_t)(total + 0.5);
    return TAMIS_OK;
}

tamis_status format_duration(uint64_t millis, tamis_buf *text) {
    size_t unit = COUNT_OF(unit_millis) - 2; /* people count in days rather than weeks */
    while (millis % unit_millis[unit] != 0)
        unit--;
    return buf_printf(text, "%" PRIu64 "%s", millis / unit_millis[unit], time_units[unit]);
}
