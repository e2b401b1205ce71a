/* Verifying and repairing while things go wrong, or go on. */
#include <stdio.h>

#include "engine/db/environment.h"
#include "tests/damage/sample.h"
#include "tests/support/failing_memory.h"
#include "tests/support/scale.h"

enum { SCENE_COUNT = 5 };

typedef struct {
    sim *damaged;
    sample_path victim;
    tamis_buf victim_bytes;
    sample_state repaired; /* by a repair that nothing disturbed */
    check_result told;
    size_t cuts;
} scene;

static void set_scene(scene *play, int which) {
    sample_state state;
    *play = (scene){.damaged = sample_disk(TINY_FILES "file_size=256", &state)};
    sim *disk = play->damaged;
    size_t runs = sim_find_files(disk, DIR, ".sst", 0, NULL);
    play->victim = which % 2 ? file_of(disk, ".log", 0) : file_of(disk, ".sst", 0);
    flip_byte(disk, play->victim.text, 70);
    sim_load(disk, play->victim.text, &play->victim_bytes);
    if (which == 2 || which == 3)
        sim_remove(disk, MANIFEST);
    if (which == 4) {
        sim_forbid_links(disk);
        flip_byte(disk, file_of(disk, ".sst", runs - 1).text, 60);
        flip_byte(disk, file_of(disk, ".sst", runs - 2).text, 35);
    }
    sim *copy = sim_after_kill(disk, 1);
    require_ok(sample_repair(sim_file_system(copy), DIR, &play->told));
    play->repaired = sample_read(sim_file_system(copy), DIR);
    play->repaired.writes = state.writes;
    sim_free(copy);
}

static void end_scene(scene *play) {
    tamis_buf_free(&play->victim_bytes);
    sim_free(play->damaged);
    require(memory_live_blocks() == 0);
}

static void require_victim_kept(const scene *play, sim *disk) {
    tamis_buf bytes = {0};
    bool is_kept = false;
    sample_path path;
    for (size_t i = 0; !is_kept && i < sim_find_files(disk, DIR "/damaged", "", i, path.text);
         i++) {
        sim_load(disk, path.text, &bytes);
        is_kept = slice_equal(buf_slice(&bytes), buf_slice(&play->victim_bytes));
    }
    require(is_kept);
    tamis_buf_free(&bytes);
}

static void require_same_end(const scene *play, sim *disk) {
    check_result again, no_losses = {0};
    require_ok(sample_repair(sim_file_system(disk), DIR, &again));
    /* No manifest may have been left that names a run file which is not there. */
    require(!strstr(again.text, "nothing tells which keys it held"));
    require_victim_kept(play, disk);
    require_repaired(sim_file_system(disk), DIR, &play->repaired, &no_losses);
}

static void cut_power(void *context, sim *disk, sim_call call, const char *path) {
    scene *play = context;
    /* Just before the folder's sync, its names can land in the most orders. */
    size_t cuts = call == SIM_SYNC_DIR && strcmp(path, DIR) == 0 ? scaled_rounds(40, 200)
                                                                 : scaled_rounds(4, 100);
    for (size_t i = 0; (call & SIM_ANY_CHANGE) && i < cuts; i++) {
        sim *left = i == 1 ? sim_after_kill(disk, 1) : sim_after_power_cut(disk, test_random());
        /* The program may start again before the repair does. */
        tamis_db *db = NULL;
        if (test_random_below(3) == 0 &&
            sample_open(sim_file_system(left), DIR, NULL, &db) == TAMIS_OK)
            require_ok(tamis_close(db));
        require_same_end(play, left);
        sim_free(left);
        play->cuts++;
    }
}

TEST_EACH(a_repair_survives_a_power_cut_at_every_call, SCENE_COUNT) {
    scene play;
    set_scene(&play, _i);
    sim *disk = sim_after_kill(play.damaged, 1);
    check_result result;
    sim_observe(disk, cut_power, &play);
    require_ok(sample_repair(sim_file_system(disk), DIR, &result));
    require(play.cuts >= 10);
    sim_observe(disk, NULL, NULL);
    sim *left = sim_after_power_cut(disk, test_random());
    require_ok(sample_verify(sim_file_system(left), DIR, &result));
    sim_free(left);
    sim_free(disk);
    end_scene(&play);
}

TEST_EACH(a_repair_survives_the_failure_of_any_call, SCENE_COUNT) {
    scene play;
    set_scene(&play, _i);
    for (uint64_t skip = 0, failures = 1; failures > 0; skip += SANITIZER_SLOWDOWN) {
        sim *disk = sim_after_kill(play.damaged, 1);
        check_result result;
        sim_fail(disk, (sim_fault){SIM_ANY_CALL, .skip = skip, .lasts = test_random_below(2),
                                   .has_effect = test_random_below(2)});
        tamis_status status = sample_repair(sim_file_system(disk), DIR, &result);
        failures = sim_failures(disk);
        require_status(status, failures > 0 && status != TAMIS_OK ? TAMIS_IO : TAMIS_OK);
        sim_fail(disk, (sim_fault){0});
        require_same_end(&play, disk);
        sim_free(disk);
    }
    end_scene(&play);
}

