/* Mixed hashes are uniform, so two counting passes nearly sort them: one into parts that fit the
 * nearest cache, and one within each part. An insertion pass does the rest. */
#include "filters/hashes.h"

#include "base/memory.h"
#include "base/slice.h"
#include "base/status.h"

enum {
    PART_KEYS = 2048,
    MAX_PARTS = 2048,
    BINS_PER_KEY = 2,
    MAX_INSERTION_DISTANCE = 64,
};

void hash_list_free(hash_list *list) {
    mem_free_area(list->hashes, list->capacity * sizeof(uint64_t), HUGE_PAGE_SIZE);
    *list = (hash_list){0};
}

static tamis_status resize(hash_list *list, size_t count) {
    if (!list->hashes || count > list->capacity) {
        hash_list_free(list);
        list->hashes = mem_alloc_area(count * sizeof(uint64_t), HUGE_PAGE_SIZE);
        if (!list->hashes)
            return fail_no_memory();
        list->capacity = count;
    }
    list->count = count;
    return TAMIS_OK;
}

/* Turns the size of each bin into the place where it starts. */
static void accumulate(uint32_t *bins, size_t count) {
    uint32_t total = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t size = bins[i];
        bins[i] = total;
        total += size;
    }
}

static size_t parts_for(size_t count) {
    return min_u64(count / PART_KEYS + 1, MAX_PARTS);
}

static void split(const uint64_t *hashes, size_t count, uint64_t seed, uint64_t *mixed,
                  uint32_t *part_ends) {
    size_t parts = parts_for(count);
    memset(part_ends, 0, parts * sizeof *part_ends);
    for (size_t i = 0; i < count; i++)
        part_ends[scale_to(filter_mix(hashes[i], seed), parts)]++;
    accumulate(part_ends, parts);
    for (size_t i = 0; i < count; i++) {
        uint64_t hash = filter_mix(hashes[i], seed);
        mixed[part_ends[scale_to(hash, parts)]++] = hash;
    }
}

tamis_status hash_list_group(hash_list *list, const uint64_t *hashes, size_t count, uint64_t seed) {
    TRY(resize(list, count));
    uint32_t part_ends[MAX_PARTS];
    split(hashes, count, seed, list->hashes, part_ends);
    return TAMIS_OK;
}

static void sift_down(uint64_t *heap, size_t size, size_t node) {
    uint64_t value = heap[node];
    for (size_t child = 2 * node + 1; child < size; node = child, child = 2 * node + 1) {
        child += child + 1 < size && heap[child + 1] > heap[child];
        if (heap[child] <= value)
            break;
        heap[node] = heap[child];
    }
    heap[node] = value;
}

static void heap_sort(uint64_t *values, size_t count) {
    for (size_t node = count / 2; node-- > 0;)
        sift_down(values, count, node);
    for (size_t size = count; size-- > 1;) {
        uint64_t largest = values[0];
        values[0] = values[size];
        values[size] = largest;
        sift_down(values, size, 0);
    }
}

/* Sorts by insertion into `sorted`, and drops repeats. Returns how many are left, or 0 as soon as
 * `values`, which is not empty, proves to be far from sorted. */
static size_t insert_distinct(const uint64_t *values, size_t count, uint64_t *sorted) {
    size_t kept = 1;
    sorted[0] = values[0];
    for (size_t i = 1; i < count; i++) {
        uint64_t value = values[i];
        size_t place = kept;
        for (; place > 0 && sorted[place - 1] > value; place--)
            sorted[place] = sorted[place - 1];
        if (kept - place > MAX_INSERTION_DISTANCE)
            return 0;
        if (place > 0 && sorted[place - 1] == value) {
            memmove(sorted + place, sorted + place + 1, (kept - place) * sizeof *sorted);
            continue;
        }
        sorted[place] = value;
        kept++;
    }
    return kept;
}

/* `sorted` may overlap `part`. `scratch` has room for `count` hashes and their bins. */
static size_t sort_part(const uint64_t *part, size_t count, size_t parts, uint64_t *scratch,
                        uint64_t *sorted) {
    size_t bin_count = count * BINS_PER_KEY;
    uint32_t *bins = memset(scratch + count, 0, bin_count * sizeof *bins);
    /* The product wraps, and leaves the hash's place within its part. */
    for (size_t i = 0; i < count; i++)
        bins[scale_to(part[i] * parts, bin_count)]++;
    accumulate(bins, bin_count);
    for (size_t i = 0; i < count; i++)
        scratch[bins[scale_to(part[i] * parts, bin_count)]++] = part[i];

    size_t kept = insert_distinct(scratch, count, sorted);
    if (kept > 0)
        return kept;
    /* Hashes that were chosen to crowd one bin must not make the time quadratic. */
    heap_sort(scratch, count);
    return insert_distinct(scratch, count, sorted);
}

tamis_status hash_list_sort(hash_list *list, const uint64_t *hashes, size_t count, uint64_t seed) {
    TRY(resize(list, count));
    uint32_t part_ends[MAX_PARTS];
    split(hashes, count, seed, list->hashes, part_ends);

    size_t parts = parts_for(count), largest = part_ends[0];
    for (size_t part = 1; part < parts; part++)
        largest = max_u64(largest, part_ends[part] - part_ends[part - 1]);
    uint64_t *scratch = mem_alloc(largest * (sizeof(uint64_t) + BINS_PER_KEY * sizeof(uint32_t)));
    if (!scratch)
        return fail_no_memory();

    list->count = 0;
    for (size_t part = 0, start = 0; part < parts; start = part_ends[part++])
        if (part_ends[part] > start)
            list->count += sort_part(list->hashes + start, part_ends[part] - start, parts, scratch,
                                     list->hashes + list->count);
    mem_free(scratch);
    return TAMIS_OK;
}
