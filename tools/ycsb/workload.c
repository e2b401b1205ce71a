#include "tools/ycsb/workload.h"

#include <inttypes.h>

#include "base/option_table.h"

tamis_status workload_use_standard(workload *work, const char *letter) {
    static const char *const letters[] = {"a", "b", "c", "d", "e", "f", NULL};
    static const double mixes[][YCSB_OPERATION_COUNT] = {
        {[YCSB_READ] = 0.5, [YCSB_UPDATE] = 0.5},
        {[YCSB_READ] = 0.95, [YCSB_UPDATE] = 0.05},
        {[YCSB_READ] = 1},
        {[YCSB_READ] = 0.95, [YCSB_INSERT] = 0.05},
        {[YCSB_SCAN] = 0.95, [YCSB_INSERT] = 0.05},
        {[YCSB_READ] = 0.5, [YCSB_READ_MODIFY_WRITE] = 0.5},
    };
    unsigned index;
    if (parse_word(tamis_text(letter), letters, &index) != TAMIS_OK)
        return fail(TAMIS_INVALID, "there is no workload \"%.40s\": expected a letter from a to f",
                    letter);
    memcpy(work->proportions, mixes[index], sizeof work->proportions);
    work->record_count = work->operation_count = 1000;
    work->distribution = *letters[index] == 'd' ? REQUESTS_LATEST : REQUESTS_ZIPFIAN;
    if (*letters[index] == 'e')
        work->max_scan_length = 100;
    return TAMIS_OK;
}

/* ---- The histogram of field lengths ----
 *
 * "BlockSize<TAB>B", then lines of "i<TAB>count". A properties parser reads that as it stands. */

static tamis_status read_bucket_number(const property *entry, const char *text, uint64_t *value) {
    double number;
    if (parse_real(trim_blanks(tamis_text(text)), &number) != TAMIS_OK || number < 0 ||
        number > 1e15 || number != (double)(uint64_t)number) {
        error_set("expected \"BlockSize B\" or \"BUCKET COUNT\", in whole numbers");
        return property_blame(entry);
    }
    *value = (uint64_t)number;
    return TAMIS_OK;
}

static tamis_status read_buckets(const property_list *lines, workload *work) {
    const property *head = properties_find(lines, "BlockSize");
    uint64_t block_size = 0, index = 0, count = 0, last = 0, running_count = 0;
    if (!head)
        return TAMIS_OK;
    TRY(read_bucket_number(head, head->value, &block_size));
    for (const property *line = head + 1; line < lines->items + lines->count; line++) {
        TRY(read_bucket_number(line, line->name, &index));
        last = max_u64(last, index);
    }
    for (const property *line = head + 1; line < lines->items + lines->count; line++) {
        TRY(read_bucket_number(line, line->name, &index));
        TRY(read_bucket_number(line, line->value, &count));
        /* YCSB gives a bucket its upper edge, but the last one its lower edge. */
        double length = (double)(index + (index < last)) * (double)block_size;
        if (length > (double)TAMIS_MAX_VALUE_SIZE) {
            error_set("a field of %.0f bytes is over the limit of 1 GiB", length);
            return property_blame(line);
        }
        running_count += count;
        if (count > 0)
            TRY(array_push(&work->length_buckets,
                           (length_bucket){(uint64_t)length, running_count}));
    }
    return TAMIS_OK;
}

tamis_status workload_read_histogram(workload *work, const char *source, tamis_slice text) {
    SCOPED(properties_free) property_list lines = {0};
    work->length_buckets.count = 0;
    TRY(properties_parse(&lines, source, text));
    TRY(read_buckets(&lines, work));
    if (work->length_buckets.count == 0)
        return fail(TAMIS_INVALID, "%s: expected a line \"BlockSize B\", then buckets with counts",
                    source);
    return TAMIS_OK;
}

void workload_free(workload *work) {
    array_free(&work->length_buckets);
}

/* ---- What follows from the properties ---- */

uint64_t workload_operations(const workload *work, ycsb_phase phase) {
    if (phase == YCSB_RUN)
        return work->operation_count;
    return work->insert_count == WORKLOAD_UNSET ? work->record_count : work->insert_count;
}

uint64_t workload_records(const workload *work) {
    return work->record_count ? work->record_count : INT32_MAX;
}

