/* Reading the one file that a compressed stream holds. A cut or damaged one is an error. */
#ifndef TAMIS_TOOLS_TEXT_UNPACKER_H
#define TAMIS_TOOLS_TEXT_UNPACKER_H

#include "tools/text/packing.h"

/* Appends at least one byte and at most `most`, or returns TAMIS_NOT_FOUND at the end. */
typedef tamis_status (*byte_reader)(void *context, tamis_buf *into, size_t most);

typedef struct unpacker unpacker;

/* End with unpacker_free, even after a failure. */
tamis_status unpacker_open(const packing *kind, byte_reader read_packed, void *context,
                           unpacker **made);

/* As a byte_reader. The end is reported only once all of the stream has been checked. */
tamis_status unpacker_read(unpacker *self, tamis_buf *into, size_t most);

/* The file's name in a zip archive, or NULL. */
const char *unpacker_entry_name(const unpacker *self);

void unpacker_free(unpacker *self);

#endif
