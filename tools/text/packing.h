/* The ways in which a file may be compressed, and writing one so. */
#ifndef TAMIS_TOOLS_TEXT_PACKING_H
#define TAMIS_TOOLS_TEXT_PACKING_H

#include <archive.h>
#include <stdio.h>

#include "tools/common/scoped.h"

typedef struct {
    const char *name;
    const char *endings[2];
    const char *magic[3]; /* how a file starts; ? is any byte, and _ is 0x50 to 0x5f */
    bool has_entries;     /* it holds files with names */

    /* These are NULL where the format's own library does the work. */
    int (*support_reading)(struct archive *archive);
    int (*support_writing)(struct archive *archive);
} packing;

/* NULL if a file that starts so is not packed. Unless `is_all`, *may_follow tells whether more
 * bytes could change that. */
const packing *packing_of_start(tamis_slice start, bool is_all, bool *may_follow);

/* Takes an ending such as .gz off `name`, if it has one. */
const packing *packing_of_name(tamis_slice *name);

/* Makes a stream whose bytes go packed to `target`, as a file of the name `entry`. Closing it
 * writes the end, and leaves `target` open. Its failures set errno. */
tamis_status pack_into(FILE *target, const packing *kind, tamis_slice entry, FILE **stream);

/* Whether a name ends in a dot and `ending`, in any letter case. */
bool has_ending(tamis_slice name, const char *ending);

#endif
