#include "base/file_copy.h"

#include "base/slice.h"

enum { PIECE_SIZE = 1 << 20 };

tamis_status file_copy(file *from, file *to, uint64_t size) {
    tamis_buf scratch = {0};
    tamis_status status = TAMIS_OK;
    for (uint64_t offset = 0; status == TAMIS_OK && offset < size; offset += PIECE_SIZE) {
        size_t piece = min_u64(PIECE_SIZE, size - offset);
        const uint8_t *bytes;
        status = file_read(from, offset, piece, &scratch, &bytes);
        if (status == TAMIS_OK)
            status = file_write(to, offset, slice_of(bytes, piece));
    }
    tamis_buf_free(&scratch);
    return status;
}
