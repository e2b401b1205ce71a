/* The compaction policy. There are five reasons for a job. The first that has one wins:
 *
 * 1. GARBAGE, if it is free: a file that no reader can see any of is dropped unread.
 * 2. Leveled, READS: the newest runs are merged if lookups or seeks pay too much for their number.
 *    Windowed, SIZE: the oldest runs above the windows become a window once they have its size.
 * 3. RUNS or SIZE, for the level that is furthest over its limit: a level with too many runs has
 *    them merged, and one with too many bytes pushes a file down.
 * 4. GARBAGE: a file with enough dead bytes is rewritten.
 * 5. SMALL_FILES: at rest, small neighbours are joined.
 *
 * A job is passed over if a running one holds its levels, or if it would write more than the
 * allowance. Sizes are counted in memtables, so the shape of a tree is the same at any scale.
 */
#include "engine/compaction/policy.h"

#include <math.h>

/* Leveled: a level may have a tenth of the next one's bytes, and always so many memtables. */
enum { LEVEL_RATIO = 10, LEVEL_MEMTABLES_MIN = 8 };

/* Tiered: the runs of a level are merged when there are this many. So are those of level 0 in
 * either style, once the store is at rest. */
enum { TIER_RUNS = 4 };

/* A merge of the newest runs takes the next older one too if that rewrites at most so many times
 * what it has taken. So a run is rewritten only when the data above it has grown to a fair share.
 */
enum { MERGE_RATIO = 3 };

/* A job needs disk space for a copy of its input, so more than this goes down file by file. */
enum { MERGE_MEMTABLES_MAX = 64 };

/* At rest, a miss wastes at most 2^0.7 = 1.6 times the reads that it would with a single run. */
#define RESTING_ENTROPY_MAX 0.7

/* Fewer reads than this are worth no merge, however small. */
enum { EXTRA_READS_MIN = 4096 };

enum { JOINED_FILES = 4 };

/* Windowed: each run from this level on is a window, which has about an eighth of the keys that are
 * live at once. Past WINDOWS_MAX of them, the two smallest neighbours are merged. */
enum { WINDOW_LEVEL = 4, WINDOWS = 8, WINDOWS_MAX = 12 };

typedef struct {
    size_t first_run, runs;
    uint64_t bytes;
} level_summary;

typedef struct {
    const policy_state *state;
    const tree_version *version;
    double memtable;
    bool is_tiered; /* windowed is too, above its windows */
    bool is_windowed;
    level_summary levels[LEVEL_COUNT];
    unsigned last; /* the deepest level in use, and at least 1 */
    compaction_job *picked;
} picker;

static size_t end_of_level(const picker *pick, unsigned level) {
    return pick->levels[level].first_run + pick->levels[level].runs;
}

static bool is_free(const picker *pick, unsigned holds) {
    return !(pick->state->held & (holds & 1 ? holds | HOLDS_LEVEL0_FRONT : holds));
}

/* `surviving` is the share of its input that the job will write. */
static bool fits(const picker *pick, const compaction_job *job, double surviving) {
    double bytes = surviving * (double)compaction_input_bytes(pick->version, job);
    return bytes <= (double)pick->state->allowance ||
           (bytes <= (double)pick->state->sliced_allowance &&
            compaction_least_slice(pick->version, job) <= pick->state->allowance);
}

/* Picks the job if it may run. */
static bool propose(const picker *pick, compaction_job job, double surviving) {
    /* A new run at the front of a level touches nothing that is there. */
    unsigned first = pick->version->runs[job.first_run].level,
             last = job.order == 0 && pick->is_tiered && !pick->is_windowed ? first : job.level;
    job.holds = job.holds ? job.holds : (2u << last) - (1u << first);
    if (!is_free(pick, job.holds) || !fits(pick, &job, surviving))
        return false;
    *pick->picked = job;
    return true;
}

/* The same for a job whose output joins the oldest run of `level`, or becomes its only one. */
static bool propose_into(const picker *pick, compaction_job job, unsigned level) {
    job.last_run = end_of_level(pick, level) - 1;
    job.level = level;
    job.order = pick->levels[level].runs > 0 ? pick->version->runs[job.last_run].order : 0;
    return propose(pick, job, 1);
}

/* ---- Merging runs ---- */

