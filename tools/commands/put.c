/* tamis put */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tools/cli/command.h"
#include "tools/store/open_store.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { READ_SIZE = 64 << 10 };

static tamis_status read_stream(FILE *stream, const char *path, tamis_buf *value) {
    struct stat info = {0};
    if (fstat(fileno(stream), &info) == 0 && S_ISDIR(info.st_mode))
        return fail(TAMIS_INVALID, "%s is a folder, not a file", path);
    while (max_u64(value->size, (uint64_t)info.st_size) <= TAMIS_MAX_VALUE_SIZE) {
        if (feof(stream))
            return TAMIS_OK;
        TRY(buf_reserve(value, READ_SIZE));
        value->size += fread(buf_end(value), 1, READ_SIZE, stream);
        if (ferror(stream))
            return fail_errno(errno, "cannot read %s", path);
    }
    return fail(TAMIS_INVALID, "%s: the value is longer than %s", path,
                human_size(TAMIS_MAX_VALUE_SIZE).text);
}

static tamis_status read_file(const char *path, tamis_buf *value) {
    if (strcmp(path, "-") == 0)
        return read_stream(stdin, "standard input", value);
    FILE *stream = fopen(path, "rbe");
    if (!stream) {
        error_set_errno(errno, "cannot open %s", path);
        return TAMIS_INVALID;
    }
    tamis_status status = read_stream(stream, path, value);
    fclose(stream);
    return status;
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
    tamis_buf key = {0}, value = {0};
    tamis_db *db = NULL;
    uint64_t ttl = 0;
    TRY(flag_duration(call, "ttl", &ttl));
    tamis_status status = key_from_text(call, call->operands[1], &key);
    if (status == TAMIS_OK)
        status = read_value(call, &value);
    if (status == TAMIS_OK)
        status = store_open(address_of(call, call->operands[0]), STORE_CREATE, &db);
    if (status == TAMIS_OK)
        status = (flag_value(call, "if-absent") ? tamis_insert_until : tamis_put_until)(
            db, buf_slice(&key), buf_slice(&value), store_expiry(db, ttl));
    if (status == TAMIS_CONFLICT)
        print_notice("key \"%s\" exists, and is left as it is", brief(buf_slice(&key)).text);
    tamis_buf_free(&key);
    tamis_buf_free(&value);
    return store_close(db, status);
}

const command put_command = {
    .name = "put",
    .operands = "DIR KEY VALUE",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "Set a key's value, making the store if there is none",
    .details = "In a key or value, \\xHH stands for one byte. The write is durable when the\n"
               "command ends.",
    .example = "tamis put ./db colour blue\n"
               "tamis put ./db logo --file logo.png\n"
               "tamis put ./db lock me --if-absent --ttl 90s --keyspace locks",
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
