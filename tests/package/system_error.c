/* Prints the message of a call that the system refuses: a link that leads to itself. Or, given a
 * folder, what a repair of it is refused with. */
#include <stdio.h>
#include <unistd.h>

#include "tamis.h"

int main(int argc, char **argv) {
    tamis_db *db;
    if (argc > 1
            ? tamis_repair(argv[1], NULL, NULL) != TAMIS_UNSUPPORTED
            : symlink("loop", "loop") != 0 || tamis_open("loop", "read_only=true", &db) == TAMIS_OK)
        return 1;
    puts(tamis_last_error());
    return 0;
}
