#include "tools/sweep/report/markup.h"

#include <stdarg.h>

#include "tools/text/utf8.h"

void markup_text(FILE *out, const char *text) {
    tamis_slice bytes = tamis_text(text);
    for (size_t at = 0, size; at < bytes.size; at += size) {
        uint32_t character;
        size = utf8_decode(bytes, at, &character);
        if (size == 0 || is_control(character)) {
            fprintf(out, "\\x%02x", slice_bytes(bytes)[at]);
            size = 1;
        } else if (strchr("<>&\"'", text[at])) {
            fprintf(out, "&#%d;", text[at]);
        } else {
            fwrite(text + at, 1, size, out);
        }
    }
}

void markup_print(FILE *out, const char *format, ...) {
    va_list texts;
    va_start(texts, format);
    for (const char *slot; (slot = strstr(format, "%s")); format = slot + strlen("%s")) {
        fwrite(format, 1, (size_t)(slot - format), out);
        markup_text(out, va_arg(texts, const char *));
    }
    fputs(format, out);
    va_end(texts);
}
