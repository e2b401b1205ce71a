#include "engine/version/manifest.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/hash.h"
#include "base/memory.h"
#include "engine/common/options.h"
#include "sstable/entry.h"

#define MAGIC "TamisMan"
#define NUMBER_MAX ((uint64_t)1 << 56)

enum { STATE_KEY = 0, TAG_COMPACTED = 1 };

enum { FEATURE_CORRECTIONS = 1, KNOWN_FEATURES = FEATURE_CORRECTIONS };

/* Keeps the rest of a record. */
static tamis_status decode_unknown(decoder *in, unknown_fields *unknown) {
    if (in->left > UNKNOWN_FIELDS_MAX)
        return fail(TAMIS_UNSUPPORTED, "a record has %zu bytes of fields that need a newer Tamis",
                    in->left);
    unknown->size = (uint8_t)in->left;
    slice_copy(unknown->bytes, decode_bytes(in, in->left));
    return TAMIS_OK;
}

static void encode_state(encoder *out, const manifest_image *image) {
    const manifest_state *state = &image->state;
    uint64_t fields[] = {FORMAT_VERSION,        state->store_id,      state->next_number,
                         state->oldest_log,     state->last_sequence, state->durable_sequence,
                         state->sealed_log_size};
    encode_bytes(out, MAGIC, strlen(MAGIC));
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        encode_varint(out, fields[i]);
    encode_sized(out, buf_slice(&image->options));
    encode_varint(out, image->corrections.count > 0 ? FEATURE_CORRECTIONS : 0);
    encode_varint(out, state->time);
    if (image->corrections.count > 0)
        encode_varint(out, image->corrections.count);
    for_each (correction, &image->corrections) {
        encode_varint(out, correction->sequence);
        encode_varint(out, correction->time);
    }
    encode_u8(out, TAG_COMPACTED);
    for (size_t i = 0; i < COMPACTION_REASONS; i++)
        encode_varint(out, state->compacted[i]);
    encode_bytes(out, state->unknown.bytes, state->unknown.size);
}

static tamis_status decode_state(tamis_slice bytes, manifest_image *image) {
    decoder in = decoder_of(bytes);
    if (!slice_equal(decode_bytes(&in, strlen(MAGIC)), tamis_text(MAGIC)))
        return fail(TAMIS_CORRUPT, "it is not the manifest of a Tamis store");
    uint64_t version = decode_varint(&in);
    if (version < 1 || version > FORMAT_VERSION)
        return fail(TAMIS_UNSUPPORTED,
                    "it has format version %" PRIu64 ", and this Tamis reads versions 1 to %d",
                    version, FORMAT_VERSION);
    manifest_state *state = &image->state;
    state->store_id = decode_varint(&in);
    state->next_number = decode_varint(&in);
    state->oldest_log = decode_varint(&in);
    state->last_sequence = decode_varint(&in);
    state->durable_sequence = decode_varint(&in);
    state->sealed_log_size = decode_varint(&in);
    tamis_slice options = decode_sized(&in);
    uint64_t features = version >= 2 ? decode_varint(&in) : 0;
    if (features & ~(uint64_t)KNOWN_FEATURES)
        return fail(TAMIS_UNSUPPORTED, "it uses features (0x%" PRIx64 ") that need a newer Tamis",
                    features & ~(uint64_t)KNOWN_FEATURES);
    state->time = version >= 2 ? decode_varint(&in) : 0;
    for (uint64_t count = features & FEATURE_CORRECTIONS ? decode_varint(&in) : 0;
         count > 0 && !in.failed; count--) {
        clock_correction correction = {.sequence = decode_varint(&in)};
        correction.time = decode_varint(&in);
        TRY(array_push(&image->corrections, correction));
    }
    bool has_totals = in.left > 0 && *in.next == TAG_COMPACTED && decode_u8(&in) != 0;
    for (size_t i = 0; has_totals && i < COMPACTION_REASONS; i++)
        state->compacted[i] = decode_varint(&in);
    TRY(decode_unknown(&in, &state->unknown));
    if (in.failed || state->next_number > NUMBER_MAX || state->oldest_log >= state->next_number ||
        state->last_sequence > SEQUENCE_MAX / 2 ||
        (state->oldest_log == 0 && state->durable_sequence > state->last_sequence) ||
        options.size > PATH_SIZE)
        return fail(TAMIS_CORRUPT, "the store's record is malformed");
    return buf_printf(&image->options, "%.*s", (int)options.size, (const char *)options.data);
}

static void encode_file(encoder *out, const manifest_file *listed) {
    uint64_t fields[] = {listed->role, listed->level,       listed->order,
                         listed->size, listed->fingerprint, listed->keyspace};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        encode_varint(out, fields[i]);
    encode_bytes(out, listed->unknown.bytes, listed->unknown.size);
}

