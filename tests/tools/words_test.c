/* A real word list, under each filter kind. */
#include <unistd.h>

#include "filters/stored.h"
#include "tests/tools/program.h"

#define WORDS "/usr/share/dict/american-english-huge"

TEST_EACH(the_words_scan_back_sorted_and_are_found, FILTER_KIND_COUNT) {
    require_success("tamis import db " WORDS " -o filter=%s && "
                    "cmp <(tamis scan db | cut -f1) <(sort -u " WORDS ")",
                    filter_kind_names[_i]);
    require_success("sed -n '0~50p' " WORDS " | tamis stats db --keys - | "
                    "grep 'Lookups .*, of which 0 missed'");
}

void prepare_suite(void) {
    if (access(WORDS, R_OK) != 0)
        skip_suite("it needs " WORDS " (wamerican-huge)");
}
