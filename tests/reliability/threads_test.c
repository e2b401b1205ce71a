/* Threads write, read, iterate, compact and change the budget at once, mainly for TSan.
 *
 * Each writer owns a group of keys, spread over the key space, and sets them all to its next round
 * in one write. So any view must show one round for a whole group, and no older one than had been
 * acknowledged when the view was taken.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "engine/db/environment.h"
#include "tests/reliability/entries.h"
#include "tests/support/model.h"
#include "tests/support/scale.h"

enum { WRITERS = 3, GROUP_SIZE = 6, SPACING = 1000, KEY_SPACE = WRITERS * GROUP_SIZE * SPACING };

typedef enum { ON_REAL_DISK, WITH_POWER_CUTS, WITH_FAILURES, SETTING_COUNT } setting;

typedef struct {
    void (*act)(size_t index, uint64_t *dice);
    uint64_t pause_nanos;
    size_t index;
    uint64_t dice;
    atomic_size_t rounds;
    pthread_t thread;
} actor;

static setting where;
static sim *disk;
static tamis_db *db;
static const char *root;
static atomic_bool is_over;
static _Atomic uint64_t acknowledged[WRITERS], synced[WRITERS];

static bool succeeded(tamis_status status) {
    if (status != TAMIS_OK)
        require_error(status, where == WITH_FAILURES ? TAMIS_IO : TAMIS_OK, "simulated failure");
    return status == TAMIS_OK;
}

static tamis_slice member_key(size_t group, size_t member) {
    return numbered_key((member * WRITERS + group) * SPACING);
}

/* Keys between the members: odd ones come and go, and even ones are never written. */
static uint64_t any_filler(uint64_t *dice) {
    return draw_below(dice, KEY_SPACE) | 1;
}

/* ---- Writers ---- */

static tamis_status load_group(size_t group, uint64_t round) {
    tamis_loader *loader = NULL;
    tamis_status status = tamis_loader_new(db, &loader);
    for (size_t member = 0; member < GROUP_SIZE && status == TAMIS_OK; member++)
        status = tamis_loader_put(loader, member_key(group, member), numbered_key(round));
    if (status == TAMIS_OK)
        status = tamis_loader_commit(loader);
    tamis_loader_free(loader);
    return status;
}

static tamis_status write_group(size_t group, uint64_t round, uint64_t *dice) {
    tamis_batch *batch;
    require_ok(tamis_batch_new(&batch));
    if (draw_below(dice, 20) == 0)
        require_ok(tamis_batch_delete_range(batch, member_key(group, 1), member_key(group + 1, 1)));
    for (size_t member = 0; member < GROUP_SIZE; member++)
        require_ok(tamis_batch_put(batch, member_key(group, member), numbered_key(round)));
    tamis_status status = tamis_write(db, batch);
    tamis_batch_free(batch);
    return status;
}

static void write_a_round(size_t group, uint64_t *dice) {
    uint64_t round = acknowledged[group] + 1;
    if (!succeeded(draw_below(dice, 200) ? write_group(group, round, dice)
                                         : load_group(group, round)))
        return;
    acknowledged[group] = round;
    succeeded(put_entry(db, any_filler(dice)));
    succeeded(tamis_delete(db, numbered_key(any_filler(dice))));
    if (draw_below(dice, where == ON_REAL_DISK ? 50 : 5) == 0 && succeeded(tamis_sync(db)))
        synced[group] = round;
}

/* ---- Readers ---- */

static void require_group(tamis_db *source, size_t group, uint64_t least) {
    uint64_t numbers[GROUP_SIZE];
    tamis_slice keys[GROUP_SIZE];
    tamis_buf values[GROUP_SIZE] = {0};
    tamis_status results[GROUP_SIZE];
    for (size_t member = 0; member < GROUP_SIZE; member++) {
        slice_copy(&numbers[member], member_key(group, member));
        keys[member] = slice_of(&numbers[member], sizeof *numbers);
    }
    require_ok(tamis_multi_get(source, NULL, keys, GROUP_SIZE, values, results));
    uint64_t round = number_of(buf_slice(&values[0]));
    require(round >= least);
    for (size_t member = 0; member < GROUP_SIZE; member++) {
        require(results[member] == TAMIS_OK && number_of(buf_slice(&values[member])) == round);
        tamis_buf_free(&values[member]);
    }
}

