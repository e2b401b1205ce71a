/* tamis dump */
#include "tools/dump/reports.h"

#include "tools/cli/command.h"
#include "tools/cli/finding_printer.h"
#include "tools/cli/key_range.h"
#include "tools/text/progress.h"

enum { DEFAULT_PROBES = 1000000 };

#define PROBES_MAX ((uint64_t)1 << 36)

/* The lists may be larger than memory, so the object is left open for them. */
static tamis_status print_json(const dump_input *input, json_t *report, dump_options options) {
    if (!options.blocks && !options.entries)
        return json_print(report);
    SCOPED_BUF line = {0};
    TRY(json_append_line(&line, report));
    fwrite(line.data, 1, line.size - strlen("}\n"), stdout);
    if (options.blocks) {
        printf(",\n  \"blocks\": [");
        TRY(list_blocks(input, options));
        printf("\n  ]");
    }
    if (options.entries) {
        printf(",\n  \"entries\": [");
        TRY(list_entries(input, options));
        printf("\n  ]");
    }
    printf("\n}\n");
    return TAMIS_OK;
}

static tamis_status print_text(const dump_input *input, const file_figures *figures,
                               dump_options options) {
    if (input->hash_seed)
        puts("The keys below are hashes, since the keyspace has hash_keys=true.\n");
    TRY(summary_print(input, figures, options.how));
    if (options.blocks)
        TRY(list_blocks(input, options));
    return options.entries ? list_entries(input, options) : TAMIS_OK;
}

static tamis_status take_figures(const dump_input *input, uint64_t probes, finding_sink *sink,
                                 file_figures *figures) {
    for (size_t i = 0; i < input->count; i++)
        sink->bytes_due += input->files[i].table->file_size;
    for (size_t i = 0; i < input->count; i++) {
        TRY(figures_take(&input->files[i], probes, sink, &figures[i]));
        findings_advance(sink, input->files[i].table->file_size);
    }
    progress_clear();
    return TAMIS_OK;
}

static tamis_status report(const dump_input *input, uint64_t probes, dump_options options) {
    file_figures *figures = mem_zalloc(input->count, sizeof *figures);
    if (!figures)
        return fail_no_memory();
    finding_printer printer;
    finding_sink sink = {.caller =
                             finding_printer_start(&printer, options.json, options.how, stderr)};
    tamis_status status = take_figures(input, probes, &sink, figures);
    if (status == TAMIS_OK && options.json)
        status = print_json(input,
                            json_with(summary_json(input, figures, options.how), "findings",
                                      json_incref(printer.list)),
                            options);
    else if (status == TAMIS_OK)
        status = print_text(input, figures, options);
    json_decref(printer.list);
    mem_free(figures);
    return status == TAMIS_OK ? findings_verdict(&sink) : status;
}

static tamis_status run_dump(const invocation *call) {
    SCOPED_BUF key = {0};
    SCOPED(range_free) key_bounds range = {0};
    dump_options options = {.json = call->json,
                            .blocks = flag_value(call, "blocks") != NULL,
                            .entries = flag_value(call, "entries") != NULL};
    uint64_t probes = DEFAULT_PROBES;
    TRY(flag_spelling(call, &options.how));
    TRY(flag_count(call, "probes", 1, PROBES_MAX, &probes));
    TRY(flags_exclude(call, "key", "blocks"));
    TRY(flags_exclude(call, "key", "entries"));
    TRY(flags_exclude(call, "key", "probes"));
    const char *key_text = flag_value(call, "key");
    if (key_text)
        TRY(key_from_text(call, key_text, &key));
    TRY(range_from_flags(call, &range));
    if (range_is_given(call) &&
        (key_text || options.blocks || options.entries || flag_value(call, "probes")))
        return fail(TAMIS_INVALID, "a range excludes --key, --blocks, --entries and --probes");

    dump_input input;
    tamis_status status = dump_input_open(&input, address_of(call, call->operands[0]));
    if (status == TAMIS_OK && range_is_given(call))
        status = explain_scan(&input,
                              (key_range){.first = buf_slice(&range.begin),
                                          .last = buf_slice(&range.end),
                                          .endless = !range.end.data},
                              options);
    else if (status == TAMIS_OK)
        status = key_text ? explain_lookup(&input, buf_slice(&key), options)
                          : report(&input, probes, options);
    return dump_input_close(&input, status);
}

const command dump_command = {
    .name = "dump",
    .operands = "FILE.sst|DIR",
    .summary = "Show what run files hold, and what their filters cost and save",
    .flags = (const flag[]){{"key", "KEY", "explain one lookup, run by run"},
                            RANGE_FLAGS,
                            {"blocks", NULL, "list the blocks too"},
                            {"entries", NULL, "list the entries too: all versions, and deletes"},
                            {"probes", "N", "absent keys to try on each file (default 1000000)"},
                            HEX_FLAG,
                            {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_dump,
};
