/* tamis checkpoint */
#include "tools/cli/command.h"
#include "tools/store/open_store.h"

static tamis_status run_checkpoint(const invocation *call) {
    tamis_db *db;
    tamis_status status = store_open(address_of(call, call->operands[0]), STORE_READ, &db);
    if (status == TAMIS_OK)
        status = tamis_checkpoint(db, call->operands[1]);
    return store_close(db, status);
}

const command checkpoint_command = {
    .name = "checkpoint",
    .operands = "DIR DEST",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Copy a store, even one in use, into a folder that opens on its own",
    .details = "DEST must be new or empty. On the same file system the runs are hard links, which\n"
               "take no time or space; elsewhere they are copied.",
    .example = "tamis checkpoint ./db ./backup",
    .run = run_checkpoint,
};
