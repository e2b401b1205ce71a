/* What each kind of damage costs an open store, and what is wrong though its checksums hold. */
#include "sstable/filter_section.h"
#include "tests/damage/forge.h"
#include "tests/support/folders.h"
#include "tests/support/machine.h"
#include "tests/support/numbered.h"

static sim *disk;
static file_system *fs;
static sample_state state;
static check_result result;
static sample_path victim; /* the bulk load: the even keys, in the oldest run */
static forgery forged;

static void make_sample(void) {
    disk =
        sample_disk(TINY_FILES "filter=blocked_bloom, bits_per_key=30, compression=none", &state);
    fs = sim_file_system(disk);
    victim = file_of(disk, ".sst", 0);
}

static void free_sample(void) {
    sim_free(disk);
}

static void count_warning(void *context, const tamis_event *event) {
    require(event->status == TAMIS_CORRUPT && strstr(event->message, victim.text));
    ++*(size_t *)context;
}

static block_place place_of(size_t number) {
    block_place place = {.offset = FILE_HEADER_SIZE};
    for (size_t i = 0; i <= number; i++)
        require_ok(block_index_at(forged.table.index, place.offset + place.size, NULL, &place));
    return place;
}

static uint64_t offset_of(bool is_filter, size_t index) {
    forgery_begin(&forged, disk, victim.text);
    uint64_t offset =
        is_filter ? forged.table.partitions[index].filter_offset : place_of(index).offset;
    forgery_end(&forged);
    return offset;
}

static uint64_t reads_for_misses(tamis_db *db, tamis_stats *stats) {
    for (size_t key = 0; key < SAMPLE_KEYS; key++) {
        sample_name name = sample_key(key);
        name.text[strlen(name.text)] = 'x';
        require_status(tamis_get(db, slice_of(name.text, 5), NULL), TAMIS_NOT_FOUND);
    }
    *stats = (tamis_stats){.size = sizeof *stats};
    require_ok(tamis_get_stats(db, stats));
    return stats->miss_block_reads;
}

TEST(a_damaged_filter_costs_speed_only) {
    flip_byte(disk, victim.text, offset_of(true, 1) + 20);
    for (int is_repaired = 0; is_repaired <= 1; is_repaired++) {
        tamis_db *db;
        tamis_stats stats;
        size_t warnings = 0;
        require_ok(sample_open(fs, DIR, "cache_size=0", &db));
        tamis_set_event_handler(db, count_warning, &warnings);
        uint64_t reads = reads_for_misses(db, &stats);
        require(is_repaired ? reads < 5 : reads > 20 && reads < 60);
        require(stats.damaged_filters == !is_repaired && warnings == !is_repaired);
        require_no_wrong_answer(db, &state, NULL);
        require_ok(tamis_close(db));
        require_ok(sample_repair(fs, DIR, &result));
        require(result.report.damaged_places == !is_repaired && result.report.lost_ranges == 0);
    }
}

TEST(a_damaged_block_fails_its_own_reads_and_is_never_laundered) {
    flip_byte(disk, victim.text, offset_of(false, 2) - CHECKSUM_SIZE - 1);
    tamis_db *db;
    require_ok(sample_open(fs, DIR, NULL, &db));
    size_t failures = require_no_wrong_answer(db, &state, victim.text);
    require(failures > 0 && failures < 10);
    require_error(tamis_compact(db), TAMIS_CORRUPT, "block 1 at offset");
    uint64_t used = sim_used_bytes(disk);
    for (size_t tries = 0; tries < 3; tries++) {
        require_ok(tamis_resume(db));
        require_error(tamis_compact(db), TAMIS_CORRUPT, victim.text);
    }
    require(sim_used_bytes(disk) <= used);
    require(require_no_wrong_answer(db, &state, victim.text) == failures);
    require_ok(tamis_close(db));
    require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT, "block 1 at offset");
}

