/* Reports as JSON, on top of Jansson.
 *
 * Jansson's constructors give NULL when memory runs out. Everything here takes NULL, and
 * json_print reports it.
 */
#ifndef TAMIS_TOOLS_TEXT_JSON_H
#define TAMIS_TOOLS_TEXT_JSON_H

#include <jansson.h>

#include "base/fields.h"
#include "tools/text/escape.h"

json_t *json_count(uint64_t count);

/* null for what is not finite. */
json_t *json_number(double value);

/* A path or a message: any string, with bytes that are not UTF-8 written \xHH. */
json_t *json_text(const char *text);

/* Each takes over its arguments, and returns the container, or releases it and returns NULL. */
json_t *json_with(json_t *object, const char *name, json_t *value);
json_t *json_with_element(json_t *array, json_t *element);

/* Sets NAME to the bytes if they are UTF-8 and `how` is not hex, else NAME_hex to hex digits. */
json_t *json_with_spelled(json_t *object, const char *name, tamis_slice bytes, spelling how);

/* Sets a member for each field of the struct at `record`. */
json_t *json_with_fields(json_t *object, const struct_field *fields, const void *record);

/* Prints `value` on standard output, indented, and releases it. */
tamis_status json_print(json_t *value);

/* Appends `value` to `text` as one line, and releases it. */
tamis_status json_append_line(tamis_buf *text, json_t *value);

#endif
