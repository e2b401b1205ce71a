#include "engine/compaction/picker.h"

#include <math.h>

#include "sstable/filter_section.h"

/* Leveled: each level is a tenth of the next, but is allowed at least a few memtables. */
enum { LEVEL_RATIO = 10, BASE_MEMTABLES = 8, PASS_THROUGH_RATIO = 3 };

/* The size of level 1, in memtables, at which a store gets its second level, and each later one. */
enum { SECOND_LEVEL_MEMTABLES = 3, NEXT_LEVEL_MEMTABLES = 32 };

/* Tiered: a level's runs are merged when there are this many. */
enum { TIER_RUNS = 4 };

/* A job leaves the newest runs of a crowded level 0, so that merging those can still make room. */
enum { FRONT_MERGE_RUNS = 10, LEVEL0_TAKEN_MAX = LEVEL0_STOP - FRONT_MERGE_RUNS - 2 };

/* A level 0 that would rewrite so many times its size below is merged within itself instead. */
enum { UNFAIR_RATIO = 8 };

/* At rest, so many small files side by side become one. */
enum { JOINED_FILES = 4 };

/* Range deletes are swept out of all files once their memory passes the first share of the runs'
 * size, or both the second and a memtable. */
enum { RANGES_DIVISOR = 4, MANY_RANGES_DIVISOR = 64, FEW_RANGES_MEMORY = 256 << 10 };

/* At rest, a miss wastes at most 1.6 times what it would with one run. Two runs reach this when the
 * newer has a fifth of the keys; levels that shrink tenfold stay below it. */
#define RESTING_ENTROPY_MAX 0.7

/* Fewer reads by seeks call for no merge, however small. */
enum { LEAST_SEEK_READS = 4096 };

/* A job needs room for a second copy of its input, so more than this goes down file by file. */
enum { TIDYING_MEMTABLES_MAX = 64 };

typedef struct {
    size_t first_run, runs;
    uint64_t bytes;
} level_summary;

typedef struct {
    const pick_state *state;
    const tree_version *version;
    level_summary levels[LEVEL_COUNT];
    unsigned last; /* the deepest level in use, and at least 1 */
    picked_job *picked;
} picker;

static void summarise(picker *pick) {
    size_t run = 0;
    pick->last = 1;
    for (unsigned level = 0; level < LEVEL_COUNT; level++) {
        level_summary *summary = &pick->levels[level];
        summary->first_run = run;
        for (; run < pick->version->run_count && pick->version->runs[run].level == level; run++) {
            summary->runs++;
            summary->bytes += pick->version->runs[run].bytes;
            pick->last = level > 1 ? level : 1;
        }
    }
}

static size_t runs_through(const picker *pick, unsigned level) {
    return pick->levels[level].first_run + pick->levels[level].runs;
}

static unsigned levels_between(unsigned first, unsigned last) {
    return (2u << last) - (1u << first);
}

static bool propose(const picker *pick, compaction_job job, unsigned holds) {
    unsigned conflicts = holds & 1 ? holds | HOLDS_LEVEL0_FRONT : holds;
    uint64_t most = pick->state->input_bytes_max;
    if (pick->state->held & conflicts ||
        (most > 0 && compaction_input_bytes(pick->version, &job) > most))
        return false;
    *pick->picked = (picked_job){job, holds};
    return true;
}

/* Completes a job whose output joins the oldest run of level `to`, or becomes its only one. */
static bool propose_into(const picker *pick, compaction_job job, unsigned to) {
    job.last_run = runs_through(pick, to) - 1;
    job.level = to;
    job.order = pick->levels[to].runs ? pick->version->runs[job.last_run].order : 0;
    return propose(pick, job, levels_between(pick->version->runs[job.first_run].level, to));
}

/* The whole of the levels from `from` through `through`, of which the first is not empty. */
static compaction_job whole_levels(const picker *pick, unsigned from, unsigned through) {
    size_t first = pick->levels[from].first_run, end = runs_through(pick, through);
    if (from == 0 && pick->levels[0].runs > LEVEL0_TAKEN_MAX)
        first = pick->levels[0].runs - LEVEL0_TAKEN_MAX;
    return (compaction_job){.first_run = first, .last_run = end - 1, .whole_runs = end - first};
}

/* Levels are sized from the last one upward, so nearly all data is always in the last. */
static double share_of_last(const picker *pick, unsigned level) {
    return (double)pick->levels[pick->last].bytes / pow(LEVEL_RATIO, pick->last - level);
}

