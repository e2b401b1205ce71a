/* Which store a file belongs to, and what its header said before it was damaged. */
#ifndef TAMIS_REPAIR_HEADERS_H
#define TAMIS_REPAIR_HEADERS_H

#include "engine/common/folder.h"

typedef enum {
    HEADER_SOUND,
    HEADER_MENDED,    /* damaged, but its checksum still tells the sequence */
    HEADER_BLANK,     /* zeros, or cut short: what a crash leaves of a new file */
    HEADER_LOST,      /* anything else: only the rest of the file can tell whose it is */
    HEADER_MISPLACED, /* of another file of this store */
    HEADER_FOREIGN,   /* of another store */
} header_state;

/* `header` comes with the id and number that the file should have, and gets the sequence if it is
 * known. Unless the header is sound, this thread's message then says what is wrong. */
tamis_status header_examine(file *source, file_type type, file_header *header, header_state *state);

static inline bool header_tells_sequence(header_state state) {
    return state == HEADER_SOUND || state == HEADER_MENDED;
}

/* The store that most of the files belong to. TAMIS_NOT_FOUND if none looks like a store's. */
tamis_status headers_elect_store(const store_folder *folder, const folder_listing *listing,
                                 uint64_t *store_id);

#endif
