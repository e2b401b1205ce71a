/* Options as text: "name=value, name=value", read into a struct and written back from it.
 *
 * A table has one row for each option. The parser, the help and the check of the docs all follow
 * from the rows.
 */
#ifndef TAMIS_BASE_OPTION_TABLE_H
#define TAMIS_BASE_OPTION_TABLE_H

#include "base/words.h"

/* Each type's field, and what it accepts. */
typedef enum {
    OPTION_BOOL,  /* bool: true, false, yes, no, on, off, 1, 0 */
    OPTION_COUNT, /* uint64_t: what parse_size takes */
    OPTION_SIZE,  /* uint64_t: the same, but written back with a unit */
    OPTION_REAL,  /* double: what parse_real takes */
    OPTION_WORD,  /* an enum: the index of one of `words` */
    OPTION_CUSTOM /* whatever `parse` and `format` agree on */
} option_type;

/* A COUNT, SIZE or REAL also accepts `words`. The word at index i is stored as OPTION_NAMED(i),
 * or in a REAL as -1 - i, so a row with words needs a `max` below that. */
#define OPTION_NAMED(index) (UINT64_MAX - (uint64_t)(index))

typedef struct option_row {
    const char *name;
    option_type type;
    unsigned flags; /* the table defines them; `options_format` selects by them */
    size_t offset;  /* of the field */
    size_t size;    /* of the field; needed only where fields are copied or compared by row */
    double min, max;
    const char *const *words; /* ends with NULL */
    const char *initial;      /* the default, as text */
    const char *help;
    /* A failure's message gives the cause only: the caller adds the name and the value. */
    tamis_status (*parse)(tamis_slice text, void *field);
    tamis_status (*format)(const void *field, tamis_buf *text);
} option_row;

typedef struct {
    const option_row *rows;
    size_t count; /* at most 64 */
} option_table;

void options_set_defaults(const option_table *table, void *values);

/* Applies `text`, which may be NULL. Commas, semicolons and line ends part the options, and the
 * last of a name wins. If `given` is not NULL, its bit i tells whether row i was named. After a
 * failure `values` may be changed in part. */
tamis_status options_parse(const option_table *table, const char *text, void *values,
                           uint64_t *given);

/* Whether `given`, from options_parse, includes the option of this name. */
bool options_named(const option_table *table, uint64_t given, const char *name);

/* Appends the value of one row, in a form that parses back to the same. */
tamis_status option_format_value(const option_row *row, const void *values, tamis_buf *text);

/* Appends the rows that have all of `flags` and none of `left_out`, as a list that options_parse
 * takes. */
tamis_status options_format(const option_table *table, const void *values, unsigned flags,
                            unsigned left_out, tamis_buf *text);

/* Appends what a row accepts, such as "leveled or tiered" or "0 to 64". Nothing for a CUSTOM. */
tamis_status option_describe(const option_row *row, tamis_buf *text);

#endif
