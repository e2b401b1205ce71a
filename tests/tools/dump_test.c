#include <math.h>
#include <stdio.h>

#include "engine/db/environment.h"
#include "tests/tools/program.h"

static json_t *member(json_t *json, const char *outer, const char *inner) {
    json_t *found = json_object_get(json, outer);
    found = inner ? json_object_get(found, inner) : found;
    require(found);
    return found;
}

static double number(json_t *json, const char *outer, const char *inner) {
    return json_number_value(member(json, outer, inner));
}

static json_t *element(json_t *json, const char *array, size_t index) {
    json_t *found = json_array_get(member(json, array, NULL), index);
    require(found);
    return found;
}

static void import_numbers(const char *options) {
    require_success("seq -f 'key%%06g' 1 20000 | sed 's/$/\\tsome value/' | tamis import db - %s",
                    options);
}

/* Two runs, flushed range deletes, and a memtable with a put, a delete and a range delete. */
static void make_layered_store(void) {
    tamis_db *db;
    environment idle = {posix_file_system(), .stepped = true};
    require_ok(db_open(&idle, test_path("db"), NULL, &db));
    for (int i = 100; i < 900; i++) {
        char key[16];
        snprintf(key, sizeof key, "k%d", i);
        require_ok(tamis_put(db, tamis_text(key), tamis_text("old")));
    }
    require_ok(tamis_flush(db));
    require_ok(tamis_put(db, tamis_text("k200"), tamis_text("new")));
    require_ok(tamis_delete(db, tamis_text("k300")));
    require_ok(tamis_delete_range(db, tamis_text("k500"), tamis_text("k502")));
    require_ok(tamis_flush(db));
    require_ok(tamis_put(db, tamis_text("k\x1b"), tamis_text("\xff")));
    require_ok(tamis_delete(db, tamis_text("k400")));
    require_ok(tamis_delete_range(db, tamis_text("k600"), tamis_text("k602")));
    require_ok(tamis_close(db));
}

TEST_EACH(measured_rate_agrees_with_the_prediction, 3) {
    static const char *const kinds[] = {"-o filter=ribbon", "-o filter=xor",
                                        "-o filter=blocked_bloom"};
    import_numbers(kinds[_i]);
    json_t *report = require_json("mv db/*.sst lone && tamis dump lone --json");
    json_t *file = element(report, "files", 0);
    ck_assert_str_eq(json_string_value(member(file, "filter", "kind")), strchr(kinds[_i], '=') + 1);
    ck_assert_str_eq(json_string_value(member(file, "smallest_key", NULL)), "key000001");
    require(number(file, "keys", NULL) == 20000 && number(file, "compression", "ratio") > 2);
    double measured = number(file, "filter", "measured_fpr");
    double bits = number(file, "filter", "bits_per_key");
    require(fabs(measured / number(file, "filter", "predicted_fpr") - 1) < 0.2);
    require(number(file, "filter", "measured_fpr_low") < measured);
    require(number(file, "filter", "measured_fpr_high") > measured);
    require(bits > 9 && bits < 10.1);
    require(fabs(number(file, "filter", "overhead") - (bits / -log2(measured) - 1)) < 1e-6);
    json_t *footer = member(file, "layout", "footer");
    require(number(footer, "offset", NULL) + number(footer, "bytes", NULL) ==
            number(file, "file_bytes", NULL));
    json_decref(report);
}

TEST(filters_are_shown_as_the_budget_loads_them) {
    import_numbers("-o bits_per_key=5");
    static const struct {
        const char *operands;
        double bits;
    } cases[] = {
        {"db", 5}, {"db -o bits_per_key=8", 8}, {"db/*.sst", 10}, {"db/*.sst -o fpr=0.125", 3}};
    tamis_db *writer;
    require_ok(tamis_open(test_path("db"), NULL, &writer));
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        json_t *report = require_json("tamis dump %s --json", cases[i].operands);
        json_t *file = element(report, "files", 0);
        require(fabs(number(file, "filter", "bits_per_key") - cases[i].bits) < 0.3);
        require(fabs(-log2(number(file, "filter", "measured_fpr")) - cases[i].bits) < 0.5);
        require(number(file, "filter", "stored_bits_per_key") > 15);
        json_decref(report);
    }
    require_ok(tamis_close(writer));
}

