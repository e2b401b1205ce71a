#include "tools/exchange/format.h"

#include "base/words.h"
#include "tools/text/reader.h"

const text_format *const text_formats[] = {
    &resp_format, &mdb_format,  &jsonl_format, &ldb_format,     &csv_format,
    &tsv_format,  &keys_format, &hosts_format, &adblock_format, NULL};

static const text_format *find_format(tamis_slice name,
                                      bool (*matches)(tamis_slice, const char *)) {
    for (const text_format *const *next = text_formats; *next; next++) {
        if (matches(name, (*next)->name))
            return *next;
        for (const char *const *alias = (*next)->aliases; *alias; alias++)
            if (matches(name, *alias))
                return *next;
    }
    return NULL;
}

tamis_status format_named(const char *name, bool is_output, const text_format **format) {
    *format = find_format(tamis_text(name), word_equal);
    if (!*format || (is_output && !(*format)->write))
        return fail(TAMIS_INVALID, "--format %s: expected %s", name,
                    is_output ? EXPORT_FORMAT_NAMES : FORMAT_NAMES);
    return TAMIS_OK;
}

const text_format *format_of_name(tamis_slice name) {
    const text_format *format = find_format(name, has_ending);
    return format && format->write ? format : NULL;
}

const text_format *format_of_sample(tamis_slice sample) {
    for (const text_format *const *next = text_formats; *next; next++)
        if ((*next)->recognise && (*next)->recognise(sample))
            return *next;
    return NULL;
}

bool sample_next_line(tamis_slice *sample, tamis_slice *line) {
    while (sample->size > 0) {
        const uint8_t *bytes = sample->data;
        size_t size = 0;
        while (size < sample->size && bytes[size] != '\n' && bytes[size] != '\r')
            size++;
        *line = slice_of(bytes, size);
        *sample = slice_from(*sample, size + (size < sample->size));
        if (!text_is_blank(*line))
            return true;
    }
    return false;
}

bool split_at(tamis_slice text, const char *separator, tamis_slice *before, tamis_slice *after) {
    size_t size = strlen(separator);
    const uint8_t *found = text.size > 0 ? memmem(text.data, text.size, separator, size) : NULL;
    *before = found ? slice_of(text.data, (size_t)(found - slice_bytes(text))) : text;
    *after = found ? slice_from(text, before->size + size) : slice_of("", 0);
    return found != NULL;
}
