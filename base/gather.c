#include "base/gather.h"
#include "base/disk.h"

#include <string.h>

// Large enough to amortise a call of HDF5 or MPI, and small beside the array.
enum { BLOCK_BYTES = 32 << 20 };

uint64_t tf_hash_all_slabs(tf_context *ctx, const tf_array *array) {
    uint64_t hash = tf_hash_array(array);
    return array->slab.count ? tf_all_reduce_hash(ctx, hash) : hash;
}

// The part of some entries of the first axis that one rank owns.
typedef struct {
    int64_t lo[3], dim[3], packed[3], bytes;
} piece;

static piece piece_of(const tf_array *array, int rank, int size, const int64_t request[2]) {
    piece p = {{request[0], 0, 0}, {request[1], array->shape.dim[1], array->shape.dim[2]}, {0}, 0};
    int axis = array->slab.axis;
    int64_t end =
        tf_min(p.lo[axis] + p.dim[axis], tf_part_start(array->shape.dim[axis], rank + 1, size));
    p.lo[axis] = tf_max(p.lo[axis], tf_part_start(array->shape.dim[axis], rank, size));
    p.dim[axis] = tf_max(end - p.lo[axis], 0);
    memcpy(p.packed, (int64_t[]){p.dim[1] * p.dim[2], p.dim[2], 1}, sizeof p.packed);
    p.bytes = p.dim[0] * p.packed[0] * tf_element_size(array->dtype);
    return p;
}

static void pack(const tf_array *array, piece p, void *to) {
    tf_grid held = tf_grid_of(tf_held(array).shape, array->layout, true);
    p.lo[array->slab.axis] -= array->slab.first - array->slab.below;
    int64_t offset = p.lo[0] * held.stride[0] + p.lo[1] * held.stride[1] + p.lo[2] * held.stride[2];
    if (p.bytes)
        tf_copy_box(to, p.packed, tf_offset(array->data, array->dtype, offset), held.stride, p.dim,
                    array->dtype);
}

bool tf_begin_gather(tf_context *ctx, const tf_array *array) {
    tf_ranks ranks = tf_ranks_of(ctx);
    while (!tf_is_root(ctx) && array->slab.count) {
        int64_t request[2] = {0};
        tf_broadcast_bytes(ctx, request, sizeof request, 0);
        if (!request[1])
            break;
        piece p = piece_of(array, ranks.rank, ranks.size, request);
        void *packed = tf_buffer(ctx, p.bytes);
        pack(array, p, packed);
        tf_check_ranks(ctx);
        ctx->communicator->mpi->send(packed, p.bytes, 0);
        tf_release(ctx, packed);
    }
    return tf_is_root(ctx);
}

void tf_end_gather(tf_context *ctx, const tf_array *array) {
    if (array->slab.count)
        tf_broadcast_bytes(ctx, (int64_t[2]){0}, 2 * sizeof(int64_t), 0);
}

static void fetch(tf_context *ctx, const tf_array *array, int64_t first, int64_t count, void *to) {
    int size = ctx->communicator->ranks.size;
    int64_t request[] = {first, count}, most = 0;
    tf_broadcast_bytes(ctx, request, sizeof request, 0);
    for (int rank = 0; rank < size; rank++)
        most = tf_max(most, piece_of(array, rank, size, request).bytes);
    void *packed = tf_buffer(ctx, most);
    tf_check_ranks(ctx);
    tf_grid whole = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    for (int rank = 0; rank < size; rank++) {
        piece p = piece_of(array, rank, size, request);
        if (rank == 0)
            pack(array, p, packed);
        else
            ctx->communicator->mpi->receive(packed, p.bytes, rank);
        int64_t offset = (p.lo[0] - first) * whole.stride[0] + p.lo[1] * whole.stride[1] + p.lo[2];
        if (p.bytes)
            tf_copy_box(tf_offset(to, array->dtype, offset), whole.stride, packed, p.packed, p.dim,
                        array->dtype);
    }
    tf_release(ctx, packed);
}

void tf_gather_planes(tf_context *ctx, const tf_array *array, int64_t first, int64_t count,
                      void *to) {
    if (array->on_disk)
        tf_read_from_disk(ctx, array, (tf_slab){0, first, count, 0, 0}, to);
    else if (array->slab.count)
        fetch(ctx, array, first, count, to);
    else
        tf_read_planes(array, first, count, to);
}

int64_t tf_planes_at_once(const tf_context *ctx, const tf_array *array) {
    int64_t planes = array->shape.rank ? array->shape.dim[0] : 1;
    int64_t plane_bytes = tf_elements(array->shape) / planes * tf_element_size(array->dtype);
    // Sixteen slices are a whole cache line of an image that has z innermost.
    int64_t step = tf_max(BLOCK_BYTES / plane_bytes, array->layout == TF_FIRST_INNERMOST ? 16 : 1);
    step = array->on_disk ? tf_max(BLOCK_BYTES / 8 / plane_bytes, 1) : step;
    return tf_min(step, array->slab.count ? tf_ceil_div(planes, 2 * (int64_t)tf_ranks_of(ctx).size)
                                          : planes);
}