static void encode_keyspace(encoder *out, const manifest_keyspace *keyspace) {
    encode_varint(out, ROLE_KEYSPACE);
    encode_sized(out, tamis_text(keyspace->name));
    encode_sized(out, buf_slice(&keyspace->options));
    encode_bytes(out, keyspace->unknown.bytes, keyspace->unknown.size);
}

static tamis_status decode_keyspace(uint64_t id, decoder *in, manifest_image *image) {
    manifest_keyspace keyspace = {.id = id};
    tamis_slice name = decode_sized(in), options = decode_sized(in);
    if (in->failed || name.size == 0 || name.size > TAMIS_MAX_KEYSPACE_NAME ||
        memchr(name.data, 0, name.size) || options.size > PATH_SIZE ||
        id >= min_u64(image->state.next_number, KEYSPACE_ID_MAX))
        return fail(TAMIS_CORRUPT, "the record of keyspace %" PRIu64 " is malformed", id);
    slice_copy(keyspace.name, name);
    TRY(decode_unknown(in, &keyspace.unknown));
    TRY(array_push(&image->keyspaces, keyspace));
    return buf_printf(&image->keyspaces.items[image->keyspaces.count - 1].options, "%.*s",
                      (int)options.size, (const char *)options.data);
}

const manifest_keyspace *manifest_find_keyspace(const manifest_image *image, uint64_t id) {
    const manifest_keyspace *keyspaces = image->keyspaces.items;
    size_t place = FIRST_WHERE(i, 0, image->keyspaces.count, keyspaces[i].id >= id);
    return place < image->keyspaces.count && keyspaces[place].id == id ? &keyspaces[place] : NULL;
}

bool manifest_has_file(const manifest_image *image, uint64_t number) {
    size_t place = FIRST_WHERE(i, 0, image->files.count, image->files.items[i].number >= number);
    return place < image->files.count && image->files.items[place].number == number;
}

static tamis_status decode_file(uint64_t number, tamis_slice bytes, manifest_image *image) {
    decoder in = decoder_of(bytes);
    manifest_file listed = {.number = number};
    listed.role = decode_varint(&in);
    if (listed.role >= ROLE_COUNT)
        return fail(TAMIS_UNSUPPORTED, "the role of file %" PRIu64 " needs a newer Tamis", number);
    if (listed.role == ROLE_KEYSPACE)
        return decode_keyspace(number, &in, image);
    listed.level = decode_varint(&in);
    listed.order = decode_varint(&in);
    listed.size = decode_varint(&in);
    listed.fingerprint = decode_varint(&in);
    listed.keyspace = in.left > 0 ? decode_varint(&in) : 0;
    /* A keyspace has a lower number than its files, so its record has been read. */
    if (in.failed || listed.level >= LEVEL_COUNT ||
        (listed.keyspace > 0 && !manifest_find_keyspace(image, listed.keyspace)) ||
        max_u64(number, listed.order) >= image->state.next_number)
        return fail(TAMIS_CORRUPT, "the record of run file %" PRIu64 " is malformed", number);
    TRY(decode_unknown(&in, &listed.unknown));
    return array_push(&image->files, listed);
}

typedef struct {
    manifest_image *image;
    const char *path;
} manifest_reading;

static tamis_status take_record(void *context, uint64_t key, tamis_slice value) {
    const manifest_reading *reading = context;
    tamis_status status = key == STATE_KEY ? decode_state(value, reading->image)
                                           : decode_file(key, value, reading->image);
    return status == TAMIS_OK ? status : fail(status, "%s: %s", reading->path, tamis_last_error());
}

tamis_status manifest_read(const store_folder *folder, manifest_image *image) {
    *image = (manifest_image){0};
    file_path path;
    manifest_reading reading = {image, folder_named_path(folder, MANIFEST_NAME, &path)};
    tamis_status status =
        folder->dir->ops->read_records(folder->dir, MANIFEST_NAME, take_record, &reading);
    if (status == TAMIS_OK && !image->options.data)
        status = fail(TAMIS_CORRUPT, "%s: the manifest is empty", path.text);
    if (status != TAMIS_OK)
        manifest_image_free(image);
    return status;
}

tamis_status manifest_options(const store_folder *folder, const manifest_image *image,
                              const manifest_keyspace *keyspace, store_options *options) {
    tamis_status status = store_options_parse_remembered(
        options, (keyspace ? keyspace->options : image->options).data);
    if (keyspace)
        options->keyspace = (keyspace_label){keyspace->id, keyspace->name};
    if (status != TAMIS_OK)
        return fail(status == TAMIS_INVALID ? TAMIS_UNSUPPORTED : status,
                    "%s/" MANIFEST_NAME ": cannot take its options: %s", folder->path,
                    tamis_last_error());
    return TAMIS_OK;
}

tamis_status manifest_check_keyspaces(const store_folder *folder, const manifest_image *image,
                                      const write_buffer *replayed) {
    for_each (table, &replayed->tables)
        if ((*table)->keyspace > 0 && !manifest_find_keyspace(image, (*table)->keyspace))
            return fail(TAMIS_CORRUPT,
                        "%s/" MANIFEST_NAME ": it lacks a keyspace that the log has writes of",
                        folder->path);
    return TAMIS_OK;
}

