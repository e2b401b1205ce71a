#!/bin/bash
# Shows that the tests can fail: removes in turn each sync, each checksum check, and each check that
# keeps a read to one moment, in a copy of the source, and requires some suite to notice.
#
#     tests/mutation/mutate.sh [PATTERN]         try each mutant, or those whose names match
#     tests/mutation/mutate.sh --list [PATTERN]  name them, with the suites that should catch each
#     tests/mutation/mutate.sh --check           check that every pattern still matches; build nothing
#
# A mutant's name is FILE:LINE:WHAT, so a PATTERN may be 'wal', 'checksum_equal' or 'moment'. The copy
# and its build stay in build-mutation/, and a later run compiles only what has changed.
# The exit status is 0 if every mutant was caught, 1 if one was not, and 2 if the run is broken.
set -euo pipefail
cd "$(dirname "$0")/../.."

library=(base filters sstable engine repair)
work=$PWD/build-mutation

# Each call of these makes a mutant. LMDB's syncs are a matter of the flags of mdb_env_open.
calls=(posix_sync posix_sync_dir sync_parent file_sync dir_sync wal_sync wal_sync_all wal_seal
    checksum_equal mdb_env_open)

# Without either condition, a reader can see a write but miss the bulk load before it. Each is an
# extended regular expression that must match one line of the library, and becomes its replacement.
declare -A conditions=(
    [moment_of_view]='if \(view == views->current && '
    [moment_of_open]='if \([a-z_>-]*replay\.newest_load > state->last_sequence\)'
)
declare -A replacements=([moment_of_view]='if (' [moment_of_open]='if (false)')

# A suite that takes longer has met a hang, which catches the mutant.
suite_seconds=600

die() {
    echo "mutation: $1" >&2
    exit 2
}

# ---- The mutants ----

# name_matches WHAT EXPRESSION: a name for each line of the library that matches. Calls are on
# indented lines, and definitions and comments are left out.
name_matches() {
    grep -rnE --include='*.[ch]' "^ +([^ /*].*)?$2" "${library[@]}" | cut -d: -f1,2 | sed "s/\$/:$1/" ||
        die "nothing in the library matches $1, which is: $2"
}

list_mutants() {
    local what found
    for what in "${calls[@]}"; do
        name_matches "$what" "\\b$what\\(" || exit
    done
    for what in "${!conditions[@]}"; do
        found=$(name_matches "$what" "${conditions[$what]}") || exit
        [[ $found != *$'\n'* ]] || die "$what must match one line, but matches:"$'\n'"$found"
        echo "$found"
    done
}

# mutate NAME FILE: prints FILE, which is the mutant's file or a copy of it, with the change.
mutate() {
    local file=$2 line what
    IFS=: read -r _ line what <<<"$1"
    case $what in
    moment_of_*) sed -E "${line}s/${conditions[$what]}/${replacements[$what]}/" "$file" ;;
    mdb_env_open) sed "${line}s/MDB_NOLOCK/MDB_NOLOCK | MDB_NOSYNC/" "$file" ;;
    checksum_equal) sed -e "${line}s/\\b$what(/removed(/" -e '1i#define removed(...) true' "$file" ;;
    *) sed -E -e "${line}s/[a-z_>-]*\\b$what\\(/removed(/" -e '1i#define removed(...) 0' "$file" ;;
    esac
}

