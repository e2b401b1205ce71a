#include "tools/store/staged_import.h"

#include <stdlib.h>

#include "engine/db/loader.h"
#include "tools/store/open_store.h"
#include "tools/store/write_progress.h"
#include "tools/text/escape.h"
#include "tools/text/interrupt.h"

enum { MAX_WAITING_BYTES = 2 << 20 };

/* An open remembers its options and makes its keyspace, which a failed import must take back. */
static tamis_status note_what_was(staged_import *self, bool *has_keyspace) {
    tamis_db *root, *db;
    const char *name = self->address.keyspace ? self->address.keyspace : "";
    TRY(store_open((store_address){.dir = self->address.dir}, STORE_READ, &root));
    *has_keyspace = tamis_keyspace(root, name, "create=false", &db) == TAMIS_OK;
    return store_close(root, store_policy(*has_keyspace ? db : root, &self->old_policy));
}

static tamis_status open_store(staged_import *self) {
    bool had_keyspace = true;
    TRY(site_note(&self->site, self->address.dir));
    if (self->site.had_store && (self->address.options[0] || self->address.keyspace))
        TRY(note_what_was(self, &had_keyspace));
    TRY(array_reserve(&self->targets, 1));
    TRY(store_open(self->address, STORE_CREATE, &self->db));
    array_add(&self->targets, (import_target){self->db, NULL, !had_keyspace});
    /* Another process may have made and filled it just before the open. */
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_store_stats(self->db, &stats));
    self->made_store = !self->site.had_store && stats.run_files == 0 && stats.memtable_entries == 0;
    return TAMIS_OK;
}

static bool is_named(const import_target *target, tamis_slice name) {
    return slice_equal(tamis_text(tamis_keyspace_name(target->keyspace)), name);
}

static tamis_status find_target(staged_import *self, tamis_slice name, import_target **target) {
    size_t place = name.size == 0                                            ? 0
                   : is_named(&self->targets.items[self->last_target], name) ? self->last_target
                                                                             : 0;
    while (name.size > 0 && place < self->targets.count &&
           !is_named(&self->targets.items[place], name))
        place++;
    if (place == self->targets.count) {
        char text[TAMIS_MAX_KEYSPACE_NAME + 1] = {0};
        slice_copy(text, name);
        import_target added = {0};
        TRY(array_reserve(&self->targets, 1));
        if (place == 1 && !self->site.had_store)
            store_note_reach_of_options(self->address);
        added.was_made =
            tamis_keyspace(self->db, text, "create=false", &added.keyspace) == TAMIS_NOT_FOUND;
        TRY(tamis_keyspace(self->db, text, NULL, &added.keyspace));
        array_add(&self->targets, added);
    }
    *target = &self->targets.items[self->last_target = place];
    return TAMIS_OK;
}

/* Hands an entry to `batch`, or to its keyspace's loader if that is NULL. */
static tamis_status hand_on(staged_import *self, tamis_batch *batch, tamis_slice keyspace,
                            tamis_slice key, tamis_slice value, uint64_t unix_ms) {
    import_target *target;
    TRY(find_target(self, keyspace, &target));
    if (batch) {
        TRY(tamis_batch_use(batch, target->keyspace));
        return tamis_batch_put_until(batch, key, value, unix_ms);
    }
    if (!target->loader)
        TRY(tamis_loader_new(target->keyspace, &target->loader));
    return tamis_loader_put_until(target->loader, key, value, unix_ms);
}

static tamis_status release_waiting(staged_import *self, tamis_batch *batch) {
    for (decoder in = decoder_of(buf_slice(&self->waiting)); in.left > 0;) {
        tamis_slice keyspace = decode_sized(&in), key = decode_sized(&in),
                    value = decode_sized(&in);
        TRY(hand_on(self, batch, keyspace, key, value, ~decode_varint(&in)));
    }
    tamis_buf_free(&self->waiting);
    return TAMIS_OK;
}

tamis_status staged_import_add(staged_import *self, tamis_slice keyspace, tamis_slice key,
                               tamis_slice value, uint64_t unix_ms) {
    const char *chosen = self->address.keyspace;
    if (chosen && keyspace.size > 0 && !slice_equal(keyspace, tamis_text(chosen)))
        return fail(TAMIS_INVALID, "an entry names the keyspace \"%s\", and --keyspace another",
                    brief(keyspace).text);
    if (!self->loads && self->waiting.size + key.size + value.size <= MAX_WAITING_BYTES) {
        encoder out = encoder_of(&self->waiting);
        encode_sized(&out, keyspace);
        encode_sized(&out, key);
        encode_sized(&out, value);
        encode_varint(&out, ~unix_ms); /* so that the usual one is short */
        return out.status;
    }
    if (!self->loads) {
        self->loads = true;
        TRY(open_store(self));
        TRY(release_waiting(self, NULL));
    }
    return hand_on(self, NULL, keyspace, key, value, unix_ms);
}

static int compare_slices(const void *a, const void *b) {
    return slice_compare(*(const tamis_slice *)a, *(const tamis_slice *)b);
}

static tamis_status count_waiting_repeats(staged_import *self) {
    ARRAY_OF(tamis_slice) names = {0}; /* each is a keyspace and a key, as they are encoded */
    tamis_status status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&self->waiting)); in.left > 0 && status == TAMIS_OK;) {
        tamis_slice name = slice_from(buf_slice(&self->waiting), self->waiting.size - in.left);
        decode_sized(&in), decode_sized(&in);
        name.size -= in.left;
        decode_sized(&in), decode_varint(&in);
        status = array_push(&names, name);
    }
    if (names.count > 1)
        qsort(names.items, names.count, sizeof *names.items, compare_slices);
    for (size_t i = 1; i < names.count; i++)
        self->repeats += slice_equal(names.items[i - 1], names.items[i]);
    array_free(&names);
    return status;
}

static tamis_status write_batch(staged_import *self) {
    TRY(count_waiting_repeats(self));
    tamis_batch *batch;
    TRY(tamis_batch_new(&batch));
    tamis_status status = release_waiting(self, batch);
    if (status == TAMIS_OK)
        status = tamis_write(self->db, batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status commit_loads(staged_import *self, bool *has_committed) {
    for_each (target, &self->targets) {
        tamis_status status = target->loader ? tamis_loader_commit(target->loader) : TAMIS_OK;
        if (status != TAMIS_OK && *has_committed)
            return fail(status, "the keyspaces before \"%s\" were imported, but then: %s",
                        brief(tamis_text(tamis_keyspace_name(target->keyspace))).text,
                        tamis_last_error());
        TRY(status);
        *has_committed |= target->loader != NULL;
        self->repeats += target->loader ? loader_repeats(target->loader) : 0;
        tamis_loader_free(target->loader);
        target->loader = NULL;
    }
    return TAMIS_OK;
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
    tamis_status status = self->loads ? commit_loads(self, has_committed) : write_batch(self);
    *has_committed |= status == TAMIS_OK;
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
    for_each (target, &self->targets)
        tamis_loader_free(target->loader);
    if (!has_committed && self->db && self->old_policy.data)
        tamis_set_options(self->db, self->old_policy.data);
    for_each (target, &self->targets)
        if (!has_committed && !self->made_store && target->was_made)
            tamis_drop_keyspace(target->keyspace);
    array_free(&self->targets);
    error_save(&first, store_close(self->db, error_restore(&first)));
    if (!has_committed && self->made_store)
        site_restore(&self->site);
    site_free(&self->site);
    tamis_buf_free(&self->waiting);
    tamis_buf_free(&self->old_policy);
    return error_restore(&first);
}
