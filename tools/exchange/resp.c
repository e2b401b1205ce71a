/* Commands in Redis's protocol, as `redis-cli --pipe` sends them on. Each is an array of strings
 * with their sizes, so any bytes fit:
 *
 *     SET KEY VALUE [PXAT MILLISECONDS]      *3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\nb\r\n
 *
 * Times are absolute, so a slow or repeated load lengthens no key's life. There is no SELECT, which
 * twemproxy refuses: whoever sends the commands picks the database.
 *
 * A PING comes last. An export that fails stops between two commands, and would otherwise look
 * whole.
 */
#include <ctype.h>
#include <inttypes.h>

#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"

#define END_MARK "*1\r\n$4\r\nPING\r\n"

static bool is_size_after(tamis_slice line, uint8_t mark) {
    return line.size > 1 && slice_bytes(line)[0] == mark && isdigit(slice_bytes(line)[1]);
}

/* Redis's append-only log is such commands too, and may start with a time stamp. */
static bool recognise_resp(tamis_slice sample) {
    tamis_slice count, size;
    if (slice_starts_with(sample, tamis_text("#TS:")))
        split_at(sample, "\r\n", &count, &sample);
    return split_at(sample, "\r\n", &count, &size) && !contains(count, "\n") &&
           is_size_after(count, '*') && is_size_after(size, '$');
}

/* Read as a list of keys, it would fill a store with sizes and the word SET. */
static tamis_status refuse_resp(importer *in) {
    return fail(TAMIS_INVALID,
                "%s: the format resp, as in Redis's log, holds commands for a server, and cannot "
                "be imported; send it "
                "to `tamis serve` with `redis-cli --pipe`",
                text_name(in->text));
}

static tamis_status write_command(tamis_buf *text, const tamis_slice *words, size_t count) {
    TRY(buf_printf(text, "*%zu\r\n", count));
    for (size_t i = 0; i < count; i++) {
        TRY(buf_printf(text, "$%zu\r\n", words[i].size));
        TRY(buf_append(text, words[i].data, words[i].size));
        TRY(buf_append(text, "\r\n", 2));
    }
    return TAMIS_OK;
}

static tamis_status write_resp(exporter *out, tamis_slice key, tamis_slice value) {
    bool expires = out->unix_ms != TAMIS_NEVER;
    char moment[24] = "";
    if (expires) /* Redis's times are signed */
        snprintf(moment, sizeof moment, "%" PRIu64, min_u64(out->unix_ms, INT64_MAX));
    tamis_slice set[] = {tamis_text("SET"), key, value, tamis_text("PXAT"), tamis_text(moment)};
    TRY(write_command(&out->text, set, expires ? 5 : 3));
    /* SET has no word for never, and without a time it takes the ttl of the store that gets it. */
    if (!expires && out->options->names_never)
        return write_command(&out->text, (tamis_slice[]){tamis_text("PERSIST"), key}, 2);
    return TAMIS_OK;
}

static tamis_status end_resp(exporter *out) {
    return buf_append(&out->text, END_MARK, strlen(END_MARK));
}

const text_format resp_format = {.name = "resp",
                                 .recognise = recognise_resp,
                                 .read = refuse_resp,
                                 .has_expiry = true,
                                 .write = write_resp,
                                 .end = end_resp};
