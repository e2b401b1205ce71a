/* A disk that is really full can be left by deleting. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/coding.h"
#include "base/hash.h"
#include "tests/support/machine.h"
#include "tests/support/numbered.h"
#include "tests/support/scale.h"

#define SMALL_FILES "memtable_size=256K, file_size=128K"

enum { VALUE_SIZE = 1000, BESIDE_FILLER = 2000, MAX_RESUMES = 1000 };

typedef enum { DELETE_ALL, DELETE_LOWER_HALF, DELETE_EVERY_SECOND, DELETIONS } deletion;

/* With the last two, the store is also closed or killed between the filling and the deleting. */
typedef enum { BY_RESUME, BY_COMPACT, BY_REOPEN, BY_KILL, WAYS_OUT } way_out;

static struct {
    const char *dir, *options;
    bool has_filler, is_random;
    deletion deletes;
    uint64_t *count; /* of the entries that were put; shared with children */
    uint64_t count_when_full;
} scene;

static bool make_disk(const char *size, const char *options) {
    scene.dir = test_path("disk/store");
    scene.options = options;
    scene.count =
        mmap(NULL, sizeof *scene.count, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(scene.count != MAP_FAILED);
    return mount_private(test_path("disk"), "tmpfs", size);
}

static tamis_db *open_store(void) {
    tamis_db *db;
    require_ok(tamis_open(scene.dir, scene.options, &db));
    return db;
}

static uint64_t number_at(uint64_t index) {
    return scene.is_random ? mix64(index ^ test_seed()) : index;
}

static tamis_slice key_at(uint64_t index) {
    return numbered_key(number_at(index));
}

/* The values do not compress. */
static tamis_slice value_at(uint64_t index) {
    static uint8_t bytes[VALUE_SIZE];
    for (size_t offset = 0; offset < VALUE_SIZE; offset += 8)
        store_u64(bytes + offset, random_next(&index));
    return slice_of(bytes, VALUE_SIZE);
}

/* The put that meets a failure may have happened all the same. */
static tamis_status put_next(tamis_db *db) {
    tamis_status status = tamis_put(db, key_at(*scene.count), value_at(*scene.count));
    *scene.count += status == TAMIS_OK || has_number(db, number_at(*scene.count));
    return status;
}

static void put_more(tamis_db *db, uint64_t count) {
    while (count-- > 0)
        require_ok(put_next(db));
}

/* Puts and resumes until neither gets any further. */
static void fill(tamis_db *db) {
    if (scene.has_filler) {
        put_more(db, BESIDE_FILLER);
        require_ok(tamis_settle(db));
        fill_disk(test_path("disk/filler"), 0);
    }
    for (size_t resumes = 0; resumes < MAX_RESUMES; resumes++) {
        uint64_t before = *scene.count;
        tamis_status status;
        while ((status = put_next(db)) == TAMIS_OK)
            continue;
        require_status(status, TAMIS_NO_SPACE);
        if (resumes > 0 && *scene.count == before)
            return;
        status = tamis_resume(db);
        require(status == TAMIS_OK || status == TAMIS_NO_SPACE);
    }
    test_failed(__FILE__, __LINE__, "the disk never became full");
}

static uint64_t range_end(void) {
    if (scene.deletes == DELETE_ALL)
        return UINT64_MAX;
    return (scene.is_random ? UINT64_MAX : scene.count_when_full) / 2;
}

static bool is_deleted(uint64_t index) {
    if (index >= scene.count_when_full)
        return false;
    return scene.deletes == DELETE_EVERY_SECOND ? index % 2 : number_at(index) < range_end();
}

static void delete_some(tamis_db *db) {
    if (scene.deletes != DELETE_EVERY_SECOND)
        require_ok(tamis_delete_range(db, numbered_key(0), numbered_key(range_end())));
    else
        for (uint64_t index = 1; index < scene.count_when_full; index += 2)
            require_ok(tamis_delete(db, key_at(index)));
}

static void require_the_rest(tamis_db *db) {
    tamis_buf value = {0};
    uint64_t kept = 0;
    for (uint64_t index = 0; index < *scene.count; index++) {
        bool is_kept = !is_deleted(index);
        require_status(tamis_get(db, key_at(index), &value), is_kept ? TAMIS_OK : TAMIS_NOT_FOUND);
        require(!is_kept || slice_equal(slice_of(value.data, value.size), value_at(index)));
        kept += is_kept;
    }
    require(count_keys(db, NULL) == kept);
    tamis_buf_free(&value);
}

static void close_and_check(tamis_db *db) {
    require_the_rest(db);
    require_ok(tamis_close(db));
    require_ok(tamis_verify(scene.dir, NULL, NULL));
    require_ok(tamis_open(scene.dir, "read_only=true", &db));
    require_the_rest(db);
    require_ok(tamis_close(db));
}

/* Does one step on the store. It is then left open, or closed or killed, by the way out. */
static void take_step(void (*step)(tamis_db *), way_out way, tamis_db **db) {
    pid_t child = way == BY_KILL ? fork_child() : 0;
    if (child > 0) {
        int ending;
        require(waitpid(child, &ending, 0) == child);
        require(WIFSIGNALED(ending) && WTERMSIG(ending) == SIGKILL);
        return;
    }
    if (!*db)
        *db = open_store();
    step(*db);
    if (way == BY_KILL)
        raise(SIGKILL);
    if (way == BY_REOPEN) {
        tamis_status status = tamis_close(*db);
        require(status == TAMIS_OK || (step == fill && status == TAMIS_NO_SPACE));
        *db = NULL;
    }
}

enum { SCENES = WAYS_OUT * DELETIONS * 2 * 2 * 2 };

/* A sanitizer takes every fifth scene, which still meets each value of each choice. */
enum { SCENE_STEP = IS_SANITIZED ? 5 : 1 };

static unsigned take_choice(unsigned *choices, unsigned count) {
    unsigned choice = *choices % count;
    *choices /= count;
    return choice;
}

TEST_EACH(deleting_lets_writes_go_on, SCENES / SCENE_STEP) {
    unsigned choices = _i * SCENE_STEP;
    way_out way = take_choice(&choices, WAYS_OUT);
    scene.deletes = take_choice(&choices, DELETIONS);
    scene.is_random = take_choice(&choices, 2);
    scene.has_filler = take_choice(&choices, 2);
    if (!make_disk("size=8m", take_choice(&choices, 2) ? SMALL_FILES : NULL))
        return;
    tamis_db *db = NULL;
    take_step(fill, way, &db);
    scene.count_when_full = *scene.count;
    require(scene.count_when_full >= BESIDE_FILLER);
    take_step(delete_some, way, &db);

    if (way == BY_RESUME) {
        require_ok(tamis_resume(db));
    } else if (way == BY_COMPACT) {
        tamis_status status = tamis_compact(db);
        require(status == TAMIS_OK || (status == TAMIS_NO_SPACE && scene.deletes != DELETE_ALL));
    } else {
        db = open_store();
    }
    put_more(db, scene.count_when_full / 20);
    close_and_check(db);
}

TEST_EACH(a_full_disk_takes_deletes_and_nothing_else, 2) {
    if (!make_disk("size=8m", _i ? "sync=true" : NULL))
        return;
    tamis_db *db = open_store(), *reader;
    tamis_batch *batch;
    fill(db);
    require_ok(tamis_batch_new(&batch));
    require_ok(tamis_batch_delete(batch, key_at(0)));
    require_ok(tamis_batch_delete_range(batch, key_at(1), key_at(3)));
    require_ok(tamis_write(db, batch));
    require_ok(tamis_delete(db, key_at(3)));
    require_ok(tamis_delete_range(db, key_at(4), key_at(6)));
    require_ok(tamis_sync(db));

    require_status(tamis_put(db, key_at(0), value_at(0)), TAMIS_NO_SPACE);
    require_ok(tamis_batch_delete(batch, key_at(6)));
    require_ok(tamis_batch_put(batch, key_at(0), value_at(0)));
    require_status(tamis_write(db, batch), TAMIS_NO_SPACE);
    tamis_batch_free(batch);

    require_ok(tamis_open(scene.dir, "read_only=true", &reader));
    for (uint64_t index = 0; index < 8; index++)
        require(has_number(db, index) == (index >= 6) && has_number(reader, index) == (index >= 6));
    require_ok(tamis_close(reader));
    require_ok(tamis_close(db));
}

TEST(a_checkpoint_can_leave_a_full_disk_too) {
    if (!make_disk("size=8m", NULL))
        return;
    tamis_db *db;
    require_ok(tamis_open(test_path("original"), NULL, &db));
    put_more(db, BESIDE_FILLER);
    require_ok(tamis_flush(db));
    require_ok(tamis_checkpoint(db, scene.dir));
    require_ok(tamis_close(db));
    fill_disk(test_path("disk/filler"), 0);

    scene.count_when_full = *scene.count;
    db = open_store();
    delete_some(db);
    require_ok(tamis_resume(db));
    put_more(db, BESIDE_FILLER / 20);
    close_and_check(db);
}

/* With small files it goes in slices. */
TEST_EACH(a_merge_that_cannot_fit_in_slices_is_refused_and_writes_go_on, 2) {
    scene.is_random = true;
    if (!make_disk("size=24m", _i ? SMALL_FILES : "memtable_size=256K, file_size=4M"))
        return;
    tamis_db *db = open_store();
    put_more(db, 4000);
    require_ok(tamis_compact(db));
    put_more(db, 100);
    require_ok(tamis_flush(db));
    require_ok(tamis_settle(db));
    require(stats_of(db).runs > 1);
    fill_disk(test_path("disk/filler"), 2 << 20);
    require_status(tamis_compact(db), _i ? TAMIS_OK : TAMIS_NO_SPACE);
    put_more(db, 20);
    require(unlink(test_path("disk/filler")) == 0);
    require_ok(tamis_compact(db));
    require(stats_of(db).runs == 1);
    close_and_check(db);
}

/* A tmpfs takes memory only for what it holds. The store's own writes make the second one tight. */
static const struct {
    const char *size;
    bool is_tight;
} disks[] = {{"size=8g", false}, {"size=2052m", true}, {"size=64m", true}};

/* A sparse file would keep nothing back, so this counts blocks. */
static void require_reserve(bool is_tight, uint64_t protected_bytes) {
    struct stat info;
    require(stat(test_path("disk/store/tamis.reserve"), &info) == 0);
    uint64_t least = is_tight ? protected_bytes : 64 << 10;
    uint64_t most = is_tight ? protected_bytes * 7 / 4 : 256 << 10;
    ck_assert_uint_ge(info.st_blocks * 512, least);
    ck_assert_uint_le(info.st_blocks * 512, most);
}

TEST_EACH(the_reserve_is_small_until_the_disk_is_tight, COUNT_OF(disks)) {
    if (!make_disk(disks[_i].size, NULL))
        return;
    tamis_db *db = open_store();
    put_more(db, 10000);
    require_ok(tamis_settle(db));
    require_reserve(disks[_i].is_tight, *scene.count * VALUE_SIZE);
    require_ok(tamis_compact(db));
    tamis_stats stats = stats_of(db);
    require(stats.run_files == 1);
    require_ok(tamis_close(db));
    require_reserve(disks[_i].is_tight, stats.run_bytes);

    require(unlink(test_path("disk/store/tamis.reserve")) == 0);
    require_ok(tamis_open(scene.dir, "read_only=true", &db));
    require_ok(tamis_close(db));
    require(find_paths(scene.dir, "*.reserve", NULL) == 0);
    db = open_store();
    require_reserve(disks[_i].is_tight, stats.run_bytes);
    close_and_check(db);
}