static double target_bytes(const picker *pick, unsigned level) {
    return fmax(share_of_last(pick, level),
                BASE_MEMTABLES * (double)pick->state->options->memtable_size);
}

static bool is_tiered(const picker *pick) {
    return pick->state->options->compaction == COMPACTION_TIERED;
}

/* Overwrites do not make the store larger, so they must not make it deeper. */
static bool propose_tier(const picker *pick, unsigned level) {
    compaction_job job = whole_levels(pick, level, level);
    double memtables = (double)pick->version->bytes / (double)pick->state->options->memtable_size;
    if (level == pick->last && (level == LEVEL_COUNT - 1 || memtables < pow(TIER_RUNS, level)))
        return propose_into(pick, job, level);
    job.level = level + 1;
    return propose(pick, job, 1u << level);
}

/* Pushes down the file of the level's oldest run that rewrites least of the next level for its
 * size. If that is too much for a step, it cuts the file into parts that are not. */
static bool propose_push(const picker *pick, unsigned level) {
    compaction_job job = {.first_run = runs_through(pick, level) - 1};
    const sorted_run *source = &pick->version->runs[job.first_run];
    double least = INFINITY;
    for (size_t i = 0; i < source->span.count; i++) {
        const sstable *table = &source->span.files[i]->table;
        double overlap = 0;
        for (size_t run = job.first_run + 1; run < runs_through(pick, level + 1); run++) {
            file_span below = span_within(pick->version->runs[run].span, table_range(table));
            for (size_t j = 0; j < below.count; j++)
                overlap += (double)below.files[j]->table.file_size / (double)table->file_size;
        }
        if (overlap < least) {
            least = overlap;
            job.range = table_range(table);
        }
    }
    if (propose_into(pick, job, level + 1))
        return true;
    if (!pick->state->takes_steps || pick->levels[level + 1].runs == 0 ||
        span_within(source[1].span, job.range).count < 2)
        return false;
    job = (compaction_job){job.first_run, job.first_run, 0, job.range, COMPACT_REWRITE, level,
                           source->order, .splits = true};
    return propose(pick, job, 1u << level);
}

static bool propose_level(const picker *pick, unsigned level) {
    if (is_tiered(pick))
        return propose_tier(pick, level);
    if (pick->levels[level].runs > 1)
        return propose_into(pick, whole_levels(pick, level, level), level);
    return propose_push(pick, level);
}

/* Merges the newest runs: enough to leave a few, and any more that are not much larger than those.
 */
static bool propose_within_level0(const picker *pick) {
    const sorted_run *runs = pick->version->runs;
    size_t count = 0, all = pick->levels[0].runs;
    for (uint64_t bytes = 0; count < all && (count < 2 || all - count + 1 >= LEVEL0_MERGE_AT_REST ||
                                             runs[count].bytes <= 2 * bytes);
         count++)
        bytes += runs[count].bytes;
    compaction_job job = {.last_run = count - 1, .whole_runs = count, .order = runs[0].order};
    return count >= 2 && propose(pick, job, 1);
}

/* While level 2 is small, what would rewrite or overflow level 1 goes straight on to it. */
static bool propose_level0(const picker *pick) {
    if (is_tiered(pick))
        return propose_tier(pick, 0);
    uint64_t own = pick->levels[0].bytes, bytes = own + pick->levels[1].bytes;
    compaction_job down = whole_levels(pick, 0, 0);
    down.last_run = runs_through(pick, 1) - 1;
    if (own < pick->state->options->memtable_size &&
        compaction_input_bytes(pick->version, &down) > UNFAIR_RATIO * own &&
        propose_within_level0(pick))
        return true;
    bool passes = pick->last >= 2 && pick->levels[2].bytes <= PASS_THROUGH_RATIO * bytes &&
                  (2 * pick->levels[1].bytes > pick->levels[2].bytes ||
                   (double)bytes > target_bytes(pick, 1));
    if (propose_into(pick, whole_levels(pick, 0, passes), passes ? 2 : 1))
        return true;
    /* A step takes only the oldest run down, so that should be most of the level. */
    bool is_gathered = 2 * pick->version->runs[pick->levels[0].runs - 1].bytes >= own &&
                       pick->levels[0].runs < LEVEL0_MERGE;
    return pick->state->takes_steps && ((is_gathered && propose_push(pick, 0)) ||
                                        propose_within_level0(pick) || propose_push(pick, 0));
}

