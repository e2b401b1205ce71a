/* An even sample of any number of keys, in bounded memory and in the order offered. */
#ifndef TAMIS_TOOLS_SWEEP_KEY_SAMPLE_H
#define TAMIS_TOOLS_SWEEP_KEY_SAMPLE_H

#include "base/array.h"
#include "base/buffer.h"

typedef struct {
    uint32_t offset, size;
} key_place;

/* Set `limit` and `random`, and zero the rest. */
typedef struct {
    size_t limit; /* of keys; their bytes have a limit of their own */
    uint64_t random;
    uint64_t offered;
    unsigned halvings; /* a key is kept with the chance 2^-halvings */
    tamis_buf bytes;
    ARRAY_OF(key_place) places; /* of the kept keys in `bytes` */
} key_sample;

tamis_status key_sample_offer(key_sample *sample, tamis_slice key);

/* Valid until the next offer. */
tamis_slice key_sample_at(const key_sample *sample, size_t index);

/* After these two, no more keys may be offered. Dropping a key moves the last one to its place. */
void key_sample_shuffle(key_sample *sample);
void key_sample_drop(key_sample *sample, size_t index);

void key_sample_free(key_sample *sample);

#endif
