/* Building a Ribbon: Gaussian elimination as the keys arrive, then back-substitution.
 *
 * 1. A filled row holds an equation whose first coefficient is that row's. An empty row holds
 *    zeros, so eliminating with it changes nothing.
 * 2. An equation depends only on those placed before it, so the latest can be taken out again.
 * 3. Which rows fill, and the solution, depend only on the set of keys that a layer keeps.
 */
#include "filters/arithmetic.h"
#include "filters/kernels.h"
#include "filters/ribbon.h"

enum {
    ROWS_PER_1024_KEYS = 964,
    PLAIN_KEYS = 640,   /* up to this many need no bumping layer */
    SEEDS_PER_SIZE = 8, /* of the plain layer, before it grows */

    SOLVE_LANES = 16,
    MAX_UNCHARGED_BITS = 1024,
};

typedef struct {
    uint64_t *coefficients;
    uint32_t *fingerprints; /* in the same allocation */
    size_t capacity;
} row_table;

typedef struct {
    row_table rows;
    hash_list keys, spare_keys;
    tamis_buf head; /* a ribbon, without its words */
} builder;

static ribbon *head_of(const builder *build) {
    return build->head.data;
}

static void rows_free(row_table *rows) {
    mem_free_area(rows->coefficients, rows->capacity * (sizeof(uint64_t) + sizeof(uint32_t)),
                  HUGE_PAGE_SIZE);
}

static tamis_status rows_reserve(row_table *rows, size_t count) {
    if (rows->coefficients && count <= rows->capacity)
        return TAMIS_OK;
    size_t capacity = count + count / 32 + BAND_ROWS;
    uint64_t *area =
        mem_alloc_area(capacity * (sizeof(uint64_t) + sizeof(uint32_t)), HUGE_PAGE_SIZE);
    if (!area)
        return fail_no_memory();
    row_table larger = {
        .coefficients = area, .fingerprints = (uint32_t *)(area + capacity), .capacity = capacity};
    if (rows->coefficients) {
        memcpy(larger.coefficients, rows->coefficients, rows->capacity * sizeof(uint64_t));
        memcpy(larger.fingerprints, rows->fingerprints, rows->capacity * sizeof(uint32_t));
    }
    rows_free(rows);
    *rows = larger;
    return TAMIS_OK;
}

static inline void row_set(row_table rows, uint64_t row, equation value) {
    rows.coefficients[row] = value.coefficients;
    rows.fingerprints[row] = value.fingerprint;
}

/* An equation on its way to an empty row. */
typedef struct {
    uint64_t row;
    equation left;
} pending;

/* One step. False if no coefficient is left: the equation depends on those already placed. */
KERNEL_INLINE bool eliminate(row_table rows, pending *key) {
    key->left.coefficients ^= rows.coefficients[key->row];
    if (__builtin_expect(key->left.coefficients == 0, false))
        return false;
    key->left.fingerprint ^= rows.fingerprints[key->row];
    uint64_t skip = (uint64_t)__builtin_ctzll(key->left.coefficients);
    key->left.coefficients >>= skip;
    key->row += skip;
    return true;
}

KERNEL_INLINE bool place(row_table rows, pending key, uint64_t *row) {
    while (rows.coefficients[key.row] != 0)
        if (!eliminate(rows, &key))
            return false;
    row_set(rows, key.row, key.left);
    *row = key.row;
    return true;
}

/* A bumping layer's keys, in ascending order, and the rows that they may start in. */
typedef struct {
    uint64_t *keys;
    uint64_t first_row, starts;
} layer;

static inline uint64_t start_of(const layer *self, size_t key) {
    return self->first_row + scale_to(self->keys[key], self->starts);
}

static inline pending pending_of(const layer *self, size_t key) {
    return (pending){start_of(self, key), equation_of(self->keys[key])};
}

/* Each step of an elimination waits for the one before, so here the next two keys advance beside
 * the one whose turn it is. They can only get as far as they would have got later. It stops before
 * the last keys, and as soon as any of the three fails. */
