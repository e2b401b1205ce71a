/* The input is a byte of choices, and what a client sends to the server.
 *
 * One server gets it at once, and runs requests together. Another gets it in pieces, and so mostly
 * runs them alone. They must give the same well-formed replies, and then hold the same entries.
 */
#include "tests/fuzz/store.h"

#ifdef TAMIS_HAVE_SERVER

#include <stdlib.h>

#include "server/pipeline.h"

enum { WANTS_PASSWORD = 1, REQUEST_BYTES = 128 << 10 };

typedef struct {
    tamis_buf replies, entries;
    bool is_closing, has_overrun;
} outcome;

/* In memory of just its size, so that a sanitizer sees a read past the end. */
static void receive(redis_session *session, tamis_slice piece) {
    size_t size = session->input.size + piece.size;
    uint8_t *bytes = malloc(size);
    require(bytes);
    slice_copy(bytes, buf_slice(&session->input));
    slice_copy(bytes + session->input.size, piece);
    free(session->input.data);
    session->input = (tamis_buf){bytes, size, size};
    pipeline_run(session, session->out.bytes.size);
}

static outcome converse(uint8_t choices, tamis_slice sent, size_t piece_size) {
    static const atomic_uint_fast64_t unix_ms = 1000000;
    sim *disk = sim_new(1);
    environment env = {sim_file_system(disk), .stepped = true, .seed = 1, .unix_ms = &unix_ms};
    redis_service service = {.password = tamis_text(choices & WANTS_PASSWORD ? "secret" : ""),
                             .limits = {1, REQUEST_BYTES, REQUEST_BYTES, REQUEST_BYTES}};
    require_ok(db_open(&env, STORE_DIR, "memtable_size=64K, cache_size=64K", &service.db));
    require_ok(service_init(&service));
    service.cursors.serial = 1;

    redis_session session = session_new(&service);
    for (decoder in = decoder_of(sent);
         in.left > 0 && !session.is_closing && !session.out.has_overrun;)
        receive(&session, decode_bytes(&in, min_u64(in.left, piece_size)));
    outcome result = {.is_closing = session.is_closing, .has_overrun = session.out.has_overrun};
    require_ok(buf_assign(&result.replies, buf_slice(&session.out.bytes)));
    free(session.input.data);
    session.input = (tamis_buf){0};
    session_free(&session);

    store_list(service.db, &result.entries);
    service_destroy(&service);
    require_ok(tamis_close(service.db));
    sim_free(disk);
    return result;
}

/* Returns whether none of them is an error. */
static bool require_well_formed(tamis_slice replies) {
    bool is_sound = true;
    int64_t owed = 0; /* elements of arrays */
    for (decoder in = decoder_of(replies); in.left > 0;) {
        const uint8_t *start = slice_bytes(replies) + replies.size - in.left;
        const uint8_t *end = memchr(start, '\n', in.left);
        require(end && end - start >= 2 && memchr(start, '\r', in.left) == end - 1);
        decode_bytes(&in, (size_t)(end - start) + 1);
        int64_t number = 0;
        require(*start && strchr("+-:$*", *start));
        if (*start != '+' && *start != '-')
            require(resp_integer(slice_of(start + 1, (size_t)(end - start) - 2), &number));
        if (*start == '$' && number >= 0) {
            decode_bytes(&in, (size_t)number);
            require(slice_equal(decode_bytes(&in, 2), tamis_text("\r\n")));
        }
        owed += (*start == '*' && number > 0 ? number : 0) - (owed > 0);
        is_sound &= *start != '-';
    }
    require(owed == 0);
    return is_sound;
}

static bool run(tamis_slice input) {
    if (input.size == 0)
        return false;
    uint8_t choices = slice_bytes(input)[0];
    tamis_slice sent = slice_after(input, 1);
    outcome whole = converse(choices, sent, sent.size);
    outcome split = converse(choices, sent, 1 + (size_t)(choices >> 1));
    tamis_slice replies = buf_slice(&whole.replies);
    bool is_sound = !whole.has_overrun && !split.has_overrun;
    if (is_sound) {
        require(whole.is_closing == split.is_closing);
        require(slice_equal(buf_slice(&whole.entries), buf_slice(&split.entries)));
        /* INFO tells how the work was done. */
        require(slice_equal(replies, buf_slice(&split.replies)) ||
                memmem(replies.data, replies.size, "\r\n# ", strlen("\r\n# ")));
        is_sound = require_well_formed(replies);
    }
    tamis_buf_free(&whole.replies);
    tamis_buf_free(&whole.entries);
    tamis_buf_free(&split.replies);
    tamis_buf_free(&split.entries);
    return is_sound;
}

static void make_seeds(seed_sink sink) {
    static const char *const conversations[] = {
        "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$2\r\n\r\n\r\n*0\r\n*2\r\n$3\r\nGET\r\n$1\r\na\r\n",
        "set a 1 nx ex 9\nsetnx a 2\nsetnx b 3\nset c 4 nx px 5\nget a\nmget a b z\nexists a a\n"
        "get c\nincr a\ndecrby b 7\nincrbyfloat c 1e2\nappend a \"\\x00\\n\"\nstrlen 'a'\n",
        "mset a 1 b 2\nmsetnx b 1 c 2\nexpire a 5 gt\npexpireat b 1 nx\nttl a\npexpiretime a\n"
        "getex a exat 2000\nset a 2 xx get keepttl\npersist a\nsetex d 1 1\ngetset d 2\ngetdel d\n",
        "watch a\nmulti\nset a 1\nselect 1\nset b 2\ndbsize\nflushall async\nunwatch\nexec\n"
        "multi\ndel a\ndiscard\nunlink b\ntype b\nflushdb\n",
        "mset a 1 ab 2 b 3\nscan 0 count 1\nscan 2048 match [a-c]*\\b? type string\n",
        "config set ttl 1h sync true\nset a 1\npttl a\nconfig get s*\ninfo keyspace\n",
        "hello 2 auth default secret setname me\nclient getname\ncommand info get\nping\nreset\n"
        "quit\n",
    };
    for (size_t i = 0; i < COUNT_OF(conversations); i++)
        sink_joined(sink, slice_of("", 1), tamis_text(conversations[i]));
    sink(tamis_text("\5auth secret\r\nset a 1\r\n"));
}

const fuzz_target serve_target = {"serve", 1 << 10, make_seeds, run};

#endif
