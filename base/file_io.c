#include "base/file_io.h"

#include "base/slice.h"

enum { PIECE_SIZE = 1 << 20 };

tamis_status file_read_start(file *source, uint64_t limit, tamis_buf *scratch, tamis_slice *start) {
    uint64_t size;
    const uint8_t *bytes = (const uint8_t *)"";
    TRY(file_size(source, &size));
    size = min_u64(size, limit);
    if (size > 0)
        TRY(file_read(source, 0, size, scratch, &bytes));
    *start = slice_of(bytes, size);
    return TAMIS_OK;
}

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

tamis_status file_copy_as(file *from, uint64_t size, directory *dir, const char *name) {
    file *to;
    TRY(must_exist(dir_open_file(dir, name, FILE_CREATE, &to)));
    tamis_status status = file_copy(from, to, size);
    if (status == TAMIS_OK)
        status = file_sync(to);
    file_close(to);
    if (status != TAMIS_OK)
        dir_discard(dir, name);
    return status;
}
