#include "tools/exchange/exporter.h"

#include <errno.h>
#include <unistd.h>

#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum { WRITE_SIZE = 64 << 10, PROGRESS_ENTRIES = 1024 };

typedef struct {
    exporter out;
    tamis_iter *iter;
    FILE *stream;
    const char *name;
    bool shows_progress;
} export_job;

static tamis_status write_out(export_job *job) {
    tamis_buf *text = &job->out.text;
    size_t size = text->size;
    text->size = 0;
    if (size > 0 && fwrite(text->data, 1, size, job->stream) != size)
        return fail_errno(errno, "cannot write to %s", job->name);
    return TAMIS_OK;
}

typedef tamis_status (*entry_step)(exporter *out, tamis_slice key, tamis_slice value);

static tamis_status check_fit(exporter *out, tamis_slice key, tamis_slice value) {
    (void)key;
    const text_format *format = out->options->format;
    if (out->unix_ms != TAMIS_NEVER && !format->has_attributes && !format->has_expiry)
        return fail(TAMIS_INVALID,
                    "it expires; use jsonl, or give --no-expiry to leave the times out");
    if (format->max_value_size && value.size > format->max_value_size)
        return fail(TAMIS_INVALID, "its value is longer than %s; use tsv",
                    human_size(format->max_value_size).text);
    return TAMIS_OK;
}

static tamis_status visit_entry(export_job *job, entry_step step) {
    exporter *out = &job->out;
    const text_format *format = out->options->format;
    tamis_slice key = tamis_iter_key(job->iter);
    tamis_slice value = out->options->keys_only ? slice_of("", 0) : tamis_iter_value(job->iter);
    out->unix_ms = out->options->keeps_expiry ? tamis_iter_expiry(job->iter) : TAMIS_NEVER;
    tamis_status status = check_fit(out, key, value);
    if (status == TAMIS_OK && step)
        status = step(out, key, value);
    if (status == TAMIS_INVALID)
        return fail(status, "the format %s cannot hold the entry \"%s\": %s", format->name,
                    brief(key).text, tamis_last_error());
    TRY(status);
    out->bytes += key.size + value.size;
    if (++out->entries % PROGRESS_ENTRIES == 0 && job->shows_progress)
        progress_show("%s %s entries", step == format->write ? "wrote" : "checked",
                      human_count(out->entries).text);
    TRY(interrupt_check());
    return out->text.size >= WRITE_SIZE ? write_out(job) : TAMIS_OK;
}

static tamis_status visit_all(export_job *job, entry_step step) {
    const export_options *options = job->out.options;
    tamis_status (*move)(tamis_iter *) = options->reverse ? tamis_iter_last : tamis_iter_first;
    job->out.entries = job->out.bytes = 0;
    while (job->out.entries < options->limit) {
        tamis_status status = move(job->iter);
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
        TRY(visit_entry(job, step));
        move = options->reverse ? tamis_iter_prev : tamis_iter_next;
    }
    return TAMIS_OK;
}

static tamis_status run_job(export_job *job) {
    const text_format *format = job->out.options->format;
    if (format->precheck)
        TRY(visit_all(job, format->precheck));
    if (format->begin)
        TRY(format->begin(&job->out));
    tamis_status status = visit_all(job, format->write);
    if (status == TAMIS_OK && format->end)
        status = format->end(&job->out);
    /* What was read before a damaged block is still worth having. */
    if (status == TAMIS_OK || status == TAMIS_CORRUPT)
        TRY(write_out(job));
    return status;
}

tamis_status export_check(tamis_iter *iter, const export_options *options) {
    tamis_status status = visit_all(&(export_job){.out.options = options, .iter = iter}, NULL);
    /* The export will stop at the same damage, after the entries before it. */
    return status == TAMIS_CORRUPT ? TAMIS_OK : status;
}

tamis_status export_entries(tamis_iter *iter, const export_options *options, FILE *stream,
                            const char *name) {
    /* A pipe may end in a pager, so only output to a file leaves the terminal to us. */
    bool is_file = !isatty(fileno(stream)) && ftell(stream) >= 0;
    export_job job = {.out.options = options,
                      .iter = iter,
                      .stream = stream,
                      .name = name,
                      .shows_progress = is_file};
    tamis_status status = run_job(&job);
    tamis_buf_free(&job.out.text);
    return status;
}