tamis_status manifest_add_options(manifest_image *image, const store_options *options,
                                  const unknown_fields *unknown) {
    if (options->keyspace.id == 0)
        return store_options_format_remembered(options, &image->options);
    TRY(array_push(&image->keyspaces,
                   (manifest_keyspace){.id = options->keyspace.id, .unknown = *unknown}));
    manifest_keyspace *added = &image->keyspaces.items[image->keyspaces.count - 1];
    snprintf(added->name, sizeof added->name, "%s", options->keyspace.name);
    return store_options_format_remembered(options, &added->options);
}

void manifest_image_free(manifest_image *image) {
    tamis_buf_free(&image->options);
    array_free(&image->corrections);
    array_free(&image->files);
    for_each (keyspace, &image->keyspaces)
        tamis_buf_free(&keyspace->options);
    array_free(&image->keyspaces);
    image->state = (manifest_state){0};
}

uint64_t manifest_stamp(file *manifest) {
    tamis_buf scratch = {0};
    const uint8_t *head;
    uint64_t size, stamp = 0;
    if (file_size(manifest, &size) == TAMIS_OK &&
        file_read(manifest, 0, min_u64(size, RECORDS_HEAD_SIZE), &scratch, &head) == TAMIS_OK)
        stamp = checksum_of(head, min_u64(size, RECORDS_HEAD_SIZE), size);
    tamis_buf_free(&scratch);
    return stamp;
}

bool manifest_image_equal(const manifest_image *a, const manifest_image *b) {
    return memcmp(&a->state, &b->state, sizeof a->state) == 0 &&
           slice_equal(array_bytes(&a->files), array_bytes(&b->files));
}

tamis_status manifest_commit(record_store *records, const manifest_image *change,
                             const uint64_t *removed, size_t removed_count) {
    size_t count = removed_count;
    record_change *changes =
        mem_alloc((count + 1 + change->keyspaces.count + change->files.count) * sizeof *changes);
    if (!changes)
        return fail_no_memory();
    for (size_t i = 0; i < removed_count; i++)
        changes[i] = (record_change){.key = removed[i], .erase = true};

    /* The buffer may still move, so at first each value has only the offset of its end. */
    tamis_buf values = {0};
    encoder out = encoder_of(&values);
    encode_state(&out, change);
    changes[count++] = (record_change){.key = STATE_KEY, .value.size = values.size};
    for_each (keyspace, &change->keyspaces) {
        encode_keyspace(&out, keyspace);
        changes[count++] = (record_change){.key = keyspace->id, .value.size = values.size};
    }
    for_each (added, &change->files) {
        encode_file(&out, added);
        changes[count++] = (record_change){.key = added->number, .value.size = values.size};
    }
    for (size_t i = removed_count, start = 0; out.status == TAMIS_OK && i < count;
         start += changes[i++].value.size)
        changes[i].value = slice_of((uint8_t *)values.data + start, changes[i].value.size - start);
    tamis_status status =
        out.status == TAMIS_OK ? records->commit(records, changes, count) : out.status;
    tamis_buf_free(&values);
    mem_free(changes);
    return status;
}

/* If the folder watches its manifest's id, and the rename took effect, it watches the draft's. */
static tamis_status rename_draft(store_folder *folder, uint64_t draft_id) {
    directory *dir = folder->dir;
    uint64_t old_id = atomic_exchange(&folder->manifest_id, 0);
    tamis_status status = dir->ops->rename(dir, MANIFEST_DRAFT_NAME, MANIFEST_NAME);
    saved_error result;
    error_save(&result, status);
    if (old_id) {
        bool has_landed =
            status == TAMIS_OK || dir_check_holds(dir, MANIFEST_NAME, old_id) == TAMIS_CORRUPT;
        folder->manifest_id = has_landed ? draft_id : old_id;
    }
    return error_restore(&result);
}

tamis_status manifest_write(store_folder *folder, const manifest_image *image) {
    directory *dir = folder->dir;
    TRY(folder_check_manifest(folder));
    dir_discard(dir, MANIFEST_DRAFT_NAME);
    record_store *records;
    tamis_status status = dir->ops->open_records(dir, MANIFEST_DRAFT_NAME, true, &records);
    if (status == TAMIS_OK) {
        status = manifest_commit(records, image, NULL, 0);
        if (status == TAMIS_OK)
            status = rename_draft(folder, records->id);
        records->close(records);
    }
    if (status == TAMIS_OK)
        return dir_sync(dir);
    dir_discard(dir, MANIFEST_DRAFT_NAME);
    return must_exist(status);
}

tamis_status manifest_open(store_folder *folder, record_store **records) {
    TRY(must_exist(folder->dir->ops->open_records(folder->dir, MANIFEST_NAME, false, records)));
    folder->manifest_id = (*records)->id;
    return TAMIS_OK;
}
