/* The simulator is as harsh as base/file_system.h allows, and no harsher. */
#include "base/buffer.h"
#include "base/memory.h"
#include "tests/support/failing_memory.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

enum { CUTS = 1000 };

static sim *disk;
static directory *dir; /* "d" */
static tamis_buf bytes;

static file *create(const char *name) {
    file *made;
    require_ok(dir_open_file(dir, name, FILE_CREATE, &made));
    return made;
}

static directory *open_d(sim *source, dir_mode mode) {
    file_system *fs = sim_file_system(source);
    directory *opened;
    require_ok(fs->open_dir(fs, "d", mode, &opened));
    return opened;
}

/* A new disk, with a durable empty file "d/f". */
static file *begin(void) {
    disk = sim_new(test_seed());
    dir = open_d(disk, DIR_CREATE);
    file *made = create("f");
    require_ok(dir_sync(dir));
    return made;
}

static void end(file *opened) {
    file_close(opened);
    dir_close(dir);
    sim_free(disk);
}

static tamis_status write_sector(file *target, size_t index, uint8_t fill) {
    uint8_t sector[SECTOR_SIZE];
    return file_write(target, index * SECTOR_SIZE,
                      slice_of(memset(sector, fill, sizeof sector), sizeof sector));
}

static unsigned sector_fill(size_t index) {
    return bytes.size > index * SECTOR_SIZE ? ((uint8_t *)bytes.data)[index * SECTOR_SIZE] : 0;
}

/* A bit for each outcome that `classify` finds among many cuts. */
static unsigned outcomes_of_cuts(sim *source, unsigned (*classify)(sim *)) {
    unsigned seen = 0;
    for (int cut = 0; cut < CUTS; cut++) {
        sim *after = sim_after_power_cut(source, test_random());
        seen |= 1u << classify(after);
        sim_free(after);
    }
    return seen;
}

static unsigned second_and_third_sector(sim *after) {
    sim_load(after, "d/f", &bytes);
    require(sector_fill(0) == 9);
    return sector_fill(1) + 3 * sector_fill(2);
}

TEST(each_unsynced_sector_may_hold_any_of_its_states) {
    file *target = begin();
    require_ok(write_sector(target, 0, 9));
    require_ok(file_sync(target));
    require_ok(write_sector(target, 1, 1));
    require_ok(write_sector(target, 1, 2));
    require_ok(write_sector(target, 2, 1));
    ck_assert_uint_eq(outcomes_of_cuts(disk, second_and_third_sector), 0x3f);
    sim *killed = sim_after_kill(disk, 1);
    ck_assert_uint_eq(second_and_third_sector(killed), 5);
    ck_assert_uint_eq(outcomes_of_cuts(killed, second_and_third_sector), 0x3f);
    sim_free(killed);
    require_ok(file_sync(target));
    ck_assert_uint_eq(outcomes_of_cuts(disk, second_and_third_sector), 1 << 5);
    end(target);
}

TEST(a_sync_after_a_failed_one_proves_nothing) {
    file *target = begin();
    for (size_t i = 0; i < 20; i++) {
        require_ok(write_sector(target, i, 1));
        sim_fail(disk, (sim_fault){.calls = SIM_SYNC});
        require_error(file_sync(target), TAMIS_IO, "d/f");
        require_ok(file_sync(target));
    }
    sim_load(disk, "d/f", &bytes);
    require(!memchr(bytes.data, 0, bytes.size));
    sim *after = sim_after_power_cut(disk, 1);
    sim_load(after, "d/f", &bytes);
    require(memchr(bytes.data, 0, bytes.size));
    sim_free(after);
    end(target);
}

static unsigned names_left(sim *after) {
    require(sim_find_files(after, "d", "f", 0, NULL) + sim_find_files(after, "d", "g", 0, NULL) ==
            1);
    return (unsigned)(sim_find_files(after, "d", "g", 0, NULL) +
                      2 * sim_find_files(after, "d", "h", 0, NULL));
}

TEST(unsynced_names_land_in_any_order_and_a_rename_is_atomic) {
    file_close(begin());
    require_ok(dir->ops->rename(dir, "f", "g"));
    file *made = create("h");
    require_ok(file_sync(made));
    ck_assert_uint_eq(outcomes_of_cuts(disk, names_left), 0xf);
    require_ok(dir_sync(dir));
    ck_assert_uint_eq(outcomes_of_cuts(disk, names_left), 1 << 3);
    end(made);
}

static tamis_status add_key(void *context, uint64_t key, tamis_slice value) {
    require(value.size == key);
    *(unsigned *)context += (unsigned)key;
    return TAMIS_OK;
}

static unsigned sum_of_keys(sim *after) {
    unsigned sum = 0;
    directory *source = open_d(after, DIR_EXISTING);
    require_ok(source->ops->read_records(source, "records", add_key, &sum));
    dir_close(source);
    return sum;
}

