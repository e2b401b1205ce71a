/* Reading only the keys of a file, in any format that can be imported. */
#ifndef TAMIS_TOOLS_EXCHANGE_KEY_INPUT_H
#define TAMIS_TOOLS_EXCHANGE_KEY_INPUT_H

#include "tools/exchange/importer.h"

/* A file, and how to read it. */
typedef struct {
    const char *path; /* "-" for standard input */
    text_options text;
    import_options import;
    const char *keyspace; /* the only one that an entry may name, or NULL */
} text_input;

/* `key` is valid during the call only. Any result but TAMIS_OK ends the reading. */
typedef tamis_status (*key_visitor)(void *context, tamis_slice key);

/* Visits the keys in the file's order. */
tamis_status read_keys(text_input input, key_visitor visit, void *context);

/* The same for a file that is open, so that the visitor can ask for each key's record. */
tamis_status read_keys_of(text_reader *text, text_input input, key_visitor visit, void *context);

#endif
