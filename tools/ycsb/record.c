#include "tools/ycsb/record.h"

#include <inttypes.h>

#include "base/buffer.h"

enum {
    MAX_DIGITS = 20,
    LENGTH_SIZE = 4,
    /* Content is made in pieces, and the last may run this far past its field. */
    CONTENT_SLACK = sizeof(ycsb_key) + MAX_FIELD_PREFIX + 2 * MAX_DIGITS,
};

typedef struct {
    char bytes[MAX_FIELD_PREFIX + MAX_DIGITS];
} field_name;

typedef struct {
    tamis_slice name, data;
    tamis_slice stored; /* both, with their lengths */
} record_field;

/* ---- Names ---- */

uint64_t ycsb_hash(uint64_t number) {
    uint64_t hash = 0xcbf29ce484222325u;
    for (int i = 0; i < 8; i++, number >>= 8)
        hash = (hash ^ (number & 0xff)) * 1099511628211u;
    return hash >> 63 ? 0 - hash : hash;
}

/* Writes the digits so that they end at `end`, and returns their start. */
static char *digits_before(char *end, uint64_t number) {
    for (; number >= 100; number /= 100) {
        unsigned pair = (unsigned)(number % 100);
        *--end = (char)('0' + pair % 10);
        *--end = (char)('0' + pair / 10);
    }
    *--end = (char)('0' + number % 10);
    if (number >= 10)
        *--end = (char)('0' + number / 10);
    return end;
}

static tamis_slice with_prefix(tamis_slice prefix, char *start, const char *end) {
    start -= prefix.size;
    slice_copy(start, prefix);
    return slice_of(start, (size_t)(end - start));
}

tamis_slice ycsb_key_of(const workload *work, uint64_t record, bool absent, ycsb_key *space) {
    char *end = space->bytes + sizeof space->bytes - 1;
    char *start = digits_before(end, work->hashed_keys ? ycsb_hash(record) : record);
    while ((uint64_t)(end - start) < work->zero_padding)
        *--start = '0';
    *end = '-'; /* below every digit, so no record's key comes between */
    return with_prefix(tamis_text("user"), start, end + absent);
}

static tamis_slice name_field(const workload *work, uint64_t index, field_name *space) {
    char *end = space->bytes + sizeof space->bytes;
    return with_prefix(tamis_text(work->field_prefix), digits_before(end, index), end);
}

static bool is_own_field(const workload *work, tamis_slice name) {
    uint64_t index = 0;
    for (size_t i = strlen(work->field_prefix); i < name.size; i++)
        index = index * 10 + slice_bytes(name)[i] - '0';
    field_name space;
    return index < work->field_count && slice_equal(name, name_field(work, index, &space));
}

/* ---- Content ---- */

/* Printable bytes of YCSB's three ranges in turn, which decide how well a value compresses. */
static void fill_random(uint8_t *data, size_t size, uint64_t *random) {
    static const uint64_t masks[] = {0x3f1f5f3f1f5f3f1fu, 0x1f5f3f1f5f3f1f5fu, 0x5f3f1f5f3f1f5f3fu};
    for (size_t at = 0; at < size; at += sizeof masks) {
        uint64_t words[COUNT_OF(masks)];
        for (size_t i = 0; i < COUNT_OF(masks); i++)
            words[i] = (random_next(random) & masks[i]) + 0x2020202020202020u;
        memcpy(data + at, words, sizeof words);
    }
}

/* Appends to the text, and keeps Java's String.hashCode of it. */
static uint8_t *append_hashed(uint8_t *at, tamis_slice piece, uint32_t *hash) {
    uint32_t running = *hash;
    for (size_t i = 0; i < piece.size; i++) {
        at[i] = slice_bytes(piece)[i];
        running = running * 31 + at[i];
    }
    *hash = running;
    return at + piece.size;
}

/* "key:name", and then ":" and the hash of all so far, again and again. */
static void fill_checkable(uint8_t *data, size_t size, tamis_slice key, tamis_slice name) {
    uint32_t hash = 0;
    uint8_t *at = append_hashed(data, key, &hash);
    at = append_hashed(at, tamis_text(":"), &hash);
    at = append_hashed(at, name, &hash);
    while (at < data + size) {
        at = append_hashed(at, tamis_text(":"), &hash);
        char number[MAX_DIGITS], *end = number + sizeof number;
        char *start = digits_before(end, hash >> 31 ? 0 - hash : hash);
        start[-1] = '-';
        start -= hash >> 31;
        at = append_hashed(at, slice_of(start, (size_t)(end - start)), &hash);
    }
}

static uint64_t draw_from_histogram(const workload *work, uint64_t *random) {
    const length_bucket *buckets = work->length_buckets.items;
    size_t low = 0, high = work->length_buckets.count - 1;
    uint64_t choice = random_below(random, buckets[high].running_count);
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (choice < buckets[middle].running_count)
            high = middle;
        else
            low = middle + 1;
    }
    return buckets[low].length;
}

static uint64_t draw_length(ycsb_values *values) {
    const workload *work = values->work;
    switch (work->field_lengths) {
    case LENGTHS_UNIFORM:
        return work->min_field_length + random_below(&values->random, values->lengths.count);
    case LENGTHS_ZIPFIAN:
        return work->min_field_length + zipfian_next(&values->lengths, &values->random);
    case LENGTHS_HISTOGRAM:
        return draw_from_histogram(work, &values->random);
    default:
        return work->field_length;
    }
}

