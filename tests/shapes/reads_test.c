/* Reads do not pay for the dead: ten times as much of it at most doubles what one costs. */
#include "base/slice.h"
#include "tests/shapes/shape.h"
#include "tests/support/scale.h"

enum { N = IS_SANITIZED ? 700 : 1500, VALUE = 20, QUEUE_SPAN = 1 << 24 };

/* A step over an entry is taken to cost as much as reading so many bytes. */
enum { BYTES_PER_STEP = 256 };

static struct { uint64_t reads, steps; } cost;

static uint64_t steps_so_far(const shaped_store *store) {
    tamis_stats stats = stats_of(store->db);
    return stats.entries_skipped + stats.bytes_read / BYTES_PER_STEP;
}

/* The first key from `from` on, or the last up to it, must be `expected`. UINT64_MAX stands for
 * none. */
static void require_seek(shaped_store *store, const tamis_snapshot *snapshot, bool backwards,
                         uint64_t from, uint64_t expected) {
    uint64_t before = steps_so_far(store);
    tamis_iter *iter;
    require_ok(tamis_iter_new(
        store->db, &(tamis_iter_options){sizeof(tamis_iter_options), .snapshot = snapshot}, &iter));
    tamis_status status =
        (backwards ? tamis_iter_seek_back : tamis_iter_seek)(iter, shape_key(store, from));
    require_status(status, expected == UINT64_MAX ? TAMIS_NOT_FOUND : TAMIS_OK);
    require(status != TAMIS_OK || slice_equal(tamis_iter_key(iter), shape_key(store, expected)));
    tamis_iter_free(iter);
    cost.steps += steps_so_far(store) - before;
    cost.reads++;
}

static void serve_queues(shaped_store *store, uint64_t queues, uint64_t pops, uint64_t length) {
    require(queues > 0);
    for (uint64_t queue = 0; queue < queues; queue++)
        shape_fill(store, queue * QUEUE_SPAN, queue * QUEUE_SPAN + length, VALUE);
    for (uint64_t pop = 0; pop < pops; pop++) {
        uint64_t start = pop % queues * QUEUE_SPAN, head = start + pop / queues;
        require_seek(store, NULL, false, start, head);
        shape_delete(store, head);
        shape_put(store, head + length, VALUE);
    }
}

static void one_queue(shaped_store *store, uint64_t n) {
    serve_queues(store, 1, n, 1);
}

static void a_long_queue(shaped_store *store, uint64_t n) {
    serve_queues(store, 1, n, n);
}

static void more_queues(shaped_store *store, uint64_t n) {
    serve_queues(store, n / 100, n, 2);
}

static void a_queue_behind_a_snapshot(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 1, VALUE);
    shape_snapshot(store);
    for (uint64_t head = 0; head < n; head++) {
        shape_delete(store, head);
        require_seek(store, NULL, false, 0, head + 1);
    }
}

static void a_queue_of_range_deletes(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 1, VALUE);
    for (uint64_t head = 0; head < n; head++) {
        shape_delete_range(store, head, head + 1);
        require_seek(store, NULL, false, 0, head + 1);
    }
}

static void a_queue_read_at_lagging_snapshots(shaped_store *store, uint64_t n) {
    enum { LAG = 50 };
    shape_fill(store, 0, n + 1, VALUE);
    for (uint64_t head = 0; head < n; head++) {
        shape_snapshot(store);
        shape_delete(store, head);
        require_seek(store, NULL, false, 0, head + 1);
        if (head < LAG)
            continue;
        require_seek(store, store->snapshots.items[head - LAG], false, 0, head - LAG);
        tamis_snapshot_free(store->snapshots.items[head - LAG]);
        store->snapshots.items[head - LAG] = NULL;
    }
}

static void a_queue_read_at_ever_older_snapshots(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 1, VALUE);
    for (uint64_t head = 0; head < n; head++) {
        shape_snapshot(store);
        shape_delete(store, head);
    }
    for (uint64_t head = n; head-- > 0;)
        require_seek(store, store->snapshots.items[head], false, 0, head);
}

static void a_deleted_stretch_read_at_ever_older_snapshots(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 2, VALUE);
    for (uint64_t number = 1; number <= n; number++)
        shape_delete(store, number);
    for (uint64_t i = 0; i < n / 20; i++) {
        shape_put(store, 2 * n, VALUE);
        shape_snapshot(store);
    }
    for (uint64_t i = n / 20; i-- > 0;)
        require_seek(store, store->snapshots.items[i], i % 2, i % 2 ? n : 1, i % 2 ? 0 : n + 1);
}

