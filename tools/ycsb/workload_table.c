/* The properties: one row each, with its type, range and default. */
#include <assert.h>
#include <math.h>

#include "base/option_table.h"
#include "tools/ycsb/workload.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define AT(field) offsetof(workload, field)

/* Leaves room to add counts together, and is exact in a double. */
#define MANY 1e15
#define GIB 0x1p30
#define YEAR_SECONDS 31536000.0

typedef struct property_row {
    const char *name;
    /* A failure's message gives the cause only. */
    tamis_status (*read)(const struct property_row *row, const char *text, void *field);
    size_t offset;
    const char *initial; /* NULL leaves the field alone */
    double min, max;
    const char *const *words;
} property_row;

static tamis_slice trimmed(const char *text) {
    return trim_blanks(tamis_text(text));
}

static bool read_digits(tamis_slice text, uint64_t *value) {
    *value = 0;
    for (size_t i = 0; i < text.size; i++) {
        unsigned digit = slice_bytes(text)[i] - (unsigned)'0';
        if (digit > 9 || *value > ((uint64_t)INT64_MAX - digit) / 10)
            return false;
        *value = *value * 10 + digit;
    }
    return text.size > 0;
}

static tamis_status read_count(const property_row *row, const char *text, void *field) {
    uint64_t value, min = (uint64_t)row->min;
    uint64_t max = isinf(row->max) ? INT64_MAX : (uint64_t)row->max;
    if (!read_digits(trimmed(text + (*text == '+')), &value) || value < min || value > max)
        return fail(TAMIS_INVALID, "expected a whole number from %llu to %llu, in plain digits",
                    (unsigned long long)min, (unsigned long long)max);
    *(uint64_t *)field = value;
    return TAMIS_OK;
}

static tamis_status read_within(const property_row *row, tamis_slice text, double *value) {
    if (parse_real(text, value) == TAMIS_OK && *value >= row->min && *value <= row->max)
        return TAMIS_OK;
    return fail(TAMIS_INVALID, "expected a number from %.10g to %.10g%s", row->min, row->max,
                memchr(text.data, ',', text.size) ? ", with a point and no comma" : "");
}

static tamis_status read_real(const property_row *row, const char *text, void *field) {
    return read_within(row, trimmed(text), field);
}

static tamis_status read_word(const property_row *row, const char *text, void *field) {
    return parse_word(trimmed(text), row->words, field);
}

/* Java reads "yes" and "1" as false. Refusing them beats agreeing or disagreeing in silence. */
static tamis_status read_bool(const property_row *row, const char *text, void *field) {
    (void)row;
    unsigned index;
    TRY(parse_word(trimmed(text), WORDS("true", "false"), &index));
    *(bool *)field = index == 0;
    return TAMIS_OK;
}

static tamis_status read_text(const property_row *row, const char *text, void *field) {
    if (strlen(text) > (size_t)row->max)
        return fail(TAMIS_INVALID, "longer than %.0f bytes", row->max);
    *(const char **)field = text;
    return TAMIS_OK;
}

static tamis_status read_order(const property_row *row, const char *text, void *field) {
    (void)row;
    *(bool *)field = word_equal(trimmed(text), "hashed");
    return TAMIS_OK;
}

/* A Java class, in any package: YCSB has moved its own once. */
static tamis_status read_class(const property_row *row, const char *text, void *field) {
    const char *dot = strrchr(text, '.');
    return read_word(row, dot ? dot + 1 : text, field);
}

static tamis_status check_class(const property_row *row, const char *text, void *field) {
    (void)field;
    unsigned index;
    return read_class(row, text, &index);
}

static tamis_status read_percentiles(const property_row *row, const char *text, void *field) {
    percentile_list *list = field;
    for (list->count = 0; list->count < MAX_PERCENTILES; text++) {
        size_t length = strcspn(text, ",");
        TRY(read_within(row, trim_blanks(slice_of(text, length)), &list->values[list->count++]));
        text += length;
        if (!*text)
            return TAMIS_OK;
    }
    return fail(TAMIS_INVALID, "more than %d percentiles", MAX_PERCENTILES);
}

