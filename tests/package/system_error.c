/* Prints the message of a call that the system refuses: a link that leads to itself. */
#include <stdio.h>
#include <unistd.h>

#include "tamis.h"

int main(void) {
    tamis_db *db;
    if (symlink("loop", "loop") != 0 || tamis_open("loop", "read_only=true", &db) == TAMIS_OK)
        return 1;
    puts(tamis_last_error());
    return 0;
}