/* The job for the newest `count` runs. Below level 0 it takes only the files that it overlaps. */
static compaction_job newest_runs(const picker *pick, size_t count, compaction_reason reason) {
    const sorted_run *oldest = &pick->version->runs[count - 1];
    compaction_job job = {.reason = reason,
                          .last_run = count - 1,
                          .whole_runs = max_u64(min_u64(count, pick->levels[0].runs), 1),
                          .level = oldest->level,
                          .order = oldest->order};
    if (count == pick->levels[0].runs && pick->levels[1].runs == 0) {
        job.level = 1;
        job.order = 0;
    }
    return job;
}

static double bytes_of_newest(const picker *pick, size_t count) {
    compaction_job job = newest_runs(pick, count, REASON_RUNS);
    return (double)compaction_input_bytes(pick->version, &job);
}

/* Leveled: merges the newest `count` runs, and older ones for as long as MERGE_RATIO allows. */
static bool merge_newest(const picker *pick, size_t count, compaction_reason reason) {
    for (; count < pick->version->run_count; count++) {
        compaction_job deeper = newest_runs(pick, count + 1, reason);
        double taken = bytes_of_newest(pick, count), next = bytes_of_newest(pick, count + 1);
        if (next - taken > MERGE_RATIO * taken || next > MERGE_MEMTABLES_MAX * pick->memtable ||
            !fits(pick, &deeper, 1))
            break;
    }
    return propose(pick, newest_runs(pick, count, reason), 1);
}

/* Keeps writers going while a long job holds what level 0 would be merged with. */
static bool merge_front_of_level0(const picker *pick) {
    size_t count = 0;
    while (count < pick->levels[0].runs &&
           (is_free(pick, 1) || pick->version->runs[count].order > pick->state->held_order))
        count++;
    compaction_job job = {.reason = REASON_RUNS,
                          .last_run = count - 1,
                          .whole_runs = count,
                          .order = pick->version->runs[0].order,
                          .holds = HOLDS_LEVEL0_FRONT};
    return pick->levels[0].runs >= LEVEL0_SLOW && count >= LEVEL0_MERGE && propose(pick, job, 1);
}

/* Tiered, the result is a new run of the next level. But overwrites do not make the store larger,
 * so the last level stays where it is until the store has the size for another. */
static bool merge_level(const picker *pick, unsigned level) {
    const level_summary *own = &pick->levels[level];
    compaction_job job = {.reason = REASON_RUNS,
                          .first_run = own->first_run,
                          .last_run = end_of_level(pick, level) - 1,
                          .whole_runs = own->runs,
                          .level = level + 1};
    bool has_grown = (double)pick->version->bytes >= pow(TIER_RUNS, level) * pick->memtable;
    if (pick->is_tiered && (level < pick->last || has_grown) &&
        level + 1 < (pick->is_windowed ? WINDOW_LEVEL : LEVEL_COUNT))
        return propose(pick, job, 1);
    return propose_into(pick, job, level);
}

/* ---- Pushing files down ---- */

/* Pushes the file of the level's oldest run that rewrites least of the next level for its size. If
 * the allowance is too small for that, the file is cut where the next level's files end. */
static bool push_file(const picker *pick, unsigned level, compaction_reason reason) {
    size_t run = end_of_level(pick, level) - 1;
    const sorted_run *source = &pick->version->runs[run];
    compaction_job job = {
        .reason = reason, .first_run = run, .last_run = end_of_level(pick, level + 1) - 1};
    key_range best = {0};
    double least = INFINITY;
    for (size_t i = 0; i < source->span.count; i++) {
        const sstable *table = &source->span.files[i]->table;
        job.range = table_range(table);
        double cost =
            (double)compaction_input_bytes(pick->version, &job) / (double)table->file_size;
        best = cost < least ? job.range : best;
        least = fmin(cost, least);
    }
    job.range = best;
    if (propose_into(pick, job, level + 1))
        return true;
    if (!is_free(pick, 2u << level) || pick->levels[level + 1].runs == 0)
        return false;
    job = compaction_in_place(pick->version, run, best, reason);
    job.cuts = span_within(source[1].span, best);
    return job.cuts.count >= 2 && propose(pick, job, 1);
}

/* ---- The limits of a level ---- */

static double run_limit(const picker *pick, unsigned level) {
    if (level == 0 && pick->state->lacks_memory)
        return 2;
    if (pick->is_windowed)
        return level < WINDOW_LEVEL ? LEVEL0_MERGE : INFINITY;
    if (level > 0)
        return pick->is_tiered ? TIER_RUNS : 2;
    return pick->state->at_rest && pick->state->has_credit ? TIER_RUNS : LEVEL0_MERGE;
}

