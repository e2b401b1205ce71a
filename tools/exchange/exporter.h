/* Writing the entries of an iterator as text. */
#ifndef TAMIS_TOOLS_EXCHANGE_EXPORTER_H
#define TAMIS_TOOLS_EXCHANGE_EXPORTER_H

#include <stdio.h>

#include "tools/exchange/format.h"

typedef struct {
    const text_format *format;
    spelling how;
    bool keys_only;   /* values count as empty */
    bool spreadsheet; /* guards cells against being run as formulas */
    bool reverse;
    bool keeps_expiry; /* so a format without attributes cannot hold an entry that has one */
    bool names_never;  /* for keys that never expire, or an import would give them its ttl */
    uint64_t limit;
    uint64_t hash_seed;     /* unless it is 0, the keys are hashes that were made with it */
    const char *keyspace;   /* to name in each entry, unless it is NULL */
    tamis_slice remembered; /* the keyspace's options, to write first unless `data` is NULL */
} export_options;

struct exporter {
    const export_options *options;
    tamis_buf text;
    uint64_t unix_ms;        /* the expiry of the entry that is being written, or TAMIS_NEVER */
    uint64_t entries, bytes; /* so far in this pass; `begin` sees the totals of the precheck */
};

/* Refuses, and writes nothing, if an entry's expiry or size does not fit the format. Then
 * export_entries refuses an entry, if at all, before its first byte. */
tamis_status export_check(tamis_iter *iter, const export_options *options);

/* An entry that the format cannot hold is TAMIS_INVALID. `name` stands for `stream` in messages. */
tamis_status export_entries(tamis_iter *iter, const export_options *options, FILE *stream,
                            const char *name);

#endif
