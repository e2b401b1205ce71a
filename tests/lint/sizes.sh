#!/bin/bash
# Reports the lines of C in each part of the project, and fails if one is over its limit. Meet a limit
# by removing a mechanism, never by packing lines or cutting comments. Run it from the project's root.
set -euo pipefail

# count_lines FOLDER...: the lines of the sources and headers in those that exist.
count_lines() {
    local folder
    for folder in "$@"; do
        [[ ! -d $folder ]] || find "$folder" -name '*.[ch]' -exec cat {} +
    done | wc -l
}

# report PART LINES LIMIT
report() {
    local verdict=
    if (($2 > $3)); then
        verdict=", which is $(($2 - $3)) too many"
        status=1
    fi
    printf '%-30s %6d lines of at most %6d%s\n' "$1" "$2" "$3" "$verdict"
}

status=0
report "the library" "$(count_lines base filters sstable engine repair)" 32500
report "the program without the server" "$(count_lines tools)" 18500
report "the server" "$(count_lines server)" 7000
exit $status
