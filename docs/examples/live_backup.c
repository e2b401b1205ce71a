/* Backs up a store while another thread writes to it, and checks that the backup is one moment of
 * the store: the events up to some point, with no gap. The folder "backup" must be new. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <tamis.h>

enum { EARLY_EVENTS = 1000, EVENTS = 50000 };

static void check(tamis_status status) {
    if (status != TAMIS_OK) {
        fprintf(stderr, "%s\n", tamis_last_error());
        exit(1);
    }
}

static tamis_slice event_key(int number, char key[static 32]) {
    snprintf(key, 32, "event-%08d", number);
    return tamis_text(key);
}

static void write_events(tamis_db *db, int first, int end) {
    char key[32];
    for (int number = first; number < end; number++)
        check(tamis_put(db, event_key(number, key), tamis_text("happened")));
}

static void *write_later_events(void *db) {
    write_events(db, EARLY_EVENTS, EVENTS);
    return NULL;
}

/* The number of events in the store, or -1 if one is missing between others. */
static int count_events(const char *dir) {
    tamis_db *db;
    check(tamis_open(dir, "read_only=true", &db));
    int count = 0;
    char key[32];
    for (int number = 0; number < EVENTS && count >= 0; number++) {
        tamis_status status = tamis_get(db, event_key(number, key), NULL);
        if (status == TAMIS_NOT_FOUND)
            continue;
        check(status);
        count = count == number ? count + 1 : -1;
    }
    check(tamis_close(db));
    return count;
}

int main(void) {
    tamis_db *db;
    check(tamis_open("events", NULL, &db));
    write_events(db, 0, EARLY_EVENTS);

    pthread_t writer;
    if (pthread_create(&writer, NULL, write_later_events, db) != 0)
        return 1;
    check(tamis_checkpoint(db, "backup")); /* hard links where it can, so it is quick */
    pthread_join(writer, NULL);
    check(tamis_close(db));

    printf("the store has %d events\n", count_events("events"));
    bool is_whole = count_events("backup") >= EARLY_EVENTS;
    printf("the backup %s\n", is_whole ? "has every event up to its moment" : "lacks events");
    return is_whole ? 0 : 1;
}
