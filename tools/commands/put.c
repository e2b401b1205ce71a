/* tamis put */
#include "tools/cli/command.h"
#include "tools/store/open_store.h"
#include "tools/text/byte_source.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { READ_SIZE = 64 << 10 };

static tamis_status read_file(const char *path, tamis_buf *value) {
    const char *name = strcmp(path, "-") == 0 ? "standard input" : path;
    SCOPED(source_close) byte_source source = {0};
    TRY(source_open(&source, path, (idle_handler){0}));
    while (max_u64(value->size, source.file_bytes) <= TAMIS_MAX_VALUE_SIZE) {
        tamis_status status = source_read(&source, value, READ_SIZE);
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK
                                             : fail(status, "%s: %s", name, tamis_last_error());
    }
    return fail(TAMIS_INVALID, "%s: the value is longer than %s", name,
                human_size(TAMIS_MAX_VALUE_SIZE).text);
}

static tamis_status read_value(const invocation *call, tamis_buf *value) {
    const char *path = flag_value(call, "file");
    if ((path != NULL) == (call->operand_count == 3))
        return fail(TAMIS_INVALID, "give either a VALUE or --file; usage: tamis put DIR KEY VALUE");
    if (path)
        return read_file(path, value);
    spelling how;
    TRY(flag_spelling(call, &how));
    return unspell(value, tamis_text(call->operands[2]), how);
}

static tamis_status run_put(const invocation *call) {
    SCOPED_BUF key = {0}, value = {0};
    tamis_db *db;
    uint64_t ttl = 0;
    TRY(flag_duration(call, "ttl", &ttl));
    TRY(key_from_text(call, call->operands[1], &key));
    TRY(read_value(call, &value));
    TRY(store_open(address_of(call, call->operands[0]), STORE_CREATE, &db));
    tamis_status status = (flag_value(call, "if-absent") ? tamis_insert_until : tamis_put_until)(
        db, buf_slice(&key), buf_slice(&value), store_expiry(db, ttl));
    if (status == TAMIS_CONFLICT)
        print_notice("key \"%s\" exists, and is left as it is", brief(buf_slice(&key)).text);
    return store_close(db, status);
}

const command put_command = {
    .name = "put",
    .operands = "DIR KEY VALUE",
    .last_is_optional = true,
    .summary = "Set a key's value, making the store if there is none",
    .flags =
        (const flag[]){{"file", "FILE", "take the value's bytes from FILE; - is standard input"},
                       {"if-absent", NULL, "leave a key that exists as it is, with exit status 1"},
                       TTL_FLAG,
                       HEX_FLAG,
                       RAW_FLAG,
                       {0}},
    .has_keyspace = true,
    .run = run_put,
};
