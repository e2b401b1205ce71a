#include "repair/repair.h"

#include "base/thread.h"
#include "engine/common/arguments.h"
#include "repair/inventory_take.h"
#include "repair/mend.h"

static tamis_status verify(store_inventory *inventory) {
    TRY(inventory_take(inventory));
    return findings_verdict(inventory->sink);
}

/* The lock does not stop somebody from copying a backup into the folder meanwhile. */
static tamis_status hold_manifest(store_inventory *inventory) {
    store_folder *folder = &inventory->folder;
    tamis_status status =
        dir_open_file(folder->dir, MANIFEST_NAME, FILE_READ, &inventory->held_manifest);
    folder->manifest_id = status == TAMIS_OK ? inventory->held_manifest->id : NO_MANIFEST;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status repair(store_inventory *inventory) {
    const store_folder *folder = &inventory->folder;
    const finding_sink *sink = inventory->sink;
    if (inventory->options.read_only && !sink->caller.dry_run)
        return fail(TAMIS_READ_ONLY, "cannot repair %s with read_only=true", folder->path);
    TRY(folder_lock(folder, inventory->options.lock_wait));
    TRY(hold_manifest(inventory));
    TRY(inventory_take(inventory));
    /* A file that cannot be read today may still be sound, so the repair must not drop it. */
    if (sink->unreadable.status != TAMIS_OK)
        return fail(sink->unreadable.status, "%s; nothing was changed", sink->unreadable.text);
    if (sink->report.damaged_places == 0)
        return TAMIS_OK;
    TRY(mend_store(inventory));
    return sink->caller.dry_run ? findings_verdict(sink) : TAMIS_OK;
}

static tamis_status check_store(file_system *fs, const char *dir, bool repairs,
                                finding_sink *sink) {
    store_inventory *inventory = mem_zalloc_aligned(sizeof *inventory);
    if (!inventory)
        return fail_no_memory();
    HOLD_CANCELLATION; /* the caller's callbacks may be cancellation points */
    tamis_status status = inventory_init(inventory, fs, dir, !repairs, sink);
    if (status == TAMIS_OK)
        status = repairs ? repair(inventory) : verify(inventory);
    saved_error result;
    error_save(&result, status);
    inventory_close(inventory);
    mem_free(inventory);

    return error_restore(&result);
}

static tamis_status check_for_caller(file_system *fs, const char *dir, bool repairs,
                                     const tamis_check_options *options,
                                     tamis_check_report *report) {
    if (!dir)
        return fail(TAMIS_INVALID, "the store's path is NULL");
    finding_sink sink = {0};
    if (options) {
        TRY(struct_size_check(options->size, sizeof *options, "tamis_check_options"));
        sink.caller = *options;
    }
    if (report) {
        TRY(struct_size_check(report->size, sizeof report->size, "tamis_check_report"));
        sink.report.size = report->size;
    }
    tamis_status status = check_store(fs, dir, repairs, &sink);
    if (report)
        memcpy(report, &sink.report, min_u64(report->size, sizeof *report));
    return status;
}

tamis_status store_verify(file_system *fs, const char *dir, const tamis_check_options *options,
                          tamis_check_report *report) {
    return check_for_caller(fs, dir, false, options, report);
}

tamis_status store_repair(file_system *fs, const char *dir, const tamis_check_options *options,
                          tamis_check_report *report) {
    return check_for_caller(fs, dir, true, options, report);
}

tamis_status tamis_verify(const char *dir, const tamis_check_options *options,
                          tamis_check_report *report) {
    return store_verify(posix_file_system(), dir, options, report);
}

tamis_status tamis_repair(const char *dir, const tamis_check_options *options,
                          tamis_check_report *report) {
    return store_repair(posix_file_system(), dir, options, report);
}