/* ---- Fields ---- */

static uint8_t *put_length(uint8_t *at, size_t length) {
    uint32_t big_endian = __builtin_bswap32((uint32_t)length);
    memcpy(at, &big_endian, LENGTH_SIZE);
    return at + LENGTH_SIZE;
}

static tamis_status append_field(ycsb_values *values, tamis_slice key, tamis_slice name,
                                 tamis_buf *value) {
    size_t length = draw_length(values), size = 2 * LENGTH_SIZE + name.size + length;
    TRY(buf_reserve(value, size + CONTENT_SLACK));
    uint8_t *at = put_length(buf_end(value), name.size);
    slice_copy(at, name);
    at = put_length(at + name.size, length);
    if (values->work->data_integrity)
        fill_checkable(at, length, key, name);
    else
        fill_random(at, length, &values->random);
    value->size += size;
    return TAMIS_OK;
}

static bool take_counted(tamis_slice *rest, tamis_slice *bytes) {
    uint32_t big_endian;
    if (rest->size < LENGTH_SIZE)
        return false;
    memcpy(&big_endian, rest->data, LENGTH_SIZE);
    size_t size = __builtin_bswap32(big_endian);
    if (size > rest->size - LENGTH_SIZE)
        return false;
    *bytes = slice_of(slice_bytes(*rest) + LENGTH_SIZE, size);
    *rest = slice_of(slice_bytes(*bytes) + size, rest->size - LENGTH_SIZE - size);
    return true;
}

static tamis_status take_field(tamis_slice *rest, record_field *field) {
    field->stored = *rest;
    if (!take_counted(rest, &field->name) || !take_counted(rest, &field->data))
        return fail(TAMIS_CORRUPT, "its value is not a YCSB record");
    field->stored.size -= rest->size;
    return TAMIS_OK;
}

/* ---- Records ---- */

void ycsb_values_init(ycsb_values *values, const workload *work, uint64_t thread_number) {
    *values = (ycsb_values){.work = work,
                            .random = mix64(mix64(~work->seed) + thread_number),
                            .lengths = zipfian_of(work->field_length - work->min_field_length + 1)};
}

void ycsb_values_free(ycsb_values *values) {
    tamis_buf_free(&values->expected);
}

tamis_status ycsb_value_new(ycsb_values *values, tamis_slice key, tamis_buf *value) {
    field_name space;
    value->size = 0;
    for (uint64_t index = 0; index < values->work->field_count; index++)
        TRY(append_field(values, key, name_field(values->work, index, &space), value));
    return TAMIS_OK;
}

static tamis_slice name_any_field(ycsb_values *values, field_name *space) {
    uint64_t index = random_below(&values->random, values->work->field_count);
    return name_field(values->work, index, space);
}

static tamis_status update_one_field(ycsb_values *values, tamis_slice key, tamis_slice old,
                                     tamis_buf *value) {
    field_name space;
    tamis_slice name = name_any_field(values, &space), after = old;
    size_t before = 0;
    while (after.size > 0) {
        record_field field;
        TRY(take_field(&after, &field));
        if (slice_equal(field.name, name))
            break;
        before += field.stored.size;
    }
    TRY(ycsb_value_decode(after));
    TRY(buf_assign(value, slice_of(old.data, before)));
    TRY(append_field(values, key, name, value));
    return buf_append(value, after.data, after.size);
}

tamis_status ycsb_value_update(ycsb_values *values, tamis_slice key, tamis_slice old,
                               tamis_buf *value) {
    if (!values->work->write_all_fields)
        return update_one_field(values, key, old, value);
    TRY(ycsb_value_new(values, key, value));
    while (old.size > 0) {
        record_field field;
        TRY(take_field(&old, &field));
        if (!is_own_field(values->work, field.name))
            TRY(buf_append(value, field.stored.data, field.stored.size));
    }
    return TAMIS_OK;
}

tamis_status ycsb_value_decode(tamis_slice value) {
    record_field field;
    while (value.size > 0)
        TRY(take_field(&value, &field));
    return TAMIS_OK;
}

static tamis_status verify_field(ycsb_values *values, tamis_slice key, const record_field *field) {
    size_t length = values->work->field_length;
    TRY(buf_reserve(&values->expected, length + key.size + CONTENT_SLACK));
    fill_checkable(values->expected.data, length, key, field->name);
    if (slice_equal(field->data, slice_of(values->expected.data, length)))
        return TAMIS_OK;
    return fail(TAMIS_CORRUPT, "%.*s is not what a load with these properties writes",
                (int)field->name.size, (const char *)field->name.data);
}

tamis_status ycsb_value_verify(ycsb_values *values, tamis_slice key, tamis_slice value) {
    const workload *work = values->work;
    field_name space;
    tamis_slice only = name_any_field(values, &space);
    uint64_t wanted = work->read_all_fields ? work->field_count : 1, found = 0;
    while (value.size > 0) {
        record_field field;
        TRY(take_field(&value, &field));
        if (work->read_all_fields ? is_own_field(work, field.name)
                                  : slice_equal(field.name, only)) {
            TRY(verify_field(values, key, &field));
            found++;
        }
    }
    if (found != wanted)
        return fail(TAMIS_CORRUPT, "it has %" PRIu64 " of the %" PRIu64 " fields that were read",
                    found, wanted);
    return TAMIS_OK;
}
