/* tamis dedupe */
#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/words.h"
#include "tools/cli/input_flags.h"
#include "tools/dedupe/sieve.h"
#include "tools/store/store_files.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum { MAX_LINE = 256 << 20, LONG_LINE_START = 256 };

/* A window ends when it is full, when its first line has waited this long, or when the input
 * pauses. A kill may repeat its input and what waits in the pipe: together, under 64 MiB. */
enum { WINDOW_INPUT = 63 << 20, WINDOW_MEMORY = 128 << 20 };
enum { WINDOW_NANOS = 250 * NANOS_PER_MILLI, PAUSE_MILLIS = 15 };
enum { LINES_PER_CLOCK = 64 };

typedef struct {
    text_input input;
    text_reader *text;
    line_window window;
    size_t window_bytes;
    uint64_t due_nanos;
    tamis_buf long_key;
    tamis_buf first_header, header; /* the last heading of the first file, and of the current one */
    bool has_begun;                 /* an earlier file had rows or a header */
    bool hashes_keys;
    line_sieve sieve;
    bool has_failed; /* printing or remembering failed, so nothing more may be printed */
} dedupe_job;

static tamis_status pass_window(dedupe_job *job) {
    tamis_status status = sieve_pass(&job->sieve, &job->window);
    job->has_failed |= status != TAMIS_OK;
    return status;
}

static tamis_status pass_while_idle(void *context, unsigned millis) {
    dedupe_job *job = context;
    return millis >= PAUSE_MILLIS || clock_nanos() >= job->due_nanos ? pass_window(job) : TAMIS_OK;
}

