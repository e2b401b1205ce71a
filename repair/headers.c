#include "repair/headers.h"

#include <stdlib.h>

#include "base/file_io.h"
#include "sstable/entry.h"

enum { VERSION_OFFSET = 8, STORE_ID_OFFSET = 16, SEQUENCE_OFFSET = 32, CHECKSUM_OFFSET = 40 };

/* A guessed header is accepted if this many of its checksum's eight bytes match. Over all the
 * guesses, chance does that once in 2^32. */
enum { CONVINCING_BYTES = 6 };

typedef ARRAY_OF(uint64_t) id_list;

/* `bytes` gets the start of the file, padded with zeros. */
static tamis_status read_start(file *source, uint8_t bytes[FILE_HEADER_SIZE], tamis_slice *start) {
    tamis_buf scratch = {0};
    tamis_status status = file_read_start(source, FILE_HEADER_SIZE, &scratch, start);
    if (status == TAMIS_OK)
        start->data = memcpy(memset(bytes, 0, FILE_HEADER_SIZE), start->data, start->size);
    tamis_buf_free(&scratch);
    return status;
}

static bool checksum_confirms(file_type type, const file_header *header, const uint8_t *stored) {
    uint8_t right[FILE_HEADER_SIZE];
    file_header_encode(type, header, right);
    unsigned same = 0;
    for (size_t i = CHECKSUM_OFFSET; i < FILE_HEADER_SIZE; i++)
        same += right[i] == stored[i];
    return same >= CONVINCING_BYTES && header->sequence <= SEQUENCE_MAX;
}

/* Tries all headers whose sequence or keyspace differs from that of `base` in at most one byte. */
static bool mend_from(file_type type, const uint8_t *stored, file_header base,
                      file_header *header) {
    for (base.version = 1; base.version <= FORMAT_VERSION; base.version++) {
        for (unsigned shift = 0; shift < 128 - KEYSPACE_SHIFT; shift += 8) {
            for (uint64_t change = 0; change <= UINT8_MAX; change++) {
                file_header guess = base;
                *(shift < 64 ? &guess.sequence : &guess.keyspace) ^= change << shift % 64;
                if (checksum_confirms(type, &guess, stored)) {
                    *header = guess;
                    return true;
                }
            }
        }
    }
    return false;
}

static bool mend(file_type type, const uint8_t *stored, file_header *header) {
    file_header expected = *header;
    expected.sequence = load_u64(stored + SEQUENCE_OFFSET);
    file_header found = expected;
    found.keyspace = load_u64(stored + VERSION_OFFSET) >> KEYSPACE_SHIFT;
    return mend_from(type, stored, expected, header) ||
           (found.keyspace != expected.keyspace && mend_from(type, stored, found, header));
}

static bool is_blank(file_type type, const file_header *header, tamis_slice start) {
    return slice_is_zero(start) ||
           (start.size < FILE_HEADER_SIZE && file_header_may_start(type, header, start));
}

tamis_status header_examine(file *source, file_type type, file_header *header,
                            header_state *state) {
    uint8_t bytes[FILE_HEADER_SIZE];
    tamis_slice start;
    TRY(read_start(source, bytes, &start));
    file_header stored;
    tamis_status status = file_header_decode(type, start, source->path, &stored);
    if (status == TAMIS_CORRUPT) {
        *state = is_blank(type, header, start) ? HEADER_BLANK : HEADER_LOST;
        if (mend(type, bytes, header))
            *state = HEADER_MENDED;
        return TAMIS_OK;
    }
    TRY(status);
    *state = HEADER_SOUND;
    if (stored.store_id != header->store_id) {
        *state = HEADER_FOREIGN;
        error_set("%s: header at offset 0: it is a file of another store", source->path);
    } else if (stored.number != header->number) {
        *state = HEADER_MISPLACED;
        error_set("%s: header at offset 0: it is a file with another number", source->path);
    } else {
        *header = stored;
    }
    return TAMIS_OK;
}

/* A damaged header gives a hint, if the fields on both sides of the store's id are right. */
static tamis_status cast_vote(const store_folder *folder, numbered_file listed, id_list *votes,
                              id_list *hints) {
    file_path path;
    file *source;
    uint8_t bytes[FILE_HEADER_SIZE];
    tamis_slice start;
    folder_path(folder, listed.type, listed.number, &path);
    tamis_status status = dir_open_file(folder->dir, name_in(path.text), FILE_READ, &source);
    if (status != TAMIS_OK)
        return status == TAMIS_NOT_FOUND || status == TAMIS_INVALID ? TAMIS_OK : status;
    status = read_start(source, bytes, &start);
    file_close(source);
    TRY(status);

    file_header header = {.store_id = load_u64(bytes + STORE_ID_OFFSET), .number = listed.number};
    bool is_hint = file_header_may_start(listed.type, &header, slice_of(bytes, sizeof bytes));
    status = file_header_decode(listed.type, start, path.text, &header);
    if (status == TAMIS_OK)
        return array_push(votes, header.store_id);
    if (status == TAMIS_CORRUPT && is_hint)
        return array_push(hints, load_u64(bytes + STORE_ID_OFFSET));
    return status == TAMIS_CORRUPT ? TAMIS_OK : status;
}

static tamis_status count_votes(const store_folder *folder, uint64_t *votes, size_t count,
                                uint64_t *store_id) {
    if (count == 0)
        return TAMIS_NOT_FOUND;
    qsort(votes, count, sizeof *votes, ascending_u64);
    size_t most = 0, next_most = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && votes[end] == votes[first])
            end++;
        next_most = max_u64(next_most, min_u64(most, end - first));
        if (end - first > most) {
            most = end - first;
            *store_id = votes[first];
        }
    }
    if (most == next_most)
        return fail(TAMIS_INVALID,
                    "%s has no usable manifest, and as many files of one store as of another: "
                    "move one store's files out",
                    folder->path);
    return TAMIS_OK;
}

tamis_status headers_elect_store(const store_folder *folder, const folder_listing *listing,
                                 uint64_t *store_id) {
    id_list votes = {0}, hints = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < listing->files.count; i++)
        status = cast_vote(folder, listing->files.items[i], &votes, &hints);
    const id_list *best = votes.count > 0 ? &votes : &hints;
    if (status == TAMIS_OK)
        status = count_votes(folder, best->items, best->count, store_id);
    array_free(&votes);
    array_free(&hints);
    return status;
}
