/* Reading entries out of text. It knows nothing of stores, so it can be run on any stream. */
#ifndef TAMIS_TOOLS_EXCHANGE_IMPORTER_H
#define TAMIS_TOOLS_EXCHANGE_IMPORTER_H

#include "tools/exchange/format.h"
#include "tools/text/reader.h"

typedef enum { HEADER_UNKNOWN, HEADER_PRESENT, HEADER_ABSENT } header_choice;

/* Zeroed, it works everything out from the text. */
typedef struct {
    const text_format *format;
    const char *key, *value; /* a column's name or number, or a member's name */
    char separator;
    header_choice header;
    spelling how;
    bool spreadsheet; /* takes the guards off cells */
    bool skip_bad;
} import_options;

/* What an entry may have beside its key and value. */
typedef struct {
    tamis_slice keyspace; /* `data` is NULL if it names none */
    uint64_t unix_ms;     /* or TAMIS_BY_TTL */
} entry_attributes;

/* The slices are within the store's limits, and valid during the call only. */
typedef tamis_status (*entry_sink)(void *context, tamis_slice key, tamis_slice value,
                                   const entry_attributes *attributes);

typedef struct {
    const text_format *format;
    uint64_t entries, skipped;
} import_result;

/* Gives `sink` each entry of `text`, in order. */
tamis_status import_text(text_reader *text, const import_options *options, entry_sink sink,
                         void *context, import_result *result);

/* ---- For the formats ---- */

enum { MAX_DOUBTS = 16 };

#define HEADER_DOUBT "this is imported as an entry; if it names the columns, give --header"
#define EMPTY_KEY_DOUBT "the key is empty, and is imported so"

struct importer {
    text_reader *text;
    const import_options *options;
    entry_sink sink;
    void *context;
    import_result result;
    uint64_t line; /* where the entry that is being read starts */
    tamis_buf key, value;
    entry_attributes attributes;    /* of that entry */
    const char *doubts[MAX_DOUBTS]; /* those printed so far */
};

/* The next line that is not blank, or TAMIS_NOT_FOUND. */
tamis_status importer_next_line(importer *in, tamis_slice *line);

/* Calls `read_line` for each line that is not blank. */
tamis_status importer_each_line(importer *in,
                                tamis_status (*read_line)(importer *in, void *state,
                                                          tamis_slice line),
                                void *state);

/* Passes on an entry, given as its key and value are spelled. */
tamis_status importer_add(importer *in, tamis_slice key, spelling key_how, tamis_slice value,
                          spelling value_how);

/* Takes the outcome of parsing an entry. TAMIS_INVALID gets the line's number, or with skip_bad is
 * counted and becomes TAMIS_OK. */
tamis_status importer_reject(importer *in, tamis_status status);

/* For what is read one way and may have been meant another. Each message is printed once,
 * and must outlive the import. */
void importer_doubt(importer *in, const char *message);

/* Whether the options pick columns, so that lines are rows of a table. */
bool picks_columns(const import_options *options);

#endif
