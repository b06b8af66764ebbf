#include "operators/rays/rays.h"

tf_rays *tf_new_rays(tf_context *ctx, tf_shape image, int64_t columns, const double voxel[3]) {
    tf_grid grid = tf_grid_of(image, TF_FILE_ORDER, false);
    tf_rays *rays = TF_NEW(ctx, tf_rays, 1);
    *rays = (tf_rays){.nx = grid.dim[2],
                      .ny = grid.dim[1],
                      .nz = grid.dim[0],
                      .columns = columns,
                      .voxel = {voxel[0], voxel[1], voxel[2]},
                      .survey = TF_NEW(ctx, tf_ray_survey, 1)};
    return rays;
}

void tf_add_ray_group(tf_context *ctx, tf_rays *rays, int64_t count) {
    const tf_group_rows *last =
        rays->groups.count ? &rays->groups.at[rays->groups.count - 1] : NULL;
    TF_PUSH(ctx, rays->groups,
            (tf_group_rows){last ? last->first + last->count : 0, count, rays->padded_rows});
    rays->padded_rows += rays->is_flat ? 1 : tf_round_up(count, 16);
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    int64_t shared = call->threads *
                     tf_ray_workspace_for(op->self, call->adjoint, call->count, call->threads).size;
    return tf_max(shared, tf_ray_workspace_for(op->self, call->adjoint, call->count, 1).size) *
           tf_element_size(op->dtype);
}

tf_operator *tf_ray_operator(tf_context *ctx, const tf_rays *rays, tf_shape image, tf_shape data,
                             tf_dtype dtype) {
    return tf_new_operator(
        ctx,
        (tf_operator){
            .image = image,
            .data = data,
            .dtype = dtype,
            .image_layout = rays->is_flat || image.rank < 3 ? TF_FILE_ORDER : TF_FIRST_INNERMOST,
            .data_layout = rays->is_flat || data.rank < 3 ? TF_FILE_ORDER : TF_SECOND_INNERMOST,
            .splits = true,
            .nonnegative = true,
            .self = rays},
        (tf_forms){.apply = TF_PICK_VARIANT(tf_ray_project, dtype),
                   .gather = tf_ray_gather,
                   .scratch_bytes = scratch_bytes});
}