static const property_row rows[] = {
    {"workload", check_class, .words = WORDS("CoreWorkload")},
    {"recordcount", read_count, AT(record_count), "0", .max = MANY},
    {"operationcount", read_count, AT(operation_count), "0", .max = MANY},
    {"insertstart", read_count, AT(insert_start), "0", .max = MANY},
    {"insertcount", read_count, AT(insert_count), .max = MANY},
    {"seed", read_count, AT(seed), .max = INFINITY},

    {"readproportion", read_real, AT(proportions[YCSB_READ]), "0.95", .max = 1000},
    {"updateproportion", read_real, AT(proportions[YCSB_UPDATE]), "0.05", .max = 1000},
    {"insertproportion", read_real, AT(proportions[YCSB_INSERT]), "0", .max = 1000},
    {"scanproportion", read_real, AT(proportions[YCSB_SCAN]), "0", .max = 1000},
    {"readmodifywriteproportion", read_real, AT(proportions[YCSB_READ_MODIFY_WRITE]), "0",
     .max = 1000},
    {"deleteproportion", read_real, AT(proportions[YCSB_DELETE]), "0", .max = 1000},
    {"missingproportion", read_real, AT(missing_proportion), "0", .max = 1},
    {"emptyscanproportion", read_real, AT(empty_scan_proportion), "0", .max = 1},

    {"insertorder", read_order, AT(hashed_keys), .initial = "hashed"},
    {"zeropadding", read_count, AT(zero_padding), "1", .max = MAX_ZERO_PADDING},
    {"requestdistribution", read_word, AT(distribution), "uniform",
     .words = WORDS("uniform", "zipfian", "latest", "hotspot", "exponential", "sequential")},
    {"hotspotdatafraction", read_real, AT(hotspot_data_fraction), "0.2", .max = 1},
    {"hotspotopnfraction", read_real, AT(hotspot_operation_fraction), "0.8", .max = 1},
    {"exponential.percentile", read_real, AT(exponential_percentile), "95", .min = 1e-6,
     .max = 99.999999},
    {"exponential.frac", read_real, AT(exponential_fraction), "0.8571428571", .min = 1e-15,
     .max = 1000},

    {"fieldcount", read_count, AT(field_count), "10", .min = 1, .max = 1e6},
    {"fieldnameprefix", read_text, AT(field_prefix), "field", .max = MAX_FIELD_PREFIX},
    {"fieldlength", read_count, AT(field_length), "100", .max = GIB},
    {"minfieldlength", read_count, AT(min_field_length), "1", .max = GIB},
    {"fieldlengthdistribution", read_word, AT(field_lengths), "constant",
     .words = WORDS("uniform", "zipfian", "constant", "histogram")},
    {"fieldlengthhistogram", read_text, AT(histogram_path), "hist.txt", .max = 4095},
    {"readallfields", read_bool, AT(read_all_fields), .initial = "true"},
    {"writeallfields", read_bool, AT(write_all_fields), .initial = "false"},
    {"dataintegrity", read_bool, AT(data_integrity), .initial = "false"},

    {"minscanlength", read_count, AT(min_scan_length), "1", .max = MANY},
    {"maxscanlength", read_count, AT(max_scan_length), "1000", .max = MANY},
    {"scanlengthdistribution", read_word, AT(scan_lengths), "uniform",
     .words = WORDS("uniform", "zipfian")},

    {"core_workload_insertion_retry_limit", read_count, AT(retry_limit), "0", .max = MANY},
    {"core_workload_insertion_retry_interval", read_real, AT(retry_seconds), "3",
     .max = YEAR_SECONDS},
    {"core_workload_insertion_keep_going_on_error", read_bool, AT(keep_going), .initial = "false"},

    {"threadcount", read_count, AT(threads), "1", .min = 1, .max = 1024},
    {"target", read_real, AT(target), "0", .max = 1e9},
    {"maxexecutiontime", read_real, AT(max_seconds), "0", .max = YEAR_SECONDS},
    {"status", read_bool, AT(status), .initial = "false"},
    {"status.interval", read_real, AT(status_seconds), "10", .min = 0.01, .max = YEAR_SECONDS},
    {"label", read_text, AT(label), "", .max = 1000},
    {"spin.sleep", read_bool, AT(spin), .initial = "false"},
    {"exporter", read_class, AT(exporter), "TextMeasurementsExporter",
     .words = WORDS("TextMeasurementsExporter", "JSONMeasurementsExporter",
                    "JSONArrayMeasurementsExporter")},
    {"exportfile", read_text, AT(export_path), "", .max = 4095},

    {"measurementtype", read_word, AT(measurement), "hdrhistogram",
     .words = WORDS("hdrhistogram", "histogram", "timeseries")},
    {"measurement.interval", read_word, AT(interval), "op",
     .words = WORDS("op", "intended", "both")},
    {"hdrhistogram.percentiles", read_percentiles, AT(percentiles), "50,95,99", .max = 100},
    {"reportlatencyforeacherror", read_bool, AT(time_each_error), .initial = "false"},
    {"latencytrackederrors", read_text, AT(timed_errors), "", .max = 1000},
    {"histogram.buckets", read_count, AT(histogram_buckets), "1000", .min = 1, .max = 1e6},
    {"timeseries.granularity", read_count, AT(series_millis), "1000", .min = 1, .max = 1e9},
};

static_assert(sizeof(request_distribution) == sizeof(unsigned), "read_word stores an unsigned");

void workload_init(workload *work) {
    *work = (workload){.insert_count = WORKLOAD_UNSET, .seed = WORKLOAD_UNSET};
    for (const property_row *row = rows; row < rows + COUNT_OF(rows); row++)
        if (row->initial)
            row->read(row, row->initial, (char *)work + row->offset);
}

tamis_status workload_apply(workload *work, const property_list *list) {
    for (const property_row *row = rows; row < rows + COUNT_OF(rows); row++) {
        const property *entry = properties_find(list, row->name);
        if (entry && row->read(row, entry->value, (char *)work + row->offset) != TAMIS_OK)
            return property_blame(entry);
    }
    return TAMIS_OK;
}

const char *workload_property_name(size_t index) {
    return index < COUNT_OF(rows) ? rows[index].name : NULL;
}
