/* tamis keyspaces */
#include "tools/cli/command.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/table.h"

static tamis_status own_options(tamis_db *keyspace, tamis_buf *text) {
    store_options options;
    TRY(tamis_get_options(keyspace, text));
    TRY(store_options_parse(&options, text->data));
    text->size = 0;
    return options_format(&store_option_table, &options, OPTION_OWN, text);
}

typedef struct {
    json_t *json; /* NULL for a table */
    text_table table;
    tamis_buf options;
} listing;

static const char *value_in(const tamis_buf *options, const char *name, int *size) {
    const char *value = strstr(options->data, name) + strlen(name);
    *size = (int)strcspn(value, ",");
    return value;
}

static tamis_status add_keyspace(listing *list, tamis_db *keyspace) {
    tamis_stats stats = {.size = sizeof stats};
    tamis_slice name = tamis_text(tamis_keyspace_name(keyspace));
    TRY(tamis_get_stats(keyspace, &stats));
    TRY(own_options(keyspace, &list->options));
    if (list->json) {
        json_t *row =
            json_pack("{so so so so so so}", "run_keys", json_count(stats.run_keys),
                      "memtable_entries", json_count(stats.memtable_entries), "expiring_entries",
                      json_count(stats.expiring_entries), "run_bytes", json_count(stats.run_bytes),
                      "filter_memory", json_count(stats.filter_memory), "options",
                      json_text(list->options.data));
        list->json =
            json_with_element(list->json, json_with_spelled(row, "name", name, SPELL_ESCAPED));
        return list->json ? TAMIS_OK : fail_no_memory();
    }
    table_cells(&list->table, "%s\t%s\t%s\t%s\t%s", name.size ? brief(name).text : "(unnamed)",
                human_count(stats.run_keys).text, human_count(stats.memtable_entries).text,
                human_size(stats.run_bytes).text, human_size(stats.filter_memory).text);
    static const char *const shown[] = {"filter=", "compression=", "compaction=", "ttl="};
    for (size_t i = 0; i < COUNT_OF(shown); i++) {
        int size;
        const char *value = value_in(&list->options, shown[i], &size);
        table_cells(&list->table, "%.*s", size, value);
    }
    return TAMIS_OK;
}

static tamis_status list_keyspaces(tamis_db *db, bool is_json) {
    listing list = {is_json ? json_array() : NULL, .table = {.align = "lrrrrllll"}};
    table_cells(&list.table, "keyspace\tkeys in runs\tunflushed\tsize\tfilter "
                             "memory\tfilter\tcompression\tcompaction\tttl");
    keyspace_list keyspaces = {0};
    tamis_status status = store_list_keyspaces(db, &keyspaces);
    for (size_t i = 0; status == TAMIS_OK && i < keyspaces.count; i++)
        status = add_keyspace(&list, keyspaces.items[i]);
    if (status == TAMIS_OK)
        status = is_json ? json_print(json_pack("{sO}", "keyspaces", list.json))
                         : table_print(&list.table, stdout);
    json_decref(list.json);
    tamis_buf_free(&list.table.cells);
    tamis_buf_free(&list.options);
    array_free(&keyspaces);
    return status;
}

static tamis_status run_keyspaces(const invocation *call) {
    const char *made = flag_value(call, "create"), *dropped = flag_value(call, "drop");
    TRY(flags_exclude(call, "create", "drop"));
    tamis_db *db;
    TRY(store_open(
        (store_address){call->operands[0], made ? made : dropped, .options = call->options},
        made      ? STORE_CREATE
        : dropped ? STORE_UPDATE
                  : STORE_READ,
        &db));
    tamis_status status = dropped ? tamis_drop_keyspace(db) : TAMIS_OK;
    if (status == TAMIS_OK && (call->json || !(made || dropped)))
        status = list_keyspaces(db, call->json);
    return store_close(db, status);
}

const command keyspaces_command = {
    .name = "keyspaces",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "List a store's keyspaces, or make or drop one",
    .details = "A keyspace has its own keys, and its own filter, compression, compaction and ttl.\n"
               "Other commands take --keyspace, and those that write make it if it is absent.",
    .example = "tamis keyspaces ./db --create seen -o ttl=30d\n"
               "tamis keyspaces ./db",
    .flags = (const flag[]){{"create", "NAME", "make this one, or give it the options of -o"},
                            {"drop", "NAME", "remove this one, with all its keys"},
                            {0}},
    .reports = true,
    .run = run_keyspaces,
};
