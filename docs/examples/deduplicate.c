/* Prints each line of standard input that the store has never seen, in this run or an earlier one.
 *
 *     deduplicate DIR < lines
 *
 * A new line is a lookup of an absent key, which the filters answer from memory. */
#include <stdio.h>
#include <stdlib.h>
#include <tamis.h>

static tamis_status print_if_new(tamis_db *db, tamis_slice line) {
    tamis_status status = tamis_insert(db, line, tamis_text(""));
    if (status == TAMIS_OK) {
        fwrite(line.data, 1, line.size, stdout);
        putchar('\n');
    }
    return status == TAMIS_CONFLICT ? TAMIS_OK : status;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: deduplicate DIR < lines\n");
        return 2;
    }
    tamis_db *db;
    /* However many lines there are, their filters never take more than this. */
    tamis_status status = tamis_open(argv[1], "filter_memory=16MiB", &db);

    char *line = NULL;
    size_t capacity = 0;
    ssize_t length;
    while (status == TAMIS_OK && (length = getline(&line, &capacity, stdin)) > 0) {
        if (line[length - 1] == '\n')
            length--;
        status = print_if_new(db, (tamis_slice){line, (size_t)length});
    }
    free(line);

    if (status != TAMIS_OK || tamis_close(db) != TAMIS_OK) {
        fprintf(stderr, "%s\n", tamis_last_error());
        return 1;
    }
    return 0;
}
