/* The filters of a run file as they are stored: building them, and checking what is read back. */
#ifndef TAMIS_SSTABLE_FILTER_SECTION_H
#define TAMIS_SSTABLE_FILTER_SECTION_H

#include "filters/range_filter.h"
#include "sstable/table.h"

/* About what building a filter takes, with the hashes. */
enum { FILTER_BUILD_BYTES_PER_KEY = 32 };

/* Zeroed, it is empty. */
typedef struct {
    tamis_buf bytes;
    tamis_buf image; /* scratch */
} filter_section;

/* Builds the filter of partition number `partition`, asks it for every hash, and appends it. */
tamis_status filter_section_add(filter_section *section, const file_header *header,
                                filter_spec spec, const uint64_t *hashes, size_t count,
                                uint64_t partition, filter_layout *layout);
/* The same for its range filter. It empties `keys`. */
tamis_status filter_section_add_range(filter_section *section, const file_header *header,
                                      unsigned planes, range_keys *keys, uint64_t partition,
                                      filter_layout *layout);
void filter_section_free(filter_section *section);

/* NULL passes everything. */
typedef union {
    const tamis_filter *point;
    const range_filter *range;
} any_filter;

typedef struct {
    const sstable *table;
    filter_family family;
    size_t partition;
} filter_address;

/* Reads, checks and loads a filter with so much of its columns, as filter_load does. One of an
 * unknown kind is only checked. The bytes read are added to *bytes_read. A failure names the place.
 */
tamis_status filter_section_read(filter_address at, uint64_t column_bytes, void *memory,
                                 tamis_buf *scratch, uint64_t *bytes_read, any_filter *filter);

/* Puts the filter's place before the last message. */
tamis_status fail_in_filter(filter_address at, tamis_status status);

#endif
