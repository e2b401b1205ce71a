/* Asking a range filter, and loading one. */
#include <math.h>

#include "base/coding.h"
#include "base/memory.h"
#include "filters/range_format.h"

/* The most bits that one load gives from any bit on. */
enum { WINDOW_BITS = 56 };

#define FRACTION_MAX ((1u << RANGE_PLANES_MAX) - 1)

static const void *part_at(const range_filter *filter, uint64_t offset) {
    return (const uint8_t *)&filter->header + offset;
}

static const range_group *groups_of(const range_filter *filter) {
    return part_at(filter, filter->at.groups);
}

static tamis_slice start_of(const range_filter *filter, const range_group *group) {
    return slice_of(part_at(filter, filter->at.starts + group->start),
                    group[1].start - group->start);
}

static uint64_t window_at(const range_filter *filter, uint64_t bit) {
    return load_u64(part_at(filter, filter->at.bits + bit / 8)) >> bit % 8 &
           (((uint64_t)1 << WINDOW_BITS) - 1);
}

/* In each byte, the ones of that byte and those below. */
static uint64_t running_ones(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101;
}

/* The bit after the next so many zeros. */
static uint64_t pass_zeros(const range_filter *filter, uint64_t bit, uint64_t count) {
    while (count > 0) {
        uint64_t zeros = ~window_at(filter, bit) << 8 >> 8, sums = running_ones(zeros);
        if (sums >> 56 < count) {
            count -= sums >> 56;
            bit += WINDOW_BITS;
            continue;
        }
        uint64_t reached =
            ((sums | 0x8080808080808080) - count * 0x0101010101010101) & 0x8080808080808080;
        unsigned skipped = (unsigned)__builtin_ctzll(reached) - 7;
        count -= sums << 8 >> skipped & 0xff;
        for (zeros >>= skipped; count > 1; count--)
            zeros &= zeros - 1;
        return bit + skipped + (unsigned)__builtin_ctzll(zeros) + 1;
    }
    return bit;
}

static uint64_t *chunk_at(const range_filter *filter, uint64_t chunk) {
    return (uint64_t *)part_at(filter, filter->at.size) + chunk * filter->planes +
           min_u64(chunk, filter->wide_chunks);
}

/* Keys by their numbers in the filter, from `first` up to `end`. */
typedef struct {
    uint64_t first, end;
} key_span;

static key_span keys_of_bucket(const range_filter *filter, const range_group *group,
                               uint32_t bucket) {
    uint32_t per_part =
        (uint32_t)buckets_per_part(buckets_of(group->first_key, group[1].first_key));
    uint32_t part = bucket / per_part, within = bucket % per_part;
    uint64_t before = part ? group->keys_before_part[part - 1] : 0,
             base = bits_before(group->first_key);
    uint64_t guess = min_u64(group->first_key + before + within * 2 / 3, filter->header.keys - 1);
    mem_prefetch(chunk_at(filter, guess / CHUNK_KEYS), CACHE_LINE_SIZE);
    uint64_t bit = pass_zeros(filter, base + before + bucket - within, within);
    uint64_t first = group->first_key + (bit - base - bucket), end = first;
    for (unsigned ones = WINDOW_BITS; ones == WINDOW_BITS; end += ones)
        ones = (unsigned)__builtin_ctzll(~window_at(filter, bit + end - first));
    return (key_span){first, end};
}

/* Compares 64 keys at once, as far as their planes are loaded. */
static bool has_fraction_in(const range_filter *filter, key_span keys, uint32_t least,
                            uint32_t most) {
    while (keys.first < keys.end) {
        uint64_t chunk = keys.first / CHUNK_KEYS, end = min_u64(keys.end, (chunk + 1) * CHUNK_KEYS);
        uint64_t inside = UINT64_MAX >> (CHUNK_KEYS - (end - keys.first))
                                            << keys.first % CHUNK_KEYS;
        uint64_t at_least = UINT64_MAX, at_most = UINT64_MAX; /* equal to it so far */
        const uint64_t *planes = chunk_at(filter, chunk);
        for (unsigned i = 0; i < filter->planes + (chunk < filter->wide_chunks); i++) {
            uint64_t low = -(uint64_t)(least >> (RANGE_PLANES_MAX - 1 - i) & 1);
            uint64_t high = -(uint64_t)(most >> (RANGE_PLANES_MAX - 1 - i) & 1);
            inside &= ~(at_least & low & ~planes[i]) & ~(at_most & ~high & planes[i]);
            at_least &= ~(low ^ planes[i]);
            at_most &= ~(high ^ planes[i]);
        }
        if (inside)
            return true;
        keys.first = end;
    }
    return false;
}

