#!/usr/bin/env bash
# Races `tamis dedupe` against awk on URLs of which a third are repeats, and times `get --keys`.
set -euo pipefail
if (($# < 1)) || [[ ${2:-1} == *[!0-9]* ]]; then
    echo "usage: race.sh PROGRAM [LINES]    (10 million lines unless told)" >&2
    exit 2
fi
tamis=$(realpath "$1") lines=${2:-10000000}
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"
export LC_ALL=C

# A repeat is of any earlier URL with equal chance, which is the worst case for a cache.
make_urls() {
    mawk -v lines="$lines" -v tag="$1" 'BEGIN {
        srand(1)
        split("news shop blog docs forum video wiki mail", parts)
        for (line = 0; line < lines; line++) {
            n = line % 3 == 2 ? int(rand() * made) : made++
            printf "https://www.site%d.example.com/%s/%d/%s-%d.html\n", n * 7919 % 50021,
                parts[n % 8 + 1], n * 48271 % 2147483647, tag, n
        }
    }'
}

# measure LABEL OUTPUT COMMAND...
measure() {
    sync
    /usr/bin/time -o spent -f '%e %U %S %M' "${@:3}" >"$2"
    mawk -v label="$1" '{ printf "| %s | %.1f s | %.1f s | %.0f MiB |\n", label, $1, $2 + $3, $4 / 1024 }' spent
}

make_urls item >urls
make_urls other >absent
printf '| | time | CPU time | peak memory |\n|---|--:|--:|--:|\n'
for round in 1 2 3; do
    rm -rf db
    # shellcheck disable=SC2016
    measure "mawk, round $round" expected mawk '!seen[$0]++' urls
    measure "tamis dedupe, round $round" printed "$tamis" dedupe db urls
    cmp expected printed
done
measure "the same again: all are repeats" printed "$tamis" dedupe db urls
[[ ! -s printed ]]
measure "tamis get --keys --count: all are absent" printed "$tamis" get db --keys absent --count
[[ $(<printed) == 0 ]]
echo
echo "$lines lines of $(du -h urls | cut -f1); the store takes $(du -sh db | cut -f1)"
