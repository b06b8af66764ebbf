#include "operators/oblique/oblique.h"

// Measured: the cells of such a tile take about half a megabyte, and smaller ones cut rays too
// short.
enum { WIDEST_TILE = 24, DEEPEST_TILE = 48 };
// A forward projection reads the image once for each batch of columns, whose sums take at most so
// many elements and views.
enum { MOST_SUMS = 4 << 20, MOST_VIEWS = 64 };

tf_oblique_workspace tf_oblique_workspace_for(const tf_oblique *rays, bool adjoint, int64_t count,
                                              int threads) {
    const int64_t *tile = rays->tile;
    tf_oblique_workspace w = {
        .tile_size = tf_round_up((tile[0] + 3) * (tile[1] + 3) * (tile[2] + 3), 16),
        .runs_size =
            tf_round_up(rays->most_runs * (int64_t)(sizeof(tf_ray_run) / sizeof(float)), 16),
        .line = tf_round_up(rays->rows, 16)};
    w.cells_size = 4 * w.tile_size;
    int64_t most = tf_max(1, tf_min(MOST_SUMS / w.line, MOST_VIEWS * rays->columns));
    w.columns = adjoint ? 0 : tf_min(most, tf_ceil_div(count * rays->columns, threads));
    w.size = w.tile_size + w.cells_size + w.runs_size + w.columns * w.line + 16;
    return w;
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    int64_t shared =
        call->threads *
        tf_oblique_workspace_for(op->self, call->adjoint, call->count, call->threads).size;
    return tf_max(shared, tf_oblique_workspace_for(op->self, call->adjoint, call->count, 1).size) *
           tf_element_size(op->dtype);
}

static const void *make_voxel(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    tf_put_all(room, op->dtype, 0, 3, ((const tf_oblique *)op->self)->voxel);
    return room;
}

tf_table tf_voxel_table(const tf_operator *op) {
    return (tf_table){3 * tf_element_size(op->dtype), make_voxel, false};
}

tf_operator *tf_oblique_operator(tf_context *ctx, tf_oblique *rays, tf_shape image, tf_shape data,
                                 tf_dtype dtype) {
    tf_grid voxels = tf_grid_of(image, TF_FILE_ORDER, false),
            pixels = tf_grid_of(data, TF_FILE_ORDER, true);
    rays->rows = pixels.dim[1];
    rays->columns = pixels.dim[2];
    for (int a = 0; a < 3; a++) {
        int64_t most = a ? WIDEST_TILE : DEEPEST_TILE;
        rays->dim[a] = voxels.dim[a];
        rays->tile[a] = tf_ceil_div(voxels.dim[a], tf_ceil_div(voxels.dim[a], most));
    }
    return tf_new_operator(
        ctx,
        (tf_operator){.image = image,
                      .data = data,
                      .dtype = dtype,
                      .image_layout = image.rank < 3 ? TF_FILE_ORDER : TF_FIRST_INNERMOST,
                      .data_layout = data.rank < 3 ? TF_FILE_ORDER : TF_SECOND_INNERMOST,
                      .splits = true,
                      .nonnegative = true,
                      .self = rays},
        (tf_forms){.apply = TF_PICK_VARIANT(tf_oblique_project, dtype),
                   .scratch_bytes = scratch_bytes,
                   .lends_scratch = true});
}
