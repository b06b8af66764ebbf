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
// Settles all that a CT projector has but its stages, and returns its views.
const tf_beam *tf_read_scan(const tf_builder *b, bool is_cone, tf_built_operator *built);

// inverse.c
typedef tf_operator *tf_back_projector_maker(tf_context *ctx, const tf_beam *beam, tf_dtype dtype);
const tf_inverse *tf_invert_scan(tf_context *ctx, const tf_node *node,
                                 const tf_built_operator *built, tf_back_projector_maker *make);

#endif