/* Leveled: the levels are sized from the last one upward, so that it has nearly all the data. It
 * moves down itself, which writes nothing, once level 1 would get more than its least size. */
static double byte_limit(const picker *pick, unsigned level) {
    double least = LEVEL_MEMTABLES_MIN * pick->memtable;
    if (pick->is_tiered || level + 1 == LEVEL_COUNT)
        return INFINITY;
    if (level == 0)
        return 2 * LEVEL0_MERGE * pick->memtable;
    if (level == pick->last)
        return least * pow(LEVEL_RATIO, level - 1);
    return fmax(least,
                (double)pick->levels[pick->last].bytes / pow(LEVEL_RATIO, pick->last - level));
}

static bool relieve_runs(const picker *pick, unsigned level) {
    if (level > 0 || pick->is_tiered)
        return merge_level(pick, level) || (level == 0 && merge_front_of_level0(pick));
    size_t runs = pick->levels[0].runs;
    if (merge_newest(pick, runs, REASON_RUNS) || merge_front_of_level0(pick))
        return true;
    if (!is_free(pick, HOLDS_ALL_LEVELS))
        return false;
    /* The allowance is too small. A push rewrites the level below for one run alone, so if writers
     * keep adding runs, as many as fit are merged first. */
    for (size_t count = runs - 1; runs >= LEVEL0_MERGE && count >= TIER_RUNS; count--)
        if (propose(pick, newest_runs(pick, count, REASON_RUNS), 1))
            return true;
    return push_file(pick, 0, REASON_RUNS);
}

static bool relieve_bytes(const picker *pick, unsigned level) {
    if (level < pick->last)
        return push_file(pick, level, REASON_SIZE);
    compaction_job job = {.reason = REASON_SIZE,
                          .first_run = pick->levels[level].first_run,
                          .whole_runs = 1,
                          .mode = COMPACT_MOVE};
    return propose_into(pick, job, level + 1);
}

static bool pick_for_limits(const picker *pick) {
    double scores[LEVEL_COUNT]; /* from 1 on, a level is over a limit */
    bool has_many_runs[LEVEL_COUNT];
    for (unsigned level = 0; level <= pick->last; level++) {
        double runs = (double)pick->levels[level].runs / run_limit(pick, level);
        has_many_runs[level] = runs >= 1;
        scores[level] =
            runs >= 1 ? runs : (double)pick->levels[level].bytes / byte_limit(pick, level);
    }
    for (;;) {
        unsigned worst = 0;
        for (unsigned level = 1; level <= pick->last; level++)
            worst = scores[level] > scores[worst] ? level : worst;
        if (scores[worst] < 1)
            return false;
        if (has_many_runs[worst] ? relieve_runs(pick, worst) : relieve_bytes(pick, worst))
            return true;
        scores[worst] = 0;
    }
}

/* ---- Windows ---- */

/* An eighth of the bytes that the tree will have once its keys expire as fast as they come. While
 * it is still filling, its expiries span only a part of the time until the last of them. */
static double window_bytes(const picker *pick) {
    const tree_version *version = pick->version;
    uint64_t first = version->latest_expiry, now = pick->state->oldest_snapshot.time;
    for (size_t i = 0; i < version->file_count; i++)
        first = earlier_expiry(first, version->files[i]->table.properties.earliest_expiry);
    bool is_filling = 2 * version->expiring > version->keys && first > now;
    double growth = is_filling ? (double)(version->latest_expiry - now) /
                                     (double)(version->latest_expiry - first + 1)
                               : 1;
    return growth * (double)version->bytes / WINDOWS;
}

/* The runs above the windows become a new one when they are large enough. A run that is so on its
 * own is only moved. Windows are not rewritten: they expire, and are dropped. */
