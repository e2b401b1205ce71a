#include "sstable/sparse_index.h"

#include "base/memory.h"
#include "base/status.h"

enum { KEYS_PER_SLOT = FENCE_WINDOW / 2 };
enum { GROUP = 16, SUMMARY_FROM = 16 * GROUP, PREFETCHED_GROUPS_MAX = 256 };

static size_t slot_count(size_t count) {
    return count / KEYS_PER_SLOT + 1;
}

static tamis_status allocate(fence_list *fences, size_t count, size_t prefix_size,
                             size_t suffix_bytes) {
    if (suffix_bytes > UINT32_MAX || count > UINT32_MAX)
        return fail(TAMIS_INVALID, "an index would hold more than 4 GiB of keys");
    size_t head_count = count + FENCE_WINDOW, groups = count / GROUP;
    size_t guide_size = slot_count(count) + 1;
    size_t memory = (head_count + groups) * sizeof(uint64_t) +
                    (guide_size + count) * sizeof(uint32_t) + suffix_bytes + prefix_size;
    uint64_t *heads = mem_alloc_lasting(memory);
    if (!heads)
        return fail_no_memory();
    *fences = (fence_list){
        .count = count, .heads = heads, .summary = heads + head_count, .memory = memory};
    fences->guide = (uint32_t *)(fences->summary + groups);
    fences->ends = fences->guide + guide_size;
    fences->suffixes = (uint8_t *)(fences->ends + count);
    fences->prefix = slice_of(fences->suffixes + suffix_bytes, prefix_size);
    return TAMIS_OK;
}

static void index_heads(fence_list *fences) {
    size_t count = fences->count, slots = slot_count(count);
    for (size_t i = 0; i < FENCE_WINDOW; i++)
        fences->heads[count + i] = UINT64_MAX;
    for (size_t i = 0; i < count / GROUP; i++)
        fences->summary[i] = fences->heads[i * GROUP + GROUP - 1];

    fences->first_head = fences->heads[0];
    fences->last_head = fences->heads[count ? count - 1 : 0];
    /* It is just below slots * 2^64 / span, so the last head is still in the last slot. */
    __extension__ typedef unsigned __int128 wide;
    wide scale = ((wide)slots << 64) / ((wide)(fences->last_head - fences->first_head) + 1);
    fences->slot_scale = scale > UINT64_MAX ? UINT64_MAX : (uint64_t)scale;
    uint32_t index = 0;
    for (uint32_t *slot = fences->guide; slot <= fences->guide + slots; slot++) {
        while (index < count && fences_slot(fences, fences->heads[index]) < slot)
            index++;
        *slot = index;
    }
}

tamis_status fences_build(fence_list *fences, tamis_slice prefix, const tamis_slice *suffixes,
                          size_t count) {
    size_t shared = count ? slice_common_prefix(suffixes[0], suffixes[count - 1]) : 0;
    size_t suffix_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && slice_compare(suffixes[i - 1], suffixes[i]) > 0)
            return fail(TAMIS_CORRUPT, "its keys are out of order");
        suffix_bytes += suffixes[i].size - min_u64(shared, suffixes[i].size);
    }
    TRY(allocate(fences, count, prefix.size + shared, suffix_bytes));
    slice_copy(fences->suffixes + suffix_bytes, prefix);
    if (shared > 0)
        memcpy(fences->suffixes + suffix_bytes + prefix.size, suffixes[0].data, shared);

    size_t used = 0;
    for (size_t i = 0; i < count; i++) {
        size_t size = suffixes[i].size - shared;
        if (size > 0)
            memcpy(fences->suffixes + used, slice_bytes(suffixes[i]) + shared, size);
        used += size;
        fences->ends[i] = (uint32_t)used;
        fences->heads[i] = slice_head(suffixes[i], shared);
    }
    index_heads(fences);
    return TAMIS_OK;
}

void fences_free(fence_list *fences) {
    mem_free_lasting(fences->heads, fences->memory);
    *fences = (fence_list){0};
}

fence_search fences_narrow_crowd(const fence_list *fences, fence_search search) {
    if (search.high - search.low < SUMMARY_FROM)
        return search;
    size_t first = search.low / GROUP, end = search.high / GROUP;
    if (end - first <= PREFETCHED_GROUPS_MAX)
        mem_prefetch(&fences->summary[first], (end - first) * sizeof *fences->summary);
    size_t start = GROUP * lower_bound_u64(fences->summary, first, end, search.head);
    mem_prefetch(&fences->heads[start], GROUP * sizeof *fences->heads);
    return (fence_search){max_u64(search.low, start), min_u64(search.high, start + GROUP),
                          search.head};
}

size_t fences_break_tie(const fence_list *fences, tamis_slice key, size_t first) {
    if (first == fences->count || !slice_starts_with(key, fences->prefix))
        return first;
    uint64_t head = fences->heads[first];
    size_t end = fences_slot(fences, head)[1], skip = fences->prefix.size;
    if (head < UINT64_MAX)
        end = lower_bound_u64(fences->heads, first, end, head + 1);
    tamis_slice rest = slice_of(key.size > skip ? slice_bytes(key) + skip : NULL, key.size - skip);
    while (first < end) {
        size_t middle = first + (end - first) / 2;
        size_t start = middle ? fences->ends[middle - 1] : 0;
        tamis_slice suffix = {fences->suffixes + start, fences->ends[middle] - start};
        if (slice_compare(suffix, rest) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}
