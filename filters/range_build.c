/* Building a range filter: learning the alphabets, cutting the keys into groups, and placing them.
 */
#include "base/buffer.h"
#include "base/coding.h"
#include "base/memory.h"
#include "filters/range_format.h"

enum { SAMPLED_KEYS = 8192, DELIMITER_SAMPLES = 64, CHECKED_EVERY = 128 };

/* A key is crowded if it is within a sixteenth of a bucket of the one before, as 4% are by chance.
 * A group where an eighth are is cut at its wide gaps, if each new piece frees enough keys to pay
 * for its header. */
enum { CROWDED_DISTANCE = 1 << (RANGE_PLANES_MAX - 4), CROWDED_DIVISOR = 8 };
enum { WIDE_GAP_DIVISOR = 128, KEYS_FREED_PER_PIECE = 24, CUTTING_DEPTH = 2 };

/* A group goes by prefix if it has more prefixes than pieces would serve well, and they fill less
 * than a third of its span. */
enum { FEW_PREFIXES = 8, SPARSE_DIVISOR = 3 };

tamis_status range_keys_add(range_keys *keys, tamis_slice key, size_t prefix) {
    key.size = min_u64(key.size, RANGE_KEY_BYTES);
    size_t start = keys->bytes.size;
    if (key.size == RANGE_KEY_BYTES && keys->keys.count > 0 &&
        (uint8_t)keys->keys.items[keys->keys.count - 1] == key.size &&
        memcmp(buf_end(&keys->bytes) - key.size, key.data, key.size) == 0)
        return TAMIS_OK;
    TRY(buf_append(&keys->bytes, key.data, key.size));
    return array_push(&keys->keys, start << 16 | (prefix <= key.size ? prefix : 0) << 8 | key.size);
}

void range_keys_free(range_keys *keys) {
    buf_free_pages(&keys->bytes);
    array_free_pages(&keys->keys);
}

typedef struct {
    const range_keys *source;
    range_header header;
    key_learner learner;
    bool visited[PLACES];
    ARRAY_OF(range_group) groups;
    tamis_buf starts;
    uint32_t *positions; /* of each key; in the end by bucket */
} range_build;

static tamis_slice key_at(const range_build *work, size_t index) {
    uint64_t packed = work->source->keys.items[index];
    return slice_of((const uint8_t *)work->source->bytes.data + (packed >> 16), (uint8_t)packed);
}

static tamis_slice prefix_at(const range_build *work, size_t index) {
    return slice_of(key_at(work, index).data, (uint8_t)(work->source->keys.items[index] >> 8));
}

static tamis_slice suffix_at(const range_build *work, size_t index) {
    return slice_after(key_at(work, index), prefix_at(work, index).size);
}

/* The keys from `first` up to `end`, read after what they share. */
static range_group begin_group(const range_build *work, size_t first, size_t end) {
    tamis_slice key = key_at(work, first);
    range_group group = {.first_key = (uint32_t)first,
                         .shared = (uint8_t)slice_common_prefix(key, key_at(work, end - 1))};
    for (size_t i = 0; i < group.shared; i++)
        group.place = next_place(&work->learner.grammar, group.place, slice_bytes(key)[i]);
    return group;
}

/* The first groups are of equal size. */
static size_t group_boundary(const range_build *work, size_t index) {
    uint64_t keys = work->header.keys;
    return keys * index / ((keys + GROUP_KEYS - 1) / GROUP_KEYS);
}

static void learn(range_build *work) {
    key_learner *learner = &work->learner;
    size_t keys = work->header.keys, stride = max_u64(keys / SAMPLED_KEYS, 1);
    tamis_slice samples[DELIMITER_SAMPLES];
    for (size_t i = 0; i < DELIMITER_SAMPLES; i++)
        samples[i] = key_at(work, keys * i / DELIMITER_SAMPLES);
    learn_delimiters(learner, samples, DELIMITER_SAMPLES);
    uint64_t random = work->header.seed;
    for (size_t index = 1, first = 0, end; first < keys; index++, first = end) {
        end = group_boundary(work, index);
        range_group group = begin_group(work, first, end);
        /* Where a group's ends differ, few of its keys may have the byte of one. */
        for (size_t i = 0; i < 4; i++) {
            tamis_slice rest = slice_after(key_at(work, i % 2 ? first : end - 1), group.shared);
            learn_bytes(learner, slice_of(rest.data, rest.size > 0), group.place);
        }
        for (size_t next = first; next < end; next += stride) {
            size_t drawn = next + scale_to(random_next(&random), min_u64(stride, end - next));
            learn_bytes(learner, slice_after(key_at(work, drawn), group.shared), group.place);
            if (prefix_at(work, drawn).size > 0)
                learn_bytes(learner, suffix_at(work, drawn), FIRST_SUFFIX_PLACE);
        }
    }
    learn_alphabets(learner, keys >= SAMPLED_KEYS);
}