static void a_stack(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 1, VALUE);
    for (uint64_t top = n; top > 0; top--) {
        shape_put(store, 2 * n - top + 1, VALUE);
        require_seek(store, NULL, true, QUEUE_SPAN, 2 * n - top + 1);
        shape_delete(store, 2 * n - top + 1);
        require_seek(store, NULL, true, QUEUE_SPAN, top);
        shape_delete(store, top);
    }
}

static void seeks_into_a_deleted_stretch(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 2, VALUE);
    for (uint64_t number = 1; number <= n; number++)
        shape_delete(store, number);
    for (uint64_t i = 0; i < n; i++)
        require_seek(store, NULL, i % 2, 1 + test_random_below(n), i % 2 ? 0 : n + 1);
}

static void writes_into_a_deleted_range(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n + 1, VALUE);
    shape_delete_range(store, 0, n);
    for (uint64_t i = 0; i < n; i++) {
        uint64_t number = test_random_below(n);
        shape_put(store, number, VALUE);
        require_seek(store, NULL, false, 0, number);
        shape_delete(store, number);
        require_seek(store, NULL, false, 0, n);
    }
}

static void a_snapshot_before_many_keys(shaped_store *store, uint64_t n) {
    shape_put(store, 0, VALUE);
    const tamis_snapshot *snapshot = shape_snapshot(store);
    for (uint64_t number = 1; number <= n; number++) {
        shape_put(store, number, VALUE);
        require_seek(store, snapshot, false, 1, UINT64_MAX);
        require_seek(store, snapshot, true, QUEUE_SPAN, 0);
    }
}

static void many_versions(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, 3, 0);
    for (uint64_t version = 0; version < n; version++) {
        require_ok(tamis_put(store->db, shape_key(store, 1), numbered_key(version)));
        shape_snapshot(store);
    }
    if (*store->options)
        require_ok(tamis_compact(store->db));
    tamis_buf value = {0};
    uint64_t before = steps_so_far(store);
    for (uint64_t version = 0; version < n; version++, cost.reads++) {
        tamis_iter_options options = {sizeof options, .snapshot = store->snapshots.items[version]};
        require_ok(tamis_get_at(store->db, options.snapshot, shape_key(store, 1), &value));
        require(slice_equal(slice_of(value.data, value.size), numbered_key(version)));
        tamis_iter *iter;
        require_ok(tamis_iter_new(store->db, &options, &iter));
        tamis_status (*step)(tamis_iter *) = version % 2 ? tamis_iter_next : tamis_iter_prev;
        require_ok(version % 2 ? tamis_iter_first(iter) : tamis_iter_last(iter));
        require_ok(step(iter));
        require(slice_equal(tamis_iter_value(iter), numbered_key(version)));
        require_ok(step(iter));
        require_status(step(iter), TAMIS_NOT_FOUND);
        tamis_iter_free(iter);
    }
    cost.steps += steps_so_far(store) - before;
    tamis_buf_free(&value);
}

static void (*const shapes[])(shaped_store *store,
                              uint64_t n) = {one_queue,
                                             a_long_queue,
                                             more_queues,
                                             a_queue_behind_a_snapshot,
                                             a_queue_of_range_deletes,
                                             a_queue_read_at_lagging_snapshots,
                                             a_queue_read_at_ever_older_snapshots,
                                             a_deleted_stretch_read_at_ever_older_snapshots,
                                             a_stack,
                                             seeks_into_a_deleted_stretch,
                                             writes_into_a_deleted_range,
                                             a_snapshot_before_many_keys,
                                             many_versions};

/* In the memtable, then in runs, then with long keys. */
static const struct {
    const char *options;
    size_t key_padding;
} settings[] = {{"", 0}, {"memtable_size=32K, block_size=512, cache_size=0", 0}, {"", 300}};

TEST_EACH(ten_times_the_dead_at_most_doubles_a_read, COUNT_OF(shapes) * COUNT_OF(settings)) {
    double steps[2];
    for (uint64_t size = 0, n = N; size < 2; size++, n *= 10) {
        size_t setting = _i % COUNT_OF(settings);
        shaped_store store = shape_open(settings[setting].options, settings[setting].key_padding);
        cost.reads = cost.steps = 0;
        shapes[_i / COUNT_OF(settings)](&store, n);
        steps[size] = 1 + (double)cost.steps / (double)cost.reads;
        shape_close(&store);
    }
    ck_assert_double_le(steps[1], 2 * steps[0]);
}