KERNEL_INLINE size_t place_overlapped(row_table rows, const layer *self, size_t end, size_t count,
                                      uint64_t *placed) {
    if (count < 3)
        return 0;
    pending current = pending_of(self, end - 1), next = pending_of(self, end - 2);
    for (size_t done = 0; done < count - 2; done++) {
        pending last = pending_of(self, end - done - 3);
        while (rows.coefficients[current.row] != 0)
            if (!eliminate(rows, &current) || !eliminate(rows, &next) || !eliminate(rows, &last))
                return done;
        row_set(rows, current.row, current.left);
        placed[done] = current.row;
        current = next;
        next = last;
    }
    return count - 2;
}

/* Places the `count` keys before `end`, last first, until one fails. Notes their rows in `placed`,
 * and returns how many there are. */
KERNEL_INLINE size_t place_keys(row_table rows, const layer *self, size_t end, size_t count,
                                uint64_t *placed) {
    size_t done = place_overlapped(rows, self, end, count, placed);
    while (done < count && place(rows, pending_of(self, end - done - 1), &placed[done]))
        done++;
    return done;
}

DEFINE_PER_KERNEL(size_t, place_keys_with,
                  (const row_table *rows, const layer *self, size_t end, size_t count,
                   uint64_t *placed),
                  return place_keys(*rows, self, end, count, placed));

/* The first of the keys from `first` to `end` that starts at `row` or later. */
static size_t first_key_from(const layer *self, size_t first, size_t end, uint64_t row) {
    for (size_t count = end - first; count > 0; count /= 2)
        first += start_of(self, first + count / 2) < row ? count - count / 2 : 0;
    return first;
}

/* The same, where it is probably about one bucket's keys on. */
static size_t end_of_bucket(const layer *self, size_t first, size_t end, uint64_t row) {
    size_t near = min_u64(first + 2 * BUCKET_ROWS, end);
    size_t found = first_key_from(self, first, near, row);
    return found < near ? found : first_key_from(self, near, end, row);
}

/* Fills the bucket at `row` from its last start to its first, so that the keys to bump are the
 * latest. Returns its code, and in *kept the first key that stays. */
static unsigned fill_bucket(row_table rows, const layer *self, uint64_t row, size_t first,
                            size_t end, size_t *kept) {
    uint64_t placed[BUCKET_ROWS + BAND_ROWS];
    *kept = first;
    size_t count = place_keys_with[cpu_kernel_in_use()](&rows, self, end, end - first, placed);
    if (count == end - first)
        return 0;
    size_t failed = end - count - 1;
    unsigned code = 1;
    while (row + bump_limit(code) <= start_of(self, failed))
        code++;
    *kept = first_key_from(self, failed, end, row + bump_limit(code));
    for (size_t i = end - *kept; i < count; i++)
        row_set(rows, placed[i], (equation){0, 0});
    return code;
}

/* Adds a layer for build->keys, and leaves there the ones that it bumps. */
static tamis_status add_bumping_layer(builder *build) {
    hash_list *keys = &build->keys;
    uint64_t first_bucket = head_of(build)->header.extent;
    uint64_t buckets = (keys->count * ROWS_PER_1024_KEYS / 1024 + BUCKET_ROWS / 4) / BUCKET_ROWS;
    uint64_t end_bucket = first_bucket + buckets;
    TRY(rows_reserve(&build->rows, end_bucket * BUCKET_ROWS + BAND_ROWS));
    size_t new_codes = sizeof(ribbon) + ribbon_codes_size(end_bucket) - build->head.size;
    TRY(buf_reserve(&build->head, new_codes));
    memset(buf_end(&build->head), 0, new_codes);
    build->head.size += new_codes;

    layer self = {.keys = keys->hashes,
                  .first_row = first_bucket * BUCKET_ROWS,
                  .starts = buckets * BUCKET_ROWS};
    size_t first = 0, bumped = 0;
    for (uint64_t bucket = first_bucket; bucket < end_bucket; bucket++) {
        uint64_t row = bucket * BUCKET_ROWS;
        size_t end = end_of_bucket(&self, first, keys->count, row + BUCKET_ROWS), kept;
        unsigned code = fill_bucket(build->rows, &self, row, first, end, &kept);
        head_of(build)->codes[bucket / 4] |= (uint8_t)(code << (bucket % 4 * 2));
        memmove(keys->hashes + bumped, keys->hashes + first, (kept - first) * sizeof(uint64_t));
        bumped += kept - first;
        first = end;
    }
    keys->count = bumped;
    head_of(build)->header.extent = (uint32_t)end_bucket;
    return TAMIS_OK;
}

