#include "tools/exchange/key_input.h"

typedef struct {
    const text_input *input;
    key_visitor visit;
    void *context;
} key_reading;

static tamis_status take_key(void *context, tamis_slice key, tamis_slice value,
                             const entry_attributes *attributes) {
    (void)value;
    const key_reading *reading = context;
    const char *chosen = reading->input->keyspace;
    tamis_slice name = attributes->keyspace;
    if (attributes->hash_seed)
        return fail(TAMIS_INVALID, "the list holds the hashes of a keyspace with hash_keys=true, "
                                   "and not its keys; only `tamis import` takes those");
    if (name.data && !(chosen && slice_equal(name, tamis_text(chosen))))
        return fail(TAMIS_INVALID, "an entry names the keyspace \"%s\", and --keyspace does not",
                    brief(name).text);
    return reading->visit(reading->context, key);
}

tamis_status read_keys_of(text_reader *text, text_input input, key_visitor visit, void *context) {
    input.import.values = VALUES_UNUSED;
    key_reading reading = {.input = &input, .visit = visit, .context = context};
    return import_text(text, &input.import, take_key, &reading, &(import_result){0});
}

tamis_status read_keys(text_input input, key_visitor visit, void *context) {
    SCOPED_READER *text = NULL;
    TRY(text_open(input.path, input.text, &text));
    return read_keys_of(text, input, visit, context);
}
