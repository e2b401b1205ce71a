/* Numbers for people. Use them as printf("%s", human_size(bytes).text). */
#ifndef TAMIS_TOOLS_TEXT_HUMAN_H
#define TAMIS_TOOLS_TEXT_HUMAN_H

#include <stdint.h>

typedef struct {
    char text[32];
} human_text;

human_text human_size(uint64_t bytes);   /* 512 B, 1.50 MiB */
human_text human_count(uint64_t count);  /* 348,454 */
human_text human_percent(double share);  /* 0.0977%, 12.5% */
human_text human_date(uint64_t unix_ms); /* 2026-01-31 23:59:59 UTC */
human_text human_time(double nanos);     /* 85.0 ns, 1.20 ms */

static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

#endif
