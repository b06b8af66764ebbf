// What the builders of the CT and PET projectors share.
#ifndef TF_ENGINE_PROJECTORS_H
#define TF_ENGINE_PROJECTORS_H

#include "engine/session.h"

typedef struct {
    tf_session *session;
    tf_context *ctx;
    const tf_node *node;
    const tf_node *data; // may be NULL
    tf_geometry file;
} tf_projector_draft;

tf_projector_draft tf_draft_projector(tf_session *session, const tf_node *node);
tf_shape tf_data_shape(const tf_projector_draft *b);
// `image` is sizes, or the id of an image whose shape, voxels and place are to be matched.
tf_shape tf_read_image(const tf_projector_draft *b, int fewest, double voxel[3], double origin[3]);
// Refuses voxels that are far from the spacing of the rays.
void tf_check_voxels(const tf_projector_draft *b, const double voxel[3], double spacing);

#endif
