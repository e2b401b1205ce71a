/* Flips, zeroes and truncates every part of every kind of file. */
#include <glob.h>
#include <stdio.h>

#include "filters/stored.h"
#include "repair/findings.h"
#include "sstable/table_format.h"
#include "tests/damage/sample.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

typedef enum { FLIP, ZERO, TRUNCATE, HARM_COUNT } harm;

/* False if that changed nothing. */
static bool do_harm(tamis_buf *bytes, harm how, size_t offset) {
    uint8_t *at = (uint8_t *)bytes->data + offset;
    size_t length =
        min_u64(1 + test_random_below(SECTOR_SIZE >> test_random_below(8)), bytes->size - offset);
    if (how == FLIP)
        *at ^= (uint8_t)(1 << test_random_below(8));
    else if (how == TRUNCATE)
        bytes->size = offset;
    else if (slice_is_zero(slice_of(at, length)))
        return false;
    else
        memset(at, 0, length);
    return true;
}

static const char *some_io(void) {
    static const char *const modes[] = {"read_only=true", "read_only=true, io=mmap, cache_size=0",
                                        "read_only=true, io=direct, bits_per_key=32"};
    return modes[test_random_below(COUNT_OF(modes))];
}

/* The open store, or NULL if it was refused for the damage in `name`. */
static tamis_db *require_error_or_truth(file_system *fs, const char *dir, const char *options,
                                        const sample_state *state, const char *name) {
    tamis_db *db;
    tamis_status status = sample_open(fs, dir, options, &db);
    if (status == TAMIS_OK)
        require_no_wrong_answer(db, state, name);
    else
        require_error(status, TAMIS_CORRUPT, name);
    return db;
}

/* Neither a checkpoint nor a compaction may give damaged bytes a new checksum. */
static void require_no_laundering(sim *damaged, const sample_state *state, const char *name) {
    sim *disk = sim_after_kill(damaged, 1);
    file_system *fs = sim_file_system(disk);
    tamis_db *db = require_error_or_truth(fs, DIR, NULL, state, name);
    if (db) {
        if (test_random_below(2))
            sim_forbid_links(disk);
        require_ok(tamis_checkpoint(db, "/copy"));
        require_ok(tamis_close(require_error_or_truth(fs, "/copy", some_io(), state, name)));
        size_t first = test_random_below(SAMPLE_KEYS);
        tamis_status status = test_random_below(2)
                                  ? tamis_compact(db)
                                  : tamis_compact_range(db, tamis_text(sample_key(first).text),
                                                        tamis_text(sample_key(first + 9).text));
        if (status != TAMIS_OK)
            require_error(status, TAMIS_CORRUPT, name);
        require_no_wrong_answer(db, state, name);
    }
    require_ok(tamis_close(db));
    sim_free(disk);
}

static void require_repair_keeps_file(sim *disk, const sample_state *state, const char *path,
                                      tamis_slice damaged, const check_result *verified) {
    check_result result;
    require_ok(sample_repair(sim_file_system(disk), DIR, &result));
    require(result.digest == verified->digest);
    char kept_path[64];
    tamis_buf kept = {0};
    snprintf(kept_path, sizeof kept_path, DIR "/damaged/%.20s", name_in(path));
    sim_load(disk, kept_path, &kept);
    require(slice_equal(buf_slice(&kept), damaged));
    tamis_buf_free(&kept);
    require_repaired(sim_file_system(disk), DIR, state, &result);
}

/* One flip outside the blocks loses nothing, unless it hides where they end. */
static void require_exact_place(const check_result *result, const char *path, tamis_slice whole,
                                size_t offset) {
    size_t footer = whole.size - TABLE_FOOTER_SIZE;
    const uint8_t *fields = slice_bytes(whole) + footer;
    const size_t starts[] = {0, FILE_HEADER_SIZE, load_u64(fields), load_u64(fields + 8), footer};
    static const char *const parts[] = {"header", "block", "filter", "index", "footer"};
    size_t part = COUNT_OF(starts) - 1;
    while (starts[part] > offset)
        part--;
    const kept_finding *finding = damage_at(result, path, offset);
    require(finding && strcmp(finding->part, parts[part]) == 0 && finding->offset >= starts[part]);
    require(result->report.damaged_places == 1);
    require(result->report.lost_ranges == (part == 1 || (offset >= footer && offset < footer + 8)));
}

static void try_harm(sim *whole, const sample_state *state, const char *path, harm how,
                     size_t offset, bool goes_on) {
    tamis_buf before = {0}, bytes = {0};
    sim_load(whole, path, &before);
    sim_load(whole, path, &bytes);
    if (do_harm(&bytes, how, offset)) {
        sim *disk = sim_after_kill(whole, 1);
        file_system *fs = sim_file_system(disk);
        sim_save(disk, path, buf_slice(&bytes));
        require_ok(tamis_close(require_error_or_truth(fs, DIR, some_io(), state, name_in(path))));
        check_result result;
        require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT, name_in(path));
        require(damage_at(&result, path, UINT64_MAX) && sim_call_count(disk, SIM_ANY_CHANGE) == 0);
        if (how == FLIP && strstr(path, ".sst"))
            require_exact_place(&result, path, buf_slice(&before), offset);
        if (goes_on) {
            require_no_laundering(disk, state, name_in(path));
            require_repair_keeps_file(disk, state, path, buf_slice(&bytes), &result);
        }
        sim_free(disk);
    }
    tamis_buf_free(&before);
    tamis_buf_free(&bytes);
}

