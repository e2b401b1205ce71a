/* Each item is its size, or NO_DATA, and then its bytes. */
#include "spool.h"

#define NO_DATA SIZE_MAX

void spool_add(spool *queue, tamis_slice item) {
    size_t header = item.data ? item.size : NO_DATA;
    size_t size = queue->size + sizeof header + item.size;
    if (!queue->has_failed && size > queue->capacity) {
        size_t capacity = size + queue->capacity + 256;
        char *bytes = realloc(queue->bytes, capacity);
        queue->has_failed = !bytes;
        if (bytes) {
            queue->bytes = bytes;
            queue->capacity = capacity;
        }
    }
    if (queue->has_failed)
        return;
    memcpy(queue->bytes + queue->size, &header, sizeof header);
    if (item.data)
        memcpy(queue->bytes + queue->size + sizeof header, item.data, item.size);
    queue->size = size;
}

tamis_slice spool_take(spool *queue) {
    size_t header;
    memcpy(&header, queue->bytes + queue->taken, sizeof header);
    queue->taken += sizeof header;
    if (header == NO_DATA)
        return (tamis_slice){0};
    tamis_slice item = {queue->bytes + queue->taken, header};
    queue->taken += header;
    return item;
}

void spool_free(spool *queue) {
    free(queue->bytes);
    *queue = (spool){0};
}
