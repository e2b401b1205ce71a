#include "tests/support/sim_disk.h"

#include <stdlib.h>

#include "base/file_system.h"
#include "base/hash.h"
#include "tests/support/suite.h"

/* What a power cut does to one file's or folder's unsynced changes. */
typedef enum { KEEP_NONE, KEEP_ALL, KEEP_EARLIEST, KEEP_MOST, KEEP_ANY, FATE_COUNT } fate;

/* Bytes that are added are zeros. */
static void resize(tamis_buf *buf, size_t size) {
    if (size > buf->capacity || !buf->data) {
        buf->capacity = max_u64(size, 2 * buf->capacity) + 1;
        buf->data = realloc(buf->data, buf->capacity);
        require(buf->data);
    }
    if (size > buf->size)
        memset((uint8_t *)buf->data + buf->size, 0, size - buf->size);
    buf->size = size;
}

void sim_bytes_append(tamis_buf *buf, const void *data, size_t size) {
    resize(buf, buf->size + size);
    slice_copy((uint8_t *)buf->data + buf->size - size, slice_of(data, size));
}

void sim_bytes_assign(tamis_buf *buf, const tamis_buf *from) {
    buf->size = 0;
    if (from->size > 0)
        sim_bytes_append(buf, from->data, from->size);
}

static size_t write_count(const sim_node *node) {
    return node->unsynced.size / sizeof(sim_write);
}

static size_t entry_count(const tamis_buf *entries) {
    return entries->size / sizeof(sim_entry);
}

static void forget_unsynced(sim_node *node) {
    const sim_write *writes = node->unsynced.data;
    for (size_t i = 0; !node->is_folder && i < write_count(node); i++)
        free((void *)writes[i].bytes.data);
    node->unsynced.size = 0;
}

sim_node *disk_new_node(sim_disk *disk, bool is_folder) {
    sim_node *node = malloc(sizeof *node);
    require(node);
    *node = (sim_node){.id = ++disk->last_id, .is_folder = is_folder, .next = disk->all};
    return disk->all = node;
}

void disk_init(sim_disk *disk, uint64_t seed) {
    *disk = (sim_disk){.random = mix64(seed)};
    disk->root = disk_new_node(disk, true);
    disk->root->names = 1;
}

void disk_free(sim_disk *disk) {
    while (disk->all) {
        sim_node *node = disk->all;
        disk->all = node->next;
        forget_unsynced(node);
        free(node->now.data);
        free(node->durable.data);
        free(node->unsynced.data);
        free(node->in_doubt.data);
        free(node);
    }
}

uint64_t disk_random_below(sim_disk *disk, uint64_t limit) {
    return scale_to(random_next(&disk->random), limit);
}

uint64_t disk_used_bytes(const sim_disk *disk) {
    uint64_t used = 0;
    for (const sim_node *node = disk->all; node; node = node->next)
        if (node->names + node->handles > 0)
            used += node_size(node);
    return used;
}

/* ---- Files ---- */

uint64_t node_size(const sim_node *node) {
    return node->is_folder ? 0 : node->now.size + node->reserved;
}

static void apply_write(tamis_buf *contents, const sim_write *write) {
    resize(contents, write->size_after);
    slice_copy((uint8_t *)contents->data + write->offset, write->bytes);
}

static void remember_write(sim_node *node, sim_write write) {
    tamis_buf bytes = {0};
    sim_bytes_append(&bytes, write.bytes.data, write.bytes.size);
    write.bytes.data = bytes.data;
    sim_bytes_append(&node->unsynced, &write, sizeof write);
}

void node_write(sim_node *node, uint64_t offset, tamis_slice bytes) {
    if (bytes.size == 0)
        return;
    sim_write write = {offset, bytes, max_u64(node->now.size, offset + bytes.size)};
    apply_write(&node->now, &write);
    remember_write(node, write);
}

void node_set_size(sim_node *node, uint64_t size) {
    resize(&node->now, size);
    remember_write(node, (sim_write){.size_after = size});
}

