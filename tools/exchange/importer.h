/* Reading entries out of text. It knows nothing of stores, so it can be run on any stream. */
#ifndef TAMIS_TOOLS_EXCHANGE_IMPORTER_H
#define TAMIS_TOOLS_EXCHANGE_IMPORTER_H

#include "tools/exchange/import_options.h"
#include "tools/text/reader.h"

/* What an entry may have beside its key and value. */
typedef struct {
    tamis_slice keyspace; /* `data` is NULL if it names none */
    uint64_t unix_ms;     /* or TAMIS_BY_TTL */
    uint64_t hash_seed;   /* unless it is 0, the key is a hash that was made with this seed */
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

enum { MAX_DOUBTS = 32 };

#define HEADER_DOUBT "this is read as an entry; if it names the columns, give --header"
#define COMMENT_DOUBT "if this is a comment, give --comment with its mark, as in --comment '#'"
#define MARK_DOUBT "the comment mark follows no blank here, so it is kept in the key"
#define EMPTY_KEY_DOUBT "the key is empty, and is read so"

typedef struct {
    tamis_slice text;
    spelling how;
} key_part;

struct importer {
    text_reader *text;
    const import_options *options;
    entry_sink sink;
    void *context;
    import_result result;
    tamis_buf sample;     /* without its comments */
    bool has_plain_lines; /* some in the sample do not start with # */
    uint64_t line;        /* where the entry that is being read starts */
    tamis_buf key, value, joined_key;
    entry_attributes attributes;             /* of that entry */
    key_part further_keys[MAX_FURTHER_KEYS]; /* likewise, one for each that the options pick */
    bool is_settled_early;                   /* the first few lines decided how the text is read */
    bool has_noted_left_out, has_named_lookalike;
    const char *doubts[MAX_DOUBTS]; /* those printed so far */
};

/* Records that end in NUL, such as the names of files, are keys as they stand, tabs and all. */
static inline bool takes_whole_records(const importer *in) {
    return in->result.format == &keys_format && text_ends_in_nul(in->text);
}

/* The next line that is not blank, without its comment, or TAMIS_NOT_FOUND. */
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

/* Warns that the line may have been meant otherwise than it is read. Each message is printed once,
 * and must outlive the import. */
void importer_doubt(importer *in, const char *message);

/* Says once that the values are empty, though the record that was just read has more than a key. */
void importer_note_left_out(importer *in);

#endif
