#!/bin/bash
# Checks that includes go one way: down the layers, and in no circle of folders or of modules.
# The server and the bindings use only the public calls, and the tools reach the engine through one
# header. A module is NAME.c with NAME.h. Run it from the project's root.
set -euo pipefail

# Each may include only those before it.
layers=(base filters sstable
    engine/{common,memtable,wal,version,budget,read,compaction,db} repair server tools bindings bench tests)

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

# check_only FOLDER PATTERN: the folder includes no header of another folder that does not match.
check_only() {
    includes | awk -v folder="^$1/" -v allowed="^($2)" '
        $1 ~ folder && $2 !~ folder && $2 !~ allowed { print $1 " may not include " $2; wrong = 1 }
        END { exit wrong }'
}

# check_circles SED_SCRIPT: the script turns both paths into what must form no circle.
check_circles() {
    includes | sed -E "$1" | tsort >/dev/null
}

status=0
check_layers || status=1
check_only server 'base/(array|buffer|clock|fields|hash|slice|status|thread|words)[.]h' || status=1
check_only bindings 'base/fields[.]h' || status=1
check_only tools 'base/|filters/|engine/db/inspect[.]h|repair/|server/server[.]h' || status=1
check_circles 's|/[^/ ]+\.[ch]||g' || status=1
check_circles 's|\.[ch]\b||g' || status=1
exit $status
