/* tamis delete */
#include "tools/cli/input_flags.h"
#include "tools/cli/key_range.h"
#include "tools/store/key_batch.h"
#include "tools/text/human.h"

static tamis_status delete_key(const invocation *call) {
    SCOPED_BUF key = {0};
    tamis_db *db;
    TRY(key_from_text(call, call->operands[1], &key));
    TRY(store_open(address_of(call, call->operands[0]), STORE_UPDATE, &db));
    return store_close(db, tamis_delete(db, buf_slice(&key)));
}

static tamis_status delete_range(tamis_db *db, const key_bounds *range, const void *context) {
    const invocation *call = context;
    tamis_slice begin = range->begin.data ? buf_slice(&range->begin) : tamis_text("");
    if (range->end.data)
        return tamis_delete_range(db, begin, buf_slice(&range->end));
    /* An unset shell variable must not empty a store. */
    if (begin.size == 0 && !flag_value(call, "all"))
        return fail(TAMIS_INVALID, "that range is every key; if you mean it, give --all");

    /* A range delete needs an end. This one lies after the last key, and after any hash. */
    static uint8_t end[TAMIS_MAX_KEY_SIZE + 1];
    SCOPED_ITER *iter = NULL;
    TRY(range_iterate(db, range, &iter));
    tamis_status status = tamis_iter_last(iter);
    if (status != TAMIS_OK)
        return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
    size_t size = max_u64(slice_leading_ff(tamis_iter_key(iter)), TAMIS_KEY_HASH_SIZE) + 1;
    return tamis_delete_range(db, begin, slice_of(memset(end, UINT8_MAX, size), size));
}

/* Deletes are written in batches of this size, so that a short list is deleted atomically. */
enum { WAITING_BYTES_MAX = 8 << 20 };

typedef struct {
    tamis_db *db;
    tamis_batch *waiting;
    size_t waiting_bytes_max;
    uint64_t listed, found, deleted;
} list_deletion;

static tamis_status write_waiting(list_deletion *self) {
    TRY(tamis_write(self->db, self->waiting));
    tamis_batch_clear(self->waiting);
    self->deleted = self->found;
    return TAMIS_OK;
}

/* An absent key costs only its lookup, and leaves no tombstone. */
static tamis_status delete_batch(void *context, key_batch *batch, bool is_idle) {
    list_deletion *self = context;
    TRY(key_batch_look_up(batch, self->db, NULL));
    self->listed += batch->count;
    for (size_t i = 0; i < batch->count; i++) {
        self->found += batch->results[i] == TAMIS_OK;
        if (batch->results[i] == TAMIS_OK)
            TRY(tamis_batch_delete(self->waiting, batch->keys[i]));
    }
    return is_idle || tamis_batch_size(self->waiting) >= self->waiting_bytes_max
               ? write_waiting(self)
               : TAMIS_OK;
}

static tamis_status delete_list(const invocation *call, const char *path) {
    text_input input;
    TRY(flag_input(call, "key", path, &input));
    list_deletion self = {0};
    TRY(store_open(address_of(call, call->operands[0]), STORE_UPDATE, &self.db));
    self.waiting_bytes_max = store_buffer_bytes(self.db, WAITING_BYTES_MAX, 16);
    tamis_status status = tamis_batch_new(&self.waiting);
    if (status == TAMIS_OK)
        status = read_key_batches(input, delete_batch, &self);
    if (status == TAMIS_OK)
        status = write_waiting(&self);
    else if (self.deleted > 0)
        error_set("%s of the keys were deleted, but then: %s", human_count(self.deleted).text,
                  tamis_last_error());
    tamis_batch_free(self.waiting);
    TRY(store_close(self.db, status));
    printf("Deleted %s of %s listed key%s\n", human_count(self.deleted).text,
           human_count(self.listed).text, plural(self.listed));
    return TAMIS_OK;
}

static tamis_status run_delete(const invocation *call) {
    const char *path;
    TRY(flag_once(call, "keys", &path));
    bool by_key = call->operand_count == 2,
         by_range = range_is_given(call) || flag_value(call, "all");
    if (by_key + by_range + (path != NULL) != 1)
        return fail(TAMIS_INVALID,
                    "give either a KEY, or a range with --from, --to, "
                    "--prefix or --all, or --keys FILE; usage: tamis delete DIR KEY");
    if (path)
        return delete_list(call, path);
    TRY(refuse_input_flags(call, "keys"));
    return by_key ? delete_key(call) : with_range(call, STORE_UPDATE, delete_range, call);
}

const command delete_command = {
    .name = "delete",
    .operands = "DIR [KEY]",
    .summary = "Delete a key, a list of keys, or a range",
    .flags = (const flag[]){RANGE_FLAGS,
                            {"all", NULL, "let the range be every key"},
                            {"keys", "FILE", "delete the keys of this list; - is standard input"},
                            INPUT_FLAGS("key"),
                            HEX_FLAG,
                            RAW_FLAG,
                            {0}},
    .has_keyspace = true,
    .run = run_delete,
};
