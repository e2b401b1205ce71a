/* tamis delete */
#include "tools/cli/key_range.h"

static tamis_status delete_key(const invocation *call) {
    tamis_buf key = {0};
    tamis_db *db = NULL;
    tamis_status status = key_from_text(call, call->operands[1], &key);
    if (status == TAMIS_OK)
        status = store_open(address_of(call, call->operands[0]), STORE_UPDATE, &db);
    if (status == TAMIS_OK)
        status = tamis_delete(db, buf_slice(&key));
    tamis_buf_free(&key);
    return store_close(db, status);
}

static tamis_status delete_through(tamis_db *db, tamis_slice begin, tamis_slice last) {
    tamis_batch *batch;
    TRY(tamis_batch_new(&batch));
    tamis_status status = tamis_batch_delete_range(batch, begin, last);
    if (status == TAMIS_OK)
        status = tamis_batch_delete(batch, last);
    if (status == TAMIS_OK)
        status = tamis_write(db, batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status delete_range(tamis_db *db, const key_bounds *range, const void *context) {
    const invocation *call = context;
    tamis_slice begin = range->begin.data ? buf_slice(&range->begin) : tamis_text("");
    if (range->end.data)
        return tamis_delete_range(db, begin, buf_slice(&range->end));
    /* An unset shell variable must not empty a store. */
    if (begin.size == 0 && !flag_value(call, "all"))
        return fail(TAMIS_INVALID, "that range is every key; if you mean it, give --all");

    /* A range delete needs an end, and this process is the only writer. */
    tamis_iter *iter;
    TRY(range_iterate(db, range, &iter));
    tamis_status status = tamis_iter_last(iter);
    if (status == TAMIS_OK)
        status = delete_through(db, begin, tamis_iter_key(iter));
    tamis_iter_free(iter);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status run_delete(const invocation *call) {
    bool by_key = call->operand_count == 2;
    if (by_key == (range_is_given(call) || flag_value(call, "all")))
        return fail(TAMIS_INVALID, "give either a KEY, or a range with --from, --to, "
                                   "--prefix or --all; usage: tamis delete DIR KEY");
    return by_key ? delete_key(call) : with_range(call, STORE_UPDATE, delete_range, call);
}

const command delete_command = {
    .name = "delete",
    .operands = "DIR [KEY]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Delete a key, or a range of keys",
    .details = "Deleting an absent key succeeds. A range goes in one small write, however many\n"
               "keys it holds.",
    .example = "tamis delete ./db colour\n"
               "tamis delete ./db --prefix session/",
    .flags =
        (const flag[]){
            RANGE_FLAGS, {"all", NULL, "let the range be every key"}, HEX_FLAG, RAW_FLAG, {0}},
    .has_keyspace = true,
    .run = run_delete,
};
