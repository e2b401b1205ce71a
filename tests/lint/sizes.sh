#!/bin/bash
# Reports the lines of C in each part of the project, beside the size that it should keep to. Meet that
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
    (($2 <= $3)) || verdict=", which is $(($2 - $3)) TOO MANY"
    printf '%-30s %6d lines of at most %6d%s\n' "$1" "$2" "$3" "$verdict"
}

report "the library" "$(count_lines base filters sstable engine repair)" 32500
report "the program without the server" "$(count_lines tools)" 18500
report "the server" "$(count_lines server)" 7000