static void harm_file(sim *disk, const sample_state *state, const char *path, harm how,
                      size_t step) {
    tamis_buf bytes = {0};
    sim_load(disk, path, &bytes);
    for (size_t offset = test_random_below(step); offset < bytes.size; offset += step)
        try_harm(disk, state, path, how, offset, test_random_below(test_rounds(6, 1)) == 0);
    tamis_buf_free(&bytes);
}

TEST_EACH(damage_to_any_byte_is_an_error_or_harmless_and_is_found, HARM_COUNT) {
    sample_state state;
    sim *disk = sample_disk(TINY_FILES "filter=ribbon", &state);
    sim_remove(disk, DIR "/tamis.reserve"); /* nothing reads it */
    require(sim_find_files(disk, DIR, "", 0, NULL) == 6);
    size_t step = (_i == FLIP ? 1 : test_rounds(3, 1)) * SANITIZER_SLOWDOWN;
    for (size_t i = 0; i < 6; i++)
        harm_file(disk, &state, file_of(disk, "", i).text, (harm)_i, step);
    sim_free(disk);
}

TEST_EACH(so_it_is_with_every_filter_kind, FILTER_KIND_COUNT) {
    char options[200];
    snprintf(options, sizeof options, TINY_FILES "compression=none, filter=%s",
             filter_kind_names[_i]);
    sample_state state;
    sim *disk = sample_disk(options, &state);
    harm_file(disk, &state, file_of(disk, ".sst", 1).text, FLIP,
              test_rounds(7, 1) * SANITIZER_SLOWDOWN);
    sim_free(disk);
}

/* Here mappings, direct reads and those of a multi-get through io_uring are the real ones. */
TEST_EACH(so_it_is_with_a_real_run_file, HARM_COUNT) {
    const char *dir = test_path("db");
    file_system *fs = posix_file_system();
    sample_state state;
    sample_write(fs, dir, TINY_FILES, &state);
    glob_t runs;
    require(glob(test_path("db/*.sst"), 0, NULL, &runs) == 0);
    const char *path = runs.gl_pathv[0];
    tamis_buf whole = {0}, bytes = {0};
    load_whole_file(path, &whole);
    for (size_t round = 0; round < scaled_rounds(40, 3000); round++) {
        require_ok(buf_assign(&bytes, buf_slice(&whole)));
        do_harm(&bytes, (harm)_i, test_random_below(whole.size));
        save_whole_file(path, buf_slice(&bytes));
        require_ok(tamis_close(require_error_or_truth(fs, dir, some_io(), &state, name_in(path))));
    }
    globfree(&runs);
    tamis_buf_free(&whole);
    tamis_buf_free(&bytes);
}

/* Much of an LMDB file is free space, where damage does no harm. */
TEST_EACH(so_it_is_with_the_real_manifest, HARM_COUNT) {
    const char *dir = test_path("db"), *path = test_path("db/manifest.mdb");
    file_system *fs = posix_file_system();
    sample_state state;
    sample_write(fs, dir, TINY_FILES, &state);
    tamis_buf whole = {0}, bytes = {0};
    load_whole_file(path, &whole);
    check_result result;
    size_t found = 0;
    for (size_t offset = 0; offset < whole.size; offset++) {
        bool is_zero = ((const uint8_t *)whole.data)[offset] == 0;
        if (test_random_below(test_rounds(8, 1) * (is_zero ? 32 : 1) * SANITIZER_SLOWDOWN) > 0)
            continue;
        require_ok(buf_assign(&bytes, buf_slice(&whole)));
        if (!do_harm(&bytes, (harm)_i, offset))
            continue;
        save_whole_file(path, buf_slice(&bytes));
        tamis_db *db;
        tamis_status status = sample_open(fs, dir, "read_only=true", &db);
        if (status == TAMIS_OK)
            require_no_wrong_answer(db, &state, NULL);
        else
            require_error(status, TAMIS_CORRUPT, "manifest.mdb");
        require_ok(tamis_close(db));
        require_status(sample_verify(fs, dir, &result), status);
        found += damage_at(&result, "manifest.mdb", 0) != NULL;
    }
    require(found > 0);
    save_whole_file(path, slice_of(whole.data, whole.size / 4));
    require_ok(sample_repair(fs, dir, &result));
    require(result.report.lost_ranges == 0 && result.report.files_set_aside == 1);
    require_repaired(fs, dir, &state, &result);
    tamis_buf_free(&whole);
    tamis_buf_free(&bytes);
}