/* Every run costs a miss a probe, so at rest even two are merged, if that rewrites little else. */
static unsigned level0_runs_due(const picker *pick) {
    if (pick->state->lacks_memory)
        return 2;
    if (!pick->state->at_rest)
        return LEVEL0_MERGE;
    bool is_cheap =
        !is_tiered(pick) && pick->last > 1 && pick->levels[1].bytes <= pick->levels[0].bytes;
    return is_cheap ? 2 : LEVEL0_MERGE_AT_REST;
}

/* A level is due from 1 on. */
static double urgency(const picker *pick, unsigned level) {
    const level_summary *summary = &pick->levels[level];
    if (level == 0) {
        double runs = level0_runs_due(pick);
        double bytes = 2.0 * LEVEL0_MERGE * (double)pick->state->options->memtable_size;
        return fmax((double)summary->runs / runs, (double)summary->bytes / bytes >= 1);
    }
    if (is_tiered(pick))
        return (double)summary->runs / TIER_RUNS;
    if (summary->runs > 1)
        return (double)summary->runs;
    return level < pick->last ? (double)summary->bytes / target_bytes(pick, level) : 0;
}

static bool pick_by_size(const picker *pick) {
    double urgencies[LEVEL_COUNT];
    for (unsigned level = 0; level <= pick->last; level++)
        urgencies[level] = urgency(pick, level);
    for (;;) {
        unsigned most = 0;
        for (unsigned level = 1; level <= pick->last; level++)
            most = urgencies[level] > urgencies[most] ? level : most;
        if (urgencies[most] < 1)
            return false;
        if (most == 0 ? propose_level0(pick) : propose_level(pick, most))
            return true;
        urgencies[most] = 0;
    }
}

/* When level 1 has outgrown its place, the last level moves down and so makes room for another. */
static bool pick_new_level(const picker *pick) {
    double limit = (double)pick->state->options->memtable_size *
                   (pick->last == 1 ? SECOND_LEVEL_MEMTABLES : NEXT_LEVEL_MEMTABLES);
    if (is_tiered(pick) || pick->last == LEVEL_COUNT - 1 || pick->levels[pick->last].runs != 1 ||
        share_of_last(pick, 1) < limit)
        return false;
    compaction_job job = whole_levels(pick, pick->last, pick->last);
    job.mode = COMPACT_MOVE;
    return propose_into(pick, job, pick->last + 1);
}

/* Keeps writers going while a long job has the levels that level 0 would be merged into. */
static bool pick_front_of_level0(const picker *pick) {
    size_t runs = 0;
    while (runs < pick->levels[0].runs &&
           (!(pick->state->held & 1) || pick->version->runs[runs].order > pick->state->busy_order))
        runs++;
    if (runs < FRONT_MERGE_RUNS || pick->levels[0].runs < LEVEL0_SLOW)
        return false;
    compaction_job job = {
        .last_run = runs - 1, .whole_runs = runs, .order = pick->version->runs[0].order};
    return propose(pick, job, HOLDS_LEVEL0_FRONT);
}

/* Rewrites files of a run in place. Cleaning leaves out what newer runs hide. */
static bool propose_rewrite(const picker *pick, size_t run, size_t first, size_t last,
                            bool cleans) {
    const sorted_run *own = &pick->version->runs[run];
    key_range range = range_union(table_range(&own->span.files[first]->table),
                                  table_range(&own->span.files[last]->table));
    compaction_job job = {
        run, run, 0, range, COMPACT_REWRITE, own->level, own->order, .purges = cleans};
    return propose(pick, job, 1u << own->level);
}

/* By estimate, taking those of a file to be evenly spread over its sequences. */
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

/* Sweeping frees nothing unless at least half of them are older than every snapshot. */
bool has_too_many_ranges(const tree_version *version, const store_options *options,
                         uint64_t oldest_snapshot) {
    uint64_t most = min_u64(version->bytes / RANGES_DIVISOR,
                            max_u64(version->bytes / MANY_RANGES_DIVISOR, options->memtable_size));
    if (is_memory_limited(options))
        most = min_u64(most, options->memory_limit / 16);
    return range_deletes_memory(version->ranges) > max_u64(most, FEW_RANGES_MEMORY) &&
           2 * ranges_up_to(version, oldest_snapshot) >= (double)version->ranges->count;
}

