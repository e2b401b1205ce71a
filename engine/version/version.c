#include "engine/version/version.h"

#include <math.h>
#include <stdlib.h>

/* A run's `keys_across` is kept until the store has changed by one part in so many of the run. */
enum { ESTIMATE_DRIFT = 256 };

manifest_file placed_file_record(placed_file placed, file_role role) {
    const sstable *table = &placed.file->table;
    return (manifest_file){.number = table->header.number,
                           .role = role,
                           .level = placed.level,
                           .order = placed.order,
                           .size = table->file_size,
                           .fingerprint = table_fingerprint(table),
                           .keyspace = table->header.keyspace,
                           .unknown = placed.file->unknown};
}

tamis_status version_describe(const tree_version *version, manifest_image *image) {
    for (size_t i = 0; i < version->run_count; i++) {
        const sorted_run *run = &version->runs[i];
        for (size_t j = 0; j < run->span.count; j++) {
            placed_file placed = {
                .file = run->span.files[j], .level = run->level, .order = run->order};
            TRY(array_push(&image->files, placed_file_record(placed, ROLE_ENTRIES)));
        }
    }
    file_span ranges = version_range_files(version);
    for (size_t i = 0; i < ranges.count; i++)
        TRY(array_push(&image->files, placed_file_record((placed_file){.file = ranges.files[i]},
                                                         ROLE_RANGE_DELETES)));
    return TAMIS_OK;
}

static int by_place(const void *left, const void *right) {
    const placed_file *a = left, *b = right;
    if (a->level != b->level)
        return compare_u64(a->level, b->level);
    if (a->order != b->order)
        return compare_u64(b->order, a->order);
    return slice_compare(a->file->table.properties.smallest_key,
                         b->file->table.properties.smallest_key);
}

static bool begins_run(const placed_file *placed, size_t index) {
    return index == 0 || placed[index].level != placed[index - 1].level ||
           placed[index].order != placed[index - 1].order;
}

static tamis_status index_partitions(sorted_run *run) {
    size_t count = 0;
    for (size_t i = 0; i < run->span.count; i++)
        count += run->span.files[i]->table.properties.partitions;
    if (!(run->targets = mem_alloc(count * sizeof *run->targets + sizeof *run->sharers)))
        return fail_no_memory();
    run->sharers = (atomic_uint *)(run->targets + count);
    atomic_init(run->sharers, 1);
    tamis_slice *ends = mem_alloc(count * sizeof *ends);
    if (!ends)
        return fail_no_memory();
    for (size_t i = 0, next = 0; i < run->span.count; i++) {
        run_file *member = run->span.files[i];
        prefix_rule rule = member->table.properties.prefix;
        run->filters_scans |= member->table.range_layouts || rule.length > 0 || rule.delimiter > 0;
        for (size_t partition = 0; partition < member->table.properties.partitions; partition++) {
            const table_partition *own = &member->table.partitions[partition];
            run->targets[next] = (probe_target){.file = member,
                                                .partition = partition,
                                                .first_block = own->first_block,
                                                .last_block = own->first_block + own->blocks - 1};
            ends[next++] = own->last_key;
        }
    }
    tamis_status status = sparse_index_build(&run->partition_ends, slice_of(NULL, 0), ends, count);
    mem_free(ends);
    return status;
}

static void estimate_keys_across(tree_version *version, sorted_run *run) {
    double *keys = version->keys_across + (run->span.files - version->files);
    run->estimated_at = version->keys;
    for (size_t i = 0; i < run->span.count; i++) {
        const sstable *table = &run->span.files[i]->table;
        keys[i] = (double)table->properties.keys;
        for (sorted_run *other = version->runs; other < version->runs + version->run_count; other++)
            keys[i] += other == run ? 0 : span_keys_in(other->span, table_range(table));
    }
}

/* Takes the index and the estimates from the run of `before` with the same files, if there is one.
 */
static bool inherit(tree_version *version, sorted_run *run, const tree_version *before) {
    for (size_t i = 0; before && i < before->run_count; i++) {
        sorted_run old = before->runs[i];
        if (old.span.count != run->span.count ||
            memcmp(old.span.files, run->span.files, old.span.count * sizeof(run_file *)) != 0)
            continue;
        memcpy(version->keys_across + (run->span.files - version->files),
               before->keys_across + (old.span.files - before->files),
               old.span.count * sizeof(double));
        old.span = run->span;
        old.level = run->level;
        old.order = run->order;
        *run = old;
        ++*run->sharers;
        return true;
    }
    return false;
}