static key_interval read_whole(const range_build *work, const range_group *group,
                               tamis_slice bytes) {
    return read_key(&work->learner.grammar, work->learner.alphabets, bytes, group->place, 0, NULL);
}

static inline uint64_t read_roughly(range_build *work, const range_group *group,
                                    tamis_slice bytes) {
    return read_key(&work->learner.grammar, work->learner.alphabets, bytes, group->place,
                    grain_of(group, work->header.planes), work->visited)
        .low;
}

/* Maps what lies from `least` to `most` onto so many positions. */
static void set_scale(range_build *work, range_group *group, tamis_slice least, tamis_slice most,
                      uint64_t positions) {
    uint64_t span = read_whole(work, group, most).low - read_whole(work, group, least).low;
    group->shift = (uint8_t)__builtin_clzll((span + span / GROUP_KEYS) |
                                            1); /* rough numbers may differ by more */
    group->low = read_roughly(work, group, least);
    span = (read_roughly(work, group, most) - group->low) | 1;
    group->scale =
        (uint32_t)min_u64((positions << 32) / ((span << group->shift >> 32) + 1), UINT32_MAX);
}

static uint64_t positions_of(size_t first, size_t end) {
    return buckets_of(first, end) << RANGE_PLANES_MAX;
}

/* Returns how many keys are crowded. */
static size_t interpolate(range_build *work, range_group *group, size_t end) {
    size_t first = group->first_key, shared = group->shared, crowded = 0;
    set_scale(work, group, slice_after(key_at(work, first), shared),
              slice_after(key_at(work, end - 1), shared), positions_of(first, end));
    const range_group own = *group;
    uint32_t before = UINT32_MAX / 2;
    for (size_t i = first; i < end; i++) {
        uint32_t position =
            position_of(&own, read_roughly(work, &own, slice_after(key_at(work, i), shared)));
        crowded += position - before < CROWDED_DISTANCE;
        work->positions[i] = before = position;
    }
    return crowded;
}

/* The number of prefixes, if the group should go by them, or else 0. */
static size_t count_sparse_prefixes(const range_build *work, const range_group *group, size_t end) {
    size_t first = group->first_key, middle = first + (end - first) / 2, prefixes = 1;
    tamis_slice typical = prefix_at(work, middle);
    if (typical.size <= group->shared || suffix_at(work, middle).size == 0)
        return 0;
    for (size_t i = first + 1; i < end; i++)
        prefixes += !slice_equal(prefix_at(work, i), prefix_at(work, i - 1));
    uint64_t width = read_whole(work, group, slice_after(typical, group->shared)).width;
    uint64_t span = read_whole(work, group, slice_after(key_at(work, end - 1), group->shared)).low -
                    read_whole(work, group, slice_after(key_at(work, first), group->shared)).low;
    return prefixes > FEW_PREFIXES && width <= span / prefixes / SPARSE_DIVISOR ? prefixes : 0;
}

/* A key without a prefix lies in no range that the group answers for, so any position will do. */
static void place_by_prefix(range_build *work, range_group *group, size_t end, size_t prefixes) {
    size_t first = group->first_key;
    tamis_slice least = suffix_at(work, first + (end - first) / 2), most = least, prefix = {0};
    for (size_t i = first; i < end; i++) {
        tamis_slice suffix = suffix_at(work, i);
        if (prefix_at(work, i).size > 0 && slice_compare(suffix, least) < 0)
            least = suffix;
        else if (prefix_at(work, i).size > 0 && slice_compare(suffix, most) > 0)
            most = suffix;
    }
    uint64_t positions = positions_of(first, end), start = 0;
    group->is_by_prefix = true;
    group->place = FIRST_SUFFIX_PLACE;
    set_scale(work, group, least, most, positions / prefixes);
    for (size_t i = first; i < end; i++) {
        if (!slice_equal(prefix, prefix_at(work, i)))
            start = arc_start(work->header.seed, prefix = prefix_at(work, i), positions);
        uint64_t position =
            start +
            (prefix.size ? position_of(group, read_roughly(work, group, suffix_at(work, i))) : 0);
        work->positions[i] = (uint32_t)(position < positions ? position : position - positions);
    }
}

