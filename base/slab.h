// A slab is a run of slices of an array of three axes. Whether the slabs of one array run side by
// side on ranks, or in turn, is no concern of this file or of the planning in ir/slabs.h.
#ifndef TF_BASE_SLAB_H
#define TF_BASE_SLAB_H

#include "base/shape.h"

// With a count of 0, it is the whole array.
typedef struct {
    int axis;
    int64_t first, count;
    int below, above; // its halos: the slices of its neighbours that it holds too
} tf_slab;

// One of `count` parts that are as equal as they can be.
typedef struct {
    int index, count;
} tf_part;

// Where part `index` of `parts` starts, among `total` things.
static inline int64_t tf_part_start(int64_t total, int index, int parts) {
    return total * index / parts;
}

// It has no halos. An axis of -1 gives the whole array.
static inline tf_slab tf_slab_of(tf_shape shape, int axis, tf_part part) {
    if (axis < 0)
        return (tf_slab){0};
    int64_t first = tf_part_start(shape.dim[axis], part.index, part.count);
    return (tf_slab){axis, first,
                     .count = tf_part_start(shape.dim[axis], part.index + 1, part.count) - first};
}

// All that the slab holds, as one that has no halos.
static inline tf_slab tf_with_halos(tf_slab slab) {
    return (tf_slab){slab.axis, slab.first - slab.below,
                     .count = slab.below + slab.count + slab.above};
}

// The slab with its halos.
static inline tf_shape tf_held_shape(tf_shape whole, tf_slab slab) {
    if (slab.count)
        whole.dim[slab.axis] = slab.below + slab.count + slab.above;
    return whole;
}

#endif
