// The weighted back projection of FDK, which is fan-beam filtered back projection for one row.
#ifndef TF_OPERATORS_CONE_FELDKAMP_H
#define TF_OPERATORS_CONE_FELDKAMP_H

#include "operators/cone/cone.h"
#include "operators/variant.h"

// An operator's `self` is a tf_camera for each view. It works in tiles of so many voxels along x
// and y.
enum { TF_FELDKAMP_TILE = 16 };

// A column of the detector, with a zero before it and enough after it for two vectors.
static inline int64_t tf_feldkamp_line(const tf_operator *op) {
    return tf_round_up(op->data.rank == 3 ? op->data.dim[1] : 1, 16) + 64;
}

// A thread's share of scratch, in elements: a tile of sums, and a line for each voxel of one row.
static inline int64_t tf_feldkamp_workspace(const tf_operator *op) {
    int64_t depth = tf_round_up(op->image.rank == 3 ? op->image.dim[0] : 1, 16);
    return TF_FELDKAMP_TILE * (TF_FELDKAMP_TILE * depth + tf_feldkamp_line(op));
}

TF_DECLARE_VARIANTS(tf_feldkamp_apply);

#endif