/* Lists where pieces would end, and returns how many there are. */
static size_t find_wide_gaps(const range_build *work, size_t first, size_t end,
                             size_t ends[WIDE_GAP_DIVISOR + 1]) {
    size_t count = 0;
    for (size_t i = first + 1; i < end; i++)
        if (work->positions[i] - work->positions[i - 1] >
            positions_of(first, end) / WIDE_GAP_DIVISOR)
            ends[count++] = i;
    ends[count++] = end;
    return count;
}

/* Adds the keys as one group or several, and to *crowded those that are. */
static tamis_status
add_groups(range_build *work, size_t first, size_t end, unsigned depth,
           size_t *crowded) { /* NOLINT(misc-no-recursion): CUTTING_DEPTH bounds it */
    range_group group = begin_group(work, first, end);
    size_t prefixes = count_sparse_prefixes(work, &group, end);
    if (prefixes > 0) {
        place_by_prefix(work, &group, end, prefixes);
        return array_push(&work->groups, group);
    }
    size_t as_one = interpolate(work, &group, end), ends[WIDE_GAP_DIVISOR + 1];
    bool is_crowded = as_one > (end - first) / CROWDED_DIVISOR && depth < CUTTING_DEPTH;
    size_t pieces = is_crowded ? find_wide_gaps(work, first, end, ends) : 1;
    if (pieces > 1 && (pieces - 1) * KEYS_FREED_PER_PIECE <= as_one) {
        size_t in_pieces = 0, before = work->groups.count;
        for (size_t i = 0; i < pieces; i++)
            TRY(add_groups(work, i ? ends[i - 1] : first, ends[i], depth + 1, &in_pieces));
        if (in_pieces + (work->groups.count - before - 1) * KEYS_FREED_PER_PIECE <= as_one) {
            *crowded += in_pieces;
            return TAMIS_OK;
        }
        work->groups.count = before;
        interpolate(work, &group, end);
    }
    *crowded += as_one;
    return array_push(&work->groups, group);
}

static tamis_status make_groups(range_build *work) {
    for (size_t i = 0; group_boundary(work, i) < work->header.keys; i++)
        TRY(add_groups(work, group_boundary(work, i), group_boundary(work, i + 1), 0,
                       &(size_t){0}));
    for_each (group, &work->groups) {
        tamis_slice key = key_at(work, group->first_key);
        size_t distinct =
            group->first_key ? slice_common_prefix(key, key_at(work, group->first_key - 1)) + 1 : 0;
        group->start = (uint32_t)work->starts.size;
        TRY(buf_append(&work->starts, key.data,
                       min_u64(max_u64(distinct, group->shared), key.size)));
    }
    work->header.groups = (uint32_t)work->groups.count;
    work->header.starts_size = (uint32_t)work->starts.size;
    return array_push(&work->groups, ((range_group){.first_key = work->header.keys,
                                                    .start = work->header.starts_size}));
}

/* Orders the group's positions by bucket, and counts them in unary. */
static void write_buckets(range_build *work, range_group *group, uint8_t *bits) {
    size_t keys = group[1].first_key - group->first_key,
           buckets = buckets_of(group->first_key, group[1].first_key);
    uint32_t *positions = work->positions + group->first_key, unordered[GROUP_KEYS];
    uint16_t before[2 * GROUP_KEYS];
    memcpy(unordered, positions, keys * sizeof *positions);
    memset(before, 0, (buckets + 1) * sizeof *before);
    for (size_t i = 0; i < keys; i++)
        before[(unordered[i] >> RANGE_PLANES_MAX) + 1]++;
    for (size_t bucket = 0, sum = 0; bucket <= buckets; bucket++)
        before[bucket] = (uint16_t)(sum += before[bucket]);
    for (size_t part = 1; part < GROUP_PARTS; part++)
        group->keys_before_part[part - 1] =
            before[min_u64(part * buckets_per_part(buckets), buckets)];
    for (size_t i = 0; i < keys; i++) {
        size_t bucket = unordered[i] >> RANGE_PLANES_MAX, index = before[bucket]++;
        uint64_t bit = bits_before(group->first_key) + bucket + index;
        positions[index] = unordered[i];
        bits[bit / 8] |= (uint8_t)(1 << bit % 8);
    }
}

