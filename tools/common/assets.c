#include "tools/common/assets.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *path;
    const unsigned char *text;
} assets[] = {
#include "assets.inc"
};

const char *asset_text(const char *path) {
    for (size_t i = 0; i < sizeof assets / sizeof *assets; i++)
        if (strcmp(assets[i].path, path) == 0)
            return (const char *)assets[i].text;
    abort();
}

void print_to_next_slot(const char **rest, FILE *out) {
    const char *slot = strstr(*rest, "{{");
    size_t size = slot ? (size_t)(slot - *rest) : strlen(*rest);
    fwrite(*rest, 1, size, out);
    *rest = slot ? strstr(slot, "}}") + 2 : *rest + size;
}
