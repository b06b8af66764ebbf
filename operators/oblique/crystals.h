// The oblique projector for PET, where each ray joins two crystals wherever they are.
#ifndef TF_OPERATORS_OBLIQUE_CRYSTALS_H
#define TF_OPERATORS_OBLIQUE_CRYSTALS_H

#include "geometry/scanner.h"
#include "operators/operator.h"

typedef struct {
    tf_shape shape;
    const double *voxel; // z, y, x
    tf_vector middle;    // of the scanner, in voxel indices
    double unit;         // of a ray's length, in mm
} tf_crystal_image;

// The scanner has span 1, and no mashed views.
tf_operator *tf_crystal_projector(tf_context *ctx, const tf_scanner *scanner,
                                  tf_crystal_image image, tf_dtype dtype);

#endif
