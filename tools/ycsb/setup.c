#include "tools/ycsb/setup.h"

#include <strings.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/hash.h"
#include "tools/text/progress.h"
#include "tools/text/reader.h"

#define OPTION_PREFIX "tamis."

enum { MAX_FILE_SIZE = 1 << 20, OPTION_PREFIX_SIZE = sizeof OPTION_PREFIX - 1 };

/* ---- Gathering the properties ---- */

static tamis_status read_file(const invocation *call, const char *path, tamis_buf *text) {
    SCOPED_READER *reader = NULL;
    TRY(text_open(path, (text_options){.encoding = flag_value(call, "encoding")}, &reader));
    tamis_slice line;
    tamis_status status;
    while ((status = text_read_line(reader, &line)) == TAMIS_OK) {
        TRY(buf_append(text, line.data, line.size));
        TRY(buf_append(text, "\n", 1));
        if (text->size > MAX_FILE_SIZE)
            return fail(TAMIS_INVALID, "%s is over 1 MiB, which is too long for a workload",
                        text_name(reader));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status add_file(const invocation *call, const char *path, property_list *given) {
    SCOPED_BUF text = {0};
    TRY(read_file(call, path, &text));
    return properties_parse(given, path, buf_slice(&text));
}

static tamis_status add_flag(const flag_use *use, property_list *given) {
    static const struct {
        const char *flag, *property;
    } shorthands[] = {
        {"-threads", "threadcount"}, {"-target", "target"}, {"-s", "status"}, {"-l", "label"}};
    for (size_t i = 0; i < COUNT_OF(shorthands); i++)
        if (strcmp(use->name, shorthands[i].flag + 1) == 0)
            return properties_add(given, shorthands[i].flag, tamis_text(shorthands[i].property),
                                  tamis_text(strcmp(use->name, "s") == 0 ? "true" : use->value));
    if (strcmp(use->name, "p") != 0)
        return TAMIS_OK;
    const char *equals = strchr(use->value, '=');
    if (!equals || equals == use->value)
        return fail(TAMIS_INVALID, "-p %s: expected NAME=VALUE",
                    brief(tamis_text(use->value)).text);
    tamis_slice name = trim_blanks(slice_of(use->value, (size_t)(equals - use->value)));
    return properties_add(given, "-p", name, tamis_text(equals + 1));
}

/* Flags beat files, wherever they stand. */
static tamis_status gather(const invocation *call, property_list *given) {
    for (size_t i = 0; i < call->flag_count; i++)
        if (strcmp(call->flags[i].name, "P") == 0)
            TRY(add_file(call, call->flags[i].value, given));
    for (size_t i = 0; i < call->flag_count; i++)
        TRY(add_flag(&call->flags[i], given));
    return TAMIS_OK;
}

/* ---- Checking them ---- */

/* YCSB ignores unknown names, and files rely on that. A likely typo still gets a warning. */
static void warn_if_misspelt(const property *entry) {
    tamis_slice name = tamis_text(entry->name);
    const char *known, *meant = NULL, *prefix = "";
    for (size_t i = 0; (known = workload_property_name(i)); i++) {
        size_t distance = word_distance(name, known);
        if (distance == 0)
            return;
        if (distance <= min_u64(2, strlen(known) / 5))
            meant = known;
    }
    for (size_t i = 0; !meant && i < store_option_table.count; i++) {
        if (word_equal(name, store_option_table.rows[i].name)) {
            meant = store_option_table.rows[i].name;
            prefix = OPTION_PREFIX;
        }
    }
    if (meant)
        print_warning("%s: ignoring %s (did you mean %s%s?)", entry->source, brief(name).text,
                      prefix, meant);
}

static void warn_of_slips(const ycsb_setup *setup) {
    for_each (entry, &setup->given)
        warn_if_misspelt(entry);
    const property *order = properties_find(&setup->given, "insertorder");
    if (order && !setup->work.hashed_keys &&
        !word_equal(trim_blanks(tamis_text(order->value)), "ordered"))
        print_warning("insertorder=%s is not hashed, so it means ordered",
                      brief(tamis_text(order->value)).text);
}

static tamis_status gather_store_options(const invocation *call, ycsb_setup *setup) {
    tamis_buf *text = &setup->store_options;
    store_options options = {0};
    for_each (entry, &setup->given) {
        if (strncasecmp(entry->name, OPTION_PREFIX, OPTION_PREFIX_SIZE) != 0 ||
            entry != properties_find(&setup->given, entry->name))
            continue;
        size_t start = text->size;
        TRY(buf_printf(text, "%s=%s, ", entry->name + OPTION_PREFIX_SIZE, entry->value));
        if (options_parse(&store_option_table, (char *)text->data + start, &options, NULL) !=
            TAMIS_OK)
            return property_blame(entry);
    }
    TRY(buf_printf(text, "%s", call->options));
    TRY(store_options_parse(&options, text->data));
    if (options.read_only && (setup->phase == YCSB_LOAD || workload_writes(&setup->work)))
        return fail(TAMIS_INVALID, "this workload writes, which read_only=true forbids");
    return TAMIS_OK;
}

static tamis_status read_length_histogram(const invocation *call, workload *work) {
    SCOPED_BUF text = {0};
    tamis_status status = read_file(call, work->histogram_path, &text);
    if (status == TAMIS_OK)
        status = workload_read_histogram(work, work->histogram_path, buf_slice(&text));
    return status == TAMIS_OK ? status
                              : fail(status, "fieldlengthhistogram: %s", tamis_last_error());
}

static bool names_a_workload(const invocation *call, const property_list *given) {
    static const char *const names[] = {"workload", "recordcount", "operationcount", "insertcount",
                                        "maxexecutiontime"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (properties_find(given, names[i]))
            return true;
    return flag_value(call, "workload");
}

static tamis_status read_workload(const invocation *call, ycsb_setup *setup) {
    workload *work = &setup->work;
    if (flag_value(call, "workload"))
        TRY(workload_use_standard(work, flag_value(call, "workload")));
    TRY(workload_apply(work, &setup->given));
    warn_of_slips(setup);
    if (!names_a_workload(call, &setup->given))
        return fail(TAMIS_INVALID, "no workload is set: give --workload a to f, or with -P a file "
                                   "that sets workload, recordcount and operationcount");
    if (work->field_lengths == LENGTHS_HISTOGRAM)
        TRY(read_length_histogram(call, work));
    if (work->seed == WORKLOAD_UNSET)
        work->seed = mix64(clock_nanos() + (uint64_t)getpid()) >> 33;
    return workload_check(work, setup->phase);
}

tamis_status ycsb_setup_read(const invocation *call, ycsb_setup *setup) {
    static const char *const phases[] = {[YCSB_LOAD] = "load", [YCSB_RUN] = "run", NULL};
    *setup = (ycsb_setup){0};
    workload_init(&setup->work);
    tamis_slice word = tamis_text(call->operands[0]);
    unsigned phase;
    if (parse_word(word, phases, &phase) != TAMIS_OK)
        return fail(TAMIS_INVALID, "ycsb %s: %s", brief(word).text, tamis_last_error());
    setup->phase = (ycsb_phase)phase;
    TRY(gather(call, &setup->given));
    TRY(read_workload(call, setup));
    return gather_store_options(call, setup);
}

void ycsb_setup_free(ycsb_setup *setup) {
    workload_free(&setup->work);
    properties_free(&setup->given);
    tamis_buf_free(&setup->store_options);
}
