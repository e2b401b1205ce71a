#include "tools/command.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/options.h"
#include "tools/text/progress.h"

const char *flag_value(const invocation *call, const char *name) {
    for (size_t i = call->flag_count; i-- > 0;)
        if (strcmp(call->flags[i].name, name) == 0)
            return call->flags[i].value;
    return NULL;
}

static tamis_status blame_flag(const char *name, const char *text) {
    return fail(TAMIS_INVALID, "%s%s %s: %s", name[1] ? "--" : "-", name,
                brief(tamis_text(text)).text, tamis_last_error());
}

tamis_status flag_count(const invocation *call, const char *name, uint64_t min, uint64_t max,
                        uint64_t *value) {
    const char *text = flag_value(call, name);
    uint64_t count = 0;
    if (!text)
        return TAMIS_OK;
    tamis_status status = parse_size(trim_blanks(tamis_text(text)), &count);
    if (status == TAMIS_OK && (count < min || count > max))
        status = fail(TAMIS_INVALID, "expected %" PRIu64 " to %" PRIu64, min, max);
    if (status != TAMIS_OK)
        return blame_flag(name, text);
    *value = count;
    return TAMIS_OK;
}

tamis_status flag_real(const invocation *call, const char *name, double min, double max,
                       double *value) {
    const char *text = flag_value(call, name);
    double real = 0;
    if (!text)
        return TAMIS_OK;
    tamis_status status = parse_real(trim_blanks(tamis_text(text)), &real);
    if (status == TAMIS_OK && (real < min || real > max))
        status = fail(TAMIS_INVALID, "expected %g to %g", min, max);
    if (status != TAMIS_OK)
        return blame_flag(name, text);
    *value = real;
    return TAMIS_OK;
}

tamis_status flags_exclude(const invocation *call, const char *one, const char *other) {
    if (flag_value(call, one) && flag_value(call, other))
        return fail(TAMIS_INVALID, "--%s and --%s exclude each other", one, other);
    return TAMIS_OK;
}

tamis_status flag_spelling(const invocation *call, spelling *how) {
    *how = flag_value(call, "raw") ? SPELL_RAW : SPELL_ESCAPED;
    if (flag_value(call, "hex"))
        *how = SPELL_HEX;
    return flags_exclude(call, "hex", "raw");
}

static exit_code exit_code_of(tamis_status status) {
    switch (status) {
    case TAMIS_OK:
        return EXIT_DONE;
    case TAMIS_NOT_FOUND:
        return EXIT_NOT_FOUND;
    case TAMIS_INVALID:
    case TAMIS_READ_ONLY:
        return EXIT_USAGE;
    case TAMIS_CORRUPT:
        return EXIT_DAMAGE;
    default:
        return EXIT_OTHER;
    }
}

exit_code finish(tamis_status status) {
    progress_clear();
    bool failed = status != TAMIS_OK && status != TAMIS_NOT_FOUND;
    int cause = fflush(stdout) == 0 ? EIO : errno;
    if (!failed && ferror(stdout)) {
        status = fail_errno(cause, "cannot write to standard output");
        failed = true;
    }
    if (failed)
        print_notice("%s", tamis_last_error());
    return exit_code_of(status);
}

static void print_event(void *context, const tamis_event *event) {
    (void)context;
    print_notice("%s: %s", event->stops_writes ? "error" : "warning", event->message);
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
