/* Writing every record of a trial. */
#include "base/clock.h"
#include "bench/common/system.h"
#include "bench/stores/trial.h"

/* Times are counted in buckets 1/64 of their value wide. */
enum { BUCKET_BITS = 6, BUCKETS = 64 << BUCKET_BITS };

enum { WARMING_READS = 2 * CACHE_BYTES / 4096, CHECKING_READS = 1000 };

static unsigned bucket_of(uint64_t nanos) {
    unsigned shift = 63 - (unsigned)__builtin_clzll(nanos >> BUCKET_BITS | 1);
    return (shift << BUCKET_BITS) + (unsigned)(nanos >> shift);
}

static uint64_t bucket_start(unsigned bucket) {
    unsigned shift = bucket >> BUCKET_BITS > 0 ? (bucket >> BUCKET_BITS) - 1 : 0;
    return (uint64_t)(bucket - (shift << BUCKET_BITS)) << shift;
}

static uint64_t time_at_rank(const uint64_t counts[BUCKETS], uint64_t rank) {
    unsigned bucket = 0;
    for (uint64_t seen = counts[0]; seen < rank; seen += counts[bucket])
        bucket++;
    return bucket_start(bucket);
}

static void settle(trial *self) {
    if (self->adapter->settle)
        self->adapter->settle(self->store);
}

void trial_warm(trial *self) {
    folder_read_through(self->config.dir);
    worker *reader = worker_new(self);
    for (uint64_t i = 0; i < min_u64(self->records, WARMING_READS); i++)
        get_present(reader);
    for (uint64_t i = 0;
         self->config.filters_ranges && i < min_u64(self->records, CHECKING_READS / 2); i++)
        worker_check_range(reader, i, false);
    worker_free(reader);
}

static void measure_bytes(trial *self, double figures[FILL_FIGURE_COUNT]) {
    written_bytes written = process_written();
    uint64_t handed_over = written.through_calls;
    if (self->adapter->bytes_written)
        handed_over = self->adapter->bytes_written(self->store, handed_over);

    key_space space;
    size_t record_bytes = record_key(self->shape, 0, false, &space).size + self->value_bytes;
    double user_bytes = (double)(self->records * record_bytes);
    figures[FILL_WRITTEN] = (double)handed_over / user_bytes;
    figures[FILL_DIRTIED] = (double)written.dirtied / user_bytes;
    figures[FILL_DISK] = (double)folder_sync_and_measure(self->config.dir);
}

void trial_fill(trial *self, double figures[FILL_FIGURE_COUNT]) {
    worker *writer = worker_new(self);
    uint64_t counts[BUCKETS] = {0}, longest = 0, start = clock_nanos(), now = start;
    for (uint64_t record = 0; record < self->records; record++) {
        uint64_t before = now;
        worker_put(writer, record, self->version);
        now = clock_nanos();
        counts[bucket_of(now - before)]++;
        longest = max_u64(longest, now - before);
    }
    settle(self);

    figures[FILL_SETTLED] = (double)(clock_nanos() - start) / (double)self->records;
    figures[FILL_PUT] = (double)(now - start) / (double)self->records;
    figures[FILL_P999] = (double)time_at_rank(counts, self->records - self->records / 1000);
    figures[FILL_STALL] = (double)longest;
    measure_bytes(self, figures);
    worker_free(writer);
}

/* Shuffles the numbers below 2^bits, in a way of its own for each seed. */
static uint64_t shuffle(uint64_t number, unsigned bits, uint64_t seed) {
    for (int round = 0; round < 3; round++) {
        number = (number * 0x9e3779b97f4a7c15u + seed) & (((uint64_t)1 << bits) - 1);
        number ^= number >> (bits / 2 + 1);
    }
    return number;
}

double trial_overwrite(trial *self) {
    worker *writer = worker_new(self);
    unsigned bits = 64 - (unsigned)__builtin_clzll(self->records);
    self->version++;
    uint64_t start = clock_nanos();
    for (uint64_t number = 0; number >> bits == 0; number++) {
        uint64_t record = shuffle(number, bits, writer->random);
        if (record < self->records)
            worker_put(writer, record, self->version);
    }
    uint64_t elapsed = clock_nanos() - start;
    for (int i = 0; i < CHECKING_READS; i++)
        get_present(writer);
    worker_free(writer);
    return (double)elapsed / (double)self->records;
}

/* New records are numbered on from a random place far past the stored ones. */
double trial_dedupe(trial *self, size_t at_a_time) {
    enum { RECORDS_PER_KEY = 20, KEYS_PER_REPEAT = 10 };
    static uint8_t bytes[BATCH_KEYS][MAX_VALUE_BYTES];
    worker *client = worker_new(self);
    uint64_t next_new = random_next(&client->random) >> 2 | (uint64_t)1 << 62, done = 0,
             start = clock_nanos();
    for (; done < self->records / RECORDS_PER_KEY; done += at_a_time) {
        tamis_slice keys[BATCH_KEYS], values[BATCH_KEYS];
        uint64_t first_new = next_new;
        for (size_t i = 0; i < at_a_time; i++) {
            bool repeats = random_below(&client->random, KEYS_PER_REPEAT) == 0;
            uint64_t record = repeats ? random_below(&client->random, self->records) : next_new++;
            keys[i] = record_key(self->shape, record, false, &client->keys[i]);
            values[i] = record_value(keys[i], self->version, self->value_bytes, bytes[i]);
        }
        if (self->adapter->insert(client->session, keys, values, at_a_time) != next_new - first_new)
            die("%s did not tell new keys from repeats", self->adapter->name);
    }
    uint64_t elapsed = clock_nanos() - start;
    for (uint64_t i = 0; i < min_u64(done / 4, CHECKING_READS); i++)
        worker_get(client, next_new - 1 - 2 * i);
    worker_free(client);
    return (double)elapsed / (double)done;
}
