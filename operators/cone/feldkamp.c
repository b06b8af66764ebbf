#include "operators/cone/feldkamp.h"

enum { CAMERA_REALS = 12 }; // see feldkamp.cuh

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_feldkamp_workspace(op) * tf_element_size(op->dtype);
}

static const void *make_cameras(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_camera camera = ((const tf_camera *)op->self)[v];
        tf_affine c = camera.column, r = camera.row, d = camera.depth;
        tf_put_all(room, op->dtype, v, CAMERA_REALS,
                   (double[]){c.slope.x, c.slope.y, c.constant, 1 / (camera.span * camera.span),
                              r.slope.x, r.slope.y, r.slope.z, r.constant, d.slope.x, d.slope.y,
                              d.constant, 0});
    }
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    int64_t size = tf_element_size(op->dtype);
    return (tf_gather){"operators/taps.cuh operators/cone/feldkamp.cuh", "feldkamp_back",
                       .cost = 25,
                       .runs = {.longest = 8, .threads = TF_WARP, .axis = 1, .shared = 2},
                       .tables = {{op->data.dim[0] * CAMERA_REALS * size, make_cameras, false}}};
}

// A box's shadow reaches furthest at one of its corners.
static tf_slab rows_for(const tf_operator *op, tf_slab slab) {
    const int64_t *dim = op->image.dim, rows = op->data.dim[1];
    double low = INFINITY, high = -INFINITY;
    for (int64_t n = 0; n < 8 * op->data.dim[0]; n++) {
        const tf_camera *camera = (const tf_camera *)op->self + n / 8;
        tf_vector corner = {
            (n & 1 ? 0.5 : -0.5) * (double)dim[2], (n & 2 ? 0.5 : -0.5) * (double)dim[1],
            (double)(slab.first + (n & 4 ? slab.count - 1 : 0)) - (double)(dim[0] - 1) / 2};
        double row = tf_shadow_of(camera, corner).row;
        low = fmin(low, row), high = fmax(high, row);
    }
    low -= op->reach[1], high += op->reach[1];
    int64_t first = (int64_t)fmax(fmin(floor(low) - 1, (double)rows - 2), 0);
    int64_t last = (int64_t)fmin(fmax(ceil(high) + 1, (double)first + 1), (double)rows - 1);
    return (tf_slab){1, first, .count = last - first + 1};
}

static const tf_operator *cut(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    tf_slab rows = rows_for(op, slab);
    tf_operator *part = tf_copy_operator(ctx, op);
    tf_camera *cameras = TF_NEW(ctx, tf_camera, op->data.dim[0]);
    double rise = (double)slab.first + (double)(slab.count - op->image.dim[0]) / 2;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_camera *c = &cameras[v];
        *c = ((const tf_camera *)op->self)[v];
        c->row.constant += c->row.slope.z * rise - (double)rows.first * c->depth.constant;
        c->row.slope = tf_plus(c->row.slope, -(double)rows.first, c->depth.slope);
    }
    part->self = cameras;
    part->image.dim[0] = slab.count;
    part->data.dim[1] = rows.count;
    return part;
}

tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_beam *beam, tf_dtype dtype) {
    tf_camera *cameras = TF_NEW(ctx, tf_camera, beam->data.dim[0]);
    for (int64_t v = 0; v < beam->data.dim[0]; v++)
        cameras[v] = tf_camera_of(&beam->views[v], beam->voxel);
    bool deep = beam->image.rank == 3 && beam->image.dim[0] > 1;
    return tf_new_operator(ctx,
                           (tf_operator){.image = beam->image,
                                         .data = beam->data,
                                         .dtype = dtype,
                                         .image_layout = deep ? TF_FIRST_INNERMOST : TF_FILE_ORDER,
                                         .data_layout = deep ? TF_SECOND_INNERMOST : TF_FILE_ORDER,
                                         .by_rows = deep,
                                         .self = cameras},
                           (tf_forms){.apply = TF_PICK_VARIANT(tf_feldkamp_apply, dtype),
                                      .gather = gather,
                                      .cut = cut,
                                      .rows_for = rows_for,
                                      .scratch_bytes = scratch_bytes});
}