TEST_EACH(a_failed_commit_lands_whole_or_not_until_the_store_is_opened, 2) {
    file_close(begin());
    record_store *store;
    require_ok(dir->ops->open_records(dir, "records", true, &store));
    require_ok(dir_sync(dir));
    const record_change changes[] = {{1, {"a", 1}, false},
                                     {4, {"abcd", 4}, false},
                                     {2, {"ab", 2}, false},
                                     {.key = 1, .erase = true}};
    require_ok(store->commit(store, changes, 1));
    sim_fail(disk, (sim_fault){.calls = SIM_COMMIT, .has_effect = _i});
    require_status(store->commit(store, changes, 4), TAMIS_IO);
    store->close(store);
    ck_assert_uint_eq(outcomes_of_cuts(disk, sum_of_keys), 1 << 1 | 1 << 6);
    require_ok(dir->ops->open_records(dir, "records", false, &store));
    ck_assert_uint_eq(outcomes_of_cuts(disk, sum_of_keys), _i ? 1 << 6 : 1 << 1);
    store->close(store);
    end(NULL);
}

TEST(a_full_disk_takes_what_fits_until_a_file_is_removed_and_closed) {
    file *first = begin(), *second = create("g");
    sim_set_capacity(disk, 700);
    require_ok(write_sector(first, 0, 1));
    require_status(write_sector(second, 0, 1), TAMIS_NO_SPACE);
    ck_assert_uint_eq(sim_used_bytes(disk), 700);
    require_ok(dir->ops->remove(dir, "f"));
    require_status(write_sector(second, 0, 1), TAMIS_NO_SPACE);
    file_close(first);
    require_ok(write_sector(second, 0, 1));
    end(second);
}

TEST_EACH(the_nth_call_and_allocation_fail_once_or_for_good, 2) {
    file *target = begin();
    sim_fail(disk, (sim_fault){.calls = SIM_WRITE, .skip = 2, .lasts = _i});
    memory_fail(2, _i);
    size_t live_blocks = memory_live_blocks();
    for (int call = 0; call < 5; call++) {
        bool fails = call == 2 || (call > 2 && _i);
        require_status(write_sector(target, 0, 1), fails ? TAMIS_IO : TAMIS_OK);
        void *memory = mem_alloc(10);
        require(!memory == fails && memory_live_blocks() == live_blocks + !fails);
        mem_free(memory);
    }
    memory_mend();
    end(target);
}

TEST(a_handle_follows_its_folder_until_that_is_removed) {
    file *first = begin(), *refused;
    file_info info;
    uint64_t stamp = dir->ops->stamp(dir);
    sim_rename(disk, "d", "old");
    directory *fresh = open_d(disk, DIR_CREATE);
    require_ok(dir->ops->describe(dir, "f", &info));
    require(info.id == first->id && stamp != 0 && dir->ops->stamp(dir) == stamp);
    require_status(fresh->ops->describe(fresh, "f", &info), TAMIS_NOT_FOUND);
    file_close(create("g"));
    require(dir->ops->stamp(dir) != stamp && sim_find_files(disk, "old", "", 0, NULL) == 2);

    sim_remove(disk, "old");
    require(dir->ops->stamp(dir) == 0);
    require_status(dir_open_file(dir, "h", FILE_CREATE, &refused), TAMIS_NOT_FOUND);
    require_status(dir_sync(dir), TAMIS_IO);
    dir_close(fresh);
    end(first);
}

static unsigned files_left(sim *after) {
    return (unsigned)sim_find_files(after, "d", "", 0, NULL);
}

TEST(no_cut_undoes_what_a_test_removed) {
    file_close(begin());
    file_close(create("g"));
    sim_remove(disk, "d/f");
    sim_remove(disk, "d/g");
    ck_assert_uint_eq(outcomes_of_cuts(disk, files_left), 1 << 0);
    end(NULL);
}

static unsigned has_used_bytes(sim *after) {
    return sim_used_bytes(after) > 0;
}

TEST(reserved_bytes_are_only_counted_and_may_not_survive_a_cut) {
    const uint64_t size = UINT64_C(1) << 50;
    file *target = begin();
    file_info info;
    sim_set_capacity(disk, size + 100);
    require_ok(dir->ops->reserve(dir, "spare", size));
    require_status(dir->ops->reserve(dir, "spare", size + 101), TAMIS_NO_SPACE);
    require_ok(dir->ops->describe(dir, "spare", &info));
    require(info.size == size && dir->ops->free_space(dir) == 100);
    ck_assert_uint_eq(outcomes_of_cuts(disk, has_used_bytes), 3);
    require_status(write_sector(target, 0, 1), TAMIS_NO_SPACE);
    require_ok(dir->ops->reserve(dir, "spare", 0));
    require_ok(write_sector(target, 0, 1));
    require(files_left(disk) == 1 && sim_call_count(disk, SIM_RESERVE) == 3);
    end(target);
}
