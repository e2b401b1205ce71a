#include "repair/survey.h"

#include "engine/version/version.h"
#include "repair/headers.h"

enum { TRIES_MAX = 1000, USUAL_OPEN_FILES = 200 };

/* Fewer than a store's unless the caller says, since the program may have a store open too. */
static uint64_t open_files_allowed(const char *text) {
    store_options options = {0};
    uint64_t given = 0;
    bool is_given = options_parse(&store_option_table, text, &options, &given) == TAMIS_OK &&
                    options_named(&store_option_table, given, "max_open_files");
    return is_given ? options.max_open_files : USUAL_OPEN_FILES;
}

tamis_status survey_init(store_survey *survey, file_system *fs, const char *dir, bool beside_writer,
                         finding_sink *sink) {
    *survey = (store_survey){.sink = sink};
    survey->tables = (table_cache){.folder = &survey->folder, .epochs = &survey->epochs};
    tamis_status status = folder_open(&survey->folder, fs, dir, DIR_EXISTING);
    file_pool_init(&survey->tables.pool, survey->folder.dir, FILE_READ,
                   open_files_allowed(sink->caller.options), beside_writer);
    TRY(epochs_init(&survey->epochs));
    TRY(store_options_parse(&survey->options, sink->caller.options));
    return status;
}

static void forget_files(store_survey *survey) {
    for_each (surveyed, &survey->runs) {
        if (!surveyed->run) {
            pooled_file_free(surveyed->blocks.bytes);
            zstd_dictionary_free(surveyed->blocks.dictionary);
        }
        run_file_release(surveyed->run);
    }
    array_free(&survey->runs);
    log_survey_free(&survey->logs);
    folder_listing_free(&survey->listing);
}

void survey_close(store_survey *survey) {
    forget_files(survey);
    file_close(survey->held_manifest);
    manifest_image_free(&survey->manifest);
    file_pool_destroy(&survey->tables.pool);
    epochs_destroy(&survey->epochs);
    folder_close(&survey->folder);
}

static tamis_status take_options(store_survey *survey) {
    TRY(manifest_options(&survey->folder, &survey->manifest, NULL, &survey->options));
    return store_options_apply(&survey->options, survey->sink->caller.options);
}

/* The newest files go first, since a writer removes those soonest. */
static tamis_status open_named_runs(store_survey *survey, bool *is_whole) {
    const manifest_image *manifest = &survey->manifest;
    for (size_t i = 0; i < manifest->files.count; i++)
        TRY(array_push(&survey->runs, (surveyed_run){manifest->files.items[i], .is_named = true}));
    for (size_t i = survey->runs.count; i-- > 0;) {
        surveyed_run *named = &survey->runs.items[i];
        tamis_status status = run_file_open(&survey->tables, named->listed.number, &named->run);
        if (status == TAMIS_NO_MEMORY)
            return status;
        *is_whole &= status == TAMIS_OK;
        if (named->run)
            named->run->unknown = named->listed.unknown;
    }
    return TAMIS_OK;
}

/* TAMIS_CORRUPT if the logs show that the manifest is an old copy. */
static tamis_status check_manifest_against_logs(const store_survey *survey) {
    if (survey->logs.newest_load > survey->manifest.state.last_sequence)
        return fail_outdated_manifest(&survey->folder);
    return survey->logs.changes
               ? manifest_check_keyspaces(&survey->folder, &survey->manifest, survey->logs.changes)
               : TAMIS_OK;
}

static tamis_status open_store(store_survey *survey, bool *is_whole) {
    store_folder *folder = &survey->folder;
    tamis_status status = manifest_read(folder, &survey->manifest);
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND && status != TAMIS_CORRUPT)
        return status;
    error_save(&survey->manifest_failure, status);
    *is_whole = status == TAMIS_OK;
    status = folder_list(folder, &survey->listing);

    if (status != TAMIS_OK || !*is_whole)
        return status;
    folder->store_id = survey->manifest.state.store_id;
    TRY(take_options(survey));
    TRY(log_survey_read(&survey->logs, folder, &survey->listing, survey->manifest.state,
                        survey->options.memtable_size));
    *is_whole =
        survey->logs.verdict.status == TAMIS_OK && check_manifest_against_logs(survey) == TAMIS_OK;
    return open_named_runs(survey, is_whole);
}

/* Beside a writer, only what is wrong twice under the same manifest is damage. */
static tamis_status open_at_one_moment(store_survey *survey) {
    manifest_image before = {0};

    tamis_status status = TAMIS_OK;
    for (unsigned tries = 1; status == TAMIS_OK; tries++) {
        bool is_whole = false;
        status = open_store(survey, &is_whole);
        bool is_unchanged = tries > 1 && manifest_image_equal(&before, &survey->manifest);
        if (status != TAMIS_OK || is_whole || is_unchanged || !survey->tables.pool.keeps_all)
            break;
        if (tries == TRIES_MAX)
            status = fail(TAMIS_BUSY, "%s changes too fast to be checked beside its writer",
                          survey->folder.path);
        forget_files(survey);
        manifest_image_free(&before);
        before = survey->manifest;
        survey->manifest = (manifest_image){0};
    }
    manifest_image_free(&before);
    return status;
}