static tamis_status remix_keys(builder *build, uint64_t seed) {
    hash_list bumped = build->keys;
    TRY(hash_list_sort(&build->spare_keys, bumped.hashes, bumped.count, seed));
    build->keys = build->spare_keys;
    build->spare_keys = bumped;
    return TAMIS_OK;
}

static tamis_status add_bumping_layers(builder *build) {
    for (unsigned number = 0; number < BUMPING_LAYERS; number++) {
        if (build->keys.count > PLAIN_KEYS) {
            if (number > 0)
                TRY(remix_keys(build, bumping_layer_seed(number)));
            TRY(add_bumping_layer(build));
        }
        if (number < BUMPING_LAYERS - 1)
            head_of(build)->layer_ends[number] = head_of(build)->header.extent;
    }
    return TAMIS_OK;
}

/* Places all of `keys`, or none. It overwrites each key with its row. */
static bool try_plain_layer(row_table rows, hash_list *keys, uint64_t first_row, uint64_t end_row) {
    for (size_t i = 0; i < keys->count; i++) {
        uint64_t hash = keys->hashes[i];
        pending key = {plain_start(hash, first_row, end_row), equation_of(hash)};
        if (!place(rows, key, &keys->hashes[i])) {
            while (i-- > 0)
                row_set(rows, keys->hashes[i], (equation){0, 0});
            return false;
        }
    }
    return true;
}

static tamis_status add_plain_layer(builder *build) {
    tamis_filter *shape = &head_of(build)->header;
    uint64_t first_row = (uint64_t)shape->extent * BUCKET_ROWS, needed = build->keys.count;
    TRY(rows_reserve(&build->rows, first_row + BAND_ROWS));
    for (uint64_t row = first_row; row < first_row + BAND_ROWS; row++)
        needed += build->rows.coefficients[row] != 0;

    for (unsigned attempt = 0;; attempt++) {
        if (attempt > 0 && attempt % SEEDS_PER_SIZE == 0)
            needed += max_u64(needed / 16, GROUP_ROWS);
        uint64_t end_row = first_row + round_up(max_u64(needed, BAND_ROWS), GROUP_ROWS);
        shape->detail = (uint8_t)attempt;
        TRY(filter_set_cells(shape, end_row / GROUP_ROWS));
        TRY(rows_reserve(&build->rows, end_row));
        TRY(hash_list_sort(&build->spare_keys, build->keys.hashes, build->keys.count,
                           plain_layer_seed(shape->detail)));
        if (try_plain_layer(build->rows, &build->spare_keys, first_row, end_row))
            return TAMIS_OK;
    }
}

/* How many words of solution the spec pays for. */
static uint64_t words_for(const filter_spec *spec, ribbon *head) {
    uint64_t groups = head->header.cells, most = groups * FILTER_MAX_COLUMNS;
    if (spec->columns > 0)
        return min_u64(groups * spec->columns, most);
    if (spec->fpr <= 0) {
        /* A tiny set cannot fill its rows, and does not pay for those that it leaves empty. */
        uint64_t keys = head->header.keys, rows = groups * GROUP_ROWS;
        double unused = rows <= 2 * BAND_ROWS ? (double)(rows - min_u64(keys, rows)) : 0;
        double bits = spec->bits_per_key * (double)keys +
                      (double)whole_within(spec->bits_per_key * unused, 0, MAX_UNCHARGED_BITS);
        return whole_within((bits - 2.0 * head->header.extent) / GROUP_ROWS, 0, most);
    }
    uint64_t enough = groups * width_for_fpr(spec->fpr), too_few = enough - groups;
    if (spec->fpr * power_of_two(width_for_fpr(spec->fpr)) <= 1)
        return enough;
    while (enough - too_few > 1) {
        uint64_t middle = too_few + (enough - too_few) / 2;
        ribbon_set_words(head, middle);
        *(ribbon_predict(&head->header) <= spec->fpr ? &enough : &too_few) = middle;
    }
    return enough;
}

typedef uint32_t lanes __attribute__((vector_size(32)));

