/* What a repair saves, what it admits to have lost, and what it leaves alone. */
#include <stdio.h>

#include "engine/db/environment.h"
#include "engine/wal/wal_format.h"
#include "sstable/table_format.h"
#include "tests/damage/sample.h"
#include "tests/support/folders.h"
#include "tests/support/model.h"
#include "tests/support/scale.h"

static sim *disk;
static file_system *fs;
static sample_state state;
static check_result result;

static void make_sample(void) {
    disk = sample_disk(TINY_FILES "filter=xor", &state);
    fs = sim_file_system(disk);
}

static void free_sample(void) {
    sim_free(disk);
}

static void require_told(const char *text) {
    if (!strstr(result.text, text))
        test_failed(__FILE__, __LINE__, "no \"%s\" in:\n%s", text, result.text);
}

static void overwrite(const char *path, size_t offset, size_t size, int byte) {
    tamis_buf bytes = {0};
    sim_load(disk, path, &bytes);
    memset((uint8_t *)bytes.data + offset, byte, min_u64(size, bytes.size - offset));
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

static size_t size_of(const char *path) {
    tamis_buf bytes = {0};
    sim_load(disk, path, &bytes);
    size_t size = bytes.size;
    tamis_buf_free(&bytes);
    return size;
}

static void copy_file(sim *source, const char *from, const char *to) {
    tamis_buf bytes = {0};
    sim_load(source, from, &bytes);
    sim_save(disk, to, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

static size_t wrong_keys(void) {
    sample_state found = sample_read(fs, DIR);
    size_t count = 0;
    for (size_t key = 0; key < SAMPLE_KEYS; key++)
        count += found.written_by[key] != state.written_by[key];
    return count;
}

TEST(a_sound_store_is_left_alone) {
    uint64_t changes = sim_call_count(disk, SIM_ANY_CHANGE);
    require_ok(sample_repair(fs, DIR, &result));
    require(sim_call_count(disk, SIM_ANY_CHANGE) == changes && result.count == 0);
    require(result.report.files == 5 && result.report.log_entries == 6);
    require(result.report.entries == 40 + 20 + 17 + 1 - 1 && result.report.filters >= 5);
    require_ok(store_verify(fs, DIR, NULL, NULL));
}

TEST(wrong_calls_are_refused) {
    tamis_db *db;
    require_ok(sample_open(fs, DIR, NULL, &db));
    require_status(sample_repair(fs, DIR, &result), TAMIS_BUSY);
    require_ok(tamis_close(db));
    dir_close(require_dir(fs, "/other", DIR_CREATE));
    sim_save(disk, "/other/000005.sst", tamis_text("a table of some other store's own making"));
    require_error(sample_repair(fs, "/other", &result), TAMIS_INVALID, "there is no store");
    require_error(sample_repair(fs, "/none", &result), TAMIS_INVALID, "no such folder");
    require_error(sample_verify(fs, "/none", &result), TAMIS_INVALID, "no such folder");
    require_error(tamis_verify(NULL, NULL, NULL), TAMIS_INVALID, "NULL");
    require_error(store_verify(fs, DIR, &(tamis_check_options){0}, NULL), TAMIS_INVALID, "size");
    require_error(store_verify(fs, DIR, NULL, &(tamis_check_report){0}), TAMIS_INVALID, "size");
    tamis_check_options options = {.size = sizeof options, .options = "filtre=xor"};
    require_error(store_repair(fs, DIR, &options, NULL), TAMIS_INVALID, "filtre");
    options.options = "read_only=true";
    require_status(store_repair(fs, DIR, &options, NULL), TAMIS_READ_ONLY);
}

TEST(only_the_damaged_file_is_written_anew) {
    sample_path paths[4];
    for (size_t i = 0; i < 4; i++)
        paths[i] = file_of(disk, ".sst", i);
    flip_byte(disk, paths[0].text, 200);
    require_ok(sample_repair(fs, DIR, &result));
    for (size_t i = 0; i < 3; i++)
        require(strcmp(file_of(disk, ".sst", i).text, paths[i + 1].text) == 0);
    require(sim_find_files(disk, DIR, ".sst", 0, NULL) == 4);
    require(wrong_keys() > 0 && keys_in_doubt(&result) < SAMPLE_KEYS / 3);
    require_repaired(fs, DIR, &state, &result);
}

TEST(a_dry_run_tells_the_same_and_changes_nothing) {
    flip_byte(disk, file_of(disk, ".sst", 0).text, 200);
    flip_byte(disk, file_of(disk, ".sst", 1).text, 60);
    flip_byte(disk, file_of(disk, ".log", 0).text, 70);
    flip_byte(disk, MANIFEST, 20);
    uint64_t changes = sim_call_count(disk, SIM_ANY_CHANGE);
    check_result dry;
    tamis_check_options options = gather_into(&dry);
    options.dry_run = true;
    require_error(store_repair(fs, DIR, &options, &dry.report), TAMIS_CORRUPT, "4 places");
    require(sim_call_count(disk, SIM_ANY_CHANGE) == changes);
    require_ok(sample_repair(fs, DIR, &result));
    ck_assert_str_eq(dry.text, result.text);
    require(sim_find_files(disk, DIR "/damaged", "", 0, NULL) == 4);
}

TEST(blocks_are_found_without_an_index) {
    sample_path path = file_of(disk, ".sst", 0);
    overwrite(path.text, size_of(path.text) - 100, 100, 0xab);
    overwrite(path.text, FILE_HEADER_SIZE, 3, 0xff);
    require_ok(sample_repair(fs, DIR, &result));
    require_told("no sound block starts in the next");
    require(result.report.lost_ranges == 2 && keys_in_doubt(&result) < SAMPLE_KEYS / 3);
    require_repaired(fs, DIR, &state, &result);
}

TEST(a_lost_header_is_made_up_for_by_the_manifest) {
    overwrite(file_of(disk, ".sst", 2).text, 0, FILE_HEADER_SIZE, 0xab);
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.lost_ranges == 0);
    require_repaired(fs, DIR, &state, &result);
}

TEST(entries_of_unknown_age_are_kept_and_called_stale) {
    overwrite(file_of(disk, ".sst", 2).text, 0, FILE_HEADER_SIZE, 0);
    sim_remove(disk, MANIFEST);
    require_ok(sample_repair(fs, DIR, &result));
    require_told("the age of its entries is lost");
    require(sample_read(fs, DIR).written_by[5] == state.written_by[5]);
    require_repaired(fs, DIR, &state, &result);
}

TEST(one_sound_header_outweighs_damaged_ones) {
    enum { STORE_ID_OFFSET = 16 };
    for (size_t i = 0; i < 4; i++)
        overwrite(file_of(disk, ".sst", i).text, STORE_ID_OFFSET, 8, 0);
    sim_remove(disk, MANIFEST);
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.lost_ranges == 0);
    require_repaired(fs, DIR, &state, &result);
}

TEST(records_after_a_gap_in_the_log_are_saved) {
    flip_byte(disk, file_of(disk, ".log", 0).text, FILE_HEADER_SIZE + RECORD_HEADER_SIZE + 2);
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.log_entries == 5 && wrong_keys() == 1);
    require_repaired(fs, DIR, &state, &result);
}

