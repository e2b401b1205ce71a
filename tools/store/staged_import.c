#include "tools/store/staged_import.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/store/open_store.h"
#include "tools/store/write_progress.h"
#include "tools/text/escape.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum { MAX_WAITING_BYTES = 2 << 20 };

typedef struct {
    tamis_slice keyspace, key, value;
    uint64_t unix_ms, hash_seed;
    bool is_options; /* which `value` holds */
} import_record;

static import_record decode_record(decoder *in) {
    import_record record = {.is_options = decode_varint(in) != 0};
    record.keyspace = decode_sized(in);
    record.key = decode_sized(in);
    record.value = decode_sized(in);
    record.unix_ms = ~decode_varint(in);
    record.hash_seed = decode_varint(in);
    return record;
}

static tamis_status encode_record(tamis_buf *records, const import_record *record) {
    encoder out = encoder_of(records);
    encode_varint(&out, record->is_options);
    encode_sized(&out, record->keyspace);
    encode_sized(&out, record->key);
    encode_sized(&out, record->value);
    encode_varint(&out, ~record->unix_ms); /* so that the usual one is short */
    encode_varint(&out, record->hash_seed);
    return out.status;
}

/* Opening the store saves the given options and creates the keyspace. This records how to undo
 * both. */
static tamis_status record_undo(const staged_import *self, import_target *first) {
    tamis_db *root, *db;
    const char *name = self->address.keyspace ? self->address.keyspace : "";
    TRY(store_open((store_address){.dir = self->address.dir}, STORE_READ, &root));
    first->was_made = tamis_keyspace(root, name, "create=false", &db) != TAMIS_OK;
    return store_close(root, store_policy(first->was_made ? root : db, &first->old_policy));
}

static tamis_status open_store(staged_import *self) {
    TRY(site_note(&self->site, self->address.dir));
    TRY(array_push(&self->targets, (import_target){0}));
    if (self->site.had_store && (self->address.options[0] || self->address.keyspace))
        TRY(record_undo(self, self->targets.items));
    TRY(store_open(self->address, STORE_CREATE, &self->db));
    self->targets.items[0].keyspace = self->db;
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

/* A keyspace that is in use keeps its options, and so does a store. */
static tamis_status set_options(staged_import *self, import_target *target, tamis_slice options) {
    tamis_db *db = target->keyspace;
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_store_stats(db, &stats));
    bool is_first = target == self->targets.items;
    bool only_own = !is_first || (!self->made_store && stats.keyspaces > 0);
    SCOPED_BUF text = {0};
    tamis_status status = store_find_prefix(db, slice_of("", 0));
    if (status == TAMIS_OK) {
        TRY(store_changed_options(db, true, &text));
        if (!slice_equal(buf_slice(&text), options))
            print_notice("the keyspace \"%s\" holds keys, so it does not take the file's options "
                         "(%.*s)%s",
                         brief(tamis_text(tamis_keyspace_name(db))).text, (int)options.size,
                         (const char *)options.data,
                         memmem(options.data, options.size, "hash_seed=", strlen("hash_seed="))
                             ? ""
                             : "; `tamis configure` sets them");
    } else if (status == TAMIS_NOT_FOUND) {
        if (!target->old_policy.data)
            TRY(store_policy(db, &target->old_policy));
        TRY(spell(&text, options, SPELL_RAW));
        status =
            store_adopt_options(db, text.data, is_first ? self->address.options : NULL, only_own);
        if (status == TAMIS_OK && target->has_entries &&
            inspect_options(db).hash_seed != target->hash_seed)
            status = fail(TAMIS_INVALID, "the entries above them are not hashed with that seed");
    }
    return status == TAMIS_INVALID ? fail(status, "the file's options \"%s\": %s",
                                          brief(options).text, tamis_last_error())
                                   : status;
}