static bool has_position_in(const range_filter *filter, const range_group *group, uint64_t least,
                            uint64_t most) {
    uint32_t low = (uint32_t)(least >> RANGE_PLANES_MAX),
             high = (uint32_t)(most >> RANGE_PLANES_MAX);
    key_span first = keys_of_bucket(filter, group, low);
    if (low == high)
        return has_fraction_in(filter, first, least & FRACTION_MAX, most & FRACTION_MAX);
    key_span last = keys_of_bucket(filter, group, high);
    return first.end < last.first ||
           has_fraction_in(filter, first, least & FRACTION_MAX, FRACTION_MAX) ||
           has_fraction_in(filter, last, 0, most & FRACTION_MAX);
}

/* -1 is below all positions. The keys of the group that count start with `common`. */
static int64_t place_end(const range_filter *filter, const range_group *group, tamis_slice common,
                         tamis_slice key) {
    if (!slice_starts_with(key, common))
        return slice_compare(key, common) < 0 ? -1 : (int64_t)UINT32_MAX;
    uint64_t number = read_key(&filter->header.grammar, part_at(filter, sizeof(range_header)),
                               slice_after(key, common.size), group->place,
                               grain_of(group, filter->header.planes), NULL)
                          .low;
    return number < group->low ? -1 : (int64_t)position_of(group, number);
}

static bool group_may_hold(const range_filter *filter, const range_group *group,
                           const range_query *query) {
    if (group->is_by_prefix && query->prefix == 0)
        return true;
    tamis_slice common = group->is_by_prefix
                             ? slice_of(query->first.data, query->prefix)
                             : slice_of(start_of(filter, group).data, group->shared);
    uint64_t positions = buckets_of(group->first_key, group[1].first_key) << RANGE_PLANES_MAX;
    int64_t first = place_end(filter, group, common, query->first),
            last = place_end(filter, group, common, query->last);
    uint64_t last_used = min_u64(positions - 1, group->scale);
    if (last < 0 || first > last || first > (int64_t)last_used)
        return false;
    uint64_t least = first < 0 ? 0 : (uint64_t)first, most = min_u64((uint64_t)last, last_used);
    if (group->is_by_prefix) {
        uint64_t start = arc_start(filter->header.seed, common, positions);
        least = (least + start) % positions;
        most = (most + start) % positions;
    }
    return least <= most ? has_position_in(filter, group, least, most)
                         : has_position_in(filter, group, least, positions - 1) ||
                               has_position_in(filter, group, 0, most);
}

/* The last group that does not start above `key`, or else the first. */
static size_t find_group(const range_filter *filter, tamis_slice key) {
    const range_group *groups = groups_of(filter);
    tamis_slice shared = slice_of(start_of(filter, groups).data, filter->header.shared);
    if (!slice_starts_with(key, shared))
        return slice_compare(key, shared) < 0 ? 0 : filter->header.groups - 1;
    const uint32_t *heads = part_at(filter, filter->at.heads);
    uint32_t head = start_head(key, shared.size);
    size_t found = 0;
    for (size_t left = filter->header.groups; left > 1; left -= left / 2) {
        size_t middle = found + left / 2;
        bool is_reached = heads[middle] < head;
        if (heads[middle] == head)
            is_reached = slice_compare(start_of(filter, &groups[middle]), key) <= 0;
        found = is_reached ? middle : found;
    }
    return found;
}

bool range_filter_query(const range_filter *filter, range_query query) {
    query.first.size = min_u64(query.first.size, RANGE_KEY_BYTES);
    query.last.size = min_u64(query.last.size, RANGE_KEY_BYTES);
    query.prefix = query.prefix <= query.first.size ? query.prefix : 0;
    const range_group *first = groups_of(filter) + find_group(filter, query.first),
                      *end = groups_of(filter) + filter->header.groups;
    for (const range_group *group = first;; group++) {
        if (group_may_hold(filter, group, &query))
            return true;
        if (group + 1 == end || slice_compare(start_of(filter, group + 1), query.last) > 0)
            return false;
    }
}

double range_filter_planes(const range_filter *filter) {
    return filter->planes + (double)filter->wide_chunks / (double)chunks_of(filter->header.keys);
}

double range_filter_predicted_fpr(const range_filter *filter) {
    double part = range_filter_planes(filter) - filter->planes;
    return -expm1(-ldexp(1 - part / 2, -(int)filter->planes) / 1.5);
}

static uint32_t fraction_of(const range_filter *filter, uint64_t key) {
    uint64_t chunk = key / CHUNK_KEYS;
    uint32_t fraction = 0;
    for (unsigned i = 0; i < filter->planes + (chunk < filter->wide_chunks); i++)
        fraction |= (uint32_t)(chunk_at(filter, chunk)[i] >> key % CHUNK_KEYS & 1)
                    << (RANGE_PLANES_MAX - 1 - i);
    return fraction;
}

