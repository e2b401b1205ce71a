/* What the user says about how a file is to be read. */
#ifndef TAMIS_TOOLS_EXCHANGE_IMPORT_OPTIONS_H
#define TAMIS_TOOLS_EXCHANGE_IMPORT_OPTIONS_H

#include "tools/exchange/format.h"

typedef enum { HEADER_UNKNOWN, HEADER_PRESENT, HEADER_ABSENT } header_choice;

/* As a separator: any run of spaces and tabs, with no quoting. */
#define SEPARATOR_BLANKS '\n'

typedef enum {
    VALUES_PICKED, /* from a column or member */
    VALUES_WHOLE,  /* the whole row or object; the reader must keep records */
    VALUES_UNUSED, /* so their absence is no fault */
} value_choice;

enum { MAX_FURTHER_KEYS = 15 };

/* Zeroed, it works everything out from the text. */
typedef struct {
    const text_format *format;
    const char *key, *value; /* a column's name or number, a member's name or a JSON Pointer */
    const char *further_keys[MAX_FURTHER_KEYS]; /* the other parts of a key that has several */
    size_t further_key_count;
    value_choice values;
    char separator;
    const char *comment; /* what starts one, or NULL */
    header_choice header;
    spelling how;
    bool spreadsheet; /* takes the guards off cells */
    bool skip_bad;
    bool assumes_keys; /* neither a file's name nor its content chooses another format */

    /* Unless it is NULL, it is called after each title or header is read. */
    tamis_status (*on_heading)(void *heading_context);
    void *heading_context;

    /* Unless it is NULL, it is called with the sink's context for each keyspace's options. */
    tamis_status (*on_options)(void *context, tamis_slice keyspace, tamis_slice options);
} import_options;

/* Whether the options pick columns, so that lines are rows of a table. */
static inline bool picks_columns(const import_options *options) {
    return options->key || options->value || options->separator ||
           options->header == HEADER_PRESENT;
}

#endif
