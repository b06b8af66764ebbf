// What the builders of the CT and PET projectors share.
#ifndef TF_OPERATORS_PROJECTOR_PROJECTOR_H
#define TF_OPERATORS_PROJECTOR_PROJECTOR_H

#include "operators/builder.h"

// image.c
// `image` is sizes, or the id of an image whose shape, voxels and place are to be matched.
tf_shape tf_read_image(const tf_builder *b, int fewest, double voxel[3], double origin[3]);
// Refuses voxels that are far from the spacing of the rays.
void tf_check_voxels(const tf_builder *b, const double voxel[3], double spacing);

// scan.c
// Settles all that a CT projector has but its stages.
void tf_read_scan(const tf_builder *b, bool is_cone, tf_built_operator *built);

// choice.c
// For a scan that does not go by slices.
tf_operator *tf_joseph_projector(tf_context *ctx, const tf_built_operator *built, tf_dtype dtype);

// inverse.c
typedef tf_operator *tf_projector_maker(tf_context *ctx, const tf_beam *beam, tf_dtype dtype);
// The last makes the back projector of a scan that goes by slices.
const tf_inverse *tf_invert_scan(tf_context *ctx, const tf_node *node,
                                 const tf_built_operator *built, tf_projector_maker *by_slices);

#endif
