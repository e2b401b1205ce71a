#include "tools/store/open_store.h"

#include <unistd.h>

#include "tools/store/store_files.h"
#include "tools/text/escape.h"
#include "tools/text/progress.h"

/* A command may get over a full disk, and reports it again if it does not. */
static void print_event(void *context, const tamis_event *event) {
    (void)context;
    bool is_error = event->stops_writes && event->status != TAMIS_NO_SPACE;
    print_notice("%s: %s", is_error ? "error" : "warning", event->message);
}

/* A bit for each row of the table of options that has `flag`. */
static uint64_t rows_with(unsigned flag) {
    uint64_t rows = 0;
    for (size_t i = 0; i < store_option_table.count; i++)
        rows |= (uint64_t)((store_option_table.rows[i].flags & flag) != 0) << i;
    return rows;
}

/* Appends the options of `text` that are among `rows`, each followed by a comma. */
static tamis_status select_options(const char *text, uint64_t rows, tamis_buf *selected) {
    store_options options = {0};
    uint64_t given;
    TRY(options_parse(&store_option_table, text, &options, &given));
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        if (!((given & rows) >> i & 1))
            continue;
        TRY(buf_printf(selected, "%s=", row->name));
        TRY(option_format_value(row, &options, selected));
        TRY(buf_printf(selected, ", "));
    }
    return TAMIS_OK;
}

static tamis_status open_root(store_address address, store_access access, tamis_buf *text,
                              tamis_db **db) {
    static const char *const forced[] = {[STORE_READ] = "create=false, read_only=true",
                                         [STORE_UPDATE] = "create=false",
                                         [STORE_CREATE] = ""};
    if (address.keyspace)
        TRY(select_options(address.options, ~rows_with(OPTION_OWN), text));
    else
        TRY(buf_printf(text, "%s, ", address.options ? address.options : ""));
    TRY(buf_printf(text, "%s", forced[access]));
    bool is_news = access == STORE_CREATE && isatty(STDERR_FILENO) && !store_exists(address.dir);
    environment env = {
        .fs = posix_file_system(), .stepped = address.stepped, .unix_ms = address.unix_ms};
    tamis_status status = db_open(&env, address.dir, text->data, db);
    if (status == TAMIS_OK)
        tamis_set_event_handler(*db, print_event, NULL);
    /* A mistyped name would otherwise pass for an empty store. */
    if (status == TAMIS_OK && is_news)
        print_notice("made a new store in %s", address.dir);
    if (status == TAMIS_CORRUPT)
        error_set("%s (`tamis verify` lists the damage, and `tamis repair` saves what is left)",
                  tamis_last_error());
    /* Exit status 1 is kept for keys. */
    return status == TAMIS_NOT_FOUND ? TAMIS_INVALID : status;
}

static tamis_status open_keyspace(tamis_db *root, store_address address, store_access access,
                                  tamis_buf *text, tamis_db **db) {
    text->size = 0;
    TRY(select_options(address.options, rows_with(OPTION_OWN), text));
    TRY(buf_printf(text, "create=%s", access == STORE_CREATE ? "true" : "false"));
    tamis_status status = tamis_keyspace(root, address.keyspace, text->data, db);
    if (status == TAMIS_NOT_FOUND)
        return fail(TAMIS_INVALID, "%s has no keyspace \"%s\" (`tamis keyspaces` lists them)",
                    address.dir, brief(tamis_text(address.keyspace)).text);
    return status;
}

void store_note_reach_of_options(store_address address) {
    tamis_buf own = {0};
    if (!address.keyspace &&
        select_options(address.options, rows_with(OPTION_OWN), &own) == TAMIS_OK && own.size > 0)
        print_notice("%sbeing a keyspace's own, goes only to the unnamed one (see --keyspace)",
                     (const char *)own.data);
    tamis_buf_free(&own);
}

static bool has_named_keyspaces(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    return tamis_get_stats(db, &stats) == TAMIS_OK && stats.keyspaces > 0;
}

tamis_status store_open(store_address address, store_access access, tamis_db **db) {
    tamis_db *root = *db = NULL;
    tamis_buf text = {0};
    store_address given = address;
    if (address.keyspace && !*address.keyspace)
        address.keyspace = NULL;
    if (address.keyspace && strlen(address.keyspace) > TAMIS_MAX_KEYSPACE_NAME)
        return fail(TAMIS_INVALID, "the name of a keyspace has at most %zu bytes",
                    TAMIS_MAX_KEYSPACE_NAME);
    tamis_status status = open_root(address, access, &text, &root);
    if (status == TAMIS_OK && address.keyspace)
        status = open_keyspace(root, address, access, &text, db);
    else
        *db = root;
    tamis_buf_free(&text);
    if (status == TAMIS_OK && has_named_keyspaces(root))
        store_note_reach_of_options(given);
    return status == TAMIS_OK ? status : store_close(root, status);
}

