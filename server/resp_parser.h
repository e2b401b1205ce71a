/* Requests in Redis's protocol, RESP2. A request is an array of bulk strings, or a line of words:
 *
 *     *2\r\n$3\r\nGET\r\n$5\r\napple\r\n                GET "apple"\r\n
 */
#ifndef TAMIS_SERVER_RESP_PARSER_H
#define TAMIS_SERVER_RESP_PARSER_H

#include "base/array.h"

enum { RESP_MAX_LINE = 64 << 10, RESP_MAX_BULK = 512 << 20 };

typedef struct {
    size_t args, bytes; /* of one request */
    bool is_before_auth;
} resp_limits;

/* How far an unfinished request has been checked, so that a long one is not read again and again.
 * Zeroed, it stands before a request. */
typedef struct {
    size_t offset, args_left;
} resp_parser;

typedef ARRAY_OF(tamis_slice) arg_list;

/* Appends the arguments of the request that `bytes` start with, which may be none, and gives the
 * size of it. They point into `bytes`, where those in quotes are rewritten.
 *
 * TAMIS_NOT_FOUND if it is not whole yet: call again with the same start, and more. TAMIS_INVALID
 * has Redis's words for what is wrong. */
tamis_status resp_parse(resp_parser *parser, resp_limits limits, char *bytes, size_t size,
                        arg_list *args, size_t *used);

/* Whether `text` is a 64-bit integer as Redis writes it: no plus, blanks or leading zeros. */
bool resp_integer(tamis_slice text, int64_t *value);

#endif
