#include "tools/store/staged_import.h"

#include "tools/store/open_store.h"
#include "tools/store/write_progress.h"
#include "tools/text/interrupt.h"

enum { MAX_WAITING_BYTES = 2 << 20 };

/* An open remembers the options that it is given, which a failed import must take back. */
static tamis_status note_policy(staged_import *self) {
    tamis_db *db;
    TRY(store_open(self->dir, "", STORE_READ, &db));
    return store_close(db, store_policy(db, &self->old_policy));
}

static tamis_status open_store(staged_import *self) {
    TRY(site_note(&self->site, self->dir));
    if (self->site.had_store && self->options[0])
        TRY(note_policy(self));
    TRY(store_open(self->dir, self->options, STORE_CREATE, &self->db));
    /* Another process may have made and filled it just before the open. */
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_stats(self->db, &stats));
    self->made_store = !self->site.had_store && stats.run_files == 0 && stats.memtable_entries == 0;
    return TAMIS_OK;
}

/* Hands the waiting entries to `batch`, or to the loader if that is NULL. */
static tamis_status release_waiting(staged_import *self, tamis_batch *batch) {
    decoder in = decoder_of(buf_slice(&self->waiting));
    while (in.left > 0) {
        tamis_slice key = decode_sized(&in), value = decode_sized(&in);
        TRY(batch ? tamis_batch_put(batch, key, value)
                  : tamis_loader_put(self->loader, key, value));
    }
    tamis_buf_free(&self->waiting);
    return TAMIS_OK;
}

tamis_status staged_import_add(staged_import *self, tamis_slice key, tamis_slice value) {
    if (!self->loader && self->waiting.size + key.size + value.size <= MAX_WAITING_BYTES) {
        encoder out = encoder_of(&self->waiting);
        encode_sized(&out, key);
        encode_sized(&out, value);
        return out.status;
    }
    if (!self->loader) {
        TRY(open_store(self));
        TRY(tamis_loader_new(self->db, &self->loader));
        TRY(release_waiting(self, NULL));
    }
    return tamis_loader_put(self->loader, key, value);
}

static tamis_status write_batch(staged_import *self) {
    tamis_batch *batch;
    TRY(tamis_batch_new(&batch));
    tamis_status status = release_waiting(self, batch);
    if (status == TAMIS_OK)
        status = tamis_write(self->db, batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status settle(tamis_db *db) {
    tamis_status status = tamis_flush(db);
    if (status == TAMIS_OK)
        status = tamis_settle(db);
    return status == TAMIS_OK
               ? status
               : fail(status, "the entries were imported, but then: %s", tamis_last_error());
}

static tamis_status commit(staged_import *self, bool *has_committed) {
    TRY(interrupt_check());
    if (!self->db)
        TRY(open_store(self));
    write_progress progress;
    write_progress_start(&progress, self->db, "writing runs");
    tamis_status status = self->loader ? tamis_loader_commit(self->loader) : write_batch(self);
    *has_committed = status == TAMIS_OK;
    if (status == TAMIS_OK)
        status = settle(self->db);
    write_progress_stop(&progress);
    return status;
}

tamis_status staged_import_finish(staged_import *self, tamis_status status) {
    bool has_committed = false;
    if (status == TAMIS_OK)
        status = commit(self, &has_committed);
    saved_error first;
    error_save(&first, status);
    tamis_loader_free(self->loader);
    if (!has_committed && self->db && self->old_policy.data)
        tamis_set_options(self->db, self->old_policy.data);
    error_save(&first, store_close(self->db, error_restore(&first)));
    if (!has_committed && self->made_store)
        site_restore(&self->site);
    site_free(&self->site);
    tamis_buf_free(&self->waiting);
    tamis_buf_free(&self->old_policy);
    return error_restore(&first);
}
