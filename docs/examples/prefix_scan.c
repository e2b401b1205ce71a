/* Lists one customer's orders as they were at a snapshot, and as they are now. */
#include <stdio.h>
#include <stdlib.h>
#include <tamis.h>

static void check(tamis_status status) {
    if (status != TAMIS_OK) {
        fprintf(stderr, "%s\n", tamis_last_error());
        exit(1);
    }
}

static void list(tamis_db *db, const tamis_snapshot *snapshot, const char *prefix) {
    tamis_iter_options options = {
        .size = sizeof options, .snapshot = snapshot, .prefix = tamis_text(prefix)};
    tamis_iter *iter;
    check(tamis_iter_new(db, &options, &iter));

    tamis_status status;
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = tamis_iter_next(iter)) {
        tamis_slice key = tamis_iter_key(iter), value = tamis_iter_value(iter);
        printf("  %.*s = %.*s\n", (int)key.size, (const char *)key.data, (int)value.size,
               (const char *)value.data);
    }
    if (status != TAMIS_NOT_FOUND)
        check(status);
    tamis_iter_free(iter);
}

int main(void) {
    tamis_db *db;
    /* Filter each key up to its first slash too, so that a scan skips runs without its prefix. */
    check(tamis_open("orders", "prefix_delimiter=/", &db));
    check(tamis_put(db, tamis_text("north/1"), tamis_text("flour")));
    check(tamis_put(db, tamis_text("north/2"), tamis_text("sugar")));
    check(tamis_put(db, tamis_text("south/1"), tamis_text("salt")));

    tamis_snapshot *snapshot;
    check(tamis_snapshot_new(db, &snapshot));

    /* No reader and no crash sees one of these changes without the other. */
    tamis_batch *batch;
    check(tamis_batch_new(&batch));
    check(tamis_batch_delete(batch, tamis_text("north/1")));
    check(tamis_batch_put(batch, tamis_text("north/3"), tamis_text("yeast")));
    check(tamis_write(db, batch));
    tamis_batch_free(batch);

    printf("at the snapshot:\n");
    list(db, snapshot, "north/");
    printf("now:\n");
    list(db, NULL, "north/");

    tamis_snapshot_free(snapshot);
    check(tamis_close(db));
    return 0;
}
