#include "operators/rays/rays.h"

#include <math.h>

// A forward projection reads the image once for each batch of columns.
enum { MOST_SUMS = 4 << 20, MOST_VIEWS = 32, DEEP = 512 };

tf_rays *tf_new_rays(tf_context *ctx, tf_shape image, int64_t columns, const double voxel[3]) {
    tf_grid grid = tf_grid_of(image, TF_FILE_ORDER, false);
    tf_rays *rays = TF_NEW(ctx, tf_rays, 1);
    *rays = (tf_rays){.nx = grid.dim[2],
                      .ny = grid.dim[1],
                      .nz = grid.dim[0],
                      .columns = columns,
                      .voxel = {voxel[0], voxel[1], voxel[2]}};
    return rays;
}

void tf_add_sheaf(tf_context *ctx, tf_rays *rays, int64_t count) {
    const tf_sheaf_rows *last =
        rays->sheaves.count ? &rays->sheaves.at[rays->sheaves.count - 1] : NULL;
    TF_PUSH(ctx, rays->sheaves,
            (tf_sheaf_rows){last ? last->first + last->count : 0, count, rays->padded_rows});
    rays->padded_rows += rays->is_flat ? 1 : tf_round_up(count, 16);
}

double tf_column_at(const tf_bearing *bearing, double x, double y) {
    const double *above = bearing->above, *below = bearing->below;
    double q = (above[0] * x + above[1] * y + above[2]) / (below[0] * x + below[1] * y + below[2]);
    return bearing->middle +
           (bearing->per_radian != 0 ? bearing->per_radian * asin(fmax(-1, fmin(q, 1))) : q);
}

tf_ray_workspace tf_ray_workspace_for(const tf_rays *rays, bool adjoint, int64_t count,
                                      int threads) {
    tf_ray_workspace w = {.depth = rays->is_flat ? 1 : tf_round_up(rays->nz, 16)};
    w.tile = rays->is_flat ? TF_FLAT_TILE : w.depth > DEEP ? TF_RAY_TILE / 2 : TF_RAY_TILE;
    w.tile_size = tf_round_up((w.tile + 3) * (w.tile + 3) * w.depth, 16);
    w.line = tf_round_up(w.depth, 16) + TF_RAY_MARGIN;
    // After the lines comes one sheaf's weighted rays, with zeros on both sides.
    w.lines_size =
        TF_RAY_TILE * w.line + INT64_C(3) * TF_RAY_MARGIN + tf_round_up(rays->padded_rows, 16);
    int64_t total = count * rays->columns;
    int64_t most = tf_max(1, tf_min(MOST_SUMS / rays->padded_rows, MOST_VIEWS * rays->columns));
    w.columns = adjoint ? 0 : tf_min(most, tf_ceil_div(total, threads));
    w.size = w.tile_size + w.lines_size + tf_round_up(w.columns * rays->padded_rows, 16);
    return w;
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    int64_t shared = call->threads *
                     tf_ray_workspace_for(op->self, call->adjoint, call->count, call->threads).size;
    return tf_max(shared, tf_ray_workspace_for(op->self, call->adjoint, call->count, 1).size) *
           tf_element_size(op->dtype);
}

tf_operator *tf_ray_operator(tf_context *ctx, const tf_rays *rays, tf_shape image, tf_shape data,
                             tf_dtype dtype) {
    tf_operator *op = TF_NEW(ctx, tf_operator, 1);
    *op = (tf_operator){
        .image = image,
        .data = data,
        .dtype = dtype,
        .image_layout = rays->is_flat || image.rank < 3 ? TF_FILE_ORDER : TF_FIRST_INNERMOST,
        .data_layout = rays->is_flat || data.rank < 3 ? TF_FILE_ORDER : TF_SECOND_INNERMOST,
        .splits = true,
        .nonnegative = true,
        .has_voxels = true,
        .voxel = {rays->voxel[0], rays->voxel[1], rays->voxel[2]},
        .apply = TF_PICK_VARIANT(tf_ray_project, dtype),
        .gather = tf_ray_gather,
        .scratch_bytes = scratch_bytes,
        .self = rays};
    return op;
}