void node_sync(sim_node *node) {
    const sim_write *writes = node->unsynced.data;
    if (node->is_folder) {
        sim_bytes_assign(&node->durable, &node->now);
    } else {
        for (size_t i = 0; i < write_count(node); i++)
            apply_write(&node->durable, &writes[i]);
        resize(&node->durable, node->now.size);
    }
    forget_unsynced(node);
}

/* How many of `count` changes one sector, or the length, has seen. */
static size_t changes_kept(sim_disk *dice, fate outcome, size_t count, size_t earliest) {
    if (outcome == KEEP_ANY || (outcome == KEEP_MOST && disk_random_below(dice, 8) == 0))
        return disk_random_below(dice, count + 1);
    return outcome == KEEP_NONE ? 0 : outcome == KEEP_EARLIEST ? earliest : count;
}

static void apply_to_sector(uint8_t *contents, uint64_t start, uint64_t end,
                            const sim_write *write) {
    uint64_t from = max_u64(start, write->bytes.size ? write->offset : write->size_after);
    uint64_t to = write->bytes.size ? min_u64(end, write->offset + write->bytes.size) : end;
    if (from < to && write->bytes.size)
        memcpy(contents + from, slice_bytes(write->bytes) + (from - write->offset), to - from);
    else if (from < to)
        memset(contents + from, 0, to - from);
}

static void contents_after_cut(sim_disk *dice, const sim_node *node, fate outcome, tamis_buf *out) {
    bool doubt_landed = node->in_doubt.size > 0 && disk_random_below(dice, 2);
    sim_bytes_assign(out, doubt_landed ? &node->in_doubt : &node->durable);
    size_t count = write_count(node);
    if (count == 0)
        return;
    const sim_write *writes = node->unsynced.data;
    size_t earliest = disk_random_below(dice, count + 1);
    size_t kept = changes_kept(dice, outcome, count, earliest);
    uint64_t size = kept ? writes[kept - 1].size_after : out->size;
    if (outcome == KEEP_ANY && size > out->size && disk_random_below(dice, 2)) {
        uint64_t torn = out->size + disk_random_below(dice, size - out->size);
        size = max_u64(out->size, torn - torn % SECTOR_SIZE);
    }
    resize(out, size);
    for (uint64_t start = 0; start < size; start += SECTOR_SIZE) {
        kept = changes_kept(dice, outcome, count, earliest);
        for (size_t i = 0; i < kept; i++)
            apply_to_sector(out->data, start, min_u64(start + SECTOR_SIZE, size), &writes[i]);
    }
}

void node_lose_unsynced(sim_disk *disk, sim_node *node) {
    tamis_buf left = {0};
    contents_after_cut(disk, node, (fate)disk_random_below(disk, FATE_COUNT), &left);
    free(node->durable.data);
    node->durable = left;
    forget_unsynced(node);
}

/* ---- Folders ---- */

static sim_entry *find_entry(const tamis_buf *entries, const char *name) {
    sim_entry *all = entries->data;
    for (size_t i = 0; i < entry_count(entries); i++)
        if (strcmp(all[i].name, name) == 0)
            return &all[i];
    return NULL;
}

static void apply_entry(tamis_buf *entries, const sim_entry *change) {
    sim_entry *found = find_entry(entries, change->name);
    if (found && entries->data) {
        entries->size -= sizeof *found;
        *found = ((const sim_entry *)entries->data)[entry_count(entries)];
    }
    if (change->node)
        sim_bytes_append(entries, change, sizeof *change);
}

sim_node *folder_find(const sim_node *folder, const char *name) {
    const sim_entry *found = find_entry(&folder->now, name);
    return found ? found->node : NULL;
}

void folder_set(sim_node *folder, const char *name, sim_node *node, bool goes_with_previous) {
    sim_entry change = {.node = node, .goes_with_previous = goes_with_previous};
    require(strlen(name) < sizeof change.name);
    memcpy(change.name, name, strlen(name) + 1);
    sim_node *replaced = folder_find(folder, name);
    if (replaced)
        replaced->names--;
    if (node)
        node->names++;
    folder->changes++;
    apply_entry(&folder->now, &change);
    sim_bytes_append(&folder->unsynced, &change, sizeof change);
}

