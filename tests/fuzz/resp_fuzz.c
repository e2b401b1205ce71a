/* The input is a byte of choices, and requests in Redis's protocol.
 *
 * The parser must find the same in them, however they arrive. This needs no store, and so runs far
 * more inputs than serve_fuzz.c.
 */
#include "tests/fuzz/target.h"

#ifdef TAMIS_HAVE_SERVER

#include <stdlib.h>

#include "server/resp_parser.h"

/* Lists the arguments, and then the error if there is one. Each try has memory of just its size, so
 * that a sanitizer sees a read past the end. */
static bool parse_all(resp_limits limits, tamis_slice sent, size_t piece_size, tamis_buf *list) {
    resp_parser parser = {0};
    tamis_status status = TAMIS_NOT_FOUND;
    for (size_t start = 0, end = 0; status != TAMIS_INVALID && start < sent.size;) {
        if (status == TAMIS_NOT_FOUND && end == sent.size)
            break;
        if (status == TAMIS_NOT_FOUND || start == end)
            end = min_u64(end + piece_size, sent.size);
        char *bytes = malloc(end - start);
        require(bytes);
        memcpy(bytes, slice_bytes(sent) + start, end - start);
        arg_list args = {0};
        size_t used = 0;
        status = resp_parse(&parser, limits, bytes, end - start, &args, &used);
        require(status == TAMIS_OK ? used > 0 && used <= end - start : args.count == 0);
        require(used <= limits.bytes + strlen("\r\n"));
        for (size_t i = 0; i < args.count; i++)
            list_add(list, tamis_text(i == 0 ? "name" : ""), args.items[i]);
        if (status != TAMIS_NOT_FOUND && !is_accepted(status))
            list_add(list, tamis_text("error"), tamis_text(tamis_last_error()));
        start += used;
        array_free(&args);
        free(bytes);
    }
    return status == TAMIS_OK;
}

static bool run(tamis_slice input) {
    if (input.size == 0)
        return false;
    uint8_t choices = slice_bytes(input)[0];
    resp_limits limits = choices & 1 ? (resp_limits){3, 40, true} : (resp_limits){100, 1000, false};
    tamis_slice sent = slice_after(input, 1);
    tamis_buf whole = {0}, split = {0};
    bool is_sound = parse_all(limits, sent, sent.size, &whole);
    require(parse_all(limits, sent, 1 + (size_t)(choices >> 1), &split) == is_sound);
    require(slice_equal(buf_slice(&whole), buf_slice(&split)));
    tamis_buf_free(&whole);
    tamis_buf_free(&split);
    return is_sound;
}

static void make_seeds(seed_sink sink) {
    sink(tamis_text("\2*2\r\n$3\r\nGET\r\n$2\r\n\r\n\r\n*-1\r\n*1\r\n$0\r\n\r\n"));
    sink(tamis_text("\1set \"a\\x41\\n\" 'b\\'c'\r\n\r\n\tping\n"));
}

const fuzz_target resp_target = {"resp", 256, make_seeds, run};

#endif