double range_filter_measured_fpr(const range_filter *filter) {
    uint64_t alike = 0;
    for (uint64_t bit = 0, first = 0; first < filter->header.keys; bit++) {
        uint64_t end = first;
        for (; window_at(filter, bit) & 1; bit++)
            end++;
        for (uint64_t key = first; end - first > 1 && key < end; key++) {
            uint32_t fraction = fraction_of(filter, key);
            alike += has_fraction_in(filter, (key_span){first, key}, fraction, fraction) ||
                     has_fraction_in(filter, (key_span){key + 1, end}, fraction, fraction);
        }
        first = end;
    }
    return (double)alike / filter->header.keys;
}

/* ---- Loading ---- */

static uint64_t ones_between(const range_filter *filter, uint64_t bit, uint64_t end) {
    uint64_t ones = 0;
    for (; bit < end; bit += WINDOW_BITS)
        ones +=
            running_ones(window_at(filter, bit) << (64 - min_u64(end - bit, WINDOW_BITS))) >> 56;
    return ones;
}

/* Each part has its keys and buckets and ends with a zero, so no search leaves it. */
static bool has_sound_bits(const range_filter *filter, const range_group *group) {
    uint64_t keys = group[1].first_key - group->first_key,
             buckets = buckets_of(group->first_key, group[1].first_key);
    uint64_t bit = bits_before(group->first_key), before = 0;
    for (size_t part = 0; part < GROUP_PARTS; part++) {
        uint64_t upto = part + 1 < GROUP_PARTS ? group->keys_before_part[part] : keys;
        if (upto < before || upto > keys)
            return false;
        uint64_t end = bits_before(group->first_key) + upto +
                       min_u64((part + 1) * buckets_per_part(buckets), buckets);
        if (ones_between(filter, bit, end) != upto - before ||
            (end > bit && window_at(filter, end - 1) & 1))
            return false;
        bit = end;
        before = upto;
    }
    return true;
}

static bool is_sound(const range_filter *filter) {
    const range_header *header = &filter->header;
    const range_group *groups = groups_of(filter), *end = groups + header->groups;
    bool is_so = groups->first_key == 0 && end->first_key == header->keys &&
                 end->start <= header->starts_size;
    for (size_t place = 0; place < PLACES; place++)
        is_so &= header->grammar.alphabet_at[place] < header->alphabets;
    for (const range_group *group = groups; is_so && group < end; group++)
        is_so = group->first_key < group[1].first_key && group[1].first_key <= header->keys &&
                group[1].first_key - group->first_key <= GROUP_KEYS && group->shift < 64 &&
                group->start <= group[1].start &&
                group[1].start - group->start >= max_u64(group->shared, header->shared) &&
                has_sound_bits(filter, group);
    return is_so;
}

tamis_status range_filter_load(const filter_layout *layout, tamis_slice image,
                               uint64_t column_bytes, void *memory, const range_filter **filter) {
    *filter = NULL;
    range_header header = {0};
    memcpy(&header, image.data, min_u64(image.size, sizeof header));
    filter_layout found = range_layout_of(&header);
    if (header.keys == 0 || header.groups == 0 || header.planes > RANGE_PLANES_MAX ||
        !filter_layouts_equal(&found, layout) || found.head_size > image.size)
        return fail(TAMIS_CORRUPT, "the range filter disagrees with its directory entry");
    if (round_up(column_bytes, found.column_size) >
        min_u64(image.size - found.head_size, found.columns * found.column_size))
        return fail(TAMIS_CORRUPT, "the range filter has fewer planes than were asked for");

    range_filter *loaded = memory;
    uint64_t chunks = chunks_of(header.keys), words = column_bytes / sizeof(uint64_t);
    loaded->at = range_parts_of(&header);
    loaded->planes = (uint32_t)(words / chunks);
    loaded->wide_chunks = (uint32_t)(words % chunks);
    memcpy((uint8_t *)memory + offsetof(range_filter, header), image.data, found.head_size);
    if (!is_sound(loaded))
        return fail(TAMIS_CORRUPT, "the range filter's data contradicts its shape");
    const uint8_t *columns = slice_bytes(image) + found.head_size;
    uint64_t *to = chunk_at(loaded, 0);
    for (uint64_t chunk = 0; chunk < chunks; chunk++)
        for (uint64_t plane = 0; plane < loaded->planes + (chunk < loaded->wide_chunks); plane++)
            *to++ = load_u64(columns + (plane * chunks + chunk) * sizeof(uint64_t));
    *filter = loaded;
    return TAMIS_OK;
}
