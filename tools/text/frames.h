/* Reading a series of gzip, zstd and LZ4 frames, each with its own library. */
#ifndef TAMIS_TOOLS_TEXT_FRAMES_H
#define TAMIS_TOOLS_TEXT_FRAMES_H

#include "base/buffer.h"

typedef struct frame_reader frame_reader;

/* NULL if there is no memory. */
frame_reader *frames_new(void);

/* Takes bytes off the front of *packed, and appends at most `most` to `into`, which has room for
 * them. If it does neither, it needs what is left of *packed and more. TAMIS_INVALID gives only the
 * cause. */
tamis_status frames_decode(frame_reader *self, tamis_slice *packed, tamis_buf *into, size_t most);

/* Whether the input may end here. */
bool frames_may_end(const frame_reader *self);

void frames_free(frame_reader *self);

#endif