/* The newer run spans half of the keys, so half of the misses meet two runs. */
TEST(reads_per_miss_count_each_run_where_it_lies) {
    import_numbers("-o compaction=tiered -o fpr=0.125");
    require_success("seq -f 'key%%06g-' 1 100 10000 | tamis import db -");
    json_t *report = require_json("tamis dump db --json --probes 100000");
    double unfiltered = number(report, "store", "unfiltered_reads_per_miss");
    double newer = number(element(report, "files", 0), "reads_per_miss", NULL);
    double older = number(element(report, "files", 1), "reads_per_miss", NULL);
    require(fabs(unfiltered - 1.5) < 0.1 && fabs(older - 0.125) < 0.01 && newer < 0.08);
    require(fabs(number(report, "store", "reads_per_miss") - newer - older) < 1e-6);
    require(fabs(number(report, "store", "predicted_reads_per_miss") - newer - older) < 0.02);
    json_decref(report);
    require_success("tamis dump db --probes 100 | grep '^Reads per miss .* %.3g without filters'",
                    unfiltered);
    require_output("1 by the measured FPR, 1 predicted; 1 without filters\n",
                   "tamis dump $(ls db/*.sst | head -1) -o bits_per_key=0 | "
                   "sed -n 's/^Reads per miss *//p'");
}

TEST(a_lookup_is_explained_run_by_run) {
    static const char *const cases[][2] = {
        {"k200", "absent found not_reached not_covered not_covered true "},
        {"k250", "absent filtered found not_covered not_covered true "},
        {"k300", "absent deleted not_reached not_covered not_covered false "},
        {"k400", "deleted not_reached not_reached not_covered not_covered false "},
        {"k501", "absent out_of_range found not_covered covered false "},
        {"k502", "absent out_of_range found not_covered not_covered true "},
        {"k600", "absent out_of_range found covered false "},
        {"k2500 -o bits_per_key=0", "absent unfiltered unfiltered not_covered not_covered false "},
    };
    make_layered_store();
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        require_output(cases[i][1],
                       "tamis dump db --json -o bits_per_key=24 --key %s > out && "
                       "{ grep '\"outcome\":' out; grep '\"found\":' out; } | "
                       "sed 's/.*: //' | tr -d '\",' | tr '\\n' ' '",
                       cases[i][0]);
    require_success("for i in {700..760}; do tamis dump db -o fpr=0.5 --key k${i}x; done > out; "
                    "grep -q 'false positive  *read block' out && grep -q 'stopped by the' out");
}

TEST(entries_and_blocks_are_listed) {
    make_layered_store();
    json_t *report = require_json("tamis dump db --json --entries --blocks --probes 10");
    require(json_array_size(member(report, "entries", NULL)) == 806);
    ck_assert_str_eq(json_string_value(member(element(report, "entries", 0), "value_hex", NULL)),
                     "ff");
    double entries = 0;
    for (size_t i = 0; i < json_array_size(member(report, "blocks", NULL)); i++)
        entries += number(element(report, "blocks", i), "entries", NULL);
    require(entries == 803);
    json_decref(report);
    require_output("804\tput\tk\\x1b\t\\xff\n802\tdelete\tk300\n803\trange_delete\tk500\tk502\n",
                   "tamis dump db --entries --probes 10 | grep -P '^80[234]\\t'");
}

TEST(damage_gives_place_cause_and_status_3) {
    import_numbers("");
    require_exit(4, "No space left", "tamis dump db --entries --probes 1 > /dev/full");
    require_success("cp db/*.sst whole; cp whole hit; head -c 9000 whole > cut; echo hi > text");
    require_success("printf XXXX | dd of=hit bs=1 seek=100 conv=notrunc; cp hit db/*.sst");
    require_exit(3, "hit: block 0 at offset 48: checksum mismatch", "tamis dump hit");
    require_exit(3, "block 0 at offset 48", "tamis dump db --json");
    require_exit(3, "block 0 at offset 48", "tamis dump db --key key000001");
    require_success("tamis dump db --key key019000");
    require_exit(3, "cut: footer at offset 8960", "tamis dump cut");
    require_exit(3, "too few for a Tamis run file", "tamis dump text");
    require_exit(2, "cannot dump nothing", "tamis dump nothing");
    require_exit(2, "not a run file", "tamis dump db/manifest.mdb");
    require_exit(2, "there is no store", "mkdir empty && tamis dump empty");
    require_exit(2, "exclude each other", "tamis dump db --key a --entries");
}

TEST(a_file_shows_its_own_format_version) {
    require_output("1\n",
                   "tamis dump %s/tests/fixtures/v1 --json | grep -o 'format_version\": *[0-9]*' | "
                   "tr -dc '0-9\\n' | sort -u",
                   TAMIS_SOURCE_DIR);
}
