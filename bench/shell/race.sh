#!/usr/bin/env bash
# Races `tamis dedupe` against a hash set in memory, sort and awk on URLs of which a third are
# repeats, and times `get --keys`. Above 20 million lines only Tamis runs, once each way.
set -euo pipefail
if (($# < 2)) || [[ ${3:-1} == *[!0-9]* ]]; then
    echo "usage: race.sh PROGRAM HASH_SET [LINES]    (10 million lines unless told)" >&2
    exit 2
fi
tamis=$(realpath "$1") hash_set=$(realpath "$2") lines=${3:-10000000}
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

# measure LABEL COMMAND...: notes what the command takes, and leaves its output in `printed`.
measure() {
    rm -f printed
    sync
    echo "$1" >&2
    /usr/bin/time -a -o spent -f "$1|%e|%U|%S|%M" "${@:2}" >printed
}

# Prints the medians for each label, and its time over the hash set's.
report() {
    mawk -F '|' -v lines="$lines" '
        function median(label, figure,    i, j, below, count) {
            count = rounds[label]
            for (i = 1; i <= count; i++) {
                below = 0
                for (j = 1; j <= count; j++)
                    below += seen[label, figure, j] < seen[label, figure, i] ||
                        (seen[label, figure, j] == seen[label, figure, i] && j < i)
                if (below == int(count / 2))
                    return seen[label, figure, i]
            }
        }
        {
            if (!rounds[$1]++)
                labels[++label_count] = $1
            seen[$1, "time", rounds[$1]] = $2 + 0
            seen[$1, "cpu", rounds[$1]] = $3 + $4
            seen[$1, "memory", rounds[$1]] = $5 / 1024
        }
        END {
            print "| | time | over the hash set | CPU for a line | peak memory |"
            print "|---|--:|--:|--:|--:|"
            floor = median("a hash set in memory", "time")
            for (i = 1; i <= label_count; i++) {
                time = median(labels[i], "time")
                printf "| %s | %.2f s | %s | %.0f ns | %.0f MiB |\n", labels[i], time,
                    floor ? sprintf("%.1f", time / floor) : "-",
                    median(labels[i], "cpu") * 1e9 / lines, median(labels[i], "memory")
            }
        }' spent
}

# race_tamis: both ways, into new stores. Each must print what is in `expected`.
race_tamis() {
    rm -rf plain hashed
    measure "tamis dedupe" "$tamis" dedupe plain urls
    cmp expected printed
    measure "tamis dedupe --hash" "$tamis" dedupe hashed urls --hash
    cmp expected printed
}

make_urls item >urls
if ((lines > 20000000)); then
    mawk 'NR % 3' urls >expected
    race_tamis
else
    for _ in 1 2 3; do
        measure "a hash set in memory" "$hash_set" <urls
        mv printed expected
        race_tamis
    done
    measure "sort -u" sort -u urls
    [[ $(wc -l <printed) == $(wc -l <expected) ]]
    # shellcheck disable=SC2016
    measure mawk mawk '!seen[$0]++' urls
    cmp expected printed
    measure "tamis dedupe again: all are repeats" "$tamis" dedupe plain urls
    [[ ! -s printed ]]
    make_urls other >absent
    measure "tamis get --keys --count: all are absent" "$tamis" get plain --keys absent --count
    [[ $(<printed) == 0 ]]
fi
report
echo
echo "$lines lines of $(du -h urls | cut -f1). The store takes $(du -sh plain | cut -f1)," \
    "and with --hash $(du -sh hashed | cut -f1)."
