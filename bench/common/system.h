/* What the kernel knows about this process and about a store's folder. */
#ifndef TAMIS_BENCH_COMMON_SYSTEM_H
#define TAMIS_BENCH_COMMON_SYSTEM_H

#include "base/buffer.h"

typedef struct {
    uint64_t through_calls; /* passed to write and its kin */
    uint64_t dirtied;       /* in pages that must go to the disk, by a call or by a mapping */
} written_bytes;

written_bytes process_written(void);

uint64_t process_read_calls(void);

/* Resident now, without mapped files. */
uint64_t process_own_memory(void);

/* The most that was ever resident, mapped files included. */
uint64_t process_peak_memory(void);

/* Writes the folder's files back, so that the disk is idle afterwards, and gives their space. */
uint64_t folder_sync_and_measure(const char *dir);

/* Brings the folder's files into the page cache. */
void folder_read_through(const char *dir);

/* Takes them out of it. They have been synced, and none is mapped. */
void folder_evict(const char *dir);

void folder_remove(const char *dir);

/* Appends the processor, the memory and the kernel. */
tamis_status describe_machine(tamis_buf *text);

#endif