/* A hash from an export must go in as it is, and only among hashes of its own seed. */
static tamis_status match_hashing(staged_import *self, import_target *target, import_record *record,
                                  uint8_t hash[TAMIS_KEY_HASH_SIZE]) {
    if (!target->has_entries)
        target->hash_seed = inspect_options(target->keyspace).hash_seed;
    target->has_entries = true;
    if (record->hash_seed && record->hash_seed != target->hash_seed)
        return fail(TAMIS_INVALID,
                    "the input holds hashes of keys, which fit only a keyspace with hash_keys=true "
                    "and hash_seed=%" PRIu64 "; the keyspace \"%s\" %s",
                    record->hash_seed,
                    brief(tamis_text(tamis_keyspace_name(target->keyspace))).text,
                    target->hash_seed ? "has another seed" : "does not hash its keys");
    if (record->hash_seed && !self->hashes_itself) {
        TRY(tamis_set_options(self->db, "keys_are_hashes=true"));
        self->hashes_itself = true;
    }
    if (self->hashes_itself && target->hash_seed && !record->hash_seed) {
        TRY(tamis_hash_key(target->keyspace, record->key, hash));
        record->key = slice_of(hash, TAMIS_KEY_HASH_SIZE);
    }
    return TAMIS_OK;
}

static tamis_status keep_later_expiry(staged_import *self, tamis_db *db, import_record *record) {
    if (record->unix_ms == TAMIS_NEVER)
        return TAMIS_OK;
    uint64_t unix_ms;
    tamis_status status = tamis_get_expiry(db, NULL, record->key, &self->old_value, &unix_ms);
    if (status == TAMIS_OK && (unix_ms == TAMIS_NEVER || unix_ms > record->unix_ms))
        record->unix_ms = unix_ms;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status load_record(staged_import *self, import_record record) {
    import_target *target;
    TRY(find_target(self, record.keyspace, &target));
    if (record.is_options)
        return set_options(self, target, record.value);
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    TRY(match_hashing(self, target, &record, hash));
    if (record.unix_ms == TAMIS_BY_TTL)
        record.unix_ms = store_expiry(self->db, self->ttl);
    else if (record.unix_ms != TAMIS_NEVER)
        self->expired += record.unix_ms <= tamis_now(self->db);
    if (self->keeps_later_expiry)
        TRY(keep_later_expiry(self, target->keyspace, &record));
    self->entries++;
    if (!self->loader)
        TRY(tamis_loader_new(self->db, &self->loader));
    if (self->targets.count > 1)
        TRY(tamis_loader_use(self->loader, target->keyspace));
    return tamis_loader_put_until(self->loader, record.key, record.value, record.unix_ms);
}

static tamis_status release_waiting(staged_import *self) {
    for (decoder in = decoder_of(buf_slice(&self->waiting)); in.left > 0;)
        TRY(load_record(self, decode_record(&in)));
    tamis_buf_free(&self->waiting);
    return interrupt_check();
}

/* ---- The spool ----
 *
 * It is an unlinked file in the store's folder. Each chunk of records in it follows its size. */

static tamis_status check_spool(const staged_import *self, bool is_done) {
    return is_done ? TAMIS_OK : fail_errno(errno, "cannot keep the input in %s", self->address.dir);
}

static tamis_status open_spool(staged_import *self) {
    SCOPED_BUF path = {0};
    TRY(buf_printf(&path, "%s/import.XXXXXX", self->address.dir));
    int descriptor = mkstemp(path.data);
    if (descriptor >= 0 && (unlink(path.data) != 0 || !(self->spool = fdopen(descriptor, "w+b"))))
        close(descriptor);
    return check_spool(self, self->spool != NULL);
}

static tamis_status spool_waiting(staged_import *self) {
    size_t size = self->waiting.size;
    self->waiting.size = 0;
    return check_spool(self, size == 0 || (fwrite(&size, sizeof size, 1, self->spool) == 1 &&
                                           fwrite(self->waiting.data, size, 1, self->spool) == 1));
}

static tamis_status release_spool(staged_import *self) {
    TRY(spool_waiting(self));
    TRY(check_spool(self, fseek(self->spool, 0, SEEK_SET) == 0));
    for (size_t size; fread(&size, sizeof size, 1, self->spool) == 1;) {
        TRY(buf_reserve(&self->waiting, size));
        TRY(check_spool(self, fread(self->waiting.data, size, 1, self->spool) == 1));
        self->waiting.size = size;
        TRY(release_waiting(self));
    }
    return check_spool(self, !ferror(self->spool));
}

/* ---- Adding and committing ---- */

static tamis_status add_record(staged_import *self, import_record record) {
    const char *chosen = self->address.keyspace;
    if (chosen && record.keyspace.size > 0 && !slice_equal(record.keyspace, tamis_text(chosen)))
        return fail(TAMIS_INVALID, "an entry names the keyspace \"%s\", and --keyspace another",
                    brief(record.keyspace).text);
    bool is_full = self->waiting.size + record.key.size + record.value.size > MAX_WAITING_BYTES;
    if (is_full && !self->db) {
        TRY(open_store(self));
        bool has_ttl = self->ttl || inspect_options(self->db).ttl;
        TRY(self->may_pause && has_ttl ? open_spool(self) : release_waiting(self));
    }
    if (is_full && self->spool)
        TRY(spool_waiting(self));
    return self->db && !self->spool ? load_record(self, record)
                                    : encode_record(&self->waiting, &record);
}

tamis_status staged_import_add(staged_import *self, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes) {
    return add_record(self, (import_record){.keyspace = attributes->keyspace,
                                            .key = key,
                                            .value = value,
                                            .unix_ms = attributes->unix_ms,
                                            .hash_seed = attributes->hash_seed});
}

tamis_status staged_import_configure(staged_import *self, tamis_slice keyspace,
                                     tamis_slice options) {
    return add_record(self, (import_record){.keyspace = keyspace,
                                            .key = slice_of("", 0),
                                            .value = options,
                                            .is_options = true});
}

/* A failed download must not empty a list. */
static tamis_status replace_targets(staged_import *self) {
    if (self->entries == self->expired && !self->allows_empty)
        return fail(TAMIS_INVALID,
                    "the input has no %sentries, so nothing is replaced; --allow-empty empties the "
                    "keyspace",
                    self->expired > 0 ? "live " : "");
    if (!self->loader)
        TRY(tamis_loader_new(self->db, &self->loader));
    for_each (target, &self->targets) {
        TRY(tamis_loader_use(self->loader, target->keyspace));
        if (target->has_entries || self->allows_empty)
            TRY(tamis_loader_replace(self->loader));
    }
    return TAMIS_OK;
}

static tamis_status commit_load(staged_import *self) {
    TRY(self->spool ? release_spool(self) : release_waiting(self));
    if (self->replaces)
        TRY(replace_targets(self));
    if (!self->loader) /* there were no entries */
        return TAMIS_OK;
    TRY(tamis_loader_commit(self->loader));
    self->repeats = loader_repeats(self->loader);
    tamis_loader_free(self->loader);
    self->loader = NULL;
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
    SCOPED(write_progress_stop) write_progress progress = {0};
    write_progress_start(&progress, self->db, "writing runs");
    TRY(commit_load(self));
    *has_committed = true;
    return settle(self->db);
}

tamis_status staged_import_finish(staged_import *self, tamis_status status) {
    bool has_committed = false;
    if (status == TAMIS_OK)
        status = commit(self, &has_committed);
    saved_error first;
    error_save(&first, status);
    tamis_loader_free(self->loader);
    if (self->spool)
        fclose(self->spool);
    /* Backwards, since each old policy holds the store's options as the earlier ones left them. */
    for (size_t i = self->targets.count; i-- > 0;) {
        import_target *target = &self->targets.items[i];
        bool takes_back = !has_committed && !self->made_store && target->keyspace;
        if (takes_back && target->old_policy.data)
            tamis_set_options(target->keyspace, target->old_policy.data);
        /* Another writer may have made and filled it while this one waited for the store. */
        if (takes_back && target->was_made &&
            store_find_prefix(target->keyspace, tamis_text("")) == TAMIS_NOT_FOUND)
            tamis_drop_keyspace(target->keyspace);
        tamis_buf_free(&target->old_policy);
    }
    array_free(&self->targets);
    error_save(&first, store_close(self->db, error_restore(&first)));
    if (!has_committed && self->made_store)
        site_restore(&self->site);
    site_free(&self->site);
    tamis_buf_free(&self->waiting);
    tamis_buf_free(&self->old_value);
    return error_restore(&first);
}
