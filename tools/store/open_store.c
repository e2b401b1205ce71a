#include "tools/store/open_store.h"

#include "engine/common/options.h"
#include "tools/text/progress.h"

/* A command may get over a full disk, and reports it again if it does not. */
static void print_event(void *context, const tamis_event *event) {
    (void)context;
    bool is_error = event->stops_writes && event->status != TAMIS_NO_SPACE;
    print_notice("%s: %s", is_error ? "error" : "warning", event->message);
}

tamis_status store_open(const char *dir, const char *options, store_access access, tamis_db **db) {
    static const char *const forced[] = {[STORE_READ] = "create=false, read_only=true",
                                         [STORE_UPDATE] = "create=false",
                                         [STORE_CREATE] = ""};
    *db = NULL;
    tamis_buf text = {0};
    TRY(buf_printf(&text, "%s, %s", options ? options : "", forced[access]));
    tamis_status status = tamis_open(dir, text.data, db);
    tamis_buf_free(&text);
    if (status == TAMIS_OK)
        tamis_set_event_handler(*db, print_event, NULL);
    if (status == TAMIS_CORRUPT)
        error_set("%s (`tamis verify` lists the damage, and `tamis repair` saves what is left)",
                  tamis_last_error());
    /* Exit status 1 is kept for keys. */
    return status == TAMIS_NOT_FOUND ? TAMIS_INVALID : status;
}

tamis_status store_policy(tamis_db *db, tamis_buf *text) {
    store_options options;
    TRY(tamis_get_options(db, text));
    TRY(store_options_parse(&options, text->data));
    text->size = 0;
    return options_format(&store_option_table, &options, OPTION_REMEMBERED, text);
}

tamis_status store_close(tamis_db *db, tamis_status status) {
    saved_error first;
    error_save(&first, status);
    tamis_status closed = db ? tamis_close(db) : TAMIS_OK;
    return status == TAMIS_OK ? closed : error_restore(&first);
}
