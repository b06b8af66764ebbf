// Takes the quickest projector that a CT scan's views allow.
#include "operators/cone/cone.h"
#include "operators/oblique/panels.h"
#include "operators/projector/projector.h"

// The fans' loops pass through all the slices for each column, and take steep rays one by one.
static bool suits_fans(const tf_beam *beam) {
    tf_grid data = tf_grid_of(beam->data, TF_FILE_ORDER, true);
    bool suits = tf_has_upright_fans(beam);
    for (const tf_view *v = beam->views; suits && v < beam->views + data.dim[0]; v++) {
        tf_camera camera = tf_camera_of(v, beam->voxel);
        double rows_per_slice = camera.row.slope.z / camera.depth.constant;
        suits = rows_per_slice * tf_middle_of(beam->image).z <= (double)data.dim[1] &&
                rows_per_slice <= 2;
        for (int n = 0; n < 4; n++) {
            tf_vector ray = tf_ray_through(v, (double)(n & 1 ? data.dim[1] - 1 : 0),
                                           (double)(n & 2 ? data.dim[2] - 1 : 0))
                                .direction;
            suits &= fabs(ray.z) < M_SQRT1_2 * hypot(ray.x, ray.y);
        }
    }
    return suits;
}

tf_operator *tf_joseph_projector(tf_context *ctx, const tf_built_operator *built, tf_dtype dtype) {
    return (tf_is_plain(built->scan) || suits_fans(built->beam) ? tf_cone_beam : tf_oblique_beam)(
        ctx, built->beam, dtype);
}