TEST_EACH(a_missing_file_is_admitted, 6) {
    sample_path path = file_of(disk, "", (size_t)_i);
    sim_remove(disk, path.text);
    require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT, path.text);
    require_told("is missing");
    require_ok(sample_repair(fs, DIR, &result));
    require((result.report.lost_ranges == 0) == (strcmp(path.text, MANIFEST) == 0));
    require_repaired(fs, DIR, &state, &result);
}

TEST(a_file_under_the_wrong_name_is_set_aside) {
    copy_file(disk, file_of(disk, ".sst", 0).text, file_of(disk, ".sst", 1).text);
    require_ok(sample_repair(fs, DIR, &result));
    require_told("another number");
    require(result.report.files_set_aside == 1);
    require_repaired(fs, DIR, &state, &result);
}

TEST_EACH(an_old_copy_of_the_manifest_costs_no_data, 2) {
    sim *earlier = sim_after_kill(disk, 1);
    tamis_db *db;
    require_ok(sample_open(fs, DIR, NULL, &db));
    sample_put(db, &state, 0, SAMPLE_KEYS, 7);
    require_ok(_i ? tamis_compact(db) : tamis_flush(db));
    sample_put(db, &state, 3, 5, 1);
    require_ok(tamis_close(db));
    copy_file(earlier, MANIFEST, MANIFEST);
    sim_free(earlier);
    require_error(sample_open(fs, DIR, NULL, &db), TAMIS_CORRUPT, "missing");
    require_ok(sample_repair(fs, DIR, &result));
    require(wrong_keys() == 0);
    require_repaired(fs, DIR, &state, &result);
}

