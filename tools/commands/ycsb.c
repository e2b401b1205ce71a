/* `tamis ycsb`: YCSB's core workloads on a store. */
#include "base/clock.h"
#include "tools/store/open_store.h"
#include "tools/store/store_files.h"
#include "tools/text/interrupt.h"
#include "tools/text/output_file.h"
#include "tools/text/progress.h"
#include "tools/text/reader.h"
#include "tools/ycsb/results.h"
#include "tools/ycsb/setup.h"

static store_access access_for(const ycsb_setup *setup) {
    if (setup->phase == YCSB_LOAD)
        return STORE_CREATE;
    return workload_writes(&setup->work) ? STORE_UPDATE : STORE_READ;
}

/* Closes the store. A load first finishes all compaction, so that every run starts from the same
 * tree. */
static tamis_status clean_up(tamis_db *db, ycsb_phase phase, client_totals *totals,
                             store_figures *figures) {
    uint64_t start = clock_nanos();
    tamis_status status = TAMIS_OK;
    if (phase == YCSB_LOAD && totals->failure.status == TAMIS_OK && !interrupted()) {
        progress_show("flushing and compacting");
        status = tamis_flush(db);
        if (status == TAMIS_OK)
            status = tamis_settle(db);
    }
    if (status == TAMIS_OK)
        status = tamis_get_stats(db, &figures->stats);
    if (status == TAMIS_OK)
        status = count_filter_kinds(db, &figures->kinds);
    status = store_close(db, status);
    measure(&totals->measured, STEP_CLEANUP, RESULT_OK,
            (step_times){.intended = start, .start = start, .end = clock_nanos()});
    return status;
}

/* `exported` is NULL when the lines go nowhere. */
static tamis_status report(const invocation *call, const client_totals *totals,
                           const store_figures *figures, FILE *exported) {
    json_auto_t *results = results_of(totals, figures);
    if (!results)
        return fail_no_memory();
    progress_clear();
    if (exported)
        results_export(results, totals->measured.work->exporter, exported);
    return call->json ? json_print(json_incref(results)) : TAMIS_OK;
}

static tamis_status open_and_warn(const invocation *call, const ycsb_setup *setup, tamis_db **db) {
    store_address address = {.dir = call->operands[1],
                             .keyspace = flag_value(call, "keyspace"),
                             .options = setup->store_options.data};
    option_notes notes;
    TRY(option_notes_prepare(&notes, address));
    TRY(store_open(address, access_for(setup), db));
    tamis_status status = option_notes_print(&notes, *db, access_for(setup) != STORE_READ);
    return status == TAMIS_OK ? status : store_close(*db, status);
}

/* A failed operation or close leaves figures worth printing, so it goes into totals->failure. */
static tamis_status run_phase(const invocation *call, const ycsb_setup *setup, FILE *exported,
                              client_totals *totals) {
    tamis_db *db;
    TRY(open_and_warn(call, setup, &db));
    interrupt_catch();
    if (workload_operations(&setup->work, setup->phase) == 0 && setup->work.max_seconds == 0)
        print_notice("operationcount is 0, so this runs until it is interrupted");
    tamis_status status = client_run(db, &setup->work, setup->phase, totals);
    if (status != TAMIS_OK)
        return store_close(db, status);

    store_figures figures = {.stats.size = sizeof figures.stats};
    status = clean_up(db, setup->phase, totals, &figures);
    if (status != TAMIS_OK && totals->failure.status <= TAMIS_NOT_FOUND)
        error_save(&totals->failure, status);
    return report(call, totals, &figures, exported);
}

static tamis_status run(const invocation *call) {
    SCOPED(ycsb_setup_free) ycsb_setup setup = {0};
    TRY(ycsb_setup_read(call, &setup));
    const char *path = setup.work.export_path;
    TRY(check_outside_store(call->operands[1], path));
    output_file out;
    TRY(output_open(&out, *path ? path : "-"));
    client_totals totals = {0};
    FILE *exported = call->json && out.stream == stdout ? NULL : out.stream;
    tamis_status status = output_close(&out, run_phase(call, &setup, exported, &totals));
    measurements_free(&totals.measured);
    if (status == TAMIS_OK && totals.failure.status == TAMIS_NOT_FOUND)
        print_notice("%s", totals.failure.text);
    return status == TAMIS_OK ? error_restore(&totals.failure) : status;
}

static const flag flags[] = {
    {"workload", "LETTER", "one of YCSB's workloads a to f, with no file"},
    {"P", "FILE", "read properties from a file; later files win"},
    {"p", "NAME=VALUE", "set a property, over any file; tamis.NAME sets a store option"},
    {"threads", "N", "client threads (default 1)"},
    {"target", "RATE", "operations a second, over all threads (default: no limit)"},
    {"s", NULL, "print a status line on standard error every 10 seconds"},
    {"l", "LABEL", "start each status line with this"},
    ENCODING_FLAG,
    {0},
};

const command ycsb_command = {
    .name = "ycsb",
    .operands = "load|run DIR",
    .summary = "Load or run a YCSB workload, and report throughput and latency",
    .flags = flags,
    .reports = true,
    .single_dash = true,
    .has_keyspace = true,
    .run = run,
};