static tamis_status take_record(void *context, tamis_slice key) {
    dedupe_job *job = context;
    line_window *window = &job->window;
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    if (job->hashes_keys) {
        TRY(tamis_hash_key(job->sieve.db, key, hash));
        key = slice_of(hash, sizeof hash);
    }
    if (window->lines.count == 0)
        job->due_nanos = text_share_read(job->text) < 0 ? clock_nanos() + WINDOW_NANOS : UINT64_MAX;
    TRY(window_add(window, key, text_record_mark(job->text), text_record(job->text),
                   text_record_end(job->text)));
    bool is_due = window->lines.count % LINES_PER_CLOCK == 0 && clock_nanos() >= job->due_nanos;
    bool is_full =
        window->input_bytes >= WINDOW_INPUT || window_memory(window) >= job->window_bytes;
    return is_due || is_full ? pass_window(job) : TAMIS_OK;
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
        if (line.size > TAMIS_MAX_KEY_SIZE && !job->hashes_keys)
            TRY(shorten(job, &line));
        TRY(take_record(job, line));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* ---- Rows and objects ---- */

/* A header goes out in every run, so that the output is a table too. No entry comes before it.
 * Of several files, only the first has its header printed. */
static tamis_status take_heading(void *context) {
    dedupe_job *job = context;
    TRY(buf_assign(&job->header, text_record(job->text)));
    if (job->has_begun)
        return TAMIS_OK;
    SCOPED_BUF line = {0};
    TRY(text_copy_record(job->text, &line));
    TRY(buf_assign(&job->first_header, buf_slice(&job->header)));
    return deliver(buf_slice(&line), &job->sieve.output);
}

static tamis_status read_records(dedupe_job *job) {
    job->input.import.on_heading = take_heading;
    job->input.import.heading_context = job;
    job->header.size = 0;
    TRY(read_keys_of(job->text, job->input, take_record, job));
    if (job->header.size > 0 &&
        !slice_equal(buf_slice(&job->header), buf_slice(&job->first_header)))
        print_warning("%s has another header than the first file, and only its rows are printed",
                      text_name(job->text));
    job->has_begun |= job->header.size + job->window.lines.count + job->sieve.read_lines > 0;
    return TAMIS_OK;
}

/* ---- The command ---- */

/* No key is overwritten, so merging can wait, and the newest runs are soon merged again. Hashes do
 * not compress. */
static tamis_status add_new_store_options(const invocation *call, uint64_t ttl, tamis_buf *text) {
    store_options given = {0};
    TRY(options_parse(&store_option_table, call->options, &given, &(uint64_t){0}));
    return buf_printf(text, "compaction=%s, compression=%s, ",
                      ttl || given.ttl ? "windowed" : "tiered",
                      flag_value(call, "hash") || given.hash_keys ? "none" : "none:lz4");
}

/* Lookups in order need no cache. The call's own options come after these, and win. A
 * window is sorted as the store is, so under hash_keys it holds the hashes. */
static tamis_status open_store(const invocation *call, dedupe_job *job) {
    SCOPED_BUF text = {0};
    if (!store_exists(call->operands[0]))
        TRY(add_new_store_options(call, job->sieve.ttl, &text));
    TRY(buf_printf(&text, "%s%s, %skeys_are_hashes=true",
                   strcasestr(call->options, "memory_limit") ? "" : "cache_size=0, ", call->options,
                   flag_value(call, "hash") ? "hash_keys=true, " : ""));
    store_address address = address_of(call, call->operands[0]);
    address.options = text.data;
    TRY(store_open(address, STORE_CREATE, &job->sieve.db));
    job->hashes_keys = inspect_options(job->sieve.db).hash_keys;
    if (!job->sieve.ttl)
        job->sieve.ttl = inspect_options(job->sieve.db).ttl;
    job->window_bytes = store_buffer_bytes(job->sieve.db, WINDOW_MEMORY, 4);
    return window_reserve(&job->window, job->window_bytes);
}

/* The first file is open already. */
static tamis_status read_files(const invocation *call, dedupe_job *job) {
    for (size_t next = 2;; next++) {
        TRY(job->input.text.is_verbatim ? read_lines(job) : read_records(job));
        if (next >= call->operand_count)
            return TAMIS_OK;
        text_close(job->text);
        TRY(text_open(call->operands[next], job->input.text, &job->text));
    }
}

/* The lines before a fault in the input are passed on and remembered like any others. */
static tamis_status pass_all(const invocation *call, dedupe_job *job) {
    saved_error reading, passing;
    error_save(&reading, read_files(call, job));
    error_save(&passing, job->has_failed || interrupted() ? TAMIS_OK : pass_window(job));
    TRY(sieve_finish(&job->sieve));
    TRY(error_restore(&passing));
    return error_restore(&reading);
}

static tamis_status run_dedupe(const invocation *call) {
    dedupe_job job = {0};
    TRY(flag_input(call, "key", call->operand_count > 1 ? call->operands[1] : "-", &job.input));
    TRY(flag_duration(call, "ttl", &job.sieve.ttl));
    const import_options *picked = &job.input.import;
    job.input.text.is_verbatim = !picks_columns(picked) && !picked->format;
    job.input.text.keeps_records = true;
    job.input.import.how = SPELL_RAW;
    job.input.text.on_idle = (idle_handler){.call = pass_while_idle, .context = &job};
    TRY(text_open(job.input.path, job.input.text, &job.text));
    interrupt_catch();
    signal(SIGPIPE, SIG_IGN); /* until the store is closed */
    tamis_status status = open_store(call, &job);
    if (status == TAMIS_OK)
        status = pass_all(call, &job);
    text_close(job.text);
    window_free(&job.window);
    tamis_buf_free(&job.long_key);
    tamis_buf_free(&job.first_header);
    tamis_buf_free(&job.header);
    status = store_close(job.sieve.db, status);
    /* Dies of SIGPIPE, as any Unix filter does when its reader exits early. */
    if (job.sieve.output == READER_LEFT_EARLY) {
        signal(SIGPIPE, SIG_DFL);
        raise(SIGPIPE);
    }
    if (status == TAMIS_OK && isatty(STDERR_FILENO))
        print_notice("read %s line%s, %s new", human_count(job.sieve.read_lines).text,
                     plural(job.sieve.read_lines), human_count(job.sieve.new_lines).text);
    return status;
}

const command dedupe_command = {
    .name = "dedupe",
    .operands = "DIR [FILE]...",
    .summary = "Print the lines that the store has never seen, and remember them",
    .flags = (const flag[]){{"ttl", "TIME",
                             "forget a line so long after it was delivered, such as 90s or 30d"},
                            {"hash", NULL, "store a 128-bit hash in place of each key"},
                            INPUT_FLAGS("key"),
                            {0}},
    .has_keyspace = true,
    .run = run_dedupe,
};
