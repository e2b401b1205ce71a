/* The files in tools/assets/, which the build embeds in the program. */
#ifndef TAMIS_TOOLS_COMMON_ASSETS_H
#define TAMIS_TOOLS_COMMON_ASSETS_H

#include <stdio.h>

/* The text of the file at this path within that folder. It must exist. */
const char *asset_text(const char *path);

/* A template has slots, written {{like this}}, which its printer fills in order. This prints up to
 * the next slot or the end, and moves *rest past it. */
void print_to_next_slot(const char **rest, FILE *out);

#endif
