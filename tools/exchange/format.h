/* The text formats that entries come in and go out by. A format is one file and one table row. */
#ifndef TAMIS_TOOLS_EXCHANGE_FORMAT_H
#define TAMIS_TOOLS_EXCHANGE_FORMAT_H

#include "tools/text/escape.h"

#define FORMAT_NAMES "keys, tsv, csv, jsonl, ldb, mdb, hosts or adblock"
#define EXPORT_FORMAT_NAMES "keys, tsv, csv, jsonl, ldb, mdb or resp"

/* Recognition looks at no more lines than this. */
enum { SAMPLE_LINES = 64 };

typedef struct importer importer;
typedef struct exporter exporter;

typedef struct {
    const char *name;
    const char *aliases[4]; /* these and the name are also the endings of file names */

    /* Whether text that starts so is of this format. NULL if there is no telling. */
    bool (*recognise)(tamis_slice sample);
    tamis_status (*read)(importer *in);
    bool has_attributes;   /* an entry's keyspace and expiry, and a keyspace's options */
    bool has_expiry;       /* its expiry alone */
    bool has_columns;      /* takes --key and --value */
    bool has_comments;     /* of its own, so --comment is not needed */
    size_t max_value_size; /* that it can write, or 0 for any */

    /* If not NULL, it sees every entry before anything is written, and may refuse one. */
    tamis_status (*precheck)(exporter *out, tamis_slice key, tamis_slice value);
    /* These append to out->text. `begin` and `end` may be NULL, and `write` is NULL in a format
     * that can only be read. */
    tamis_status (*begin)(exporter *out);
    tamis_status (*write)(exporter *out, tamis_slice key, tamis_slice value);
    tamis_status (*end)(exporter *out);
} text_format;

extern const text_format keys_format, tsv_format, csv_format, jsonl_format, ldb_format, mdb_format,
    resp_format, hosts_format, adblock_format;

/* In the order in which they are asked to recognise a sample. It ends with NULL. */
extern const text_format *const text_formats[];

/* For output only: keys and nothing else, whatever they look like. */
extern const text_format bare_keys_format;

/* What commands print entries in. */
static inline const text_format *format_for_printing(bool as_json, bool keys_only) {
    return as_json ? &jsonl_format : keys_only ? &bare_keys_format : &tsv_format;
}

tamis_status format_named(const char *name, bool is_output, const text_format **format);

/* NULL where the name or the content does not tell. Neither tells a format that can only be read.
 */
const text_format *format_of_name(tamis_slice name);
const text_format *format_of_sample(tamis_slice sample);

/* Takes the next line that is not blank off the front of `sample`. False if there is none. */
bool sample_next_line(tamis_slice *sample, tamis_slice *line);

/* Parts `text` at the first `separator`. Without one, *before is all of it and *after is empty. */
bool split_at(tamis_slice text, const char *separator, tamis_slice *before, tamis_slice *after);

static inline bool contains(tamis_slice text, const char *part) {
    return text.size > 0 && memmem(text.data, text.size, part, strlen(part));
}

#endif
