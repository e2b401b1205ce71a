/* The simulator's open files. */
#include <stdlib.h>

#include "base/buffer.h"
#include "tests/support/sim_internal.h"
#include "tests/support/suite.h"

enum { MAPPED_STEP = 1024 };

typedef struct {
    file base;
    sim *disk;
    sim_node *node;
    file_mode mode;
    tamis_buf mapping; /* a copy, so that the sanitizers see a use after `close` */
    char path[];
} sim_file;

static tamis_status copy_out(sim_file *source, uint64_t offset, size_t size, tamis_buf *scratch,
                             const uint8_t **bytes) {
    const tamis_buf *contents = &source->node->now;
    if (offset > contents->size || size > contents->size - offset)
        return fail(TAMIS_CORRUPT, "%s is too short", source->path);
    if (source->mode == FILE_READ_MAPPED) {
        *bytes = size ? (const uint8_t *)source->mapping.data + offset : (const uint8_t *)"";
        return TAMIS_OK;
    }
    size_t skip = source->mode == FILE_READ_DIRECT ? offset % SECTOR_SIZE : 0;
    scratch->size = 0;
    TRY(buf_reserve(scratch, skip + size));
    memset(scratch->data, 0xdb, skip);
    if (size > 0)
        memcpy(buf_end(scratch) + skip, (const uint8_t *)contents->data + offset, size);
    *bytes = buf_end(scratch) + skip;
    return TAMIS_OK;
}

static tamis_status read_file(file *self, uint64_t offset, size_t size, tamis_buf *scratch,
                              const uint8_t **bytes) {
    sim_file *source = (sim_file *)self;
    sim_attempt attempt = call_begin(source->disk, SIM_READ, self->path);
    if (attempt.failure == TAMIS_OK)
        return call_end(&attempt, copy_out(source, offset, size, scratch, bytes));
    if (scratch && scratch->data)
        memset(scratch->data, 0xdb, scratch->capacity);
    return call_end(&attempt, TAMIS_OK);
}

static tamis_status get_size(file *self, uint64_t *size) {
    sim_file *source = (sim_file *)self;
    sim_attempt attempt = call_begin(source->disk, SIM_READ, self->path);
    if (attempt.failure == TAMIS_OK)
        *size = source->node->now.size;
    return call_end(&attempt, TAMIS_OK);
}

static sim_attempt begin_change(sim_file *target, sim_call call) {
    sim_attempt attempt = call_begin(target->disk, call, target->path);
    require(target->mode == FILE_CREATE || target->mode == FILE_UPDATE);
    require(call == SIM_SYNC || target->node->mappings == 0);
    return attempt;
}

static tamis_status write_padded(sim_file *target, uint64_t offset, tamis_slice bytes,
                                 size_t step) {
    sim_attempt attempt = begin_change(target, SIM_WRITE);
    sim_disk *storage = &target->disk->storage;
    sim_node *node = target->node;
    if (!attempt.has_effect)
        bytes.size = 0;
    else if (attempt.failure != TAMIS_OK && disk_random_below(storage, 3))
        bytes.size = disk_random_below(storage, bytes.size);

    uint64_t max_size = node->now.size + min_u64(sim_free_bytes(target->disk), INT64_MAX);
    uint64_t end = offset + bytes.size, padded = round_up(end, step);
    if (padded > end && padded > node->now.size && padded <= max_size)
        node_set_size(node, padded);
    if (end <= max_size) {
        node_write(node, offset, bytes);
        return call_end(&attempt, TAMIS_OK);
    }
    node_write(node, offset, slice_of(bytes.data, max_size - min_u64(max_size, offset)));
    return call_end(&attempt,
                    fail(TAMIS_NO_SPACE, "cannot write %s: No space left on device", target->path));
}

static tamis_status write_plain(file *self, uint64_t offset, const void *data, size_t size) {
    return write_padded((sim_file *)self, offset, slice_of(data, size), 1);
}

static tamis_status write_mapped(file *self, uint64_t offset, const void *data, size_t size) {
    return write_padded((sim_file *)self, offset, slice_of(data, size), MAPPED_STEP);
}

/* As with fsync itself, the next sync after a failed one succeeds, and proves nothing. */
static tamis_status sync_file(file *self) {
    sim_file *target = (sim_file *)self;
    sim_attempt attempt = begin_change(target, SIM_SYNC);
    if (attempt.has_effect)
        node_sync(target->node);
    else
        node_lose_unsynced(&target->disk->storage, target->node);
    return call_end(&attempt, TAMIS_OK);
}

static void start_sync(file *self, uint64_t offset, size_t size) {
    (void)self, (void)offset, (void)size;
}

static tamis_status truncate_file(file *self, uint64_t size) {
    sim_file *target = (sim_file *)self;
    sim_attempt attempt = begin_change(target, SIM_TRUNCATE);
    if (attempt.has_effect)
        node_set_size(target->node, size);
    return call_end(&attempt, TAMIS_OK);
}

static void close_file(file *self) {
    sim_file *opened = (sim_file *)self;
    pthread_mutex_lock(&opened->disk->mutex);
    opened->disk->open_handles--;
    opened->node->handles--;
    opened->node->mappings -= opened->mode == FILE_READ_MAPPED;
    pthread_mutex_unlock(&opened->disk->mutex);
    free(opened->mapping.data);
    free(opened);
}

static file *new_handle(sim *disk, sim_node *node, const char *path, file_mode mode) {
    static const file_ops ops = {read_file,  write_plain,   write_mapped, sync_file,
                                 start_sync, truncate_file, get_size,     close_file};
    sim_file *opened = malloc(sizeof *opened + strlen(path) + 1);
    require(opened);
    *opened = (sim_file){.disk = disk, .node = node, .mode = mode};
    opened->base = (file){&ops, memcpy(opened->path, path, strlen(path) + 1), node->id};
    if (mode == FILE_READ_MAPPED) {
        sim_bytes_assign(&opened->mapping, &node->now);
        node->mappings++;
    }
    node->handles++;
    disk->open_handles++;
    return &opened->base;
}

tamis_status sim_open(directory *dir, const char *name, file_mode mode, file **opened) {
    sim_name target;
    sim_name_in(dir, name, &target);
    sim_attempt attempt =
        call_begin(target.disk, mode == FILE_CREATE ? SIM_CREATE : SIM_OPEN, target.path);
    sim_node *node = NULL;
    tamis_status status = TAMIS_IO;
    if (attempt.has_effect)
        status = (mode == FILE_CREATE ? sim_create_file : sim_find_file)(&target, &node);
    bool succeeds = status == TAMIS_OK && attempt.failure == TAMIS_OK;
    *opened = succeeds ? new_handle(target.disk, node, target.path, mode) : NULL;
    return call_end(&attempt, status);
}

/* The reads end in another order than they were asked for. */
void sim_read_many(file_system *fs, read_request *requests, size_t count) {
    (void)fs;
    for (size_t i = count; i > 0; i--) {
        read_request *request = &requests[i - 1];
        if (file_read(request->source, request->offset, request->size, request->scratch,
                      &request->bytes) != TAMIS_OK)
            request->bytes = NULL;
    }
}
