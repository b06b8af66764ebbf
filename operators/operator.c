#include "operators/operator.h"

tf_operator *tf_new_operator(tf_context *ctx, tf_operator signature, tf_forms forms) {
    signature.forms = TF_NEW(ctx, tf_forms, 1);
    *signature.forms = forms;
    return tf_copy_operator(ctx, &signature);
}

tf_operator *tf_copy_operator(tf_context *ctx, const tf_operator *op) {
    tf_operator *copy = TF_NEW(ctx, tf_operator, 1);
    *copy = *op;
    return copy;
}

const tf_operator *tf_operator_on_slab(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return op->forms->cut ? op->forms->cut(ctx, op, slab) : NULL;
}

const tf_operator *tf_absolute_operator(tf_context *ctx, const tf_operator *op) {
    return op->nonnegative ? op : op->forms->absolute ? op->forms->absolute(ctx, op) : NULL;
}

const tf_operator *tf_operator_on_views(tf_context *ctx, const tf_operator *op) {
    return op->by_views ? op : op->forms->on_views ? op->forms->on_views(ctx, op) : NULL;
}

void tf_pair_operators(tf_operator *a, tf_operator *b) {
    a->transpose = b;
    b->transpose = a;
}

int64_t tf_channel_extent(const tf_operator *op, bool data_side) {
    return tf_grid_of(data_side ? op->each->data : op->each->image, TF_FILE_ORDER, data_side)
        .dim[data_side];
}

tf_slab tf_rows_for_slab(const tf_operator *op, tf_slab slab) {
    return op->forms->rows_for(op, slab);
}

tf_shape tf_side_shape(const tf_operator *op, bool data_side, int64_t count) {
    tf_shape shape = data_side ? op->data : op->image;
    if (data_side)
        shape.dim[0] = count;
    return shape;
}

int64_t tf_scratch_bytes(const tf_operator *op, int64_t count, int threads) {
    tf_call forward = {.count = count, .threads = threads}, back = forward;
    back.adjoint = true;
    return op->forms->scratch_bytes
               ? tf_max(op->forms->scratch_bytes(op, &forward), op->forms->scratch_bytes(op, &back))
               : 0;
}

void tf_store_tile(void *argument, const tf_tile *tile) {
    const tf_store *store = argument;
    int64_t dim[3], offset = 0;
    for (int a = 0; a < 3; a++) {
        dim[a] = tile->hi[a] - tile->lo[a];
        offset += tile->lo[a] * store->grid.stride[a];
    }
    tf_copy_box(tf_offset(store->data, store->dtype, offset), store->grid.stride, tile->data,
                tile->stride, dim, store->dtype);
}

void tf_apply(const tf_operator *op, tf_call call, const tf_array *input, tf_array *output) {
    tf_shape from = tf_side_shape(op, call.adjoint, call.count);
    tf_shape to = tf_side_shape(op, !call.adjoint, call.count);
    tf_store store = {output->data, tf_grid_of(to, output->layout, !call.adjoint), op->dtype};
    call.input = input->data;
    call.grid = tf_grid_of(from, input->layout, call.adjoint);
    call.layout = output->layout;
    call.sink = (tf_sink){tf_store_tile, &store, {output->data}, .stream_count = 1};
    op->forms->apply(op, &call);
}
