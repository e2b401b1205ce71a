#include "tools/text/json.h"

#include <math.h>
#include <stdio.h>

#include "tools/text/utf8.h"

json_t *json_count(uint64_t count) {
    return json_integer((json_int_t)min_u64(count, INT64_MAX));
}

json_t *json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *spelled_string(tamis_slice bytes, spelling how) {
    SCOPED_BUF text = {0};
    return spell(&text, bytes, how) == TAMIS_OK ? json_stringn_nocheck(text.data, text.size) : NULL;
}

json_t *json_text(const char *text) {
    tamis_slice bytes = tamis_text(text);
    return spelled_string(bytes, utf8_valid(bytes) ? SPELL_RAW : SPELL_ESCAPED);
}

json_t *json_with(json_t *object, const char *name, json_t *value) {
    if (json_object_set_new(object, name, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_with_element(json_t *array, json_t *element) {
    if (json_array_append_new(array, element) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *json_with_spelled(json_t *object, const char *name, tamis_slice bytes, spelling how) {
    bool is_text = how != SPELL_HEX && utf8_valid(bytes);
    char member[64];
    snprintf(member, sizeof member, "%s%s", name, is_text ? "" : "_hex");
    return json_with(object, member, spelled_string(bytes, is_text ? SPELL_RAW : SPELL_HEX));
}

static json_t *with_field(json_t *object, const struct_field *field, const void *value) {
    switch (field->type) {
    case FIELD_U64:
        return json_with(object, field->name, json_count(*(const uint64_t *)value));
    case FIELD_U32:
        return json_with(object, field->name, json_count(*(const uint32_t *)value));
    case FIELD_REAL:
        return json_with(object, field->name, json_number(*(const double *)value));
    case FIELD_BOOL:
        return json_with(object, field->name, json_boolean(*(const bool *)value));
    case FIELD_TEXT:
        return json_with(object, field->name, json_text(*(const char *const *)value));
    default:
        return json_with_spelled(object, field->name, *(const tamis_slice *)value, SPELL_ESCAPED);
    }
}

json_t *json_with_fields(json_t *object, const struct_field *fields, const void *record) {
    for (const struct_field *field = fields; field->name; field++)
        object = with_field(object, field, field_in(record, field));
    return object;
}

/* Jansson leaves DEL and the C1 controls as they are, and a terminal would obey them. */
static int append_masked(const char *data, size_t size, void *text) {
    const uint8_t *bytes = (const uint8_t *)data;
    size_t start = 0;
    for (size_t at = 0; at < size; at++) {
        bool is_c1 = bytes[at] == 0xc2 && at + 1 < size && is_control(bytes[at + 1]);
        if (!is_c1 && bytes[at] != 0x7f)
            continue;
        if (buf_append(text, data + start, at - start) != TAMIS_OK ||
            buf_printf(text, "\\u%04X", bytes[at + is_c1]) != TAMIS_OK)
            return -1;
        start = at + is_c1 + 1;
    }
    return buf_append(text, data + start, size - start) == TAMIS_OK ? 0 : -1;
}

static tamis_status append_json(tamis_buf *text, json_t *value, size_t layout) {
    int failed = json_dump_callback(value, append_masked, text,
                                    layout | JSON_ENCODE_ANY | JSON_REAL_PRECISION(10));
    json_decref(value);
    return failed ? fail_no_memory() : buf_append(text, "\n", 1);
}

tamis_status json_append_line(tamis_buf *text, json_t *value) {
    return append_json(text, value, JSON_COMPACT);
}

tamis_status json_print(json_t *value) {
    SCOPED_BUF text = {0};
    TRY(append_json(&text, value, JSON_INDENT(2)));
    fwrite(text.data, 1, text.size, stdout);
    return TAMIS_OK;
}
