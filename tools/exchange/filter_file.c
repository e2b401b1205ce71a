#include "tools/exchange/filter_file.h"

#include <errno.h>
#include <sys/stat.h>

#include "filters/filter.h"
#include "tools/text/output_file.h"

enum { READ_SIZE = 1 << 20 };

static bool starts_as_filter(tamis_slice bytes) {
    return slice_starts_with(bytes, tamis_text(SAVED_FILTER_MAGIC));
}

/* It stops early at what is plainly no filter, however large that is. */
static tamis_status read_stream(FILE *in, const char *path, tamis_buf *bytes) {
    do {
        TRY(buf_reserve(bytes, READ_SIZE));
        bytes->size += fread(buf_end(bytes), 1, READ_SIZE, in);
        if (ferror(in)) {
            int cause = errno;
            tamis_status status = fail_errno(cause, "cannot read %s", path);
            return cause == EISDIR ? TAMIS_INVALID : status;
        }
    } while (!feof(in) && starts_as_filter(buf_slice(bytes)));
    return TAMIS_OK;
}

tamis_status filter_file_read(const char *path, tamis_filter **filter) {
    FILE *in = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!in) {
        bool is_missing = errno == ENOENT || errno == ENOTDIR;
        tamis_status status = fail_errno(errno, "cannot open %s", path);
        return is_missing ? TAMIS_INVALID : status;
    }
    SCOPED_BUF bytes = {0};
    tamis_status status = read_stream(in, path, &bytes);
    if (in != stdin)
        fclose(in);
    if (status == TAMIS_OK && (status = tamis_filter_load(buf_slice(&bytes), filter)) != TAMIS_OK)
        error_set("%s: %s", path, tamis_last_error());
    return status;
}

tamis_status filter_file_check_replaceable(const char *path) {
    struct stat about;
    if (strcmp(path, "-") == 0 || stat(path, &about) != 0 || !S_ISREG(about.st_mode))
        return TAMIS_OK;
    FILE *in = fopen(path, "rbe");
    if (!in)
        return fail_errno(errno, "cannot open %s", path);
    char start[sizeof SAVED_FILTER_MAGIC];
    size_t size = fread(start, 1, sizeof start, in);
    fclose(in);
    if (about.st_size == 0 || starts_as_filter(slice_of(start, size)))
        return TAMIS_OK;
    return fail(TAMIS_INVALID,
                "%s exists and is not a filter, so it is left alone (the order is: tamis filter "
                "build FILTER KEYS)",
                path);
}

tamis_status filter_file_write(const char *path, const tamis_filter *filter) {
    SCOPED_BUF bytes = {0};
    output_file out;
    TRY(tamis_filter_save(filter, &bytes));
    TRY(output_open(&out, path));
    bool is_written = fwrite(bytes.data, 1, bytes.size, out.stream) == bytes.size;
    return output_close(&out,
                        is_written ? TAMIS_OK : fail_errno(errno, "cannot write to %s", out.name));
}