/* Brings back the space of dead data, though no level is too large. */
static bool pick_cleaning(const picker *pick) {
    const tree_version *version = pick->version;
    uint64_t snapshot = pick->state->oldest_snapshot.sequence;
    bool sweeps = has_too_many_ranges(version, pick->state->options, snapshot);
    for (size_t run = 0; run < version->run_count; run++) {
        for (size_t i = 0; i < version->runs[run].span.count; i++) {
            const sstable *table = &version->runs[run].span.files[i]->table;
            bool is_due = is_wholly_dead(version, run, table, pick->state->oldest_snapshot) ||
                          table->header.number == pick->state->dirty_file ||
                          (sweeps && version_range_over(version, table_range(table),
                                                        table_clear_until(table), snapshot));
            if (is_due && propose_rewrite(pick, run, i, i, true))
                return true;
        }
    }
    return false;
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
static bool pick_joining(const picker *pick) {
    for (size_t run = pick->levels[0].runs; pick->state->at_rest && run < pick->version->run_count;
         run++) {
        file_span span = pick->version->runs[run].span;
        for (size_t i = 0; i + JOINED_FILES <= span.count; i++)
            if (are_worth_joining(pick->state->options, span.files + i) &&
                propose_rewrite(pick, run, i, i + JOINED_FILES - 1, false))
                return true;
    }
    return false;
}

/* At most this entropy is left once the runs through `level` have become one. */
static double entropy_after_merge(const picker *pick, unsigned level) {
    const tree_version *version = pick->version;
    double entropy = 0, share = 0;
    for (size_t run = 0; run < version->run_count; run++) {
        share += (double)version->runs[run].keys / (double)version->keys;
        if (run + 1 >= runs_through(pick, level)) {
            entropy -= share * log2(share);
            share = 0;
        }
    }
    return entropy;
}

/* At rest, runs of similar sizes are merged, since they make every miss dearer. One job goes as
 * deep as it takes, so that nothing is written twice. */
static bool pick_tidying(const picker *pick) {
    const tree_version *version = pick->version;
    if (is_tiered(pick) || !pick->state->at_rest || pick->state->held || version->run_count < 2 ||
        version->bytes - version->runs[version->run_count - 1].bytes <
            pick->state->options->memtable_size ||
        version_entropy(version) <= RESTING_ENTROPY_MAX)
        return false;
    unsigned top = version->runs[0].level, to = (unsigned)max_u64(version->runs[1].level, 1);
    while (to < pick->last && entropy_after_merge(pick, to) > RESTING_ENTROPY_MAX)
        to++;
    uint64_t bytes = 0;
    for (unsigned level = top; level <= to; level++)
        bytes += pick->levels[level].bytes;
    return bytes / TIDYING_MEMTABLES_MAX <= pick->state->options->memtable_size &&
           propose_into(pick, whole_levels(pick, top, to - (to > top)), to);
}

static uint64_t seek_reads_of(const sorted_run *run) {
    uint64_t reads = 0;
    for (size_t i = 0; i < run->span.count; i++)
        reads += run_file_counts(run->span.files[i]).counts[SEEK_READS];
    return reads;
}

/* A seek reads a block of each run. Once those that fewer runs would have spared are as many as
 * merging the runs would write, they are merged: as deep as that pays. */
static bool pick_for_seeks(const picker *pick) {
    const store_options *options = pick->state->options;
    const tree_version *version = pick->version;
    if (is_tiered(pick) || pick->state->held || version->run_count < 2)
        return false;
    unsigned top = version->runs[0].level, to = LEVEL_COUNT;
    uint64_t bytes = version->runs[0].bytes, spared = 0;
    for (size_t run = 1; run < version->run_count; run++) {
        unsigned level = version->runs[run].level;
        bytes += version->runs[run].bytes;
        if (bytes / TIDYING_MEMTABLES_MAX > options->memtable_size)
            break;
        spared += seek_reads_of(&version->runs[run - 1]);
        if (run + 1 == runs_through(pick, level) &&
            spared >= max_u64(bytes / options->block_size, LEAST_SEEK_READS))
            to = level;
    }
    if (to > 0)
        return to < LEVEL_COUNT && propose_into(pick, whole_levels(pick, top, to - (to > top)), to);
    compaction_job job = whole_levels(pick, 0, 0);
    job.order = version->runs[job.first_run].order;
    return propose(pick, job, 1);
}

bool pick_compaction(const pick_state *state, picked_job *picked) {
    picker pick = {state, state->version, .picked = picked};
    summarise(&pick);
    return pick_new_level(&pick) || pick_tidying(&pick) || pick_by_size(&pick) ||
           pick_front_of_level0(&pick) || pick_cleaning(&pick) || pick_joining(&pick) ||
           pick_for_seeks(&pick);
}
