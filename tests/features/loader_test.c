/* One load over several keyspaces. */
#include <stdio.h>

#include "base/coding.h"
#include "engine/db/loader.h"
#include "tests/support/numbered.h"

enum { SPACES = 5, KEYS = 700 };

typedef struct {
    sim *disk;
    tamis_db *spaces[SPACES];
    tamis_loader *loader;
    uint64_t values[SPACES][KEYS]; /* 0 where the key is absent */
    uint64_t puts;
} load;

static void begin(load *work) {
    *work = (load){.disk = sim_new(test_seed())};
    work->spaces[0] = open_stepped(work->disk, "memtable_size=4K, file_size=4K");
    for (int i = SPACES - 1; i > 0; i--) {
        char name[8];
        snprintf(name, sizeof name, "s%d", i);
        require_ok(tamis_keyspace(work->spaces[0], name, NULL, &work->spaces[i]));
    }
    require_ok(tamis_loader_new(work->spaces[0], &work->loader));
}

static void put(load *work, size_t space, uint64_t key) {
    work->values[space][key] = ++work->puts;
    require_ok(tamis_loader_use(work->loader, space ? work->spaces[space] : NULL));
    require_ok(tamis_loader_put(work->loader, numbered_key(key), slice_of(&work->puts, 8)));
}

static void end(load *work, bool has_landed) {
    tamis_buf value = {0};
    uint64_t keys = 0;
    for (size_t space = 0; space < SPACES; space++) {
        for (uint64_t key = 0; key < KEYS; key++) {
            uint64_t expected = has_landed ? work->values[space][key] : 0;
            require_status(tamis_get(work->spaces[space], numbered_key(key), &value),
                           expected ? TAMIS_OK : TAMIS_NOT_FOUND);
            require(!expected || load_u64(value.data) == expected);
            keys += expected != 0;
        }
    }
    require(!has_landed || loader_repeats(work->loader) == work->puts - keys);
    tamis_buf_free(&value);
    tamis_loader_free(work->loader);
    close_stepped(work->disk, work->spaces[0]);
}

/* The first `_i` keyspaces come in order, and so begin with files of their own. */
TEST_EACH(the_last_value_of_each_key_wins_in_its_keyspace, SPACES + 1) {
    static load work;
    begin(&work);
    for (size_t space = 0; space < (size_t)_i; space++)
        for (uint64_t key = 0; key < KEYS; key += 1 + test_random_below(3))
            put(&work, space, key);
    for (int i = 0; i < 4000; i++)
        put(&work, 1 + test_random_below(SPACES - 1), test_random_below(KEYS));
    require_ok(tamis_loader_commit(work.loader));
    end(&work, true);
}

TEST(keyspaces_in_order_are_written_once) {
    static load work;
    begin(&work);
    for (size_t space = 0; space < SPACES; space++)
        for (uint64_t key = 0; key < KEYS; key++)
            put(&work, space, key);
    require_ok(tamis_loader_commit(work.loader));
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_get_store_stats(work.spaces[0], &stats));
    require(stats.flush_bytes_written == stats.run_bytes);
    end(&work, true);
}

TEST(a_dropped_keyspace_fails_the_whole_load) {
    static load work;
    tamis_db *gone;
    begin(&work);
    require_ok(tamis_keyspace(work.spaces[0], "gone", NULL, &gone));
    put(&work, 0, 1);
    require_ok(tamis_loader_use(work.loader, gone));
    require_ok(tamis_loader_put(work.loader, numbered_key(1), numbered_key(1)));
    put(&work, 1, 1);
    require_ok(tamis_drop_keyspace(gone));
    require_error(tamis_loader_commit(work.loader), TAMIS_INVALID, "has been dropped");
    end(&work, false);
}

TEST(the_longest_keys_can_be_sorted) {
    static load work;
    static uint8_t key[TAMIS_MAX_KEY_SIZE];
    begin(&work);
    for (key[sizeof key - 1] = 9; key[sizeof key - 1] > 0; key[sizeof key - 1]--)
        require_ok(tamis_loader_put(work.loader, slice_of(key, sizeof key), tamis_text("")));
    require_ok(tamis_loader_commit(work.loader));
    require(count_keys(work.spaces[0], NULL) == 9);
    end(&work, true);
}
