#include "repair/set_aside.h"

enum { COPY_SIZE = 1 << 20 };

static tamis_status find_free_path(file_system *fs, const char *dir, const char *name,
                                   tamis_buf *path) {
    for (unsigned copy = 1;; copy++) {
        path->size = 0;
        TRY(buf_printf(path, "%s/%s", dir, name));
        if (copy > 1)
            TRY(buf_printf(path, ".%u", copy));
        file *taken;
        tamis_status status = fs->open(fs, path->data, FILE_READ, &taken);
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
        file_close(taken);
    }
}

static tamis_status copy_bytes(file *from, file *to) {
    uint64_t size = 0;
    tamis_buf scratch = {0};
    tamis_status status = file_size(from, &size);
    for (uint64_t offset = 0; status == TAMIS_OK && offset < size; offset += COPY_SIZE) {
        size_t part = min_u64(COPY_SIZE, size - offset);
        const uint8_t *bytes;
        status = file_read(from, offset, part, &scratch, &bytes);
        if (status == TAMIS_OK)
            status = file_write(to, offset, slice_of(bytes, part));
    }
    tamis_buf_free(&scratch);
    return status == TAMIS_OK ? file_sync(to) : status;
}

static tamis_status link_or_copy(file_system *fs, const char *from, const char *to) {
    tamis_status status = fs->link(fs, from, to);
    if (status != TAMIS_UNSUPPORTED)
        return status;
    file *input = NULL, *output = NULL;
    status = fs->open(fs, from, FILE_READ, &input);
    if (status == TAMIS_OK)
        status = fs->open(fs, to, FILE_CREATE, &output);
    if (status == TAMIS_OK)
        status = copy_bytes(input, output);
    file_close(input);
    file_close(output);
    if (status != TAMIS_OK && output)
        file_discard(fs, to);
    return status;
}

static tamis_status keep(store_survey *survey, const char *path, tamis_buf *kept) {
    file_system *fs = survey->folder.fs;
    file_path dir;
    folder_named_path(&survey->folder, DAMAGED_FOLDER_NAME, &dir);
    TRY(find_free_path(fs, dir.text, name_in(path), kept));
    found(survey->sink, TAMIS_FINDING_ACTION, path, "set it aside as " DAMAGED_FOLDER_NAME "/%s",
          name_in(kept->data));
    survey->sink->report.files_set_aside++;
    if (survey->sink->caller.dry_run)
        return TAMIS_OK;
    TRY(fs->make_dir(fs, dir.text));
    TRY(link_or_copy(fs, path, kept->data));
    return fs->sync_dir(fs, dir.text);
}

tamis_status set_aside(store_survey *survey, const char *path) {
    tamis_buf kept = {0};
    tamis_status status = keep(survey, path, &kept);
    tamis_buf_free(&kept);
    return must_exist(status);
}
