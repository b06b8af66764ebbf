// Joseph's projector for a PET scanner. With times of flight, its data has them after the views.
#ifndef TF_OPERATORS_PET_PET_H
#define TF_OPERATORS_PET_PET_H

#include "geometry/scanner.h"
#include "operators/operator.h"

// Along z, y and x.
typedef struct {
    tf_shape shape;
    double voxel[3];
    double origin[3];   // how far it is moved from the scanner's middle
    bool counts_voxels; // a ray's length is in voxels along x, and not in mm
} tf_pet_image;
tf_operator *tf_pet_projector(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image,
                              tf_dtype dtype);

#endif