static void look_up(size_t index, uint64_t *dice) {
    (void)index;
    size_t group = draw_below(dice, WRITERS);
    require_group(db, group, acknowledged[group]);

    for (int miss = 0; miss < 20; miss++) {
        uint64_t number = any_filler(dice) + 1;
        if (number % SPACING)
            require_status(tamis_get(db, numbered_key(number), NULL), TAMIS_NOT_FOUND);
    }
    tamis_loan *loan;
    tamis_slice value;
    uint64_t least = acknowledged[group];
    require_ok(tamis_loan_new(db, &loan));
    require_ok(tamis_borrow(loan, NULL, member_key(group, 1), &value));
    sched_yield();
    require(number_of(value) >= least);
    tamis_loan_free(loan);
}

static void scan(size_t index, uint64_t *dice) {
    (void)index;
    size_t group = draw_below(dice, WRITERS), members = 0;
    uint64_t least = acknowledged[group];
    tamis_snapshot *snapshot;
    tamis_buf round = {0};
    require_ok(tamis_snapshot_new(db, &snapshot));
    require_ok(tamis_get_at(db, snapshot, member_key(group, 0), &round));
    require(number_of(buf_slice(&round)) >= least);

    tamis_iter *iter;
    bool is_forward = draw_below(dice, 2);
    require_ok(tamis_iter_new(
        db, &(tamis_iter_options){sizeof(tamis_iter_options), .snapshot = snapshot}, &iter));
    tamis_status status = is_forward ? tamis_iter_first(iter) : tamis_iter_last(iter);
    for (; status == TAMIS_OK; status = (is_forward ? tamis_iter_next : tamis_iter_prev)(iter))
        if (number_of(tamis_iter_key(iter)) % (WRITERS * SPACING) == group * SPACING)
            members += slice_equal(tamis_iter_value(iter), buf_slice(&round));
    require(status == TAMIS_NOT_FOUND && members == GROUP_SIZE);
    tamis_iter_free(iter);
    tamis_snapshot_free(snapshot);
    tamis_buf_free(&round);
}

static void require_copy(file_system *fs, const char *dir, const uint64_t *least) {
    tamis_db *copy;
    require_ok(db_open(&(environment){fs, true, .seed = 1}, dir, "read_only=true", &copy));
    for (size_t group = 0; group < WRITERS; group++)
        require_group(copy, group, least[group]);
    require_ok(tamis_close(copy));
}

/* ---- The rest ---- */

static void count_files(void *context, const tamis_run_stats *run) {
    *(uint64_t *)context += run->entries > 0;
}

static void change_budget(size_t index, uint64_t *dice) {
    (void)index;
    static const char *const changes[] = {"bits_per_key=0",
                                          "bits_per_key=14",
                                          "bits_per_key=3",
                                          "filter_memory=2K",
                                          "filter_allocation=uniform",
                                          "filter_allocation=adaptive",
                                          "filter=xor:ribbon",
                                          "filter=ribbon",
                                          "cache_size=0",
                                          "cache_size=32K",
                                          "compaction=tiered",
                                          "compaction=leveled",
                                          "log_io=write",
                                          "log_io=mapped"};
    succeeded(tamis_set_options(db, changes[draw_below(dice, COUNT_OF(changes))]));
    uint64_t files = 0, bytes;
    require_ok(tamis_get_run_stats(db, count_files, &files));
    require_ok(tamis_estimate_range(db, slice_of(NULL, 0), slice_of(NULL, 0), &bytes, NULL));
    require(files > 0 && bytes > 0 && stats_of(db).runs > 0);
}

