/* An output file that appears whole or not at all. */
#ifndef TAMIS_TOOLS_TEXT_OUTPUT_FILE_H
#define TAMIS_TOOLS_TEXT_OUTPUT_FILE_H

#include <stdio.h>

#include "tools/common/scoped.h"

typedef struct {
    FILE *stream;
    const char *name;        /* for messages */
    tamis_buf target, draft; /* paths; empty where the stream is written directly */
} output_file;

/* `path` is "-" for standard output. A pipe or a device is written directly. For a regular file
 * interrupts are caught from now on, so that the draft can be removed. */
tamis_status output_open(output_file *out, const char *path);

/* With TAMIS_OK the file durably takes its place; otherwise whatever was there stays. Returns
 * `status`, or else its own failure. */
tamis_status output_close(output_file *out, tamis_status status);

/* For a command that prints as it goes, and so should stop at its first failed write. */
tamis_status stdout_write(tamis_slice text);
tamis_status stdout_flush(void);

#endif
