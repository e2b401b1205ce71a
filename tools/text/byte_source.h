/* The bytes of a file or a pipe as they come, and unpacked if they are compressed. */
#ifndef TAMIS_TOOLS_TEXT_BYTE_SOURCE_H
#define TAMIS_TOOLS_TEXT_BYTE_SOURCE_H

#include "tools/text/unpacker.h"

/* Called when a pipe or terminal has nothing to read, and then at growing intervals until it has. A
 * failure ends the reading. */
typedef struct {
    tamis_status (*call)(void *context, unsigned millis); /* it has been waiting so long */
    void *context;
} idle_handler;

/* It must not move once it is open. */
typedef struct {
    int descriptor;
    bool owns_descriptor, is_regular, at_end;
    idle_handler on_idle;
    uint64_t file_bytes, bytes_read;
    tamis_buf start; /* what was read to recognise a packing */
    size_t start_used;
    unpacker *unpacker;
} byte_source;

/* `path` is "-" for standard input. A failure names it. End with source_close, even then. */
tamis_status source_open(byte_source *source, const char *path, idle_handler on_idle);

/* Reads the first bytes, to see whether they are packed. */
tamis_status source_recognise(byte_source *source);

/* As a byte_reader. */
tamis_status source_read(byte_source *source, tamis_buf *into, size_t most);

/* Whether there is something to read, after at most so long. */
bool source_is_ready(const byte_source *source, int millis);

void source_close(byte_source *source);

#endif