static bool pick_for_windows(const picker *pick) {
    const sorted_run *runs = pick->version->runs;
    size_t young = pick->levels[WINDOW_LEVEL].first_run, all = pick->version->run_count;
    double bytes = 0, enough = window_bytes(pick);
    compaction_job job = {
        .reason = REASON_SIZE, .first_run = young, .last_run = young - 1, .level = WINDOW_LEVEL};
    for (; job.first_run > 0 && bytes < enough; job.whole_runs++)
        bytes += (double)runs[--job.first_run].bytes;
    job.mode = job.whole_runs == 1 ? COMPACT_MOVE : COMPACT_MERGE;
    if (bytes >= enough && propose(pick, job, 1))
        return true;
    if (all - young <= WINDOWS_MAX)
        return false;
    size_t best = young;
    for (size_t run = young; run + 1 < all; run++)
        best = runs[run].bytes + runs[run + 1].bytes < runs[best].bytes + runs[best + 1].bytes
                   ? run
                   : best;
    job = (compaction_job){.reason = REASON_RUNS,
                           .first_run = best,
                           .last_run = best + 1,
                           .whole_runs = 2,
                           .level = runs[best + 1].level,
                           .order = runs[best + 1].order};
    return propose(pick, job, 1);
}

/* ---- Reads ---- */

/* An upper bound on version_entropy, once the newest `count` runs have become one. */
static double entropy_after_merge(const tree_version *version, size_t count) {
    double entropy = 0, share = 0;
    for (size_t run = 0; run < version->run_count; run++) {
        share += (double)version->runs[run].keys / (double)version->keys;
        if (run + 1 >= count) {
            entropy -= share * log2(share);
            share = 0;
        }
    }
    return entropy;
}

/* At rest, it takes the fewest runs that bring the entropy down, if the runs above the oldest are
 * more than a memtable. At any time, it takes the most runs whose merge writes no more blocks than
 * seeks and false positives have read from the runs that it does away with. */
static bool pick_for_reads(const picker *pick) {
    const tree_version *version = pick->version;
    if (pick->is_tiered || pick->state->held)
        return false;
    double upper_bytes = (double)(version->bytes - version->runs[version->run_count - 1].bytes);
    bool misses_waste = pick->state->at_rest && pick->state->has_credit &&
                        upper_bytes >= pick->memtable &&
                        version_entropy(version) > RESTING_ENTROPY_MAX;
    size_t wanted = 0;
    uint64_t bytes = version->runs[0].bytes, extra_reads = 0;
    for (size_t count = 2; count <= version->run_count; count++) {
        bytes += version->runs[count - 1].bytes;
        if ((double)bytes > MERGE_MEMTABLES_MAX * pick->memtable)
            break;
        extra_reads += pick->state->extra_reads(&version->runs[count - 2]);
        bool ends_waste =
            misses_waste && entropy_after_merge(version, count) <= RESTING_ENTROPY_MAX;
        if (ends_waste ||
            extra_reads >= max_u64(bytes / pick->state->options->block_size, EXTRA_READS_MIN))
            wanted = count;
        misses_waste &= !ends_waste;
    }
    if (wanted == 0)
        return false;
    unsigned level =
        version->runs[wanted - 2].level; /* where a step begins, if the merge is too large */
    return merge_newest(pick, wanted, REASON_READS) ||
           (level > 0 && push_file(pick, level, REASON_READS));
}

/* ---- Garbage and small files ---- */

/* An estimate, which takes the range deletes of a file to be evenly spread over its sequences. */
static double ranges_up_to(const tree_version *version, uint64_t sequence) {
    double count = 0;
    for_each (member, &version->ranges->files) {
        const table_properties *own = &(*member)->table.properties;
        if (own->oldest_sequence <= sequence)
            count += (double)own->entries *
                     fmin(1, (double)(sequence - own->oldest_sequence + 1) /
                                 (double)(own->newest_sequence - own->oldest_sequence + 1));
    }
    return count;
}

/* They may take a quarter of the runs' bytes, or in a large store a sixty-fourth. Rewriting frees
 * nothing unless at least half of them are older than every snapshot. */
bool policy_has_too_many_ranges(const tree_version *version, const store_options *options,
                                uint64_t oldest_snapshot) {
    enum { HARMLESS_MEMORY = 256 << 10 };
    uint64_t most =
        min_u64(version->bytes / 4, max_u64(version->bytes / 64, options->memtable_size));
    most = max_u64(min_u64(most, options->memory_limit / 16), HARMLESS_MEMORY);
    return range_deletes_memory(version->ranges) > most &&
           2 * ranges_up_to(version, oldest_snapshot) >= (double)version->ranges->count;
}

/* A file's share of garbage as far as one rule sees it, or a negative number if that is not due. */
typedef double (*garbage_rule)(const policy_state *state, size_t run, const sstable *table);