static void maintain(size_t index, uint64_t *dice) {
    (void)index;
    uint64_t choice = draw_below(dice, 6), first = any_filler(dice), least[WRITERS];
    if (choice == 0) {
        succeeded(tamis_compact(db));
    } else if (choice == 1) {
        succeeded(tamis_flush(db));
    } else if (choice < 5) {
        succeeded(tamis_compact_range(db, numbered_key(first), numbered_key(first + SPACING)));
    } else {
        char dir[PATH_SIZE];
        snprintf(dir, sizeof dir, "%s/%016llx", root, (unsigned long long)random_next(dice));
        for (size_t group = 0; group < WRITERS; group++)
            least[group] = acknowledged[group];
        if (succeeded(tamis_checkpoint(db, dir)))
            require_copy(disk ? sim_file_system(disk) : posix_file_system(), dir, least);
    }
}

static void make_trouble(size_t index, uint64_t *dice) {
    (void)index;
    if (where == WITH_FAILURES) {
        sim_fail(disk, (sim_fault){SIM_ANY_CHANGE, NULL, draw_below(dice, 200), draw_below(dice, 2),
                                   draw_below(dice, 2), TAMIS_IO});
        clock_sleep(2 * NANOS_PER_MILLI);
        sim_fail(disk, (sim_fault){0});
    }
    succeeded(tamis_resume(db));
    if (where == ON_REAL_DISK)
        return;
    uint64_t least[WRITERS];
    for (size_t group = 0; group < WRITERS; group++)
        least[group] = synced[group];
    sim *after = sim_after_power_cut(disk, random_next(dice));
    require_copy(sim_file_system(after), "disk/store", least);
    sim_free(after);
}

static void *play(void *context) {
    actor *self = context;
    while (!is_over) {
        self->act(self->index, &self->dice);
        self->rounds++;
        clock_sleep(self->pause_nanos);
    }
    return NULL;
}

static void open_store(const char *dir) {
    environment env = {disk ? sim_file_system(disk) : posix_file_system(), false, .seed = 0};
    static const char *const modes[SETTING_COUNT] = {"buffered", "mmap", "direct"};
    char options[MODEL_OPTIONS_SIZE];
    snprintf(options, sizeof options,
             "memtable_size=32K, file_size=16K, block_size=512, filter_partition=64, "
             "cache_size=32K, max_open_files=4, io=%s",
             modes[where]);
    require_ok(db_open(&env, dir, options, &db));
}

TEST_EACH(threads_see_whole_writes_in_order, SETTING_COUNT) {
    where = (setting)_i;
    disk = where == ON_REAL_DISK ? NULL : sim_new(test_random());
    root = disk ? "disk" : test_path("disk");
    const char *dir = disk ? "disk/store" : test_path("disk/store");
    open_store(dir);
    for (size_t group = 0; group < WRITERS; group++)
        require_ok(load_group(group, 0));

    actor actors[] = {
        {.act = write_a_round},
        {.act = write_a_round},
        {.act = write_a_round},
        {.act = look_up},
        {.act = look_up},
        {.act = scan, .pause_nanos = NANOS_PER_MILLI},
        {.act = change_budget, .pause_nanos = 3 * NANOS_PER_MILLI},
        {.act = maintain, .pause_nanos = 10 * NANOS_PER_MILLI},
        {.act = make_trouble, .pause_nanos = 3 * NANOS_PER_MILLI},
    };
    for (size_t i = 0; i < COUNT_OF(actors); i++) {
        actors[i].index = i;
        actors[i].dice = test_random();
        require(pthread_create(&actors[i].thread, NULL, play, &actors[i]) == 0);
    }
    /* TSan is what this test is for, so it is scaled down less than the others. */
    size_t rounds = test_rounds(SANITIZER_SLOWDOWN > 1 ? 500 : 1500, 40000);
    for (size_t i = 0; i < COUNT_OF(actors); i++)
        while (i < WRITERS ? acknowledged[i] < rounds : actors[i].rounds < 10)
            clock_sleep(10 * NANOS_PER_MILLI);
    is_over = true;
    for (size_t i = 0; i < COUNT_OF(actors); i++)
        pthread_join(actors[i].thread, NULL);

    require_ok(tamis_resume(db));
    require_ok(tamis_close(db));
    open_store(dir);
    for (size_t group = 0; group < WRITERS; group++)
        require_group(db, group, acknowledged[group]);
    require_ok(tamis_close(db));
    if (disk)
        sim_free(disk);
}