/* Eight keys and eight planes at a time: the product gathers one bit of each byte in the top byte.
 */
static void write_planes(const range_build *work, uint8_t *columns, size_t column_size) {
    for (size_t key = 0; key < work->header.keys; key += 8) {
        for (unsigned first = 0; first < work->header.planes; first += 8) {
            uint64_t bytes = 0;
            for (unsigned i = 0; i < 8; i++)
                bytes |=
                    (uint64_t)(work->positions[key + i] << (32 - RANGE_PLANES_MAX + first) >> 24)
                    << 8 * i;
            for (unsigned i = 0; i < 8 && first + i < work->header.planes; i++)
                columns[(first + i) * column_size + key / 8] =
                    (uint8_t)((bytes >> (7 - i) & 0x0101010101010101) * 0x0102040810204080 >> 56);
        }
    }
}

static tamis_status write_image(range_build *work, tamis_buf *image, filter_layout *layout) {
    range_header *header = &work->header;
    header->alphabets = (uint32_t)keep_alphabets(&work->learner, work->visited);
    header->grammar = work->learner.grammar;
    *layout = range_layout_of(header);
    range_parts at = range_parts_of(header);
    size_t size = at.size + layout->columns * layout->column_size;
    image->size = 0;
    TRY(buf_reserve(image, size));
    uint8_t *head = memset(image->data, 0, image->size = size);
    for (size_t i = 0; i < header->groups; i++) {
        range_group *group = &work->groups.items[i];
        tamis_slice start = slice_after(slice_of(work->starts.data, group[1].start), group->start);
        store_u32(head + at.heads + i * sizeof(uint32_t), start_head(start, header->shared));
        write_buckets(work, group, head + at.bits);
    }
    memcpy(head, header, sizeof *header);
    memcpy(head + sizeof *header, work->learner.alphabets, header->alphabets * sizeof(alphabet));
    memcpy(head + at.groups, work->groups.items, work->groups.count * sizeof(range_group));
    slice_copy(head + at.starts, buf_slice(&work->starts));
    write_planes(work, head + at.size, layout->column_size);
    return TAMIS_OK;
}

/* Asking for every key would take longer than the build. `tamis verify` does that. */
static tamis_status check_some_keys(const range_build *work, tamis_slice image,
                                    const filter_layout *layout) {
    uint64_t column_bytes = layout->columns * layout->column_size;
    void *memory = mem_zalloc_aligned(filter_loaded_size(layout, column_bytes));
    if (!memory)
        return fail_no_memory();
    const range_filter *filter;
    tamis_status status = range_filter_load(layout, image, column_bytes, memory, &filter);
    for (size_t i = 0; status == TAMIS_OK && i < work->header.keys; i += CHECKED_EVERY)
        if (!range_filter_query(filter, (range_query){.first = key_at(work, i),
                                                      .last = key_at(work, i),
                                                      .prefix = prefix_at(work, i).size}))
            status = fail(TAMIS_CORRUPT, "a new range filter rejects some of its own keys");
    mem_free(memory);
    return status;
}

static tamis_status build(range_build *work, tamis_buf *image, filter_layout *layout) {
    work->header.shared = begin_group(work, 0, work->header.keys).shared;
    learn(work);
    TRY(buf_reserve(&work->starts, 1));
    TRY(make_groups(work));
    TRY(write_image(work, image, layout));
    return check_some_keys(work, buf_slice(image), layout);
}

tamis_status range_filter_encode(range_keys *keys, unsigned planes, uint64_t seed, tamis_buf *image,
                                 filter_layout *layout) {
    if (keys->keys.count > INT32_MAX)
        return fail(TAMIS_INVALID, "a partition has too many keys for a range filter");
    range_build *work = mem_zalloc(1, sizeof *work);
    uint32_t *positions = mem_zalloc(keys->keys.count + 8, sizeof *positions);
    tamis_status status = work && positions ? TAMIS_OK : fail_no_memory();
    if (status == TAMIS_OK) {
        work->source = keys;
        work->header =
            (range_header){.seed = seed, .keys = (uint32_t)keys->keys.count, .planes = planes};
        work->positions = positions;
        status = build(work, image, layout);
        array_free(&work->groups);
        tamis_buf_free(&work->starts);
    }
    mem_free(positions);
    mem_free(work);
    keys->bytes.size = keys->keys.count = 0;
    return status;
}
