/* tamis checkpoint */
#include "tools/cli/command.h"
#include "tools/store/open_store.h"

static tamis_status run_checkpoint(const invocation *call) {
    tamis_db *db;
    TRY(store_open(address_of(call, call->operands[0]), STORE_READ, &db));
    return store_close(db, tamis_checkpoint(db, call->operands[1]));
}

const command checkpoint_command = {
    .name = "checkpoint",
    .operands = "DIR DEST",
    .summary = "Copy a store, even one in use, into a folder that opens on its own",
    .run = run_checkpoint,
};