# suites_for NAME: the suites that should catch the mutant, the likeliest and quickest first.
suites_for() {
    case $1 in
    *:moment_of_*) echo schedules_explore ;;
    base/lmdb*) echo base_lmdb base_posix ;;
    base/file_io*) echo reliability_power_cut damage_interruption ;;
    base/*) echo base_posix base_directory ;;
    filters/*) echo filters_saved ;;
    repair/*:checksum_equal) echo damage_repair damage_every_byte ;;
    repair/*) echo damage_interruption ;;
    engine/wal/*:checksum_equal) echo reliability_log_faults damage_every_byte ;;
    sstable/table_block*) echo shapes_limit ;;
    *:checksum_equal) echo sstable_parts damage_behaviour damage_every_byte ;;
    *) echo reliability_log_faults reliability_power_cut reliability_failure ;;
    esac
}

# check_mutant NAME: the mutant changes its line, and its suites exist.
check_mutant() {
    local file=${1%%:*} suite
    ! mutate "$1" "$file" | grep -v '^#define removed' | cmp -s - "$file" || die "$1 changes nothing"
    for suite in $(suites_for "$1"); do
        [[ -f tests/${suite/_//}_test.c ]] || die "$1 names $suite, which is no suite"
    done
}

# ---- Running them ----

# A file that keeps its time is not compiled again.
copy_if_different() { cmp -s "$1" "$2" || install -D "$1" "$2"; }

# This also undoes the mutant of a run that was interrupted. Nothing reads the checkout after it.
update_copy() {
    local parts=(CMakeLists.txt cmake include docs server tools tests "${library[@]}") file
    while IFS= read -r file; do
        copy_if_different "$file" "$work/source/$file"
    done < <(find "${parts[@]}" -type f)
    while IFS= read -r file; do
        [[ -f $file ]] || rm "$work/source/$file"
    done < <(find "$work/source" -type f -printf '%P\n')
}

# must WHAT COMMAND...
must() {
    "${@:2}" >"$work/log" 2>&1 || die "$1:"$'\n'"$(tail -n 30 "$work/log")"
}

build() { must "cannot build $1" cmake --build "$work/build" --target "$1"; }

run_suite() { timeout "$suite_seconds" "$work/build/tests/$1"; }

# try_mutant NAME: sets `catcher` to the first suite that fails, or to nothing.
try_mutant() {
    local file=$work/source/${1%%:*} suite
    catcher=
    cp "$file" "$work/original"
    mutate "$1" "$file" >"$work/mutant"
    for suite in $(suites_for "$1"); do
        # A failure counts only if the suite passes without the mutant.
        if [[ -z ${has_passed[$suite]:-} ]]; then
            copy_if_different "$work/original" "$file"
            build "$suite"
            must "$suite fails with nothing removed" run_suite "$suite"
            has_passed[$suite]=yes
        fi
        copy_if_different "$work/mutant" "$file"
        build "$suite"
        run_suite "$suite" >"$work/log" 2>&1 || { catcher=$suite; break; }
    done
    cp "$work/original" "$file"
}

try_mutants() {
    local name catcher started missed=0
    local -A has_passed
    update_copy
    must "cannot configure" cmake -S "$work/source" -B "$work/build" -G Ninja \
        -DTAMIS_BUILD_TOOLS=OFF -DTAMIS_INSTALL=OFF -DCMAKE_BUILD_TYPE=Debug \
        -DCMAKE_C_FLAGS_DEBUG='-O1 -w'
    for name in "$@"; do
        started=$SECONDS
        try_mutant "$name"
        printf '%-52s %-24s %4d s\n' "$name" "${catcher:-NOT CAUGHT}" $((SECONDS - started))
        [[ -n $catcher ]] || missed=$((missed + 1))
    done
    echo "$(($# - missed)) of $# mutants were caught"
    ((missed == 0))
}

mode=run
case ${1:-} in
--list | --check) mode=${1#--}; shift ;;
-*) die "there is no flag $1; give --list, --check or a pattern" ;;
esac

all=$(list_mutants | sort -t: -k1,1 -k2,2n)
mapfile -t selected < <(grep -E -- "${1:-.}" <<<"$all")
((${#selected[@]} > 0)) || die "no mutant matches $1; --list names them"
for name in "${selected[@]}"; do
    check_mutant "$name"
    [[ $mode != list ]] || printf '%-52s %s\n' "$name" "$(suites_for "$name")"
done
[[ $mode != run ]] || try_mutants "${selected[@]}"
