/* compaction=windowed, and what a stream of keys that expire costs under each style. */
#include "base/hash.h"
#include "engine/db/environment.h"
#include "tests/support/numbered.h"
#include "tests/support/scale.h"

enum { DAY = 86400000, LIVE = IS_SANITIZED ? 12000 : 24000, WRITES = 3 * LIVE };

typedef enum { ONE_TTL, MIXED_TTLS, SOME_FOR_EVER, OVERWRITES, DELETES, STREAMS } stream_kind;

static atomic_uint_fast64_t unix_ms;

typedef struct {
    double compacted, most_space, most_wasted_reads; /* for each flushed byte, live key and miss */
    uint64_t most_runs;
} stream_cost;

static uint64_t time_of(uint64_t count) {
    return DAY + count * DAY / LIVE;
}

/* Writes the stream's next key, and returns how many keys are then live. */
static double write_next(tamis_db *db, stream_kind kind, uint64_t count) {
    uint64_t until = unix_ms + DAY;
    if (kind == MIXED_TTLS && count % 2)
        until = unix_ms + DAY / 10;
    if (kind == SOME_FOR_EVER && count % 10 == 0)
        until = TAMIS_NEVER;
    tamis_slice key = numbered_key(mix64(kind == OVERWRITES ? count % (LIVE / 4) : count));
    require_ok(tamis_put_until(db, key, key, until));
    if (kind == DELETES && count >= LIVE / 4)
        require_ok(tamis_delete(db, numbered_key(mix64(count - LIVE / 4))));
    return kind == MIXED_TTLS      ? LIVE * 0.55
           : kind == SOME_FOR_EVER ? LIVE * 0.9 + (double)count / 10
           : kind == ONE_TTL       ? LIVE
                                   : LIVE / 4.0;
}

static stream_cost run_stream(const char *options, stream_kind kind, bool rests) {
    sim *disk = sim_new(1);
    tamis_db *db;
    require_ok(
        db_open(&(environment){sim_file_system(disk), true, 1, &unix_ms}, "/db", options, &db));
    require_ok(tamis_set_options(db, IS_SANITIZED ? "memtable_size=24K" : "memtable_size=48K"));
    stream_cost cost = {0};
    tamis_stats start = {0}, stats = {0};
    double live = 0;
    for (uint64_t count = 0; count < WRITES; count++) {
        unix_ms = time_of(count);
        live = write_next(db, kind, count);
        if (count % 50 != 0)
            continue;
        while (db_step(db))
            continue;
        if (rests && stats_of(db).flushes > stats.flushes)
            require_ok(tamis_settle(db));
        stats = stats_of(db);
        start = count <= LIVE ? stats : start;
        if (count > LIVE && (double)stats.run_keys / live > cost.most_space)
            cost.most_space = (double)stats.run_keys / live;
        if (count > LIVE && stats.predicted_reads_per_miss > cost.most_wasted_reads)
            cost.most_wasted_reads = stats.predicted_reads_per_miss;
        cost.most_runs = stats.runs > cost.most_runs ? stats.runs : cost.most_runs;
    }
    cost.compacted = (double)(stats.compaction_bytes_written - start.compaction_bytes_written) /
                     (double)(stats.flush_bytes_written - start.flush_bytes_written);
    ck_assert_double_eq_tol((double)count_keys(db, NULL), live, 3);
    close_stepped(disk, db);
    return cost;
}

TEST_EACH(keys_that_expire_together_are_rewritten_once_at_any_rate, 2) {
    stream_cost cost = run_stream("compaction=windowed", ONE_TTL, _i);
    ck_assert_double_le(cost.compacted, 1.05);
    ck_assert_double_le(cost.most_space, 1.2);
    ck_assert_double_le(cost.most_wasted_reads, 0.015);
}

TEST_FROM(other_streams_stay_bounded_in_runs_and_space, MIXED_TTLS, STREAMS) {
    stream_cost cost = run_stream("compaction=windowed", _i, false);
    ck_assert_uint_le(cost.most_runs, 24);
    ck_assert_double_le(cost.most_space, 4);
    ck_assert_double_le(cost.compacted, 5);
}

/* Beside compactions, a stream writes 2.4 times what it flushes: the log and the flush. */
TEST(a_slow_leveled_stream_writes_at_most_half_as_much_again) {
    ck_assert_double_le(2.4 + run_stream("", ONE_TTL, true).compacted,
                        1.5 * (2.4 + run_stream("", ONE_TTL, false).compacted));
}
