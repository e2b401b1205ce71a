/* The statistics of a store and of its run files. */
#include "records.h"
#include "types.h"

#define STAT(member) FIELD(tamis_stats, member)
#define RUN(member) FIELD(tamis_run_stats, member)

static const record_field store_fields[] = {STAT(gets),
                                            STAT(misses),
                                            STAT(miss_block_reads),
                                            STAT(memtable_hits),
                                            STAT(filter_probes),
                                            STAT(filter_negatives),
                                            STAT(filter_false_positives),
                                            STAT(wasted_block_reads),
                                            STAT(prefix_skips),
                                            STAT(block_reads),
                                            STAT(cache_hits),
                                            STAT(cache_misses),
                                            STAT(entries_skipped),
                                            STAT(bytes_read),
                                            STAT(filter_bytes_read),
                                            STAT(user_bytes),
                                            STAT(bytes_written),
                                            STAT(log_bytes_written),
                                            STAT(flush_bytes_written),
                                            STAT(compaction_bytes_written),
                                            STAT(log_syncs),
                                            STAT(flushes),
                                            STAT(compactions),
                                            STAT(stall_micros),
                                            STAT(runs),
                                            STAT(run_files),
                                            STAT(run_bytes),
                                            STAT(run_keys),
                                            STAT(memtable_entries),
                                            STAT(range_deletes),
                                            STAT(open_files),
                                            STAT(damaged_filters),
                                            STAT(memtable_memory),
                                            STAT(cache_memory),
                                            STAT(filter_memory),
                                            STAT(index_memory),
                                            STAT(predicted_reads_per_miss),
                                            STAT(bound_reads_per_miss),
                                            STAT(memory_limit),
                                            STAT(memtable_share),
                                            STAT(cache_share),
                                            STAT(filter_share),
                                            STAT(index_share),
                                            STAT(work_share),
                                            STAT(keyspaces),
                                            STAT(expiring_entries),
                                            STAT(conflicts),
                                            STAT(range_filter_negatives),
                                            STAT(range_filter_false_positives),
                                            STAT(range_filter_memory),
                                            {0}};

static const record_field run_fields[] = {RUN(file),
                                          RUN(level),
                                          RUN(run),
                                          RUN(smallest_key),
                                          RUN(largest_key),
                                          RUN(file_bytes),
                                          RUN(keys),
                                          RUN(entries),
                                          RUN(deletes),
                                          RUN(blocks),
                                          RUN(filter),
                                          RUN(filter_partitions),
                                          RUN(damaged_filters),
                                          RUN(filter_memory),
                                          RUN(index_memory),
                                          RUN(predicted_fpr),
                                          RUN(filter_probes),
                                          RUN(filter_negatives),
                                          RUN(filter_false_positives),
                                          RUN(wasted_block_reads),
                                          RUN(block_reads),
                                          RUN(bytes_read),
                                          RUN(cache_hits),
                                          RUN(expiring_entries),
                                          RUN(latest_expiry),
                                          RUN(range_filter_negatives),
                                          RUN(range_filter_false_positives),
                                          RUN(range_filter_memory),
                                          RUN(predicted_range_fpr),
                                          {0}};

static PyObject *get_stats(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *store;
    int is_whole;
    PyObject *view_type = interpreter_get(VIEW_TYPE);
    if (!view_type || !PyArg_ParseTuple(args, "O!p", view_type, &store, &is_whole))
        return NULL;
    const target *on = target_of(store);
    tamis_stats stats = {.size = sizeof stats};
    if (CALL(on, (is_whole ? tamis_get_store_stats : tamis_get_stats)(on->db, &stats)) == FAILED)
        return NULL;
    return record_to_dict(store_fields, &stats);
}

static void save_run(void *saved, const tamis_run_stats *run) {
    record_save(saved, run_fields, run);
}

static PyObject *get_run_stats(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *store;
    PyObject *view_type = interpreter_get(VIEW_TYPE);
    if (!view_type || !PyArg_ParseTuple(args, "O!", view_type, &store))
        return NULL;
    const target *on = target_of(store);
    spool saved = {0};
    PyObject *list = CALL(on, tamis_get_run_stats(on->db, save_run, &saved)) == FAILED
                         ? NULL
                         : records_load(&saved, run_fields);
    spool_free(&saved);
    return list;
}

PyMethodDef stats_functions[] = {
    {"stats", get_stats, METH_VARARGS, NULL},
    {"run_stats", get_run_stats, METH_VARARGS, NULL},
    {0},
};
