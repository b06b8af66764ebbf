#include "operators/fbp/feldkamp.h"

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_feldkamp_workspace(op) * tf_element_size(op->wide);
}

tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_scan *scan, bool wide) {
    tf_scan *kept = TF_NEW(ctx, tf_scan, 1);
    *kept = *scan;
    bool deep = scan->image.rank == 3 && scan->image.dim[0] > 1;
    tf_operator *op = TF_NEW(ctx, tf_operator, 1);
    *op = (tf_operator){.image = scan->image,
                        .data = scan->data,
                        .wide = wide,
                        .image_layout = deep ? TF_FIRST_INNERMOST : TF_FILE_ORDER,
                        .data_layout = deep ? TF_SECOND_INNERMOST : TF_FILE_ORDER,
                        .apply = TF_PICK_VARIANT(tf_feldkamp_apply, wide),
                        .scratch_bytes = scratch_bytes,
                        .self = kept};
    return op;
}
