#include "tools/exchange/json_scan.h"

#include <ctype.h>
#include <jansson.h>

#include "tools/text/escape.h"

enum { NO_BYTE = 256 };

static int first_of(tamis_slice text) {
    return text.size > 0 ? slice_bytes(text)[0] : -1;
}

static bool take_byte(tamis_slice *rest, int byte) {
    bool found = first_of(*rest) == byte;
    *rest = slice_from(*rest, found);
    return found;
}

static void take_blanks(tamis_slice *rest) {
    while (take_byte(rest, ' ') || take_byte(rest, '\t') || take_byte(rest, '\r') ||
           take_byte(rest, '\n'))
        continue;
}

bool json_take_mark(tamis_slice *rest, char mark) {
    take_blanks(rest);
    bool found = take_byte(rest, mark);
    take_blanks(rest);
    return found;
}

static tamis_status expect(const char *what, tamis_slice rest) {
    if (rest.size == 0)
        return fail(TAMIS_INVALID, "not JSON: %s is expected at the end of the line", what);
    return fail(TAMIS_INVALID, "not JSON: %s is expected at \"%s\"", what, brief(rest).text);
}

static bool take_digits(tamis_slice *rest) {
    size_t size = rest->size;
    while (isdigit(first_of(*rest)))
        *rest = slice_from(*rest, 1);
    return rest->size < size;
}

static bool take_number(tamis_slice *rest) {
    take_byte(rest, '-');
    if (!take_byte(rest, '0') && !take_digits(rest))
        return false;
    if (take_byte(rest, '.') && !take_digits(rest))
        return false;
    if (!take_byte(rest, 'e') && !take_byte(rest, 'E'))
        return true;
    if (!take_byte(rest, '+'))
        take_byte(rest, '-');
    return take_digits(rest);
}

/* The opening quote has been taken. */
static tamis_status take_string(tamis_slice *rest) {
    const uint8_t *bytes = rest->data;
    size_t at = 0;
    for (; at < rest->size && bytes[at] != '"' && bytes[at] >= ' '; at++) {
        if (bytes[at] != '\\')
            continue;
        int escape = ++at < rest->size ? bytes[at] : '?';
        bool is_valid = escape == 'u'
                            ? hex_byte_at(*rest, at + 1) >= 0 && hex_byte_at(*rest, at + 3) >= 0
                            : escape != 0 && strchr("\"\\/bfnrt", escape);
        if (!is_valid) {
            *rest = slice_from(*rest, at - 1);
            return expect("an escape", *rest);
        }
    }
    *rest = slice_from(*rest, at);
    return take_byte(rest, '"') ? TAMIS_OK : expect("a closing quote", *rest);
}

static tamis_status take_scalar(tamis_slice *rest) {
    static const char *const words[] = {"true", "false", "null"};
    if (take_byte(rest, '"'))
        return take_string(rest);
    tamis_slice start = *rest;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (slice_starts_with(start, tamis_text(words[i]))) {
            *rest = slice_from(start, strlen(words[i]));
            return TAMIS_OK;
        }
    }
    return take_number(rest) ? TAMIS_OK : expect("a value", start);
}

tamis_status json_take_name(tamis_slice *rest, tamis_slice *source) {
    *source = *rest;
    if (!take_byte(rest, '"'))
        return expect("a name in quotes", *rest);
    TRY(take_string(rest));
    source->size -= rest->size;
    return json_take_mark(rest, ':') ? TAMIS_OK : expect("a colon", *rest);
}

/* `closers` holds the bracket that each open array or object awaits. */
static tamis_status take_nested(tamis_slice *rest, tamis_buf *closers) {
    tamis_slice name;
    do {
        if (closers->size > 0 && buf_end(closers)[-1] == '}')
            TRY(json_take_name(rest, &name));
        int closer = take_byte(rest, '[') ? ']' : take_byte(rest, '{') ? '}' : 0;
        take_blanks(rest);
        if (closer && !take_byte(rest, closer)) {
            TRY(buf_append(closers, &(char){(char)closer}, 1));
            continue;
        }
        if (!closer)
            TRY(take_scalar(rest));
        for (; closers->size > 0 && !json_take_mark(rest, ','); closers->size--)
            if (!take_byte(rest, buf_end(closers)[-1]))
                return expect("a comma or a closing bracket", *rest);
    } while (closers->size > 0);
    return TAMIS_OK;
}

tamis_status json_take_value(tamis_slice *rest, tamis_slice *source) {
    SCOPED_BUF closers = {0};
    *source = *rest;
    tamis_status status = take_nested(rest, &closers);
    source->size -= rest->size;
    return status;
}

tamis_status json_string_text(tamis_slice source, tamis_buf *space, tamis_slice *text) {
    *text = slice_of(slice_bytes(source) + 1, source.size - 2);
    if (!memchr(text->data, '\\', text->size))
        return TAMIS_OK;
    json_error_t error;
    json_auto_t *string =
        json_loadb(source.data, source.size, JSON_DECODE_ANY | JSON_ALLOW_NUL, &error);
    if (!string && json_error_code(&error) == json_error_out_of_memory)
        return fail_no_memory();
    if (!string)
        return fail(TAMIS_INVALID, "a string is no text: %s", error.text);
    TRY(buf_assign(space, slice_of(json_string_value(string), json_string_length(string))));
    *text = buf_slice(space);
    return TAMIS_OK;
}

/* In a step of a pointer, ~0 stands for a tilde and ~1 for a slash. */
static bool step_names(tamis_slice step, tamis_slice name) {
    while (step.size > 0) {
        int byte = first_of(step);
        step = slice_from(step, 1);
        if (byte == '~')
            byte = take_byte(&step, '1') ? '/' : take_byte(&step, '0') ? '~' : NO_BYTE;
        if (!take_byte(&name, byte))
            return false;
    }
    return name.size == 0;
}

/* The name of an array's element is its index. Of two members with one name, the last counts. */
static tamis_status follow_step(tamis_slice *source, tamis_slice step) {
    SCOPED_BUF space = {0};
    tamis_slice rest = *source, name = {0}, value;
    tamis_status result = TAMIS_NOT_FOUND;
    bool is_object = json_take_mark(&rest, '{');
    if (is_object ? first_of(rest) == '}' : !json_take_mark(&rest, '[') || first_of(rest) == ']')
        return result;
    for (size_t index = 0; index == 0 || json_take_mark(&rest, ','); index++) {
        space.size = 0;
        TRY(is_object ? json_take_name(&rest, &name) : buf_printf(&space, "%zu", index));
        if (!is_object)
            name = buf_slice(&space);
        else if (json_string_text(name, &space, &name) == TAMIS_NO_MEMORY)
            return TAMIS_NO_MEMORY;
        TRY(json_take_value(&rest, &value));
        if (step_names(step, name)) {
            *source = value;
            result = TAMIS_OK;
        }
    }
    return result;
}

tamis_status json_follow(tamis_slice *source, const char *pointer) {
    for (size_t size; *pointer == '/'; pointer += size + 1) {
        size = strcspn(pointer + 1, "/");
        TRY(follow_step(source, slice_of(pointer + 1, size)));
    }
    return TAMIS_OK;
}
