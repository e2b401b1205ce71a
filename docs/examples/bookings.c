/* Seats that are held for ten minutes, and then bought: keyspaces, expiry, an insert and a
 * transaction. */
#include <stdio.h>
#include <stdlib.h>
#include <tamis.h>

static tamis_db *holds, *sold;

/* Ends the program on a failure, and otherwise tells whether the answer was TAMIS_OK. */
static bool yes(tamis_status status) {
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND && status != TAMIS_CONFLICT) {
        fprintf(stderr, "%s\n", tamis_last_error());
        exit(1);
    }
    return status == TAMIS_OK;
}

static void hold(const char *seat, const char *who) {
    bool is_held = yes(tamis_insert(holds, tamis_text(seat), tamis_text(who)));
    printf("%s %s %s\n", who, is_held ? "holds" : "cannot hold", seat);
}

/* The commit is refused if the hold has run out or the seat was sold meanwhile. */
static void buy(const char *seat, const char *who) {
    tamis_buf holder = {0};
    bool may_buy, is_decided;
    do {
        tamis_txn *txn;
        yes(tamis_txn_new(holds, &txn));
        may_buy = yes(tamis_txn_get(txn, holds, tamis_text(seat), &holder)) &&
                  holder.size == strlen(who) && memcmp(holder.data, who, holder.size) == 0 &&
                  !yes(tamis_txn_get(txn, sold, tamis_text(seat), NULL));
        if (may_buy) {
            yes(tamis_txn_delete(txn, holds, tamis_text(seat)));
            yes(tamis_txn_put(txn, sold, tamis_text(seat), tamis_text(who)));
        }
        is_decided = yes(tamis_txn_commit(txn));
        tamis_txn_free(txn);
    } while (!is_decided);
    printf("%s %s %s\n", who, may_buy ? "buys" : "cannot buy", seat);
    tamis_buf_free(&holder);
}

int main(void) {
    tamis_db *db;
    yes(tamis_open("theatre", NULL, &db));
    yes(tamis_keyspace(db, "holds", "ttl=10m", &holds));
    yes(tamis_keyspace(db, "sold", NULL, &sold));
    hold("A7", "first");
    hold("A7", "second");
    buy("A7", "second");
    buy("A7", "first");
    return yes(tamis_close(db)) ? 0 : 1;
}
