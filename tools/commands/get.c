/* tamis get */
#include <stdio.h>

#include "tools/cli/command.h"
#include "tools/store/open_store.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"

static tamis_status print_value(const invocation *call, tamis_slice key, tamis_slice value,
                                uint64_t unix_ms) {
    spelling how;
    TRY(flag_spelling(call, &how));
    if (call->json) {
        json_t *entry = json_with_spelled(json_object(), "key", key, how);
        entry = json_with_spelled(entry, "value", value, how);
        return json_print(unix_ms == TAMIS_NEVER ? entry
                                                 : json_with(entry, "expiry", json_count(unix_ms)));
    }
    tamis_buf text = {0};
    tamis_status status = spell(&text, value, how);
    if (status == TAMIS_OK && how != SPELL_RAW)
        status = buf_append(&text, "\n", 1);
    if (status == TAMIS_OK)
        fwrite(text.data, 1, text.size, stdout);
    tamis_buf_free(&text);
    return status;
}

static tamis_status run_get(const invocation *call) {
    tamis_buf key = {0}, value = {0};
    tamis_db *db = NULL;
    uint64_t unix_ms = TAMIS_NEVER;
    tamis_status status = key_from_text(call, call->operands[1], &key);
    if (status == TAMIS_OK)
        status = store_open(address_of(call, call->operands[0]), STORE_READ, &db);
    if (status == TAMIS_OK)
        status = tamis_get_expiry(db, NULL, buf_slice(&key), &value, &unix_ms);
    if (status == TAMIS_OK)
        status = print_value(call, buf_slice(&key), buf_slice(&value), unix_ms);
    if (status == TAMIS_NOT_FOUND)
        print_notice("key \"%s\" not found", brief(buf_slice(&key)).text);
    tamis_buf_free(&key);
    tamis_buf_free(&value);
    return store_close(db, status);
}

const command get_command = {
    .name = "get",
    .operands = "DIR KEY",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Print a key's value",
    .details = "The exit status is 1 if there is no such key. UTF-8 text prints as it is, and\n"
               "other bytes as \\xHH. With --raw the output is the value and nothing else.\n"
               "With --json a key that expires has \"expiry\", in milliseconds since 1970.",
    .example = "tamis get ./db colour\n"
               "tamis get ./db logo --raw > logo.png",
    .flags = (const flag[]){HEX_FLAG, RAW_FLAG, {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_get,
};