static tamis_status fill_version(tree_version *version, const placed_file *placed, size_t count,
                                 const tree_version *before) {
    size_t run_count = 0;
    for (size_t i = 0; i < count; i++)
        run_count += begins_run(placed, i);
    version->runs = mem_zalloc(run_count, sizeof *version->runs);
    version->files = mem_alloc(count * sizeof(run_file *));
    version->keys_across = mem_zalloc(count, sizeof *version->keys_across);
    if (!version->runs || !version->files || !version->keys_across)
        return fail_no_memory();

    for (size_t i = 0; i < count; i++) {
        const sstable *table = &placed[i].file->table;
        if (begins_run(placed, i))
            version->runs[version->run_count++] = (sorted_run){.span = {version->files + i, 0},
                                                               .level = placed[i].level,
                                                               .order = placed[i].order};
        else if (ranges_overlap(table_range(&placed[i - 1].file->table), table_range(table)))
            return fail(TAMIS_CORRUPT, "%s: its keys overlap those of %s, in the same run",
                        table_path(table), table_path(&placed[i - 1].file->table));
        version->files[version->file_count++] = run_file_retain(placed[i].file);
        sorted_run *run = &version->runs[version->run_count - 1];
        run->span.count++;
        run->bytes += table->file_size;
        run->largest_file = max_u64(run->largest_file, table->file_size);
        run->keys += table->properties.keys;
        version->bytes += table->file_size;
        version->deletes += table->properties.deletes;
        version->expiring += table->properties.expiring;
        version->latest_expiry = max_u64(version->latest_expiry, table->properties.latest_expiry);
        version->largest_block = max_u64(version->largest_block, table->largest_block);
        version->keys += table->properties.keys;
    }
    for (size_t i = 0; i < version->run_count; i++) {
        sorted_run *run = &version->runs[i];
        if (!inherit(version, run, before))
            TRY(index_partitions(run));
        if (fabs((double)version->keys - (double)run->estimated_at) * ESTIMATE_DRIFT >=
            (double)run->keys)
            estimate_keys_across(version, run);
    }
    return TAMIS_OK;
}

tamis_status version_new(placed_file *placed, size_t count, uint64_t last_sequence,
                         const tree_version *before, tree_version **made) {
    tree_version *version = mem_zalloc_aligned(sizeof *version);
    if (!version)
        return fail_no_memory();
    version->references = 1;
    version->last_sequence = last_sequence;
    for (size_t i = 1; i < count; i++) /* a flush leaves them in order */
        if (by_place(&placed[i - 1], &placed[i]) > 0)
            qsort(placed, count, sizeof *placed, by_place);
    tamis_status status = fill_version(version, placed, count, before);
    if (status == TAMIS_OK)
        *made = version;
    else
        version_release(version);
    return status;
}

size_t version_own_memory(const tree_version *version) {
    size_t memory = version->members_memory + range_deletes_memory(version->ranges);
    for (const sorted_run *run = version->runs; run && run < version->runs + version->run_count;
         run++)
        memory += run->partition_ends.memory + run->partition_ends.count * sizeof(probe_target);
    return memory;
}

tamis_status version_union(tree_version *const *members, size_t count, tree_version **made) {
    if (count == 1) {
        *made = version_retain(*members);
        return TAMIS_OK;
    }
    size_t files = 0;
    for (size_t i = 0; i < count; i++)
        files += members[i]->file_count;
    tree_version *all = mem_zalloc_aligned(sizeof *all);
    if (!all)
        return fail_no_memory();
    all->references = 1;
    all->files = mem_alloc(files * sizeof(run_file *));
    all->keys_across = mem_alloc(files * sizeof *all->keys_across);
    if (!all->files || !all->keys_across) {
        mem_free(all->files);
        mem_free(all->keys_across);
        mem_free(all);
        return fail_no_memory();
    }
    for (tree_version *const *member = members; member < members + count; member++) {
        all->keys += (*member)->keys;
        all->members_memory += version_own_memory(*member);
        for (size_t i = 0; i < (*member)->file_count; i++) {
            all->keys_across[all->file_count] = (*member)->keys_across[i];
            all->files[all->file_count++] = run_file_retain((*member)->files[i]);
        }
    }
    *made = all;
    return TAMIS_OK;
}

tree_version *version_retain(tree_version *version) {
    version->references++;
    return version;
}

void version_release(tree_version *version) {
    if (!version || --version->references > 0)
        return;
    for (size_t i = 0; i < version->run_count; i++) {
        if (!version->runs[i].sharers || --*version->runs[i].sharers > 0)
            continue;
        sparse_index_free(&version->runs[i].partition_ends);
        mem_free(version->runs[i].targets);
    }
    /* Oldest first, so that a crash in between leaves no value without the delete that hid it: a
     * manifest that is rebuilt from the files would bring it back. */
    for (size_t i = version->file_count; i-- > 0;)
        run_file_release(version->files[i]);
    range_deletes_release(version->ranges);
    mem_free(version->runs);
    mem_free(version->files);
    mem_free(version->keys_across);
    mem_free(version);
}

tamis_status version_check_present(const tree_version *version, size_t most, uint64_t turn) {
    size_t step = version->file_count / most + 1;
    for (size_t i = turn % step; version_file(version, i); i += step)
        TRY(run_file_check_present(version_file(version, i)));
    return TAMIS_OK;
}

double version_entropy(const tree_version *version) {
    double entropy = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        double keys = (double)version->files[i]->table.properties.keys;
        entropy += keys / (double)version->keys * log2(version->keys_across[i] / keys);
    }
    return entropy;
}
