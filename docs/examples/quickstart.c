#include <stdio.h>
#include <tamis.h>

int main(void) {
    tamis_db *db;
    tamis_buf value = {0};

    if (tamis_open("fruit", "bits_per_key=12", &db) != TAMIS_OK ||
        tamis_put(db, tamis_text("apple"), tamis_text("red")) != TAMIS_OK ||
        tamis_get(db, tamis_text("apple"), &value) != TAMIS_OK) {
        fprintf(stderr, "%s\n", tamis_last_error());
        return 1;
    }
    printf("apple: %.*s\n", (int)value.size, (const char *)value.data);

    /* An absent key is an answer, not an error, and rarely costs a disk read. */
    if (tamis_get(db, tamis_text("pear"), &value) == TAMIS_NOT_FOUND)
        printf("pear: not found\n");

    tamis_buf_free(&value);
    return tamis_close(db) == TAMIS_OK ? 0 : 1;
}
