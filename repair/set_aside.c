#include "repair/set_aside.h"

#include "base/file_io.h"

/* `damaged` is NULL if there is no such folder yet. */
static tamis_status find_free_name(directory *damaged, const char *name, tamis_buf *free_name) {
    for (unsigned copy = 1;; copy++) {
        free_name->size = 0;
        TRY(copy > 1 ? buf_printf(free_name, "%s.%u", name, copy)
                     : buf_printf(free_name, "%s", name));
        file_info taken;
        tamis_status status =
            damaged ? damaged->ops->describe(damaged, free_name->data, &taken) : TAMIS_NOT_FOUND;
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
    }
}

static tamis_status link_or_copy(directory *from, const char *name, directory *to,
                                 const char *new_name) {
    tamis_status status = from->ops->link(from, name, to, new_name);
    if (status != TAMIS_UNSUPPORTED)
        return status;
    file *input;
    TRY(dir_open_file(from, name, FILE_READ, &input));
    uint64_t size;
    if ((status = file_size(input, &size)) == TAMIS_OK)
        status = file_copy_as(input, size, to, new_name);
    file_close(input);
    return status;
}

static tamis_status keep(store_inventory *inventory, const char *path, directory **damaged,
                         tamis_buf *name) {
    directory *dir = inventory->folder.dir;
    bool is_dry = inventory->sink->caller.dry_run;
    TRY(folder_check_manifest(&inventory->folder));
    tamis_status status =
        dir->ops->open_dir(dir, DAMAGED_FOLDER_NAME, is_dry ? DIR_EXISTING : DIR_CREATE, damaged);
    TRY(is_dry && status == TAMIS_NOT_FOUND ? TAMIS_OK : status);
    TRY(find_free_name(*damaged, name_in(path), name));
    found(inventory->sink, TAMIS_FINDING_ACTION, path, "set it aside as " DAMAGED_FOLDER_NAME "/%s",
          (const char *)name->data);
    inventory->sink->report.files_set_aside++;
    if (is_dry || !*damaged)
        return TAMIS_OK;
    TRY(link_or_copy(dir, name_in(path), *damaged, name->data));
    return dir_sync(*damaged);
}

tamis_status set_aside(store_inventory *inventory, const char *path) {
    directory *damaged = NULL;
    tamis_buf name = {0};
    tamis_status status = keep(inventory, path, &damaged, &name);
    dir_close(damaged);
    tamis_buf_free(&name);
    return must_exist(status);
}