/* Earlier changes of the name are made to agree with its last, so that no cut brings them back. */
void folder_sync_name(sim_node *folder, const char *name) {
    sim_entry *changes = folder->unsynced.data;
    for (size_t i = 0; i < entry_count(&folder->unsynced); i++) {
        if (strcmp(changes[i].name, name) == 0) {
            changes[i].node = folder_find(folder, name);
            apply_entry(&folder->durable, &changes[i]);
        }
    }
}

/* For a folder, KEEP_MOST keeps just the removals: the order that loses most. */
static void entries_after_cut(sim_disk *dice, const sim_node *folder, fate outcome,
                              tamis_buf *out) {
    sim_bytes_assign(out, &folder->durable);
    const sim_entry *changes = folder->unsynced.data;
    size_t count = entry_count(&folder->unsynced), earliest = disk_random_below(dice, count + 1);
    bool is_kept = false;
    for (size_t i = 0; i < count; i++) {
        if (!changes[i].goes_with_previous)
            is_kept = outcome == KEEP_ALL || (outcome == KEEP_EARLIEST && i < earliest) ||
                      (outcome == KEEP_MOST && !changes[i].node) ||
                      (outcome == KEEP_ANY && disk_random_below(dice, 2));
        if (is_kept)
            apply_entry(out, &changes[i]);
    }
}

/* ---- Copies ---- */

typedef sim_node *(*node_copier)(sim_disk *to, sim_node *node);

static void copy_children(sim_disk *to, tamis_buf *entries, node_copier copy, unsigned names) {
    sim_entry *all = entries->data;
    for (size_t i = 0; i < entry_count(entries); i++) {
        if (!all[i].node)
            continue;
        all[i].node = all[i].node->copy ? all[i].node->copy : copy(to, all[i].node);
        all[i].node->names += names;
    }
}

static sim_node *copy_after_cut(sim_disk *to, sim_node *node) {
    sim_node *copy = node->copy = disk_new_node(to, node->is_folder);
    fate outcome = (fate)disk_random_below(to, FATE_COUNT);
    if (node->is_folder) {
        entries_after_cut(to, node, outcome, &copy->now);
        copy_children(to, &copy->now, copy_after_cut, 1);
    } else {
        contents_after_cut(to, node, outcome, &copy->now);
        copy->reserved = node->reserved > 0 && disk_random_below(to, 2) ? node->reserved : 0;
    }
    sim_bytes_assign(&copy->durable, &copy->now);
    return copy;
}

static sim_node *copy_whole(sim_disk *to, sim_node *node) {
    sim_node *copy = node->copy = disk_new_node(to, node->is_folder);
    copy->reserved = node->reserved;
    sim_bytes_assign(&copy->now, &node->now);
    sim_bytes_assign(&copy->durable, &node->durable);
    sim_bytes_assign(&copy->in_doubt, &node->in_doubt);
    if (node->is_folder) {
        sim_bytes_assign(&copy->unsynced, &node->unsynced);
        copy_children(to, &copy->now, copy_whole, 1);
        copy_children(to, &copy->durable, copy_whole, 0);
        copy_children(to, &copy->unsynced, copy_whole, 0);
    }
    const sim_write *writes = node->unsynced.data;
    for (size_t i = 0; !node->is_folder && i < write_count(node); i++)
        remember_write(copy, writes[i]);
    return copy;
}

static void copy_tree(sim_disk *from, sim_disk *to, node_copier copy) {
    to->root = copy(to, from->root);
    to->root->names = 1;
    for (sim_node *node = from->all; node; node = node->next)
        node->copy = NULL;
}

void disk_copy_after_cut(sim_disk *from, sim_disk *to) {
    copy_tree(from, to, copy_after_cut);
}

void disk_copy(sim_disk *from, sim_disk *to) {
    copy_tree(from, to, copy_whole);
}