tamis_status store_find_prefix(tamis_db *db, tamis_slice prefix) {
    tamis_iter *iter;
    TRY(tamis_iter_new(
        db, &(tamis_iter_options){.size = sizeof(tamis_iter_options), .prefix = prefix}, &iter));
    tamis_status status = tamis_iter_first(iter);
    tamis_iter_free(iter);
    return status;
}

typedef struct {
    keyspace_list *keyspaces;
    tamis_status status;
} listing;

static void add_keyspace(void *context, tamis_db *keyspace) {
    listing *list = context;
    if (list->status == TAMIS_OK)
        list->status = array_push(list->keyspaces, keyspace);
}

tamis_status store_list_keyspaces(tamis_db *db, keyspace_list *keyspaces) {
    listing list = {keyspaces, TAMIS_OK};
    TRY(tamis_keyspace(db, "", NULL, &db));
    add_keyspace(&list, db);
    TRY(tamis_list_keyspaces(db, add_keyspace, &list));
    return list.status;
}

tamis_status store_policy(tamis_db *db, tamis_buf *text) {
    store_options options = inspect_options(db);
    text->size = 0;
    return options_format(&store_option_table, &options, OPTION_REMEMBERED, text);
}

size_t store_buffer_bytes(tamis_db *db, size_t wanted, unsigned parts) {
    store_options options = inspect_options(db);
    return is_memory_limited(&options) ? min_u64(options.memory_limit / parts, wanted) : wanted;
}

static tamis_status keep_changed(tamis_db *db, bool with_ttl, tamis_buf *all, tamis_buf *usual,
                                 tamis_buf *text) {
    store_options options = inspect_options(db), defaults;
    TRY(store_options_parse(&defaults, NULL));
    options.ttl = with_ttl ? options.ttl : defaults.ttl;
    TRY(store_options_format_remembered(&options, all));
    TRY(store_options_parse(&options, all->data)); /* without what a memory limit has lowered */
    uint64_t changed = 0;
    for (size_t i = 0; i < store_option_table.count; i++) {
        usual->size = text->size = 0;
        TRY(option_format_value(&store_option_table.rows[i], &defaults, usual));
        TRY(option_format_value(&store_option_table.rows[i], &options, text));
        changed |= (uint64_t)!slice_equal(buf_slice(usual), buf_slice(text)) << i;
    }
    text->size = 0;
    TRY(select_options(all->data, changed, text));
    text->size -= min_u64(text->size, strlen(", "));
    return TAMIS_OK;
}

tamis_status store_changed_options(tamis_db *db, bool with_ttl, tamis_buf *text) {
    tamis_buf all = {0}, usual = {0};
    tamis_status status = keep_changed(db, with_ttl, &all, &usual, text);
    tamis_buf_free(&all);
    tamis_buf_free(&usual);
    return status;
}

tamis_status store_adopt_options(tamis_db *db, const char *options, const char *overrides,
                                 bool only_own) {
    uint64_t given, overridden, rows = rows_with(only_own ? OPTION_OWN : OPTION_REMEMBERED);
    TRY(options_parse(&store_option_table, options, &(store_options){0}, &given));
    TRY(options_parse(&store_option_table, overrides, &(store_options){0}, &overridden));
    if (given & ~rows_with(OPTION_REMEMBERED))
        return fail(TAMIS_INVALID, "a store does not remember all of them");
    tamis_buf text = {0};
    tamis_status status = select_options(options, rows & ~overridden, &text);
    if (status == TAMIS_OK && text.size > 0)
        status = tamis_set_options(db, text.data);
    /* One option may have unset its rival, as fpr does bits_per_key. */
    text.size = 0;
    if (status == TAMIS_OK)
        status = select_options(overrides, rows, &text);
    if (status == TAMIS_OK && text.size > 0)
        status = tamis_set_options(db, text.data);
    tamis_buf_free(&text);
    return status;
}

tamis_status store_close(tamis_db *db, tamis_status status) {
    saved_error first;
    error_save(&first, status);
    if (db)
        tamis_keyspace(db, "", NULL, &db);
    tamis_status closed = tamis_close(db);
    return status == TAMIS_OK ? closed : error_restore(&first);
}
