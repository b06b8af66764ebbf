// The views of a CT scan around its image, and what their shape allows.
#ifndef TF_GEOMETRY_BEAM_H
#define TF_GEOMETRY_BEAM_H

#include "geometry/view.h"

// All that a CT projector needs to know.
typedef struct {
    tf_shape data, image; // both of two axes, or both of three
    double voxel[3];      // z, y, x
    const tf_view *views;
} tf_beam;

// In voxel indices.
static inline tf_vector tf_middle_of(tf_shape image) {
    tf_grid grid = tf_grid_of(image, TF_FILE_ORDER, false);
    return (tf_vector){(double)(grid.dim[2] - 1) / 2, (double)(grid.dim[1] - 1) / 2,
                       (double)(grid.dim[0] - 1) / 2};
}

// The rays are parallel, row r lies in slice r, and the columns are as a circular scan has them.
bool tf_goes_by_slices(const tf_beam *beam);
// Each column's rays lie in one vertical plane, and rise from row to row.
bool tf_has_upright_fans(const tf_beam *beam);
// The first view in which the image or its frame of zeros reaches behind the source; or -1.
int64_t tf_view_with_source_in_reach(const tf_beam *beam);

// Keeps the rows that see so many slices about the middle, and the slices that those rows see.
// Returns the rows.
tf_span tf_keep_middle_slices(tf_context *ctx, tf_beam *beam, int64_t slices);

#endif
