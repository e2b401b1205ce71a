#include "tools/dump/input.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tools/store/open_store.h"
#include "tools/store/store_files.h"
#include "tools/text/packing.h"

static tamis_status list_files(dump_input *input, view_set *views, uint64_t keyspace) {
    input->epochs_in_use = views->epochs;
    input->view = views_acquire(views, keyspace, NULL);
    input->now = expiry_clock_tick(&views->clock);
    input->now.time = expiry_clock_present(&views->clock);
    const tree_version *version = input->view->version;
    file_span ranges = version_range_files(version);
    input->files = mem_zalloc(version->file_count + ranges.count, sizeof *input->files);
    if (!input->files)
        return fail_no_memory();
    for (size_t i = 0; i < version->run_count; i++) {
        const sorted_run *run = &version->runs[i];
        for (size_t j = 0; j < run->span.count; j++)
            input->files[input->count++] =
                (shown_file){.table = &run->span.files[j]->table,
                             .filters = run->span.files[j]->filters[POINT_FILTERS],
                             .range_filters = run->span.files[j]->filters[RANGE_FILTERS],
                             .run = i,
                             .level = run->level};
    }
    for (size_t i = 0; i < ranges.count; i++)
        input->files[input->count++].table = &ranges.files[i]->table;
    return TAMIS_OK;
}

static tamis_status open_store(dump_input *input, store_address address) {
    address.stepped = true; /* so that the loaded filters stay as they are */
    TRY(store_open(address, STORE_READ, &input->db));
    input->hash_seed = hashing_seed(inspect_options(input->db));
    return list_files(input, inspect_views(input->db), inspect_keyspace_id(input->db));
}

/* Damaged filters go unreported here, since whatever reads them afterwards says so. */
static tamis_status publish_lone_file(dump_input *input, const store_options *options) {
    event_sink unheard = {0};
    events_init(&unheard);
    filter_budget budget = {.epochs = &input->epochs, .events = &unheard};
    tree_version *version = NULL;
    write_buffer *empty = NULL;
    store_view *view = NULL;
    tamis_status status = version_new(&(placed_file){.file = input->lone}, 1, 0, NULL, &version);
    if (status == TAMIS_OK)
        status = budget_spend(&budget, version, options, SPEND_EXACTLY);
    if (status == TAMIS_OK)
        status = write_buffer_new(0, 0, &empty);
    if (status == TAMIS_OK)
        status = views_draft(&input->views, 1, &view);
    if (status == TAMIS_OK)
        views_publish(
            &input->views, view,
            (view_change){empty, .trees = &(tree_change){.version = version}, .count = 1});
    write_buffer_release(empty);
    version_release(version);
    events_destroy(&unheard);
    return status;
}

static tamis_status open_file(dump_input *input, const char *path, const char *text) {
    store_options options;
    char copy[PATH_SIZE];
    snprintf(copy, sizeof copy, "%s", path);
    TRY(store_options_parse(&options, "range_bits_per_key=10.5"));
    TRY(store_options_apply(&options, text));
    TRY(folder_open(&input->folder, posix_file_system(), dirname(copy), DIR_EXISTING));
    input->tables = (table_cache){.folder = &input->folder, .epochs = &input->epochs};
    file_pool_init(&input->tables.pool, input->folder.dir, FILE_READ, 1, true);
    views_init(&input->views, &input->epochs);
    TRY(epochs_init(&input->epochs));
    TRY(run_file_open_named(&input->tables, name_in(path), &input->lone));
    TRY(publish_lone_file(input, &options));
    input->hash_seed = options.keys_are_hashes ? 0 : input->lone->table.properties.hash_seed;
    return list_files(input, &input->views, 0);
}

tamis_status dump_input_open(dump_input *input, store_address address) {
    const char *path = address.dir;
    *input = (dump_input){0};

    struct stat about;
    if (stat(path, &about) != 0) {
        bool is_absent = errno == ENOENT || errno == ENOTDIR || errno == ENAMETOOLONG;
        tamis_status status = fail_errno(errno, "cannot dump %s", path);
        return is_absent ? TAMIS_INVALID : status;
    }
    if (S_ISDIR(about.st_mode))
        return open_store(input, address);
    if (is_store_file(name_in(path)) && !has_ending(tamis_text(path), "sst"))
        return fail(TAMIS_INVALID, "%s is not a run file: dump the folder that it is in", path);
    if (address.keyspace)
        return fail(TAMIS_INVALID, "--keyspace is for a store's folder, and %s is a file", path);
    return open_file(input, path, address.options);
}

tamis_status dump_input_close(dump_input *input, tamis_status status) {
    mem_free(input->files);
    view_release(input->view);
    run_file_release(input->lone);
    if (input->tables.folder) {
        views_destroy(&input->views);
        file_pool_destroy(&input->tables.pool);
        epochs_destroy(&input->epochs);
        folder_close(&input->folder);
    }
    return store_close(input->db, status);
}
