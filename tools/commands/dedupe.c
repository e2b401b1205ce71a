/* tamis dedupe */
#include <inttypes.h>
#include <signal.h>

#include "base/hash.h"
#include "base/words.h"
#include "engine/common/options.h"
#include "tools/cli/input_flags.h"
#include "tools/dedupe/delivery.h"
#include "tools/dedupe/recent_keys.h"
#include "tools/store/key_batch.h"
#include "tools/text/interrupt.h"

enum { MAX_LINE = 256 << 20, LONG_LINE_START = 256 };

typedef struct {
    text_input input;
    text_reader *text;
    uint64_t ttl; /* in milliseconds, or 0 */

    key_batch batch;
    tamis_buf lines; /* those of the batch's keys, with their ends */
    size_t line_ends[BATCH_KEYS];
    tamis_buf long_key;

    recent_keys recent;
    delivery output;
    bool has_failed; /* to print or to remember, so nothing more may be printed */
} dedupe_job;

/* Moves the new lines to the front, and drops the rest. */
static tamis_status keep_new_lines(dedupe_job *job) {
    tamis_db *db = job->recent.db;
    TRY(key_batch_look_up(&job->batch, db, NULL));
    uint64_t now = tamis_now(db), unix_ms = job->ttl ? now + job->ttl : TAMIS_NEVER;
    char *lines = job->lines.data;
    job->lines.size = 0;
    for (size_t i = 0, start = 0; i < job->batch.count; start = job->line_ends[i++]) {
        tamis_status status = job->batch.results[i] == TAMIS_OK
                                  ? TAMIS_CONFLICT
                                  : recent_insert(&job->recent, job->batch.keys[i], now, unix_ms);
        if (status == TAMIS_CONFLICT)
            continue;
        TRY(status);
        memmove(lines + job->lines.size, lines + start, job->line_ends[i] - start);
        job->lines.size += job->line_ends[i] - start;
    }
    return TAMIS_OK;
}

static tamis_status print_lines(dedupe_job *job) {
    TRY(delivery_write(&job->output, buf_slice(&job->lines)));
    job->lines.size = 0;
    delivery_check(&job->output);
    return recent_advance(&job->recent, job->output.written, job->output.delivered);
}

static tamis_status pass_batch(void *context) {
    dedupe_job *job = context;
    if (!job->recent.db) /* the first line is still awaited */
        return TAMIS_OK;
    tamis_status status = keep_new_lines(job);
    key_batch_clear(&job->batch);
    if (status == TAMIS_OK)
        status = print_lines(job);
    job->has_failed |= status != TAMIS_OK;
    return status;
}

/* As in awk, a last line gets the end that it lacks. */
static tamis_status copy_record(dedupe_job *job) {
    const char *mark = text_record_mark(job->text), *end = text_line_end(job->text);
    tamis_slice record = text_record(job->text);
    if (*mark)
        TRY(buf_append(&job->lines, mark, strlen(mark)));
    TRY(buf_append(&job->lines, record.data, record.size));
    return buf_append(&job->lines, *end ? end : "\n", *end ? strlen(end) : 1);
}

static tamis_status take_record(dedupe_job *job, tamis_slice key) {
    TRY(copy_record(job));
    job->line_ends[job->batch.count] = job->lines.size;
    TRY(key_batch_add(&job->batch, key));
    return key_batch_is_full(&job->batch) || job->lines.size >= BATCH_BYTES ? pass_batch(job)
                                                                            : TAMIS_OK;
}

/* ---- Whole lines ---- */

/* A line that is too long for a key goes by its start, its length and 128 bits of hash. No other
 * line has that key, for it holds a line feed. */
static tamis_status shorten(dedupe_job *job, tamis_slice *line) {
    TRY(buf_assign(&job->long_key, slice_of(line->data, LONG_LINE_START)));
    TRY(buf_printf(&job->long_key, "\n%zu %016" PRIx64 "%016" PRIx64, line->size,
                   checksum_of(line->data, line->size, 1), checksum_of(line->data, line->size, 2)));
    *line = buf_slice(&job->long_key);
    return TAMIS_OK;
}

