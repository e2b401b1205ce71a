/* The filters of a run file as they are stored: building them, and checking what is read back. */
#ifndef TAMIS_SSTABLE_FILTER_SECTION_H
#define TAMIS_SSTABLE_FILTER_SECTION_H

#include "sstable/table_format.h"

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
void filter_section_free(filter_section *section);

/* Checks the head and the first `columns` columns of a stored filter, which `stored` holds, and
 * gives them as the image that filter_load takes. A failure gives the cause only. */
tamis_status filter_section_check(const file_header *header, const filter_layout *layout,
                                  uint64_t partition, const uint8_t *stored, unsigned columns,
                                  tamis_slice *image);

#endif