TEST_EACH(a_repair_survives_the_failure_of_any_allocation, SCENE_COUNT) {
    scene play;
    set_scene(&play, _i);
    size_t step = test_rounds(4, 1) * SANITIZER_SLOWDOWN;
    for (uint64_t skip = test_random_below(step), failures = 1; failures > 0; skip += step) {
        sim *disk = sim_after_kill(play.damaged, 1);
        check_result result;
        memory_fail(skip, test_random_below(2));
        tamis_status status = sample_repair(sim_file_system(disk), DIR, &result);
        failures = memory_failures();
        memory_mend();
        require_status(status, failures > 0 && status != TAMIS_OK ? TAMIS_NO_MEMORY : TAMIS_OK);
        require_same_end(&play, disk);
        sim_free(disk);
    }
    end_scene(&play);
}

TEST(an_unreadable_file_is_named_and_not_given_up) {
    scene play;
    set_scene(&play, 0);
    file_system *fs = sim_file_system(play.damaged);
    sample_path unreadable = file_of(play.damaged, ".sst", 2);
    uint64_t digest = folder_digest(play.damaged);
    check_result result;
    sim_fail(play.damaged, (sim_fault){SIM_READ, unreadable.text, .lasts = true});
    require_status(sample_verify(fs, DIR, &result), TAMIS_CORRUPT);
    require(damage_at(&result, unreadable.text, 0) && damage_at(&result, play.victim.text, 70));
    require_error(sample_repair(fs, DIR, &result), TAMIS_IO, unreadable.text);
    require(folder_digest(play.damaged) == digest);
    end_scene(&play);
}

typedef struct {
    tamis_db *db;
    sample_state state;
    size_t calls_left;
} live_writer;

static void write_meanwhile(void *context, sim *disk, sim_call call, const char *path) {
    (void)disk, (void)call, (void)path;
    live_writer *writer = context;
    if (writer->calls_left == 0 || --writer->calls_left > 0)
        return;
    sample_put(writer->db, &writer->state, 0, SAMPLE_KEYS, 9);
    require_ok(test_random_below(2) ? tamis_compact(writer->db) : tamis_flush(writer->db));
    sample_put(writer->db, &writer->state, 1, SAMPLE_KEYS, 9);
    require_ok(tamis_close(writer->db));
    writer->db = NULL;
}

TEST(a_writer_at_any_moment_is_not_taken_for_damage) {
    live_writer writer = {0};
    sim *whole = sample_disk(TINY_FILES "file_size=256", &writer.state);
    for (size_t calls = 1; writer.calls_left == 0; calls++) {
        sim *disk = sim_after_kill(whole, 1);
        require_ok(sample_open(sim_file_system(disk), DIR, NULL, &writer.db));
        sample_put(writer.db, &writer.state, 2, 5, 1);
        writer.calls_left = calls;
        check_result result;
        sim_observe(disk, write_meanwhile, &writer);
        require_ok(sample_verify(sim_file_system(disk), DIR, &result));
        sim_observe(disk, NULL, NULL);
        require(result.report.entries >= 40);
        require_ok(tamis_close(writer.db));
        sim_free(disk);
    }
    sim_free(whole);
}

TEST(memory_does_not_follow_the_size_of_the_store) {
    enum { KEYS = 12000, VALUE_SIZE = 1000 };
    static char value[VALUE_SIZE];
    sim *disk = sim_new(1);
    tamis_db *db;
    require_ok(sample_open(sim_file_system(disk), DIR, "compression=none, file_size=6M", &db));
    for (unsigned i = 0; i < 2 * KEYS; i++) {
        uint32_t key = __builtin_bswap32(i % KEYS * 2 + i / KEYS);
        require_ok(tamis_put(db, slice_of(&key, sizeof key), slice_of(value, sizeof value)));
        require_ok(i % KEYS == KEYS - 1 ? tamis_flush(db) : TAMIS_OK);
    }
    require_ok(tamis_close(db));
    flip_byte(disk, file_of(disk, ".sst", 0).text, 10);
    sim_remove(disk, MANIFEST);
    memory_take_peak_bytes();
    check_result result;
    require_ok(sample_repair(sim_file_system(disk), DIR, &result));
    ck_assert_uint_lt(memory_take_peak_bytes(), 3 << 20);
    require_ok(sample_verify(sim_file_system(disk), DIR, &result));
    require(result.report.entries == 2 * KEYS);
    sim_free(disk);
}
