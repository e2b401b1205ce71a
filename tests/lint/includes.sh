#!/bin/bash
# Checks that includes go one way: down the layers, and in no circle of folders or of modules.
# A module is NAME.c with NAME.h. Run it from the project's root.
set -euo pipefail

# Each may include only those before it.
layers=(base filters sstable
    engine/{common,memtable,wal,version,budget,read,compaction,db} repair tools bench tests)

# One line for each include: the file, and the header.
includes() {
    grep -rE --include='*.[ch]' '^#include "[a-z_]+/' "${layers[@]}" | tr -d '"' | sed 's/:#include//'
}

check_layers() {
    includes | awk -v layers="${layers[*]}" '
        function rank(path,    i) {
            for (i = 1; i <= count; i++)
                if (index(path, names[i] "/") == 1) return i
        }
        BEGIN { count = split(layers, names) }
        rank($2) > rank($1) { print $1 " includes " $2 ", of a later layer"; wrong = 1 }
        END { exit wrong }'
}

# check_circles SED_SCRIPT: the script turns both paths into what must form no circle.
check_circles() {
    includes | sed -E "$1" | tsort >/dev/null
}

status=0
check_layers || status=1
check_circles 's|/[^/ ]+\.[ch]||g' || status=1
check_circles 's|\.[ch]\b||g' || status=1
exit $status