static double if_wholly_dead(const policy_state *state, size_t run, const sstable *table) {
    return is_wholly_dead(state->version, run, table, state->oldest_snapshot) ? 1 : -1;
}

static double if_dirty(const policy_state *state, size_t run, const sstable *table) {
    (void)run;
    return table->header.number == state->dirty.file ? state->dirty.dead_share : -1;
}

static double if_under_ranges(const policy_state *state, size_t run, const sstable *table) {
    (void)run;
    return version_range_over(state->version, table_range(table), table_clear_until(table),
                              state->oldest_snapshot.sequence)
               ? 0
               : -1;
}

static bool pick_file(const picker *pick, garbage_rule rule) {
    const tree_version *version = pick->version;
    for (size_t run = 0; run < version->run_count; run++) {
        for (size_t i = 0; i < version->runs[run].span.count; i++) {
            const sstable *table = &version->runs[run].span.files[i]->table;
            double dead = rule(pick->state, run, table);
            if (dead >= 0 &&
                propose(pick, compaction_in_place(version, run, table_range(table), REASON_GARBAGE),
                        1 - dead))
                return true;
        }
    }
    return false;
}

bool policy_pick_dirty_file(const policy_state *state, compaction_job *job) {
    return state->dirty.file != 0 &&
           pick_file(&(picker){.state = state, .version = state->version, .picked = job}, if_dirty);
}

/* They must fit one file, whatever a job's memory, and none may be most of it. */
static bool are_worth_joining(const store_options *options, run_file *const *files) {
    uint64_t bytes = 0, largest = 0, keys = 0;
    for (size_t i = 0; i < JOINED_FILES; i++) {
        bytes += files[i]->table.file_size;
        keys += files[i]->table.properties.keys;
        largest = max_u64(largest, files[i]->table.file_size);
    }
    return largest < small_file_size(options) && 2 * largest <= bytes &&
           2 * (bytes + keys * FILTER_BUILD_BYTES_PER_KEY) < job_memory(options) / 2;
}

/* Cleaning and small flushes of ascending keys leave files that no merge would ever join. */
static bool pick_small_files(const picker *pick) {
    for (size_t run = pick->levels[0].runs; run < pick->version->run_count; run++) {
        file_span span = pick->version->runs[run].span;
        for (size_t i = 0; i + JOINED_FILES <= span.count; i++) {
            key_range range = span_range((file_span){span.files + i, JOINED_FILES});
            if (are_worth_joining(pick->state->options, span.files + i) &&
                propose(pick, compaction_in_place(pick->version, run, range, REASON_SMALL_FILES),
                        1))
                return true;
        }
    }
    return false;
}

bool policy_pick(const policy_state *state, compaction_job *job) {
    const tree_version *version = state->version;
    picker pick = {.state = state,
                   .version = version,
                   .memtable = (double)state->options->memtable_size,
                   .is_tiered = state->options->compaction != COMPACTION_LEVELED,
                   .is_windowed = state->options->compaction == COMPACTION_WINDOWED,
                   .last = 1,
                   .picked = job};
    size_t run = 0;
    for (unsigned level = 0; level < LEVEL_COUNT; level++) {
        pick.levels[level].first_run = run;
        for (; run < version->run_count && version->runs[run].level == level; run++) {
            pick.levels[level].runs++;
            pick.levels[level].bytes += version->runs[run].bytes;
            pick.last = level > 1 ? level : 1;
        }
    }
    return version->run_count > 0 &&
           (pick_file(&pick, if_wholly_dead) || (pick.is_windowed && pick_for_windows(&pick)) ||
            pick_for_reads(&pick) || pick_for_limits(&pick) || policy_pick_dirty_file(state, job) ||
            (policy_has_too_many_ranges(version, state->options, state->oldest_snapshot.sequence) &&
             pick_file(&pick, if_under_ranges)) ||
            (state->at_rest && pick_small_files(&pick)));
}

/* The delay begins at LEVEL0_SLOW runs or half way to a full memtable, at a pace of 500 MB/s. It
 * doubles eight times from there to where writers would have to stop. */
double policy_write_delay(size_t level0_runs, double stopping_share) {
    double pressure = fmax(((double)level0_runs - LEVEL0_SLOW) / (LEVEL0_STOP - LEVEL0_SLOW),
                           2 * stopping_share - 1);
    return pressure < 0 ? 0 : 2 * exp2(8 * fmin(pressure, 1));
}