TEST(every_damaged_place_is_named) {
    const uint64_t offsets[] = {offset_of(false, 0), offset_of(false, 1), offset_of(false, 4),
                                offset_of(true, 0), offset_of(true, 1)};
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        flip_byte(disk, victim.text, offsets[i] + 9);
    sample_path log = file_of(disk, ".log", 0);
    flip_byte(disk, log.text, 50);
    flip_byte(disk, log.text, 200);
    require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT, "7 places are damaged");
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        require(damage_at(&result, victim.text, offsets[i])->offset == offsets[i]);
    require(damage_at(&result, log.text, 50) != damage_at(&result, log.text, 200));
}

static void require_refused_by_name(const char *name) {
    uint64_t digest = folder_digest(disk);
    tamis_db *db;
    require_error(sample_open(fs, DIR, NULL, &db), TAMIS_UNSUPPORTED, "format version 3");
    require(strstr(tamis_last_error(), name));
    require_error(sample_verify(fs, DIR, &result), TAMIS_UNSUPPORTED, "format version 3");
    require_error(sample_repair(fs, DIR, &result), TAMIS_UNSUPPORTED, "format version 3");
    require(folder_digest(disk) == digest);
}

TEST_EACH(a_newer_run_file_or_log_is_refused_by_name, 2) {
    sample_path path = file_of(disk, _i ? ".log" : ".sst", 0);
    forge_format_version(disk, path.text, FORMAT_VERSION + 1);
    require_refused_by_name(path.text);
    sim_remove(disk, MANIFEST);
    require_error(sample_repair(fs, DIR, &result), TAMIS_UNSUPPORTED, path.text);
}

TEST(a_newer_manifest_is_refused_by_name) {
    record_store *records;
    directory *dir = require_dir(fs, DIR, DIR_EXISTING);
    require_ok(dir->ops->open_records(dir, MANIFEST_NAME, false, &records));
    dir_close(dir);
    require_ok(records->commit(records, &(record_change){.value = tamis_text("TamisMan\3new")}, 1));
    records->close(records);
    require_refused_by_name(MANIFEST);
}

TEST_EACH(unknown_properties_and_filter_kinds_are_skipped, 2) {
    forgery_begin(&forged, disk, victim.text);
    forged.more_properties = tamis_text("\x70\3new");
    forged.table.partitions[_i].filter.kind = (filter_kind)99;
    forgery_end(&forged);
    require_ok(sample_verify(fs, DIR, &result));
    require_repaired(fs, DIR, &state, &result);
}

static void forge_other_filter(void) {
    const table_partition *partition = &forged.table.partitions[0];
    uint64_t hashes[64];
    for (size_t i = 0; i < COUNT_OF(hashes); i++)
        hashes[i] = test_random();
    filter_section section = {0};
    filter_layout layout = {0};
    for (size_t count = 1; layout.head_size != partition->filter.head_size; count++) {
        require(count <= COUNT_OF(hashes));
        section.bytes.size = 0;
        require_ok(filter_section_add(&section, &forged.table.header,
                                      (filter_spec){FILTER_BLOCKED_BLOOM, .bits_per_key = 30},
                                      hashes, count, 0, &layout));
    }
    slice_copy((uint8_t *)forged.bytes.data + partition->filter_offset, buf_slice(&section.bytes));
    filter_section_free(&section);
}

static void forge_first_block(size_t offset, uint8_t byte) {
    uint8_t *block = (uint8_t *)forged.bytes.data + FILE_HEADER_SIZE;
    size_t covered = place_of(0).size - CHECKSUM_SIZE;
    block[offset] = byte;
    store_u64(block + covered,
              checksum_of(block, covered, checksum_seed(&forged.table.header, FILE_HEADER_SIZE)));
}

TEST_EACH(what_checksums_cannot_see_is_found_and_mended, 6) {
    enum { FIRST_KEY_OFFSET = 9 }; /* after the sizes of the block and of the entry */
    static const char *const causes[] = {
        "it rejects a key",           "it rejects a prefix",     "do not bound those of the blocks",
        "a partition does not match", "properties do not match", "entries are out of order"};
    forgery_begin(&forged, disk, victim.text);
    uint8_t *index = (uint8_t *)forged.bytes.data + forged.table.footer.index_offset;
    if (_i == 0)
        forge_other_filter();
    else if (_i == 1)
        forged.table.properties.prefix.length = 2;
    else if (_i == 2)
        index[2 + index[2]]--; /* the last byte of the first separator */
    else if (_i == 3)
        forged.table.partitions[0].keys++, forged.table.partitions[1].keys--;
    else if (_i == 4)
        forged.table.properties.deletes++;
    else
        forge_first_block(FIRST_KEY_OFFSET + 3, '9');
    forgery_end(&forged);
    require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT, causes[_i]);
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.lost_ranges == (_i == 5));
    require_repaired(fs, DIR, &state, &result);
}