/* If files that it names are gone and others have come, it may be an old copy: the others would
 * then hold the store's newest data. */
static bool manifest_may_be_outdated(const store_survey *survey) {
    size_t named = 0, others = 0;
    for (size_t i = 0; i < survey->listing.files.count; i++)
        if (survey->listing.files.items[i].type == FILE_TYPE_RUN)
            ++*(manifest_has_file(&survey->manifest, survey->listing.files.items[i].number)
                    ? &named
                    : &others);
    return others > 0 && (survey->logs.lacks_oldest || named < survey->manifest.files.count);
}

static tamis_status place_files(const store_survey *survey, uint64_t keyspace, placed_file *placed,
                                size_t *count) {
    for_each (named, &survey->runs) {
        if (!named->run || named->listed.keyspace != keyspace ||
            table_fingerprint(&named->run->table) != named->listed.fingerprint)
            continue;
        const sstable *table = &named->run->table;
        bool is_for_ranges = named->listed.role == ROLE_RANGE_DELETES;

        if (table->properties.newest_sequence > survey->manifest.state.last_sequence ||
            table->header.keyspace != keyspace ||
            is_for_ranges != (table->properties.range_deletes > 0))
            return fail(TAMIS_CORRUPT, "%s does not fit its place", table_path(table));
        if (!is_for_ranges)
            placed[(*count)++] =
                (placed_file){named->run, (unsigned)named->listed.level, named->listed.order};
    }
    return TAMIS_OK;
}

static tamis_status check_manifest_against_files(const store_survey *survey, uint64_t keyspace) {
    placed_file *placed = mem_alloc(survey->runs.count * sizeof *placed);
    tree_version *version = NULL;
    size_t count = 0;
    tamis_status status = placed ? place_files(survey, keyspace, placed, &count) : fail_no_memory();
    if (status == TAMIS_OK)
        status = version_new(placed, count, survey->manifest.state.last_sequence, &version);
    version_release(version);
    mem_free(placed);
    if (status != TAMIS_CORRUPT)
        return status;
    return fail(status, "%s/" MANIFEST_NAME ": it disagrees with the files: %s",
                survey->folder.path, tamis_last_error());
}

static tamis_status judge_manifest(store_survey *survey) {
    store_folder *folder = &survey->folder;
    file_path path;
    file_place place = whole_file(folder_named_path(folder, MANIFEST_NAME, &path));
    tamis_status status = survey->manifest_failure.status;
    if (status == TAMIS_OK) {
        status = check_manifest_against_logs(survey);
        for (size_t i = 0; status == TAMIS_OK && i <= survey->manifest.keyspaces.count; i++)
            status = check_manifest_against_files(
                survey, i ? survey->manifest.keyspaces.items[i - 1].id : 0);
        survey->takes_all_files = status != TAMIS_OK || manifest_may_be_outdated(survey);
        return found_damage(survey->sink, place, status);
    }
    survey->takes_all_files = true;
    tamis_status elected = headers_elect_store(folder, &survey->listing, &folder->store_id);
    if (elected == TAMIS_NOT_FOUND && status == TAMIS_NOT_FOUND)
        return fail_no_store(folder, "it has no " MANIFEST_NAME ", and no run file or log");
    if (elected != TAMIS_NOT_FOUND)
        TRY(elected);
    if (status == TAMIS_NOT_FOUND)
        error_set("%s: the manifest is missing", place.path);
    else
        error_restore(&survey->manifest_failure);
    TRY(found_damage(survey->sink, place, TAMIS_CORRUPT));
    if (elected == TAMIS_NOT_FOUND)
        return fail(TAMIS_CORRUPT, "%s; no run file or log is left to rebuild it from",
                    survey->manifest_failure.text);
    return TAMIS_OK;
}

static tamis_status add_unnamed_runs(store_survey *survey) {
    for (size_t i = 0; i < survey->listing.files.count; i++) {
        numbered_file listed = survey->listing.files.items[i];
        if (listed.type != FILE_TYPE_RUN || manifest_has_file(&survey->manifest, listed.number))
            continue;
        surveyed_run unnamed = {.listed.number = listed.number};
        TRY(array_reserve(&survey->runs, 1));
        tamis_status status = run_file_open(&survey->tables, listed.number, &unnamed.run);
        if (status == TAMIS_NO_MEMORY)
            return status;
        unnamed.listed.keyspace =
            unnamed.run ? unnamed.run->table.header.keyspace : KEYSPACE_UNKNOWN;
        array_add(&survey->runs, unnamed);
    }
    return TAMIS_OK;
}

