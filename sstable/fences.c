#include "sstable/fences.h"

#include "base/memory.h"
#include "base/status.h"

enum { GROUP = 16, SUMMARY_FROM = 16 * GROUP, PREFETCHED_GROUPS_MAX = 256 };

tamis_status fences_build(fence_list *fences, tamis_slice prefix, const tamis_slice *suffixes,
                          size_t count) {
    size_t shared = count ? slice_common_prefix(suffixes[0], suffixes[count - 1]) : 0;
    size_t suffix_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && slice_compare(suffixes[i - 1], suffixes[i]) > 0)
            return fail(TAMIS_CORRUPT, "its keys are out of order");
        suffix_bytes += suffixes[i].size - min_u64(shared, suffixes[i].size);
    }
    if (suffix_bytes > UINT32_MAX)
        return fail(TAMIS_INVALID, "an index would hold more than 4 GiB of keys");

    size_t groups = count / GROUP;
    size_t memory = (count + groups) * sizeof(uint64_t) + count * sizeof(uint32_t) + prefix.size +
                    shared + suffix_bytes;
    uint64_t *heads = mem_alloc_lasting(memory);
    if (!heads)
        return fail_no_memory();
    uint32_t *ends = (uint32_t *)(heads + count + groups);
    uint8_t *bytes = (uint8_t *)(ends + count);
    *fences = (fence_list){.count = count,
                           .heads = heads,
                           .summary = heads + count,
                           .ends = ends,
                           .prefix = {bytes, prefix.size + shared},
                           .suffixes = bytes + prefix.size + shared,
                           .memory = memory};
    slice_copy(bytes, prefix);
    if (shared > 0)
        memcpy(bytes + prefix.size, suffixes[0].data, shared);

    size_t used = 0;
    for (size_t i = 0; i < count; i++) {
        size_t size = suffixes[i].size - shared;
        if (size > 0)
            memcpy(fences->suffixes + used, slice_bytes(suffixes[i]) + shared, size);
        used += size;
        ends[i] = (uint32_t)used;
        heads[i] = slice_head(suffixes[i], shared);
        if (i % GROUP == GROUP - 1)
            fences->summary[i / GROUP] = heads[i];
    }
    return TAMIS_OK;
}

void fences_free(fence_list *fences) {
    mem_free_lasting(fences->heads, fences->memory);
    *fences = (fence_list){0};
}

static size_t break_tie(const fence_list *fences, tamis_slice key, size_t begin, size_t end) {
    uint64_t head = fences->heads[begin];
    if (head < UINT64_MAX)
        end = lower_bound_u64(fences->heads, begin, end, head + 1);
    size_t skip = fences->prefix.size;
    tamis_slice rest =
        key.size > skip ? slice_of(slice_bytes(key) + skip, key.size - skip) : slice_of(NULL, 0);
    while (begin < end) {
        size_t middle = begin + (end - begin) / 2;
        size_t start = middle ? fences->ends[middle - 1] : 0;
        if (slice_compare(slice_of(fences->suffixes + start, fences->ends[middle] - start), rest) <
            0)
            begin = middle + 1;
        else
            end = middle;
    }
    return begin;
}

void fences_prefetch(const fence_list *fences, size_t begin, size_t end) {
    size_t groups = end / GROUP - begin / GROUP;
    if (end - begin >= SUMMARY_FROM && groups <= PREFETCHED_GROUPS_MAX)
        mem_prefetch(&fences->summary[begin / GROUP], groups * sizeof *fences->summary);
}

fence_search fences_narrow(const fence_list *fences, tamis_slice key, size_t begin, size_t end) {
    if (fences->prefix.size > 0) {
        tamis_slice start = {key.data, min_u64(key.size, fences->prefix.size)};
        int order = slice_compare(start, fences->prefix);
        size_t edge = order < 0 ? begin : end;
        if (order != 0)
            return (fence_search){edge, edge, edge, 0};
    }
    fence_search search = {begin, end, end, slice_head(key, fences->prefix.size)};
    if (end - begin >= SUMMARY_FROM) {
        fences_prefetch(fences, begin, end);
        size_t group = lower_bound_u64(fences->summary, begin / GROUP, end / GROUP, search.head);
        search.low = max_u64(begin, group * GROUP);
        search.high = min_u64(end, group * GROUP + GROUP);
        mem_prefetch(&fences->heads[group * GROUP], GROUP * sizeof *fences->heads);
    }
    return search;
}

size_t fences_conclude(const fence_list *fences, tamis_slice key, const fence_search *search) {
    size_t index = lower_bound_u64(fences->heads, search->low, search->high, search->head);
    if (index < search->end && fences->heads[index] == search->head)
        return break_tie(fences, key, index, search->end);
    return index;
}