uint64_t workload_chosen_records(const workload *work) {
    if (work->insert_count != WORKLOAD_UNSET)
        return work->insert_count;
    return workload_records(work) - work->insert_start;
}

bool workload_writes(const workload *work) {
    const double *share = work->proportions;
    return share[YCSB_UPDATE] > 0 || share[YCSB_INSERT] > 0 || share[YCSB_DELETE] > 0 ||
           share[YCSB_READ_MODIFY_WRITE] > 0;
}

static tamis_status check_counts(const workload *work, ycsb_phase phase) {
    uint64_t records = workload_records(work);
    if (work->insert_start > records)
        return fail(TAMIS_INVALID, "insertstart=%" PRIu64 " is above recordcount=%" PRIu64,
                    work->insert_start, records);
    if (work->insert_start + workload_chosen_records(work) > records)
        return fail(TAMIS_INVALID,
                    "insertstart=%" PRIu64 " plus insertcount=%" PRIu64
                    " is above recordcount=%" PRIu64,
                    work->insert_start, work->insert_count, records);
    if (phase == YCSB_LOAD && workload_operations(work, phase) == 0 && work->max_seconds == 0)
        return fail(TAMIS_INVALID, "the load would never end: set %s above 0, or maxexecutiontime",
                    work->insert_count == 0 ? "insertcount" : "recordcount");
    if (work->target > 0 && work->target < 1e-3)
        return fail(TAMIS_INVALID, "target=%g is below 0.001 operations a second", work->target);
    return TAMIS_OK;
}

static tamis_status check_mix(const workload *work) {
    double choosing = 0;
    for (int operation = 0; operation < YCSB_OPERATION_COUNT; operation++)
        choosing += operation == YCSB_INSERT ? 0 : work->proportions[operation];
    if (choosing == 0 && work->proportions[YCSB_INSERT] == 0)
        return fail(TAMIS_INVALID, "every proportion is 0, so there is no operation to run");
    if (choosing > 0 && workload_chosen_records(work) == 0)
        return fail(TAMIS_INVALID, "insertstart and insertcount leave no record to choose");
    if (work->min_scan_length > work->max_scan_length)
        return fail(TAMIS_INVALID, "minscanlength=%" PRIu64 " is above maxscanlength=%" PRIu64,
                    work->min_scan_length, work->max_scan_length);
    return TAMIS_OK;
}

static uint64_t longest_field(const workload *work) {
    if (work->field_lengths != LENGTHS_HISTOGRAM)
        return work->field_length;
    uint64_t longest = 0;
    for_each (bucket, &work->length_buckets)
        longest = max_u64(longest, bucket->length);
    return longest;
}

static tamis_status check_fields(const workload *work) {
    bool is_range =
        work->field_lengths == LENGTHS_UNIFORM || work->field_lengths == LENGTHS_ZIPFIAN;
    if (is_range && work->min_field_length > work->field_length)
        return fail(TAMIS_INVALID, "minfieldlength=%" PRIu64 " is above fieldlength=%" PRIu64,
                    work->min_field_length, work->field_length);
    if (work->data_integrity && work->field_lengths != LENGTHS_CONSTANT)
        return fail(TAMIS_INVALID, "dataintegrity=true needs fieldlengthdistribution=constant");
    if (work->field_lengths == LENGTHS_HISTOGRAM && work->length_buckets.count == 0)
        return fail(TAMIS_INVALID, "fieldlengthdistribution=histogram needs its histogram");

    enum { LENGTHS_AND_NUMBER_SIZE = 4 + 4 + 6 };
    uint64_t overhead = LENGTHS_AND_NUMBER_SIZE + strlen(work->field_prefix);
    if (work->field_count * (overhead + longest_field(work)) > TAMIS_MAX_VALUE_SIZE)
        return fail(TAMIS_INVALID,
                    "fieldcount=%" PRIu64 " with a fieldlength of %" PRIu64
                    " makes records over the limit of 1 GiB",
                    work->field_count, longest_field(work));
    return TAMIS_OK;
}

tamis_status workload_check(const workload *work, ycsb_phase phase) {
    TRY(check_counts(work, phase));
    if (phase == YCSB_RUN)
        TRY(check_mix(work));
    return check_fields(work);
}