static tamis_status guess_live_logs(store_survey *survey) {
    uint64_t flushed = 0, newest = survey->manifest.state.last_sequence;
    for_each (surveyed, &survey->runs) {
        if (!surveyed->run || surveyed->standing == RUN_UNUSED || surveyed->standing == RUN_WRONG)
            continue;
        flushed = max_u64(flushed, surveyed->run->table.properties.swept_sequence);
        newest = max_u64(newest, surveyed->run->table.properties.newest_sequence);
    }
    /* A log that the manifest misses may have been flushed since, or may be lost. */
    if (survey->logs.lacks_oldest) {
        file_path path;
        folder_path(&survey->folder, FILE_TYPE_LOG, survey->manifest.state.oldest_log, &path);
        TRY(found_damage(survey->sink, whole_file(path.text),
                         error_restore(&survey->logs.verdict)));
        found_loss(survey->sink, whole_file(path.text), slice_of(NULL, 0), slice_of(NULL, 0),
                   "unless the manifest is an old copy, some of the latest writes are gone");
    }
    log_survey_free(&survey->logs);
    return log_survey_guess(&survey->logs, &survey->folder, &survey->listing, flushed,
                            max_u64(flushed, newest), survey->options.memtable_size);
}

static bool has_load(const store_survey *survey, uint64_t sequence) {
    for_each (surveyed, &survey->runs) {
        const sstable *table = surveyed->blocks.table;
        if (table && table->header.sequence == sequence && table->properties.swept_sequence == 0)
            return true;
    }
    return false;
}

/* A load gives its files the sequence after the logs' last, one by one. In format 1 it first
 * started a log, and took the sequence before that log's. */
static void note_half_committed_load(store_survey *survey) {
    const live_logs *logs = &survey->logs.logs;
    const file_header *log = logs->count ? &logs->items[logs->count - 1].header : NULL;
    if (!log || !survey->logs.changes)
        return;
    uint64_t sequence = log->version == 1 ? log->sequence - 1
                                          : write_buffer_last_sequence(survey->logs.changes) + 1;
    if (!has_load(survey, sequence))
        return;
    for_each (surveyed, &survey->runs) {
        if (!surveyed->run || surveyed->standing != RUN_UNUSED)
            continue;
        const sstable *table = &surveyed->run->table;
        found_loss(survey->sink, whole_file(table_path(table)), table->properties.smallest_key,
                   table->properties.largest_key,
                   "its bulk load may have been cut short while it was being committed");
    }
}

static void note_unused_files(store_survey *survey) {
    for (size_t i = 0; i < survey->listing.files.count; i++) {
        numbered_file listed = survey->listing.files.items[i];
        bool is_judged =
            listed.type == FILE_TYPE_LOG
                ? log_survey_has(&survey->logs, listed.number)
                : survey->takes_all_files || manifest_has_file(&survey->manifest, listed.number);
        file_path path;
        if (!is_judged)
            found(survey->sink, TAMIS_FINDING_NOTE,
                  folder_path(&survey->folder, listed.type, listed.number, &path),
                  "the store does not use it: it is left over, still being written, or foreign");
    }
}

const char *survey_keyspace_name(store_survey *survey, uint64_t keyspace) {
    const manifest_keyspace *listed = manifest_find_keyspace(&survey->manifest, keyspace);
    if (keyspace == 0 || listed)
        return listed ? listed->name : "";
    for_each (surveyed, &survey->runs) {
        const sstable *table = surveyed->run ? &surveyed->run->table : NULL;
        tamis_slice name = table ? table->properties.keyspace_name : slice_of(NULL, 0);
        if (name.size > 0 && table->header.keyspace == keyspace && *slice_bytes(name)) {
            slice_copy(survey->name, name);
            survey->name[name.size] = 0;
            return survey->name;
        }
    }
    return NULL;
}

tamis_status survey_take(store_survey *survey) {
    TRY(open_at_one_moment(survey));
    TRY(judge_manifest(survey));
    survey->needs_merge = survey->takes_all_files;
    if (survey->takes_all_files)
        TRY(add_unnamed_runs(survey));
    for_each (surveyed, &survey->runs)
        survey->sink->bytes_due +=
            surveyed->run ? surveyed->run->table.file_size : surveyed->listed.size;
    for_each (surveyed, &survey->runs) {
        survey->sink->keyspace = survey_keyspace_name(survey, surveyed->listed.keyspace);
        TRY(survey_judge_run(survey, surveyed));
    }
    survey->sink->keyspace = NULL;
    if (survey->takes_all_files) {
        TRY(guess_live_logs(survey));
        note_half_committed_load(survey);
    }
    TRY(log_survey_report(&survey->logs, survey->sink));
    note_unused_files(survey);
    return TAMIS_OK;
}
