#!/bin/bash
# Shows that the tests can fail: removes in turn each sync, each checksum check, and each check that
# keeps a read to one moment, in a scratch copy of the source, and requires some suite to notice.
#
#     tests/mutation/mutate.sh [PATTERN]
#
# PATTERN selects places by their FILE:LINE:CALL, such as 'wal', 'checksum_equal' or 'moment'.
# The exit status is 0 if every removal was caught, 1 if one was not, and 2 if the run is broken.
set -euo pipefail

syncs='posix_sync|posix_sync_dir|sync_parent|file_sync|dir_sync'
syncs+='|wal_sync|wal_sync_all|wal_seal'
# Without either condition, a reader can see a write but miss the bulk load before it.
same_view='view == views->current && is_same_time'
newer_load='work->replay.newest_load > state->last_sequence'
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

die() {
    echo "mutation: $1" >&2
    tail -n 30 "$scratch/log" >&2
    exit 2
}

# place_of FILE CONDITION NAME
place_of() {
    local line
    line=$(grep -nF "if ($2)" "$1" | cut -d: -f1)
    [[ $line =~ ^[0-9]+$ ]] || die "$1 must test \"$2\" exactly once"
    echo "$1:$line:$3"
}

# Calls are on indented lines, and definitions are not. LMDB's syncs are a matter of its flags.
places() {
    grep -rnE --include='*.c' '^ ' base filters sstable engine repair |
        sed -nE "s/^([^:]+:[0-9]+):.*\\b($syncs|checksum_equal|mdb_env_open)\\(.*/\\1:\\2/p" |
        sort -t: -k1,1 -k2,2n
    place_of engine/version/view.h "$same_view" moment_of_view
    place_of engine/db/recovery.c "$newer_load" moment_of_open
}

# remove_call FILE LINE CALL
remove_call() {
    case $3 in
    checksum_equal) sed -i -e "$2s/\\b$3(/removed(/" -e '1i#define removed(...) true' "$1" ;;
    moment_of_view) sed -i "$2s/$same_view/is_same_time/" "$1" ;;
    moment_of_open) sed -i "$2s/$newer_load/false/" "$1" ;;
    mdb_env_open) sed -i "$2s/MDB_NOLOCK/MDB_NOLOCK | MDB_NOSYNC/" "$1" ;;
    *) sed -i -E -e "$2s/[a-z_>-]*\\b$3\\(/removed(/" -e '1i#define removed(...) 0' "$1" ;;
    esac
}

# The suites that might notice the loss of CALL in FILE, the quickest first.
suites_for() {
    case $1:$2 in
    *:moment_of_*) echo schedules_explore ;;
    base/*) echo base_posix base_lmdb ;;
    filters/*) echo filters_saved ;;
    repair/*) echo damage_interruption ;;
    *:checksum_equal) echo sstable_parts reliability_log_faults damage_every_byte ;;
    *) echo reliability_log_faults reliability_power_cut reliability_failure ;;
    esac
}

passes() {
    cmake --build build -j "$(nproc)" --target "$1" >log 2>&1 || die "cannot build $1"
    "build/tests/$1" >log 2>&1
}

# Sets `catcher` to the first suite that fails, or to nothing.
find_catcher() {
    for catcher in "$@"; do
        passes "$catcher" || return 0
    done
    catcher=
}

cd "$root"
tar -c --exclude='./build*' --exclude=./.git . | tar -x -C "$scratch"
cd "$scratch"
cmake -B build -DTAMIS_BUILD_TOOLS=OFF -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG='-O1 -w' \
    >log 2>&1 || die "cannot configure"
places >all_places
mapfile -t selected < <(grep -E "${1:-.}" all_places)
((${#selected[@]} > 0)) || die "no place matches"

mapfile -t suites < <(for place in "${selected[@]}"; do
    suites_for "${place%%:*}" "${place##*:}" | tr ' ' '\n'
done | sort -u)
find_catcher "${suites[@]}"
[[ -z $catcher ]] || die "$catcher fails with nothing removed"

missed=0
for place in "${selected[@]}"; do
    IFS=: read -r file line call <<<"$place"
    read -ra suites < <(suites_for "$file" "$call")
    cp "$file" original
    remove_call "$file" "$line" "$call"
    find_catcher "${suites[@]}"
    cp original "$file"
    printf '%-52s %s\n' "$place" "${catcher:-NOT CAUGHT}"
    [[ -n $catcher ]] || missed=$((missed + 1))
done
echo "$((${#selected[@]} - missed)) of ${#selected[@]} removals were caught"
((missed == 0))
