#include "base/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <omp.h>
#include <string.h>
#include <unistd.h>

enum {
    BLOCK_BYTES = 1 << 20, // that a thread puts in file order at once
    PLANES = 16,           // a cache line of an image that has z innermost
    FLUSH_BYTES = 32 << 20,
};

// Returns 0, or an errno.
static int transfer(const tf_disk_place *place, int64_t at, char *bytes, int64_t size,
                    bool writes) {
    for (int64_t done = 0; done < size;) {
        off_t offset = place->offset + at + done;
        ssize_t more = writes
                           ? pwrite(place->descriptor, bytes + done, (size_t)(size - done), offset)
                           : pread(place->descriptor, bytes + done, (size_t)(size - done), offset);
        if (more == 0 || (more < 0 && errno != EINTR))
            return more ? errno : EIO;
        done += tf_max(more, 0);
    }
    return 0;
}

static void check(tf_context *ctx, const tf_disk_place *place, int error, const char *verb) {
    if (error)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot %s %s: %s", verb, place->path,
                strerror(error));
}

static void close_place(void *place) {
    close(((tf_disk_place *)place)->descriptor);
}

tf_disk_place *tf_open_place(tf_context *ctx, const char *path, int64_t offset) {
    tf_disk_place *place = TF_NEW(ctx, tf_disk_place, 1);
    *place = (tf_disk_place){path, open(path, O_RDWR | O_CLOEXEC), offset};
    check(ctx, place, place->descriptor < 0 ? errno : 0, "open");
    return tf_own(ctx, place, close_place);
}

static void start_flush(const tf_disk_place *place) {
    sync_file_range(place->descriptor, 0, 0, SYNC_FILE_RANGE_WRITE);
}

void tf_write_to_disk(tf_context *ctx, const tf_disk_place *place, const tf_array *array) {
    tf_grid own, whole = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    const void *data = tf_locate(array, array->slab, &own);
    int64_t size = tf_element_size(array->dtype), line = own.dim[2] * size;
    int64_t planes = array->layout == TF_FIRST_INNERMOST ? tf_min(PLANES, own.dim[0]) : 1;
    int64_t rows = tf_min(tf_max(BLOCK_BYTES / (planes * line), 1), own.dim[1]);
    int64_t pieces = tf_ceil_div(own.dim[1], rows),
            blocks = pieces * tf_ceil_div(own.dim[0], planes);
    // The padding keeps the planes out of each other's cache sets.
    int64_t pitch = rows * own.dim[2] + PLANES, each = planes * pitch * size;
    int64_t start = array->slab.first * whole.stride[array->slab.axis];
    char *room = tf_buffer(ctx, omp_get_max_threads() * each);
    int error = 0;
#pragma omp parallel for schedule(dynamic) reduction(max : error) if (blocks > 4)
    for (int64_t b = 0; b < blocks; b++) {
        int64_t plane = b / pieces * planes, row = b % pieces * rows;
        int64_t dim[] = {tf_min(planes, own.dim[0] - plane), tf_min(rows, own.dim[1] - row),
                         own.dim[2]};
        char *block = room + omp_get_thread_num() * each;
        tf_copy_box(block, (int64_t[]){pitch, own.dim[2], 1},
                    tf_offset(data, array->dtype, plane * own.stride[0] + row * own.stride[1]),
                    own.stride, dim, array->dtype);
        for (int64_t p = 0; p < dim[0] && error <= 0; p++)
            error = transfer(place,
                             (start + (plane + p) * whole.stride[0] + row * whole.stride[1]) * size,
                             block + p * pitch * size, dim[1] * line, true);
        if ((b + 1) % (FLUSH_BYTES / each + 1) == 0)
            start_flush(place);
    }
    tf_release(ctx, room);
    check(ctx, place, error, "write");
    start_flush(place);
}

void tf_read_from_disk(tf_context *ctx, const tf_array *array, tf_slab slab, void *to) {
    tf_grid whole = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    tf_shape held = tf_held_shape(array->shape, slab);
    int64_t size = tf_element_size(array->dtype), runs = slab.axis ? whole.dim[0] : 1;
    int64_t bytes = tf_elements(held) / runs * size;
    for (int64_t run = 0; run < runs; run++) {
        int64_t at = run * whole.stride[0] + (slab.first - slab.below) * whole.stride[slab.axis];
        check(ctx, array->on_disk,
              transfer(array->on_disk, at * size, (char *)to + run * bytes, bytes, false), "read");
    }
}

void tf_sync_disk(tf_context *ctx, const tf_disk_place *place) {
    check(ctx, place, fdatasync(place->descriptor) == 0 ? 0 : errno, "write");
}
