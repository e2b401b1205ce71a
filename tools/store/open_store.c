#include "tools/store/open_store.h"

#include <unistd.h>

#include "tools/store/store_files.h"
#include "tools/text/escape.h"
#include "tools/text/progress.h"

/* A full disk is only a warning here: if the command fails because of it, that is reported too. */
static void print_event(void *context, const tamis_event *event) {
    (void)context;
    bool is_error = event->stops_writes && event->status != TAMIS_NO_SPACE;
    print_notice("%s: %s", is_error ? "error" : "warning", event->message);
}

const option_row *store_option_named(const char *name) {
    const option_row *row = store_option_table.rows;
    while (strcmp(row->name, name) != 0)
        row++;
    return row;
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

tamis_status store_part_wait(const char *options, tamis_buf *wait, tamis_buf *rest) {
    uint64_t row = (uint64_t)1 << (store_option_named("lock_wait") - store_option_table.rows);
    TRY(buf_printf(wait, "%s", ""));
    TRY(select_options(options, row, wait));
    TRY(buf_printf(rest, "%s", wait->size > 0 ? "" : options));
    return wait->size > 0 ? select_options(options, ~row, rest) : TAMIS_OK;
}

static tamis_status open_root(store_address address, store_access access, tamis_db **db) {
    SCOPED_BUF text = {0};
    static const char *const forced[] = {[STORE_READ] = "create=false, read_only=true",
                                         [STORE_UPDATE] = "create=false",
                                         [STORE_CREATE] = ""};
    if (address.keyspace)
        TRY(select_options(address.options, ~rows_with(OPTION_OWN), &text));
    else
        TRY(buf_printf(&text, "%s, ", address.options ? address.options : ""));
    TRY(buf_printf(&text, "%s", forced[access]));
    bool is_news = access == STORE_CREATE && isatty(STDERR_FILENO) && !store_exists(address.dir);
    environment env = {
        .fs = posix_file_system(), .stepped = address.stepped, .unix_ms = address.unix_ms};
    tamis_status status = db_open(&env, address.dir, text.data, db);
    if (status == TAMIS_OK)
        tamis_set_event_handler(*db, print_event, NULL);
    /* A mistyped name would otherwise pass for an empty store. */
    if (status == TAMIS_OK && is_news)
        print_notice("made a new store in %s", address.dir);
    if (status == TAMIS_CORRUPT)
        error_set("%s (`tamis verify` lists the damage, and `tamis repair` saves what is left)",
                  tamis_last_error());
    /* A missing store must not give exit status 1, which means a missing key. */
    return status == TAMIS_NOT_FOUND ? TAMIS_INVALID : status;
}

static tamis_status open_keyspace(tamis_db *root, store_address address, store_access access,
                                  tamis_db **db) {
    SCOPED_BUF text = {0};
    TRY(select_options(address.options, rows_with(OPTION_OWN), &text));
    TRY(buf_printf(&text, "create=%s", access == STORE_CREATE ? "true" : "false"));
    tamis_status status = tamis_keyspace(root, address.keyspace, text.data, db);
    if (status == TAMIS_NOT_FOUND)
        return fail(TAMIS_INVALID, "%s has no keyspace \"%s\" (`tamis keyspaces` lists them)",
                    address.dir, brief(tamis_text(address.keyspace)).text);
    return status;
}

void store_note_reach_of_options(store_address address) {
    SCOPED_BUF own = {0};
    if (!address.keyspace &&
        select_options(address.options, rows_with(OPTION_OWN), &own) == TAMIS_OK && own.size > 0)
        print_notice("%sbeing a keyspace's own, goes only to the unnamed one (see --keyspace)",
                     (const char *)own.data);
}

static bool has_named_keyspaces(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    return tamis_get_stats(db, &stats) == TAMIS_OK && stats.keyspaces > 0;
}

tamis_status store_open(store_address address, store_access access, tamis_db **db) {
    tamis_db *root = *db = NULL;
    store_address given = address;
    if (address.keyspace && !*address.keyspace)
        address.keyspace = NULL;
    if (address.keyspace && strlen(address.keyspace) > TAMIS_MAX_KEYSPACE_NAME)
        return fail(TAMIS_INVALID, "the name of a keyspace has at most %zu bytes",
                    TAMIS_MAX_KEYSPACE_NAME);
    tamis_status status = open_root(address, access, &root);
    if (status == TAMIS_OK && address.keyspace)
        status = open_keyspace(root, address, access, db);
    else
        *db = root;
    if (status == TAMIS_OK && has_named_keyspaces(root))
        store_note_reach_of_options(given);
    return status == TAMIS_OK ? status : store_close(root, status);
}

tamis_status store_find_prefix(tamis_db *db, tamis_slice prefix) {
    SCOPED_ITER *iter = NULL;
    TRY(tamis_iter_new(
        db, &(tamis_iter_options){.size = sizeof(tamis_iter_options), .prefix = prefix}, &iter));
    return tamis_iter_first(iter);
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
    listing list = {.keyspaces = keyspaces, .status = TAMIS_OK};
    TRY(tamis_keyspace(db, "", NULL, &db));
    add_keyspace(&list, db);
    TRY(tamis_list_keyspaces(db, add_keyspace, &list));
    return list.status;
}

tamis_status store_policy(tamis_db *db, tamis_buf *text) {
    store_options options = inspect_options(db);
    text->size = 0;
    return options_format(&store_option_table, &options, OPTION_REMEMBERED, 0, text);
}

size_t store_buffer_bytes(tamis_db *db, size_t wanted, unsigned parts) {
    store_options options = inspect_options(db);
    return is_memory_limited(&options) ? min_u64(options.memory_limit / parts, wanted) : wanted;
}

tamis_status store_changed_options(tamis_db *db, bool with_ttl, tamis_buf *text) {
    store_options options = inspect_options(db), defaults;
    SCOPED_BUF all = {0};
    TRY(store_options_parse(&defaults, NULL));
    options.ttl = with_ttl ? options.ttl : defaults.ttl;
    TRY(store_options_format_remembered(&options, &all));
    TRY(store_options_parse(&options, all.data)); /* without what a memory limit has lowered */
    uint64_t changed = 0;
    for (size_t i = 0; i < store_option_table.count; i++) {
        SCOPED_BUF usual = {0}, value = {0};
        TRY(option_format_value(&store_option_table.rows[i], &defaults, &usual));
        TRY(option_format_value(&store_option_table.rows[i], &options, &value));
        changed |= (uint64_t)!slice_equal(buf_slice(&usual), buf_slice(&value)) << i;
    }
    text->size = 0;
    TRY(select_options(all.data, changed, text));
    text->size -= min_u64(text->size, strlen(", "));
    return TAMIS_OK;
}

tamis_status store_adopt_options(tamis_db *db, const char *options, const char *overrides,
                                 bool only_own) {
    uint64_t given, overridden, rows = rows_with(only_own ? OPTION_OWN : OPTION_REMEMBERED);
    TRY(options_parse(&store_option_table, options, &(store_options){0}, &given));
    TRY(options_parse(&store_option_table, overrides, &(store_options){0}, &overridden));
    if (given & ~rows_with(OPTION_REMEMBERED))
        return fail(TAMIS_INVALID, "a store does not remember all of them");
    SCOPED_BUF text = {0};
    TRY(select_options(options, rows & ~overridden, &text));
    if (text.size > 0)
        TRY(tamis_set_options(db, text.data));
    /* Setting one option can unset another, as fpr does bits_per_key, so the overrides come again.
     */
    text.size = 0;
    TRY(select_options(overrides, rows, &text));
    return text.size > 0 ? tamis_set_options(db, text.data) : TAMIS_OK;
}

tamis_status store_close(tamis_db *db, tamis_status status) {
    saved_error first;
    error_save(&first, status);
    if (db)
        tamis_keyspace(db, "", NULL, &db);
    tamis_status closed = tamis_close(db);
    return status == TAMIS_OK ? closed : error_restore(&first);
}
