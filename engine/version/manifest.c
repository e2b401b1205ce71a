#include "engine/version/manifest.h"

#include <inttypes.h>

#include "base/memory.h"
#include "engine/common/options.h"
#include "sstable/entry.h"

#define MAGIC "TamisMan"
#define NUMBER_MAX ((uint64_t)1 << 56)

enum { STATE_KEY = 0, FILE_FIELDS = 5, KNOWN_FEATURES = 0 };

static tamis_slice unknown_slice(const unknown_fields *unknown) {
    return slice_of(unknown->bytes, unknown->size);
}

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
    encode_varint(out, KNOWN_FEATURES);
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
    uint64_t features = version >= 2 ? decode_varint(&in) & ~(uint64_t)KNOWN_FEATURES : 0;
    if (features != 0)
        return fail(TAMIS_UNSUPPORTED, "it uses features (0x%" PRIx64 ") that need a newer Tamis",
                    features);
    TRY(decode_unknown(&in, &state->unknown));
    if (in.failed || state->next_number > NUMBER_MAX || state->oldest_log >= state->next_number ||
        state->last_sequence > SEQUENCE_MAX / 2 ||
        (state->oldest_log == 0 && state->durable_sequence > state->last_sequence) ||
        options.size > PATH_SIZE)
        return fail(TAMIS_CORRUPT, "the store's record is malformed");
    return buf_printf(&image->options, "%.*s", (int)options.size, (const char *)options.data);
}

static tamis_slice encode_file(const manifest_file *listed, uint8_t *to) {
    uint64_t fields[FILE_FIELDS] = {listed->role, listed->level, listed->order, listed->size,
                                    listed->fingerprint};
    uint8_t *end = to;
    for (size_t i = 0; i < FILE_FIELDS; i++)
        end = store_varint(end, fields[i]);
    slice_copy(end, unknown_slice(&listed->unknown));
    return slice_of(to, (size_t)(end - to) + listed->unknown.size);
}

static tamis_status decode_file(uint64_t number, tamis_slice bytes, manifest_image *image) {
    decoder in = decoder_of(bytes);
    manifest_file listed = {.number = number};
    listed.role = decode_varint(&in);
    if (listed.role >= ROLE_COUNT)
        return fail(TAMIS_UNSUPPORTED, "the role of file %" PRIu64 " needs a newer Tamis", number);
    listed.level = decode_varint(&in);
    listed.order = decode_varint(&in);
    listed.size = decode_varint(&in);
    listed.fingerprint = decode_varint(&in);
    if (in.failed || listed.level >= LEVEL_COUNT ||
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
                              store_options *options) {
    tamis_status status = store_options_parse_remembered(options, image->options.data);
    if (status != TAMIS_OK)
        return fail(status == TAMIS_INVALID ? TAMIS_UNSUPPORTED : status,
                    "%s/" MANIFEST_NAME ": cannot take its options: %s", folder->path,
                    tamis_last_error());
    return TAMIS_OK;
}

void manifest_image_free(manifest_image *image) {
    tamis_buf_free(&image->options);
    array_free(&image->files);
    image->state = (manifest_state){0};
}

bool manifest_image_equal(const manifest_image *a, const manifest_image *b) {
    return memcmp(&a->state, &b->state, sizeof a->state) == 0 &&
           slice_equal(array_bytes(&a->files), array_bytes(&b->files));
}

tamis_status manifest_commit(record_store *records, const manifest_image *change,
                             const uint64_t *removed, size_t removed_count) {
    enum { FILE_RECORD_MAX = FILE_FIELDS * VARINT_MAX_SIZE + UNKNOWN_FIELDS_MAX };
    size_t added_count = change->files.count, count = 0;
    record_change *changes = mem_alloc((1 + removed_count + added_count) * sizeof *changes);
    uint8_t *values = mem_alloc(added_count * FILE_RECORD_MAX);
    tamis_buf state = {0};
    encoder out = encoder_of(&state);
    encode_state(&out, change);

    tamis_status status = changes && values ? out.status : fail_no_memory();
    if (status == TAMIS_OK) {
        changes[count++] = (record_change){STATE_KEY, buf_slice(&state), false};
        for (size_t i = 0; i < removed_count; i++)
            changes[count++] = (record_change){.key = removed[i], .erase = true};
        for (size_t i = 0; i < added_count; i++) {
            const manifest_file *added = &change->files.items[i];
            changes[count++] = (record_change){
                added->number, encode_file(added, values + i * FILE_RECORD_MAX), false};
        }
        status = records->commit(records, changes, count);
    }
    tamis_buf_free(&state);
    mem_free(values);
    mem_free(changes);
    return status;
}

/* A folder that holds on to its manifest goes over to the draft, if that took its place. */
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