TEST_EACH(foreign_files_are_never_touched, 2) {
    static const char *const names[] = {DIR "/000050.sst", DIR "/000051.log", DIR "/000052.sst",
                                        DIR "/000053.log", DIR "/notes.txt"};
    sample_state other_state;
    sim *other = sample_disk(TINY_FILES, &other_state);
    copy_file(other, file_of(other, ".sst", 1).text, names[0]);
    copy_file(other, file_of(other, ".log", 0).text, names[1]);
    sim_free(other);
    for (size_t i = 2; i < COUNT_OF(names); i++)
        sim_save(disk, names[i],
                 tamis_text("This belongs to some other program, which wants it kept."));
    require_ok(sample_verify(fs, DIR, &result));
    require(result.count == 4);
    sim *before = sim_after_kill(disk, 1);
    if (_i)
        sim_remove(disk, MANIFEST);
    flip_byte(disk, file_of(disk, ".sst", 0).text, 3);
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.lost_ranges == (uint64_t)_i && result.report.files_set_aside == 1);
    require(wrong_keys() == 0);
    require_repaired(fs, DIR, &state, &result);
    tamis_buf was = {0}, is = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        sim_load(before, names[i], &was);
        sim_load(disk, names[i], &is);
        require(slice_equal(buf_slice(&was), buf_slice(&is)));
    }
    tamis_buf_free(&was);
    tamis_buf_free(&is);
    sim_free(before);
}

TEST(a_rebuilt_manifest_keeps_the_filter_policy) {
    sim_remove(disk, MANIFEST);
    tamis_check_options options = {.size = sizeof options, .options = "bits_per_key=13"};
    require_ok(store_repair(fs, DIR, &options, NULL));
    tamis_db *db;
    tamis_buf text = {0};
    require_ok(sample_open(fs, DIR, NULL, &db));
    require_ok(tamis_get_options(db, &text));
    require(strstr(text.data, "filter=xor") && strstr(text.data, "prefix_length=3") &&
            strstr(text.data, "bits_per_key=13"));
    tamis_buf_free(&text);
    require_ok(tamis_close(db));
}

/* ---- A manifest lost at any moment of a store's life ---- */

typedef struct {
    sample_state before; /* the write under way; `state` is the one after it */
    size_t rarity, tries, exact;
} crash_watch;

static void lose_manifest_now(void *context, sim *running, sim_call call, const char *path) {
    (void)path;
    crash_watch *watch = context;
    if (!(call & SIM_ANY_CHANGE) || test_random_below(watch->rarity) != 0)
        return;
    sim *left = sim_after_kill(running, 1);
    sim_remove(left, MANIFEST);
    require_ok(sample_repair(sim_file_system(left), DIR, &result));
    sample_state found = sample_read(sim_file_system(left), DIR);
    bool is_before = agree_outside_losses(&found, &watch->before, &result);
    require_repaired(sim_file_system(left), DIR, is_before ? &watch->before : &state, &result);
    watch->tries++;
    watch->exact += result.report.lost_ranges == 0;
    sim_free(left);
}

