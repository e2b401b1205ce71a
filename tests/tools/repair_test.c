#include "tests/tools/program.h"

static void make_store(void) {
    require_success("seq -f 'key%%05g' 1 9000 | tamis import db - && tamis put db late value && "
                    "tamis scan db > before");
}

static const char *result_of(json_t *report) {
    return json_string_value(json_object_get(report, "result"));
}

TEST(a_sound_store_passes_and_is_left_alone) {
    make_store();
    require_success("cp -r db copy && tamis verify db | grep 'No damage found' && "
                    "tamis repair db | grep 'nothing changed' && diff -r db copy");
    json_t *report = require_json("tamis verify db --json");
    ck_assert_str_eq(result_of(report), "sound");
    require(json_integer_value(json_object_get(report, "entries")) == 9000);
    json_decref(report);
    require_exit(2, "there is no store", "tamis verify nothing");
    require_exit(2, "there is no store", "mkdir empty; tamis repair empty");

    tamis_db *writer;
    require_ok(tamis_open(test_path("db"), NULL, &writer));
    require_success("tamis verify db");
    require_exit(4, "db", "tamis repair db");
    require_ok(tamis_close(writer));
}

TEST(a_lost_manifest_points_to_the_repair_that_rebuilds_it) {
    make_store();
    require_exit(3, "`tamis repair`", "rm db/manifest.mdb; tamis get db late");
    require_exit(3, "the manifest is missing", "tamis verify db");
    require_exit(3, "dry run", "cp -r db copy; tamis repair db --dry-run");
    require_success("diff -r db copy && tamis repair db && tamis verify db && "
                    "tamis scan db | cmp - before");
}

TEST(only_the_reported_keys_are_lost) {
    make_store();
    require_success(
        "printf XXXX | dd of=$(ls db/*.sst) bs=1 seek=5000 conv=notrunc; cp -r db copy");
    require_exit(3, "checksum mismatch", "tamis verify db > out");
    require_success("grep -E '^damage: db/[0-9]+.sst: block [0-9]+ at offset' out && "
                    "grep -E '^loss: .* from \"key[0-9]+\" up to \"key[0-9]+\"' out");
    json_t *report = require_json("tamis repair db --json");
    ck_assert_str_eq(result_of(report), "repaired");
    json_t *loss = json_array_get(json_object_get(report, "findings"), 1);
    require_success("awk '$1 <= \"%s\" || $1 >= \"%s\"' before | cmp - <(tamis scan db)",
                    json_string_value(json_object_get(loss, "first_key")),
                    json_string_value(json_object_get(loss, "last_key")));
    require_success("cmp db/damaged/*.sst copy/*.sst && tamis verify db");
    json_decref(report);
}
