#include "tools/cli/finding_printer.h"

#include "tools/text/human.h"
#include "tools/text/progress.h"

static const char *const kind_names[] = {[TAMIS_FINDING_DAMAGE] = "damage",
                                         [TAMIS_FINDING_LOSS] = "loss",
                                         [TAMIS_FINDING_NOTE] = "note",
                                         [TAMIS_FINDING_ACTION] = "action"};

static json_t *with_bound(json_t *json, const char *name, tamis_slice key, spelling how) {
    return key.data ? json_with_spelled(json, name, key, how) : json_with(json, name, json_null());
}

static json_t *finding_json(const tamis_finding *finding, spelling how) {
    json_t *json = json_pack("{ss so ss so so}", "kind", kind_names[finding->kind], "file",
                             json_text(finding->file), "part", finding->part, "offset",
                             json_count(finding->offset), "message", json_text(finding->message));
    if (finding->kind != TAMIS_FINDING_LOSS)
        return json;
    json = with_bound(json, "keyspace",
                      finding->keyspace ? tamis_text(finding->keyspace) : slice_of(NULL, 0),
                      SPELL_ESCAPED);
    json = with_bound(json, "first_key", finding->first_key, how);
    return with_bound(json, "last_key", finding->last_key, how);
}

static tamis_status add_bound(tamis_buf *line, const char *word, tamis_slice key, spelling how) {
    if (!key.data)
        return TAMIS_OK;
    TRY(buf_printf(line, " %s \"", word));
    TRY(spell(line, key, how));
    return buf_printf(line, "\"");
}

static tamis_status describe(tamis_buf *line, const tamis_finding *finding, spelling how) {
    TRY(buf_printf(line, "%s: ", kind_names[finding->kind]));
    TRY(spell(line, tamis_text(finding->message), SPELL_ESCAPED));
    if (finding->kind != TAMIS_FINDING_LOSS)
        return TAMIS_OK;
    bool is_bounded = finding->first_key.data || finding->last_key.data;
    TRY(buf_printf(line, "; %s", is_bounded ? "keys" : "any key"));
    TRY(add_bound(line, "from", finding->first_key, how));
    TRY(add_bound(line, "up to", finding->last_key, how));
    if (finding->keyspace && *finding->keyspace)
        TRY(add_bound(line, "in the keyspace", tamis_text(finding->keyspace), SPELL_ESCAPED));
    return buf_printf(line, " may be lost or stale");
}

static void show_finding(void *context, const tamis_finding *finding) {
    finding_printer *printer = context;
    if (printer->is_json) {
        printer->list = json_with_element(printer->list, finding_json(finding, printer->how));
        return;
    }
    SCOPED_BUF line = {0};
    tamis_status status = describe(&line, finding, printer->how);
    progress_clear();
    if (status == TAMIS_OK)
        fprintf(printer->out, "%s\n", (const char *)line.data);
    else
        printer->status = status;
    /* What a repair has said must not be lost if it is killed. */
    fflush(printer->out);
}

static void show_progress(void *context, uint64_t done, uint64_t due) {
    (void)context;
    progress_show("read %s of %s", human_size(done).text, human_size(due).text);
}

tamis_check_options finding_printer_start(finding_printer *printer, bool is_json, spelling how,
                                          FILE *out) {
    *printer = (finding_printer){.is_json = is_json, .how = how, .out = out, .list = json_array()};
    return (tamis_check_options){.size = sizeof(tamis_check_options),
                                 .on_finding = show_finding,
                                 .on_progress = show_progress,
                                 .context = printer};
}
