#include "tools/text/output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_system.h"
#include "tools/text/interrupt.h"

static tamis_status refuse_path(const char *path) {
    tamis_status status = fail_errno(errno, "cannot write to %s", path);
    return status == TAMIS_IO ? TAMIS_INVALID : status;
}

static mode_t default_mode(void) {
    mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

/* The draft lies beside the file that `path` leads to, so that a symbolic link stays one. */
static tamis_status open_draft(output_file *out, const char *path, mode_t mode) {
    char resolved[PATH_SIZE];
    const char *target = realpath(path, resolved) ? resolved : path;
    TRY(buf_printf(&out->target, "%s", target));
    TRY(buf_printf(&out->draft, "%s.XXXXXX", target));
    interrupt_catch();
    int descriptor = mkostemp(out->draft.data, O_CLOEXEC);
    if (descriptor < 0)
        return refuse_path(path);
    fchmod(descriptor, mode); /* some file systems have no modes */
    out->stream = fdopen(descriptor, "wb");
    if (out->stream)
        return TAMIS_OK;
    close(descriptor);
    unlink(out->draft.data);
    return fail_no_memory();
}

static void free_paths(output_file *out) {
    tamis_buf_free(&out->target);
    tamis_buf_free(&out->draft);
}

tamis_status output_open(output_file *out, const char *path) {
    *out = (output_file){.stream = stdout, .name = "standard output"};
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        return TAMIS_OK;
    out->name = path;
    struct stat info;
    bool exists = stat(path, &info) == 0;
    if (exists && !S_ISREG(info.st_mode)) {
        out->stream = fopen(path, "wbe");
        return out->stream ? TAMIS_OK : refuse_path(path);
    }
    if (exists && access(path, W_OK) != 0)
        return refuse_path(path);
    tamis_status status = open_draft(out, path, exists ? info.st_mode & 0777 : default_mode());
    if (status != TAMIS_OK)
        free_paths(out);
    return status;
}

static tamis_status publish(output_file *out) {
    if (fflush(out->stream) != 0 || ferror(out->stream))
        return fail_errno(errno, "cannot write to %s", out->name);
    if (!out->draft.data)
        return TAMIS_OK;
    if (fsync(fileno(out->stream)) != 0 || rename(out->draft.data, out->target.data) != 0)
        return fail_errno(errno, "cannot write to %s", out->name);
    file_system *files = posix_file_system();
    directory *parent;
    TRY(must_exist(files->open_dir(files, dirname(out->target.data), DIR_EXISTING, &parent)));
    tamis_status status = dir_sync(parent);
    dir_close(parent);
    return status;
}

tamis_status output_close(output_file *out, tamis_status status) {
    if (status == TAMIS_OK)
        status = publish(out);
    if (out->stream != stdout)
        fclose(out->stream);
    if (status != TAMIS_OK && out->draft.data)
        unlink(out->draft.data);
    free_paths(out);
    return status;
}

static tamis_status check_stdout(bool is_written) {
    return is_written ? TAMIS_OK : fail_errno(errno, "cannot write to standard output");
}

tamis_status stdout_write(tamis_slice text) {
    return check_stdout(fwrite(text.data, 1, text.size, stdout) == text.size);
}

tamis_status stdout_flush(void) {
    return check_stdout(fflush(stdout) == 0);
}
