/* Checks the live logs, and gathers the changes that they hold.
 *
 * Whether they are damaged is decided by the replay that an open would make. If they are, every
 * whole record counts, those after a gap too.
 */
#ifndef TAMIS_REPAIR_LOG_SURVEY_H
#define TAMIS_REPAIR_LOG_SURVEY_H

#include "engine/version/manifest.h"
#include "repair/findings.h"

/* Zeroed, it has no logs. */
typedef struct {
    const store_folder *folder;
    manifest_state state;
    bool state_is_guessed;
    size_t memtable_size;

    live_logs logs; /* the store's own */
    bool lacks_oldest;
    uint64_t newest_load;
    write_buffer *changes; /* NULL only after a failure */
    saved_error verdict, torn_tail;
} log_survey;

/* Reads the logs that `state` names, and reports nothing yet. Free the survey even if it fails. */
tamis_status log_survey_read(log_survey *survey, const store_folder *folder,
                             const folder_listing *listing, manifest_state state,
                             size_t memtable_size);

/* The same without a manifest. Run files show that a flush of `flushed_sequence` was begun, and
 * hold no change after `last_sequence`. */
tamis_status log_survey_guess(log_survey *survey, const store_folder *folder,
                              const folder_listing *listing, uint64_t flushed_sequence,
                              uint64_t last_sequence, size_t memtable_size);

tamis_status log_survey_report(log_survey *survey, finding_sink *sink);

bool log_survey_has(const log_survey *survey, uint64_t number);
void log_survey_free(log_survey *survey);

#endif