static void do_something(tamis_db *db) {
    size_t key = test_random_below(SAMPLE_KEYS), choice = test_random_below(100);
    if (choice < 55)
        sample_put(db, &state, key, key + 1, 1);
    else if (choice < 75)
        sample_delete(db, &state, key, key + 1, 1);
    else if (choice < 80)
        sample_delete_range(db, &state, key, min_u64(key + 9, SAMPLE_KEYS));
    else if (choice < 82)
        sample_load(db, &state, key / 2, SAMPLE_KEYS, 1 + key % 3);
    else if (choice < 88)
        require_ok(tamis_flush(db));
    else if (choice < 89)
        require_ok(tamis_compact(db));
    else
        db_step(db);
}

TEST(a_manifest_lost_at_any_moment_is_rebuilt) {
    crash_watch watch = {.rarity = test_rounds(12, 1)};
    uint64_t random = test_random();
    for (size_t round = 0; round < scaled_rounds(6, 12); round++) {
        char options[MODEL_OPTIONS_SIZE];
        model_draw_options(&random, options);
        sim *running = sim_new(test_random());
        tamis_db *db;
        state = (sample_state){0};
        require_ok(sample_open(sim_file_system(running), DIR, options, &db));
        sim_observe(running, lose_manifest_now, &watch);
        for (size_t step = 0; step < 250; step++) {
            watch.before = state;
            do_something(db);
        }
        sim_observe(running, NULL, NULL);
        require_ok(tamis_close(db));
        sim_remove(running, MANIFEST);
        require_ok(sample_repair(sim_file_system(running), DIR, &result));
        require(result.report.lost_ranges == 0);
        require_repaired(sim_file_system(running), DIR, &state, &result);
        sim_free(running);
    }
    require(watch.exact > watch.tries / 5);
}

TEST(many_kinds_of_damage_at_once_lose_only_what_is_reported) {
    uint64_t random = test_random();
    for (size_t round = 0; round < scaled_rounds(150, 5000); round++) {
        char options[MODEL_OPTIONS_SIZE];
        model_draw_options(&random, options);
        free_sample();
        disk = sim_new(test_random());
        fs = sim_file_system(disk);
        state = (sample_state){0};
        tamis_db *db;
        require_ok(sample_open(fs, DIR, options, &db));
        for (size_t step = 0; step < 150; step++)
            do_something(db);
        /* Without a manifest, only a later record shows that a log's last write was whole. */
        sample_put(db, &state, 0, 1, 1);
        require_ok(tamis_sync(db));
        require_ok(tamis_close(db));
        for (size_t harms = 1 + test_random_below(4); harms > 0; harms--) {
            sample_path path =
                file_of(disk, "", test_random_below(sim_find_files(disk, DIR, "", 0, NULL)));
            size_t size = size_of(path.text), offset = test_random_below(size);
            bool is_log = strstr(path.text, ".log");
            if (!is_log || offset < size - RECORD_HEADER_SIZE)
                overwrite(path.text, offset,
                          1 + test_random_below(is_log ? size - RECORD_HEADER_SIZE - offset : 200),
                          test_random_below(2) ? 0 : 0x5a);
        }
        tamis_status status = sample_repair(fs, DIR, &result);
        if (status == TAMIS_OK)
            require_repaired(fs, DIR, &state, &result);
        else
            require_error(status, TAMIS_CORRUPT, "no run file or log is left");
    }
}

void prepare_suite(void) {
    tcase_add_checked_fixture(suite_cases(), make_sample, free_sample);
}
