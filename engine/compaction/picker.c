#include "engine/compaction/picker.h"

#include <math.h>

/* Leveled: each level is a tenth of the next, but is allowed at least a few memtables. */
enum { LEVEL_RATIO = 10, BASE_MEMTABLES = 8, PASS_THROUGH_RATIO = 3 };

/* The size of level 1, in memtables, at which a store gets its second level, and each later one. */
enum { SECOND_LEVEL_MEMTABLES = 3, NEXT_LEVEL_MEMTABLES = 32 };

/* Tiered: a level's runs are merged when there are this many. */
enum { TIER_RUNS = 4 };

/* A job leaves the newest runs of a crowded level 0, so that merging those can still make room. */
enum { FRONT_MERGE_RUNS = 10, LEVEL0_TAKEN_MAX = LEVEL0_STOP - FRONT_MERGE_RUNS - 2 };

/* A file is cleaned when that frees one part in so many of what it rewrites, or when the range
 * deletes have become too many to keep. */
enum { CLEANING_GAIN_DIVISOR = 8, RANGE_DELETES_MAX = 1024 };

/* At rest, a miss wastes at most 1.6 times what it would with one run. Two runs reach this when the
 * newer has a fifth of the keys; levels that shrink tenfold stay below it. */
#define RESTING_ENTROPY_MAX 0.7

/* A job needs room for a second copy of its input, so more than this goes down file by file. */
enum { TIDYING_MEMTABLES_MAX = 64 };

typedef struct {
    size_t first_run, runs;
    uint64_t bytes;
} level_summary;

typedef struct {
    const pick_state *state;
    const store_version *version;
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

/* While level 2 is small, what would rewrite or overflow level 1 goes straight on to it. */
static bool propose_level0(const picker *pick) {
    if (is_tiered(pick))
        return propose_tier(pick, 0);
    uint64_t bytes = pick->levels[0].bytes + pick->levels[1].bytes;
    bool passes = pick->last >= 2 && pick->levels[2].bytes <= PASS_THROUGH_RATIO * bytes &&
                  (2 * pick->levels[1].bytes > pick->levels[2].bytes ||
                   (double)bytes > target_bytes(pick, 1));
    return propose_into(pick, whole_levels(pick, 0, passes), passes ? 2 : 1);
}

/* Pushes down the file that rewrites least of the next level for its size. */
static bool propose_level(const picker *pick, unsigned level) {
    if (is_tiered(pick))
        return propose_tier(pick, level);
    if (pick->levels[level].runs > 1)
        return propose_into(pick, whole_levels(pick, level, level), level);
    compaction_job job = {.first_run = pick->levels[level].first_run};
    file_span span = pick->version->runs[job.first_run].span;
    double least = INFINITY;
    for (size_t i = 0; i < span.count; i++) {
        const sstable *table = &span.files[i]->table;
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
    return propose_into(pick, job, level + 1);
}

/* Every run costs a miss a probe, so at rest even two are merged, if that rewrites little else. */
static unsigned level0_runs_due(const picker *pick) {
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

static bool propose_rewrite(const picker *pick, size_t run, const sstable *table, size_t into) {
    const sorted_run *target = &pick->version->runs[into];
    compaction_job job = {.first_run = run,
                          .last_run = into,
                          .range = table_range(table),
                          .mode = COMPACT_REWRITE,
                          .level = target->level,
                          .order = target->order};
    return propose(pick, job, levels_between(pick->version->runs[run].level, target->level));
}

/* A snapshot keeps what the range deletes after it cover. */
static bool is_worth_sweeping(const picker *pick, const file_outlook *outlook) {
    uint64_t snapshot = pick->state->oldest_snapshot;
    if (outlook->newest_covering == 0)
        return false;
    if (pick->version->ranges->count > RANGE_DELETES_MAX)
        return outlook->oldest_covering <= snapshot;
    return outlook->newest_covering <= snapshot &&
           outlook->covered_share * CLEANING_GAIN_DIVISOR >= 1;
}

static bool pick_cleaning_of(const picker *pick, size_t run, size_t index) {
    const store_version *version = pick->version;
    const sstable *table = &version->runs[run].span.files[index]->table;
    const file_outlook *outlook = version_outlook(version, version->runs[run].span, index);
    if (is_worth_sweeping(pick, outlook))
        return propose_rewrite(pick, run, table, run);

    const table_properties *properties = &table->properties;
    if (properties->newest_sequence > pick->state->oldest_snapshot ||
        (double)(properties->deletes * CLEANING_GAIN_DIVISOR) <
            outlook->keys_below + (double)properties->entries)
        return false;
    if (version->runs[run].level == 0)
        return propose_level0(pick);
    return propose_rewrite(pick, run, table, min_u64(run + 1, version->run_count - 1));
}

/* Brings back the space of deleted data, though no level is too large. */
static bool pick_cleaning(const picker *pick) {
    for (size_t run = 0; run < pick->version->run_count; run++)
        for (size_t i = 0; i < pick->version->runs[run].span.count; i++)
            if (pick_cleaning_of(pick, run, i))
                return true;
    return false;
}

/* At most this entropy is left once the runs through `level` have become one. */
static double entropy_after_merge(const picker *pick, unsigned level) {
    const store_version *version = pick->version;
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
    const store_version *version = pick->version;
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

bool pick_compaction(const pick_state *state, picked_job *picked) {
    picker pick = {state, state->version, .picked = picked};
    summarise(&pick);
    return pick_new_level(&pick) || pick_tidying(&pick) || pick_by_size(&pick) ||
           pick_front_of_level0(&pick) || pick_cleaning(&pick);
}