TEST(a_block_of_a_newer_codec_is_not_given_up) {
    forgery_begin(&forged, disk, victim.text);
    forge_first_block(0, 0x70);
    forgery_end(&forged);
    uint64_t digest = folder_digest(disk);
    require_error(sample_repair(fs, DIR, &result), TAMIS_UNSUPPORTED, "need a newer Tamis");
    require(folder_digest(disk) == digest);
}

static void mislead(void *context, manifest_image *image) {
    manifest_file *files = image->files.items;
    int how = *(int *)context;
    if (how == 0) {
        files[1].level = files[0].level;
        files[1].order = files[0].order;
    } else if (how == 1) {
        files[1].role = ROLE_RANGE_DELETES;
    } else if (how == 2) {
        image->state.last_sequence = 3;
    } else {
        files[1].fingerprint++;
    }
}

TEST_EACH(the_manifest_is_checked_against_the_files, 4) {
    int how = _i;
    forge_manifest(disk, mislead, &how);
    tamis_db *db;
    require_status(sample_open(fs, DIR, NULL, &db), TAMIS_CORRUPT);
    require_error(sample_verify(fs, DIR, &result), TAMIS_CORRUPT,
                  how < 3 ? "disagrees with the files" : "not the run file that the manifest");
    require_ok(sample_repair(fs, DIR, &result));
    require(result.report.lost_ranges == (how == 3));
    require_repaired(fs, DIR, &state, &result);
}

TEST(a_torn_last_write_is_noted_but_is_no_damage) {
    tamis_db *db;
    require_ok(sample_open(fs, DIR, "log_io=write", &db));
    require_ok(tamis_put(db, tamis_text("k000"), tamis_text("never whole")));
    sim *left = sim_after_kill(disk, 1);
    require_ok(tamis_close(db));
    sample_path log = file_of(left, ".log", 0);
    tamis_buf bytes = {0};
    sim_load(left, log.text, &bytes);
    sim_save(left, log.text, slice_of(bytes.data, bytes.size - 3));
    require_ok(sample_repair(sim_file_system(left), DIR, &result));
    require(result.count == 1 && result.findings[0].kind == TAMIS_FINDING_NOTE);
    require_repaired(sim_file_system(left), DIR, &state, &result);
    tamis_buf_free(&bytes);
    sim_free(left);
}

static void count_descriptors(void *count, uint64_t bytes_done, uint64_t bytes_due) {
    (void)bytes_due;
    if (bytes_done > 0 && *(size_t *)count == 0)
        *(size_t *)count = open_descriptors();
}

/* Beyond the limit it maps them, and a failing disk would then end the process. */
TEST(verifying_keeps_as_many_files_open_as_it_is_allowed) {
    tamis_db *db;
    require_ok(tamis_open(test_path("db"), "file_size=256, block_size=64", &db));
    put_numbers(db, 0, 6000, 1);
    require_ok(tamis_compact(db));
    uint64_t files = stats_of(db).run_files;
    require_ok(tamis_close(db));
    require(files > 220 && files < 900);

    size_t before = open_descriptors(), during = 0;
    tamis_check_options options = {sizeof options, .on_progress = count_descriptors,
                                   .context = &during};
    require_ok(tamis_verify(test_path("db"), &options, NULL));
    require(during - before < files);
    during = 0;
    options.options = "max_open_files=900";
    require_ok(tamis_verify(test_path("db"), &options, NULL));
    require(during - before >= files);
}

void prepare_suite(void) {
    tcase_add_checked_fixture(suite_cases(), make_sample, free_sample);
}
