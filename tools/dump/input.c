#include "tools/dump/input.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/budget/budget_plan.h"
#include "engine/db/store.h"
#include "tools/store/open_store.h"

static tamis_status open_store(dump_input *input, const char *dir, const char *options) {
    TRY(store_open(dir, options, STORE_READ, &input->db));
    /* The commit lock keeps the loaded filters as they are. */
    pthread_mutex_lock(&input->db->store->versions.lock);
    input->view = views_acquire(&input->db->tree.views);
    const store_version *version = input->view->version;
    input->files = mem_zalloc(version->file_count + 1, sizeof *input->files);
    if (!input->files)
        return fail_no_memory();
    for (size_t i = 0; i < version->run_count; i++) {
        const sorted_run *run = &version->runs[i];
        for (size_t j = 0; j < run->span.count; j++)
            input->files[input->count++] = (shown_file){&run->span.files[j]->table,
                                                        run->span.files[j]->filters, i, run->level};
    }
    if (version->ranges)
        input->files[input->count++].table = &version->ranges->file->table;
    return TAMIS_OK;
}

/* Whatever reads the filter afterwards reports it. */
static void pass_over_damage(void *context, tamis_status status) {
    (void)context;
    (void)status;
}

/* As a store would that had no other file. */
static tamis_status load_filters(run_file *run, const store_options *options) {
    store_version *version;
    TRY(version_new(&(placed_file){.file = run}, 1, SEQUENCE_MAX, &version));
    budget_plan plan;
    tamis_status status = budget_plan_make(version, options, &(miss_forecast){0}, &plan);
    filter_request request = {.on_damage = pass_over_damage};
    filter_set *set = NULL;
    uint64_t bytes_read = 0;
    if (status == TAMIS_OK)
        status = file_plan_load(&plan.files[0], &run->table, request, &bytes_read, &set);
    run->filters = set;
    budget_plan_free(&plan);
    version_release(version);
    return status;
}

static tamis_status open_parent(const char *path, file_pool *pool) {
    char copy[PATH_SIZE];
    snprintf(copy, sizeof copy, "%s", path);
    file_system *fs = posix_file_system();
    directory *parent;
    TRY(must_exist(fs->open_dir(fs, dirname(copy), DIR_EXISTING, &parent)));
    file_pool_init(pool, parent, FILE_READ, 1, true);
    return TAMIS_OK;
}

static tamis_status open_file(dump_input *input, const char *path, const char *text) {
    store_options options;
    TRY(store_options_parse(&options, text));
    input->files = mem_zalloc(1, sizeof *input->files);
    run_file *run = input->lone = mem_zalloc_aligned(sizeof *run);
    if (!input->files || !run)
        return fail_no_memory();
    run->references = 1;
    TRY(open_parent(path, &input->pool));
    TRY(table_open(&input->pool, NULL, name_in(path), &run->table));
    TRY(load_filters(run, &options));
    input->files[input->count++] = (shown_file){.table = &run->table, .filters = run->filters};
    return TAMIS_OK;
}

static bool is_other_store_file(const char *path) {
    const char *name = name_in(path);
    size_t digits = strspn(name, "0123456789");
    return strcmp(name, MANIFEST_NAME) == 0 || (digits > 0 && strcmp(name + digits, ".log") == 0);
}

tamis_status dump_input_open(dump_input *input, const char *path, const char *options) {
    *input = (dump_input){0};

    struct stat about;
    if (stat(path, &about) != 0) {
        bool is_absent = errno == ENOENT || errno == ENOTDIR || errno == ENAMETOOLONG;
        tamis_status status = fail_errno(errno, "cannot dump %s", path);
        return is_absent ? TAMIS_INVALID : status;
    }
    if (S_ISDIR(about.st_mode))
        return open_store(input, path, options);
    if (is_other_store_file(path))
        return fail(TAMIS_INVALID, "%s is not a run file: dump the folder that it is in", path);
    return open_file(input, path, options);
}

tamis_status dump_input_close(dump_input *input, tamis_status status) {
    if (input->lone) {
        filter_set_free(input->lone->filters);
        table_close(&input->lone->table);
        mem_free(input->lone);
    }
    if (input->pool.dir)
        file_pool_destroy(&input->pool);
    dir_close(input->pool.dir);
    mem_free(input->files);
    view_release(input->view);
    if (input->db)
        pthread_mutex_unlock(&input->db->store->versions.lock);
    return store_close(input->db, status);
}
