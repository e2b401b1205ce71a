#include "sstable/sparse_index.h"

#include "base/memory.h"
#include "base/status.h"

enum { KEYS_PER_SLOT = INDEX_WINDOW / 2 };
enum { GROUP = 16, SUMMARY_FROM = 16 * GROUP, PREFETCHED_GROUPS_MAX = 256 };

static size_t slot_count(size_t count) {
    return count / KEYS_PER_SLOT + 1;
}

static tamis_status allocate(sparse_index *sparse, size_t count, size_t prefix_size,
                             size_t suffix_bytes) {
    if (suffix_bytes > UINT32_MAX || count > UINT32_MAX)
        return fail(TAMIS_INVALID, "an index would hold more than 4 GiB of keys");
    size_t head_count = count + INDEX_WINDOW, groups = count / GROUP;
    size_t guide_size = slot_count(count) + 1;
    size_t memory = (head_count + groups) * sizeof(uint64_t) +
                    (guide_size + count) * sizeof(uint32_t) + suffix_bytes + prefix_size;
    uint64_t *heads = mem_alloc_area(memory, OWN_PAGES_FROM);
    if (!heads)
        return fail_no_memory();
    *sparse = (sparse_index){
        .count = count, .heads = heads, .summary = heads + head_count, .memory = memory};
    sparse->guide = (uint32_t *)(sparse->summary + groups);
    sparse->ends = sparse->guide + guide_size;
    sparse->suffixes = (uint8_t *)(sparse->ends + count);
    sparse->prefix = slice_of(sparse->suffixes + suffix_bytes, prefix_size);
    return TAMIS_OK;
}

static void index_heads(sparse_index *sparse) {
    size_t count = sparse->count, slots = slot_count(count);
    for (size_t i = 0; i < INDEX_WINDOW; i++)
        sparse->heads[count + i] = UINT64_MAX;
    for (size_t i = 0; i < count / GROUP; i++)
        sparse->summary[i] = sparse->heads[i * GROUP + GROUP - 1];

    sparse->first_head = sparse->heads[0];
    sparse->last_head = sparse->heads[count ? count - 1 : 0];
    /* It is just below slots * 2^64 / span, so the last head is still in the last slot. */
    __extension__ typedef unsigned __int128 wide;
    wide scale = ((wide)slots << 64) / ((wide)(sparse->last_head - sparse->first_head) + 1);
    sparse->slot_scale = scale > UINT64_MAX ? UINT64_MAX : (uint64_t)scale;
    uint32_t index = 0;
    for (uint32_t *slot = sparse->guide; slot <= sparse->guide + slots; slot++) {
        while (index < count && sparse_index_slot(sparse, sparse->heads[index]) < slot)
            index++;
        *slot = index;
    }
}

tamis_status sparse_index_build(sparse_index *sparse, tamis_slice prefix,
                                const tamis_slice *suffixes, size_t count) {
    size_t shared = count ? slice_common_prefix(suffixes[0], suffixes[count - 1]) : 0;
    size_t suffix_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && slice_compare(suffixes[i - 1], suffixes[i]) > 0)
            return fail(TAMIS_CORRUPT, "its keys are out of order");
        suffix_bytes += suffixes[i].size - min_u64(shared, suffixes[i].size);
    }
    TRY(allocate(sparse, count, prefix.size + shared, suffix_bytes));
    slice_copy(sparse->suffixes + suffix_bytes, prefix);
    if (shared > 0)
        memcpy(sparse->suffixes + suffix_bytes + prefix.size, suffixes[0].data, shared);

    size_t used = 0;
    for (size_t i = 0; i < count; i++) {
        size_t size = suffixes[i].size - shared;
        if (size > 0)
            memcpy(sparse->suffixes + used, slice_bytes(suffixes[i]) + shared, size);
        used += size;
        sparse->ends[i] = (uint32_t)used;
        sparse->heads[i] = slice_head(suffixes[i], shared);
    }
    index_heads(sparse);
    return TAMIS_OK;
}

void sparse_index_free(sparse_index *sparse) {
    mem_free_area(sparse->heads, sparse->memory, OWN_PAGES_FROM);
    *sparse = (sparse_index){0};
}

size_t sparse_index_search_crowd(const sparse_index *sparse, size_t low, size_t high,
                                 uint64_t head) {
    if (high - low < SUMMARY_FROM)
        return lower_bound_u64(sparse->heads, low, high, head);
    size_t first = low / GROUP, end = high / GROUP;
    if (end - first <= PREFETCHED_GROUPS_MAX)
        mem_prefetch(&sparse->summary[first], (end - first) * sizeof *sparse->summary);
    size_t start = GROUP * lower_bound_u64(sparse->summary, first, end, head);
    mem_prefetch(&sparse->heads[start], GROUP * sizeof *sparse->heads);
    return lower_bound_u64(sparse->heads, max_u64(low, start), min_u64(high, start + GROUP), head);
}

size_t sparse_index_break_tie(const sparse_index *sparse, tamis_slice key, size_t first) {
    if (first == sparse->count)
        return first;
    uint64_t head = sparse->heads[first];
    size_t end = sparse_index_slot(sparse, head)[1];
    if (head < UINT64_MAX)
        end = lower_bound_u64(sparse->heads, first, end, head + 1);
    tamis_slice rest = slice_after(key, sparse->prefix.size);
    return FIRST_WHERE(i, first, end, slice_compare(sparse_index_suffix(sparse, i), rest) >= 0);
}