static tamis_status read_lines(dedupe_job *job) {
    const char *comment = job->input.import.comment;
    text_limit_line(job->text, MAX_LINE, NULL, NULL);
    tamis_slice line;
    tamis_status status;
    while ((status = text_read_line(job->text, &line)) == TAMIS_OK) {
        if (comment && slice_starts_with(trim_blanks(line), tamis_text(comment)))
            continue;
        if (line.size > TAMIS_MAX_KEY_SIZE)
            TRY(shorten(job, &line));
        TRY(take_record(job, line));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* ---- Rows and objects ---- */

static tamis_status take_entry(void *context, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes) {
    (void)value;
    dedupe_job *job = context;
    TRY(check_keyspace(&job->input, attributes));
    return take_record(job, key);
}

/* A header goes out in every run, so that the output is a table too. */
static tamis_status take_heading(void *context) {
    TRY(pass_batch(context));
    TRY(copy_record(context));
    return print_lines(context);
}

static tamis_status read_records(dedupe_job *job) {
    import_options options = job->input.import;
    options.values = VALUES_UNUSED;
    options.on_heading = take_heading;
    import_result result;
    return import_text(job->text, &options, take_entry, job, &result);
}

/* ---- The command ---- */

static tamis_status read_ttl_option(dedupe_job *job) {
    tamis_buf text = {0};
    store_options options = {0};
    tamis_status status = tamis_get_options(job->recent.db, &text);
    if (status == TAMIS_OK)
        status = store_options_parse(&options, text.data);
    job->ttl = options.ttl;
    tamis_buf_free(&text);
    return status;
}

/* The lines before a fault in the input are passed on and remembered like any others. */
static tamis_status pass_all(dedupe_job *job) {
    if (!job->ttl)
        TRY(read_ttl_option(job));
    saved_error first;
    error_save(&first, job->input.text.is_verbatim ? read_lines(job) : read_records(job));
    if (!job->has_failed && !interrupted())
        error_save(&first, pass_batch(job));
    delivery_await(&job->output);
    error_save(&first, recent_finish(&job->recent, job->output.delivered));
    return error_restore(&first);
}

static tamis_status run_dedupe(const invocation *call) {
    dedupe_job job = {.output = delivery_start()};
    TRY(flag_input(call, "key", call->operand_count > 1 ? call->operands[1] : "-", &job.input));
    TRY(flag_duration(call, "ttl", &job.ttl));
    const import_options *picked = &job.input.import;
    job.input.text.is_verbatim = !picks_columns(picked) && !picked->format;
    job.input.text.keeps_records = true;
    job.input.import.how = SPELL_RAW;
    job.input.text.on_idle = (idle_handler){pass_batch, &job};
    TRY(text_open(job.input.path, job.input.text, &job.text));
    interrupt_catch();
    tamis_status status =
        store_open(address_of(call, call->operands[0]), STORE_CREATE, &job.recent.db);
    if (status == TAMIS_OK)
        status = pass_all(&job);
    text_close(job.text);
    tamis_buf_free(&job.batch.bytes);
    tamis_buf_free(&job.lines);
    tamis_buf_free(&job.long_key);
    status = store_close(job.recent.db, status);
    /* As any filter ends whose reader has left early. */
    if (job.output.is_closed && (job.has_failed || job.output.taken < job.output.written)) {
        signal(SIGPIPE, SIG_DFL);
        raise(SIGPIPE);
    }
    return status;
}

const command dedupe_command = {
    .name = "dedupe",
    .operands = "DIR [FILE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Print the lines that the store has never seen, and remember them",
    .details = "It is awk '!seen[$0]++' that lasts between runs and outgrows memory. Lines come\n"
               "out in order and as they went in. A line is remembered only once it has been\n"
               "delivered, so a kill or a closed pipe may repeat one later, but loses none.\n"
               "\n"
               "The key is the line without its end. With --key it is a column or a JSON member,\n"
               "read as `tamis import` would; a header is then printed in every run.",
    .example = "tamis dedupe ./seen < urls.txt > new-urls.txt\n"
               "tail -f events.jsonl | tamis dedupe ./seen --key id --ttl 1d",
    .flags = (const flag[]){{"ttl", "TIME",
                             "forget a line so long after it was printed, such as 90s or 30d"},
                            INPUT_FLAGS("key"),
                            {0}},
    .has_keyspace = true,
    .run = run_dedupe,
};
