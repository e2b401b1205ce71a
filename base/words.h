/* Words and numbers as people write them. Words ignore letter case, numbers do not depend on the
 * locale, and a failure's message gives the cause only: the caller says what was being read. */
#ifndef TAMIS_BASE_WORDS_H
#define TAMIS_BASE_WORDS_H

#include "base/buffer.h"

enum { QUOTE_MAX = 60 };

/* The width for "%.*s", so that a message stays short whatever it quotes. */
static inline int quote_width(tamis_slice text) {
    return (int)min_u64(text.size, QUOTE_MAX);
}

tamis_slice trim_blanks(tamis_slice text);
bool word_equal(tamis_slice text, const char *word);

/* The edits that turn `text` into `word`: for "did you mean". */
size_t word_distance(tamis_slice text, const char *word);

/* `words` ends with NULL. Only find_word takes NULL for an empty list. */
bool find_word(tamis_slice text, const char *const *words, unsigned *index);
tamis_status parse_word(tamis_slice text, const char *const *words, unsigned *index);
/* Appends them as "a, b or c". */
tamis_status list_words(const char *const *words, tamis_buf *text);

/* A whole number, or any that ends in K, M, G or T (powers of 1024), as 4096, 64MiB or 1.5G. */
tamis_status parse_size(tamis_slice text, uint64_t *bytes);
/* As 9.5, 1e-3 or 0.1%, and never negative. */
tamis_status parse_real(tamis_slice text, double *value);

/* Numbers with the units ms, s, m, h, d or w, as 90s, 1.5h or 1h30m. */
tamis_status parse_duration(tamis_slice text, uint64_t *millis);

/* These append what the three above take. A size gets the largest unit that divides it. */
tamis_status format_whole(uint64_t value, bool is_size, tamis_buf *text);
tamis_status format_real(double value, tamis_buf *text);
tamis_status format_duration(uint64_t millis, tamis_buf *text);

#endif
