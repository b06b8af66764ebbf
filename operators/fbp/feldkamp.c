#include "operators/fbp/feldkamp.h"

#include <math.h>

enum { SCAN_REALS = 10 };

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_feldkamp_workspace(op) * tf_element_size(op->dtype);
}

static const void *make_scan(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_scan *s = op->self;
    tf_put_all(room, op->dtype, 0, SCAN_REALS,
               (double[]){s->voxel[2] / s->pixel, s->voxel[1] / s->pixel,
                          s->voxel[0] / s->pixel_height, s->source_distance / s->pixel,
                          (s->source_distance + s->detector_distance) / s->pixel,
                          s->source_offset / s->pixel, s->source_height / s->pixel_height,
                          s->centre, s->centre_row, 1 / (s->pixel * s->pixel)});
    return room;
}

static const void *make_turns(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const double *angles = ((const tf_scan *)op->self)->angles;
    for (int64_t v = 0; v < op->data.dim[0]; v++)
        tf_put_all(room, op->dtype, v, 2, (double[]){cos(angles[v]), sin(angles[v])});
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    int64_t size = tf_element_size(op->dtype);
    return (tf_gather){"operators/fbp/feldkamp.cuh", "feldkamp_back",
                       .tables = {{SCAN_REALS * size, make_scan, false},
                                  {2 * op->data.dim[0] * size, make_turns, false}}};
}

tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_scan *scan, tf_dtype dtype) {
    tf_scan *kept = TF_NEW(ctx, tf_scan, 1);
    *kept = *scan;
    bool deep = scan->image.rank == 3 && scan->image.dim[0] > 1;
    tf_operator *op = TF_NEW(ctx, tf_operator, 1);
    *op = (tf_operator){.image = scan->image,
                        .data = scan->data,
                        .dtype = dtype,
                        .image_layout = deep ? TF_FIRST_INNERMOST : TF_FILE_ORDER,
                        .data_layout = deep ? TF_SECOND_INNERMOST : TF_FILE_ORDER,
                        .apply = TF_PICK_VARIANT(tf_feldkamp_apply, dtype),
                        .gather = gather,
                        .scratch_bytes = scratch_bytes,
                        .self = kept};
    return op;
}
