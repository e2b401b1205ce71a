/* The state of every file of a store: all that verifying does, and all that a repair goes by. */
#ifndef TAMIS_REPAIR_SURVEY_H
#define TAMIS_REPAIR_SURVEY_H

#include "base/array.h"
#include "engine/common/options.h"
#include "engine/version/run_file.h"
#include "repair/block_walk.h"
#include "repair/log_survey.h"

typedef enum {
    RUN_UNUSED, /* not part of the store, or not there */
    RUN_SOUND,
    RUN_DAMAGED,
    RUN_WRONG, /* the store's own, but not the file that belongs under this name */
} run_standing;

/* The keyspace of a file that neither a manifest nor its header tells. */
#define KEYSPACE_UNKNOWN UINT64_MAX

typedef struct {
    manifest_file listed; /* just its number and keyspace, unless the manifest names it */
    bool is_named;
    run_standing standing;
    run_file *run;       /* NULL if it does not open */
    block_source blocks; /* of one that is sound or damaged */
} surveyed_run;

typedef struct {
    finding_sink *sink;
    store_folder folder;
    epoch_set epochs;
    table_cache tables;
    store_options options; /* of the keyspace that is being mended, or of the unnamed one */

    file *held_manifest; /* by a repair, so that no other file can get its id */
    manifest_image manifest;
    saved_error manifest_failure; /* TAMIS_NOT_FOUND if there is none */
    folder_listing listing;
    ARRAY_OF(surveyed_run) runs;
    log_survey logs;

    char name[TAMIS_MAX_KEYSPACE_NAME + 1];
    bool takes_all_files; /* the manifest cannot say which files are live */
    bool needs_merge;     /* nothing says which run is newer than which */
} store_survey;

/* With `beside_writer` the files stay open, so that it can remove them. Close the survey whatever
 * the result. */
tamis_status survey_init(store_survey *survey, file_system *fs, const char *dir, bool beside_writer,
                         finding_sink *sink);
void survey_close(store_survey *survey);

/* Damage goes to the sink, and is no failure. */
tamis_status survey_take(store_survey *survey);

/* As the manifest or a file has it, or NULL. It lasts until the next call. */
const char *survey_keyspace_name(store_survey *survey, uint64_t keyspace);

/* Checks one run file, opening it if that has not been done, and sets its standing. */
tamis_status survey_judge_run(store_survey *survey, surveyed_run *surveyed);

#endif