/* Solves the columns from `first_column` on, one to a lane, from the last row up. */
KERNEL_INLINE void solve_columns(row_table rows, ribbon *self, unsigned first_column) {
    enum { LANES = sizeof(lanes) / sizeof(uint32_t), VECTORS = SOLVE_LANES / LANES };
    const lanes top_bits = {1u << 31, 1u << 30, 1u << 29, 1u << 28,
                            1u << 27, 1u << 26, 1u << 25, 1u << 24};
    uint32_t *words = (uint32_t *)((uint8_t *)self + self->words_offset);
    /* The solution for the 64 rows after the current one. */
    lanes near[VECTORS] = {0}, far[VECTORS] = {0};
    for (uint64_t group = self->header.cells; group-- > 0;) {
        for (uint64_t row = (group + 1) * GROUP_ROWS; row-- > group * GROUP_ROWS;) {
            uint64_t later = rows.coefficients[row] >> 1;
            uint32_t fingerprint = rows.fingerprints[row] << first_column;
            for (unsigned i = 0; i < VECTORS; i++) {
                lanes bits = (near[i] & (uint32_t)later) ^ (far[i] & (uint32_t)(later >> 32)) ^
                             ((top_bits >> (i * LANES)) & fingerprint);
                for (unsigned shift = 16; shift > 0; shift /= 2)
                    bits ^= bits << shift;
                far[i] = far[i] << 1 | near[i] >> 31;
                near[i] = near[i] << 1 | bits >> 31;
            }
        }
        uint32_t solved[SOLVE_LANES];
        memcpy(solved, near, sizeof solved);
        uint64_t end = ribbon_words_before(self, group + 1);
        uint64_t columns = ribbon_columns_of(self, group);
        for (uint64_t i = 0; i < SOLVE_LANES && first_column + i < columns; i++)
            words[end - 1 - first_column - i] = solved[i];
    }
}

DEFINE_PER_KERNEL(void, solve_columns_with,
                  (const row_table *rows, ribbon *self, unsigned first_column),
                  solve_columns(*rows, self, first_column));

static tamis_status solve(const builder *build, tamis_filter **filter) {
    ribbon *self = mem_alloc_area(tamis_filter_size(&head_of(build)->header), HUGE_PAGE_SIZE);
    if (!self)
        return fail_no_memory();
    memcpy(self, build->head.data, build->head.size);
    for (unsigned column = 0; column < ribbon_columns_of(self, 0); column += SOLVE_LANES)
        solve_columns_with[cpu_kernel_in_use()](&build->rows, self, column);
    *filter = &self->header;
    filter_bind(*filter);
    return TAMIS_OK;
}

static tamis_status place_all(builder *build, const filter_spec *spec, const filter_input *input) {
    TRY(hash_list_sort(&build->keys, input->hashes, input->count, spec->seed));
    ribbon head = {.header = filter_shape(spec, build->keys.count)};
    TRY(buf_append(&build->head, &head, sizeof head));
    TRY(rows_reserve(&build->rows, build->keys.count + BAND_ROWS));
    TRY(add_bumping_layers(build));
    TRY(add_plain_layer(build));
    ribbon_set_words(head_of(build), words_for(spec, head_of(build)));
    return TAMIS_OK;
}

static void builder_free(builder *build) {
    hash_list_free(&build->keys);
    hash_list_free(&build->spare_keys);
    rows_free(&build->rows);
    tamis_buf_free(&build->head);
    *build = (builder){0};
}

/* About one bucket in 15,000 is bumped whole, and its rows stay empty. That wastes much of a small
 * filter, which is then built again. */
static bool was_unlucky(const tamis_filter *shape) {
    uint64_t keys = shape->keys;
    return (uint64_t)shape->cells * GROUP_ROWS > keys + BAND_ROWS + keys / 256;
}

tamis_status ribbon_build(filter_input *input, tamis_filter **filter) {
    builder build = {0};
    tamis_status status = place_all(&build, input->spec, input);
    if (status == TAMIS_OK && was_unlucky(&head_of(&build)->header)) {
        builder_free(&build);
        filter_spec again = *input->spec;
        again.seed = mix64(again.seed + 1);
        status = place_all(&build, &again, input);
    }
    if (status == TAMIS_OK)
        status = solve(&build, filter);
    builder_free(&build);
    return status;
}
