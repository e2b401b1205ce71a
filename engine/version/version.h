/* A version is the set of run files at one moment. It never changes once it is published.
 *
 * Files are grouped into sorted runs, whose files ascend and do not overlap. Runs are ordered from
 * the newest to the oldest: by level, and within a level by falling `order`. Of two entries for one
 * key, the one in the earlier run is the newer.
 */
#ifndef TAMIS_ENGINE_VERSION_VERSION_H
#define TAMIS_ENGINE_VERSION_VERSION_H

#include "engine/version/range_deletes.h"
#include "engine/version/run_file.h"

typedef struct {
    run_file *file;
    unsigned level;
    uint64_t order;
} placed_file;

/* `run`, in the place that the manifest gives it. */
static inline placed_file placed_as_listed(run_file *run, const manifest_file *listed) {
    return (placed_file){.file = run, .level = (unsigned)listed->level, .order = listed->order};
}

/* What the manifest says of it. */
manifest_file placed_file_record(placed_file placed, file_role role);

typedef struct {
    run_file *file;
    size_t partition;
    size_t first_block, last_block;
} probe_target;

/* Versions in which a run has the same files share its first three members. */
typedef struct {
    sparse_index partition_ends; /* over all of its files, so a lookup needs one search */
    probe_target *targets;       /* one for each of those */
    atomic_uint *sharers;        /* it lies behind the targets */
    file_span span;
    unsigned level;
    uint64_t order;
    uint64_t bytes, keys, largest_file;
    uint64_t estimated_at; /* the version's keys when `keys_across` of its files was worked out */
    bool filters_scans;    /* one of its files has a prefix rule or range filters */
} sorted_run;

typedef struct {
    sorted_run *runs;
    size_t run_count;
    uint64_t last_sequence; /* no file has a later change, and no memtable an earlier one */
    range_deletes *ranges;  /* may be NULL */

    run_file **files;    /* run after run */
    double *keys_across; /* for each file, an estimate of the keys in its range over all runs */
    size_t file_count;
    uint64_t bytes, keys, deletes, largest_block;
    uint64_t expiring, latest_expiry;
    size_t members_memory; /* of a union: what version_own_memory gives for its members */
    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
} tree_version;

/* Sorts `placed` and retains its files. TAMIS_CORRUPT if the files of a run overlap. Unchanged runs
 * share their index with `before`, which may be NULL. */
tamis_status version_new(placed_file *placed, size_t count, uint64_t last_sequence,
                         const tree_version *before, tree_version **made);

/* The files of several versions as one, for the budget. A union of two or more has no runs. */
tamis_status version_union(tree_version *const *members, size_t count, tree_version **made);
tree_version *version_retain(tree_version *version);
void version_release(tree_version *version);

/* The partition of the run that can hold `key`, or NULL if `key` is in no file's range. */
static inline const probe_target *run_find_target(const sorted_run *run, tamis_slice key) {
    size_t index = sparse_index_find(&run->partition_ends, key);
    if (index == run->partition_ends.count)
        return NULL;
    const probe_target *target = &run->targets[index];
    if (target->partition == 0 &&
        slice_compare(key, target->file->table.properties.smallest_key) < 0)
        return NULL;
    return target;
}

/* What it keeps in memory beside its files. */
size_t version_own_memory(const tree_version *version);

/* Adds the records of all its files to `image`. */
tamis_status version_describe(const tree_version *version, manifest_image *image);

/* The files of its range deletes. They are no run: they may overlap. */
static inline file_span version_range_files(const tree_version *version) {
    return version && version->ranges ? file_list_span(&version->ranges->files) : (file_span){0};
}

/* Numbers all its files from 0: those of the runs, and then those of the range deletes. NULL past
 * the last. */
static inline run_file *version_file(const tree_version *version, size_t index) {
    file_span ranges = version_range_files(version);
    if (index < version->file_count)
        return version->files[index];
    return index - version->file_count < ranges.count ? ranges.files[index - version->file_count]
                                                      : NULL;
}

/* As range_tree_overlapping, over its own range deletes. */
static inline const kv_entry *version_range_over(const tree_version *version, key_range keys,
                                                 uint64_t after, uint64_t up_to) {
    return range_tree_overlapping(range_deletes_root(version->ranges), keys, after,
                                  min_u64(up_to, version->last_sequence));
}

/* Only a range delete after this sequence can hide an entry of the file. */
static inline uint64_t table_clear_until(const sstable *table) {
    return max_u64(table->properties.swept_sequence, table->properties.oldest_sequence);
}

/* TAMIS_CORRUPT if one of its files is no longer in the folder. It looks at about `most` of them,
 * and with each `turn` at others. */
tamis_status version_check_present(const tree_version *version, size_t most, uint64_t turn);

/* The bits of -sum(s log2 s) over the runs' shares of the keys, counted where runs overlap. Each
 * bit doubles the reads that a miss wastes, for the same filter memory. */
double version_entropy(const tree_version *version);

#endif
