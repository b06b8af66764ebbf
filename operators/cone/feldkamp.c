#include "operators/cone/feldkamp.h"

enum { CAMERA_REALS = 11 }; // see feldkamp.cuh

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_feldkamp_workspace(op) * tf_element_size(op->dtype);
}

static const void *make_cameras(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_camera camera = ((const tf_camera *)op->self)[v];
        tf_affine c = camera.column, r = camera.row, d = camera.depth;
        tf_put_all(room, op->dtype, v, CAMERA_REALS,
                   (double[]){c.slope.x, c.slope.y, c.constant, r.slope.x, r.slope.y, r.slope.z,
                              r.constant, d.slope.x, d.slope.y, d.constant,
                              1 / (camera.span * camera.span)});
    }
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    int64_t size = tf_element_size(op->dtype);
    return (tf_gather){"operators/cone/feldkamp.cuh", "feldkamp_back",
                       .tables = {{op->data.dim[0] * CAMERA_REALS * size, make_cameras, false}}};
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
                                         .self = cameras},
                           (tf_forms){.apply = TF_PICK_VARIANT(tf_feldkamp_apply, dtype),
                                      .gather = gather,
                                      .scratch_bytes = scratch_bytes});
}
