// An array that lies in a file, in file order, and is written and read a slab at a time.
#ifndef TF_BASE_DISK_H
#define TF_BASE_DISK_H

#include "base/array.h"

typedef struct tf_disk_place {
    const char *path; // for messages
    int descriptor;
    int64_t offset; // of the first element
} tf_disk_place;

// Of a file that exists. Give it to tf_release.
tf_disk_place *tf_open_place(tf_context *ctx, const char *path, int64_t offset);
// Writes what the slab of an array of three axes owns, from any layout. The system goes on taking
// it to the disk after this returns.
void tf_write_to_disk(tf_context *ctx, const tf_disk_place *place, const tf_array *array);
// Reads all that the slab holds, of an array that is `on_disk`, in file order.
void tf_read_from_disk(tf_context *ctx, const tf_array *array, tf_slab slab, void *to);
// Waits until what was written is safe.
void tf_sync_disk(tf_context *ctx, const tf_disk_place *place);

#endif
