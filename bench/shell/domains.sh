#!/usr/bin/env bash
# Times `get --keys` with and without --domains, for 5 million names against a list of a million.
set -euo pipefail
if (($# != 1)); then
    echo "usage: domains.sh PROGRAM" >&2
    exit 2
fi
tamis=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

mawk 'BEGIN {
    srand(1)
    split("com net org de co.uk io ru info", endings)
    split("www. cdn. api. img.eu. a.b.c.", hosts)
    for (n = 0; n < 5000000; n++) {
        domain = sprintf("site%d.%s", n * 48271 % 2147483647, endings[int(rand() * 8) + 1])
        print hosts[int(rand() * 6) + 1] domain > "names"
        if (n % 50 == 0)
            print domain > "list"
        else if (n % 50 < 10)
            print "other" domain > "list"
    }
}'
"$tamis" import db list --format hosts >&2

printf '| round | get --keys | with --domains | ratio |\n|---|--:|--:|--:|\n'
for round in 1 2 3; do
    /usr/bin/time -o plain -f '%U %S' "$tamis" get db --keys names --count >found
    /usr/bin/time -o domains -f '%U %S' "$tamis" get db --keys names --count --domains >found
    [[ $(<found) == 100000 ]]
    paste plain domains | mawk -v round="$round" '{
        printf "| %d | %.2f s | %.2f s | %.1f |\n", round, $1 + $2, $3 + $4, ($3 + $4) / ($1 + $2) }'
done
echo
echo "These are CPU times. A name has 3.5 labels on average, and one in 50 is under a listed domain."
