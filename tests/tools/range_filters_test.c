/* Range filters, through the real program. */
#include "tests/tools/program.h"

#define LOAD "tamis ycsb load db -p recordcount=20000 -p fieldcount=1 -p fieldlength=4 "

TEST(stats_dump_and_ycsb_show_what_they_save) {
    require_success(LOAD "-o range_bits_per_key=12 && tamis compact db");
    require_output("1\n", "tamis ycsb run db -p recordcount=20000 -p operationcount=3000 -p "
                          "readproportion=0 -p updateproportion=0 "
                          "-p scanproportion=1 -p emptyscanproportion=1 | awk -F, "
                          "'/RANGE-FILTER.*Negatives/ {print ($3 > 2950)}'");
    require_success("echo user5000000000000 | tamis stats db --prefixes - | grep -q 'Range filters "
                    " *1 negatives'");
    require_success(
        "tamis dump db --probes 10 | grep -A1 'range filter of' | grep -q ' 0.1[0-9]*%% '");
    require_success(
        "tamis dump db --prefix user5000000000000 | grep -q 'stopped by the range filter'");
    require_success("tamis dump db --from user5 --to user6 --json | grep -q '\"found\"'");
    require_success("tamis dump db --prefix user5000000000000 -o range_bits_per_key=0 | grep -q "
                    "'no sound range filter'");
    require_success(
        "tamis put db zebra v && tamis dump db --prefix z | grep -q 'memtable.*has entries'");
    require_exit(2, "excludes", "tamis dump db --prefix a --key b");
}

TEST(a_sweep_advises_them_where_they_help) {
    require_success(LOAD "-o memtable_size=1M && ls -l db/*.sst >before");
    require_success("tamis sweep db --scans --svg plot.svg --html page.html | grep -q "
                    "'cheapest budget.*range_bits_per_key='");
    require_success("grep -q 'per empty scan' plot.svg && grep -q '<svg' page.html && ls -l "
                    "db/*.sst | cmp - before");
    require_success("tamis scan db --keys-only | sed 's/$/x/' >beside && tamis sweep db --scans "
                    "--keys beside | grep -q 'will not help'");
    require_success("tamis sweep db --scans --bits 2 | grep -q 'too small' && head -3 beside | "
                    "tamis sweep db --scans --keys - | grep -q 'at least 300'");
    require_output("4\n",
                   "tamis sweep --scans --records 5000 --bits 6,12 --csv 2>/dev/null | wc -l");
}
