/* Building JSON a member at a time. Each call takes over its arguments, which may be NULL, and
 * returns the container, or releases it and returns NULL. */
#ifndef TAMIS_TOOLS_JSON_BUILDING_H
#define TAMIS_TOOLS_JSON_BUILDING_H

#include "tools/text/escape.h"
#include "tools/text/json.h"

static inline json_t *json_with(json_t *object, const char *name, json_t *value) {
    if (json_object_set_new(object, name, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static inline json_t *json_with_element(json_t *array, json_t *element) {
    if (json_array_append_new(array, element) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static inline json_t *json_with_spelled(json_t *object, const char *name, tamis_slice bytes,
                                        spelling how) {
    return (how == SPELL_HEX ? json_with_hex : json_with_bytes)(object, name, bytes);
}

#endif
