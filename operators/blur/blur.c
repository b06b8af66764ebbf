#include "operators/blur/blur.h"

#include <math.h>
#include <string.h>

#include "operators/lines/lines.h"

typedef struct {
    const tf_array *kernel;
    bool is_reversed, is_absolute;
} convolution;

static const tf_array *kernel_of(const tf_operator *op) {
    return ((const convolution *)op->self)->kernel;
}

static bool looks_back(const tf_operator *op, bool adjoint) {
    return ((const convolution *)op->self)->is_reversed == adjoint;
}

static double weight_of(const tf_operator *op, double tap) {
    return ((const convolution *)op->self)->is_absolute ? fabs(tap) : tap;
}

static void add_run(tf_line *line, const tf_call *call, tf_dtype dtype, int64_t offset,
                    double weight, int64_t first, int64_t last) {
    int64_t step = line->stride[line->axis];
    double *restrict values = line->values;
    if (dtype == TF_FLOAT32 && step == 1)
        for (int64_t i = first; i < last; i++)
            values[i] += weight * ((const float *)call->input)[offset + i];
    else
        for (int64_t i = first; i < last; i++)
            values[i] += weight * tf_get(call->input, dtype, offset + i * step);
}

static void fill_convolution(const tf_operator *op, const tf_call *call, tf_line *line) {
    const tf_array *kernel = kernel_of(op);
    int rank = op->image.rank;
    tf_grid taps = tf_grid_of(kernel->shape, kernel->layout, false);
    int64_t count = tf_elements(kernel->shape);
    for (int64_t tap = 0; tap < count; tap++) {
        int64_t offset = 0, first = 0, last = line->length;
        for (int a = 0; a < rank; a++) {
            int64_t size = kernel->shape.dim[a];
            int64_t lag = tap / taps.stride[tf_grid_axis(rank, false, a)] % size - size / 2;
            int64_t source = line->at[a] + (looks_back(op, call->adjoint) ? -lag : lag);
            offset += source * line->stride[a];
            if (a == line->axis) {
                first = tf_max(first, -source);
                last = tf_min(last, op->image.dim[a] - source);
            } else if (source < 0 || source >= op->image.dim[a]) {
                last = 0;
            }
        }
        add_run(line, call, op->dtype, offset,
                weight_of(op, tf_get(kernel->data, kernel->dtype, tap)), first, last);
    }
}

static void apply_convolution(const tf_operator *op, const tf_call *call) {
    tf_apply_by_lines(op, call, fill_convolution);
}

static const void *make_taps(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_array *kernel = kernel_of(op);
    for (int64_t tap = 0; tap < tf_elements(kernel->shape); tap++)
        tf_put(room, op->dtype, tap, weight_of(op, tf_in_file_order(kernel, tap)));
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    tf_shape shape = kernel_of(op)->shape;
    tf_grid taps = tf_grid_of(shape, TF_FILE_ORDER, false);
    return (tf_gather){
        "operators/blur/blur.cuh",
        adjoint ? "convolve_back" : "convolve_forward",
        .terms = tf_elements(shape),
        .cost = 12,
        .sizes = {{"TAPS_Z", taps.dim[0]},
                  {"TAPS_Y", taps.dim[1]},
                  {"TAPS_X", taps.dim[2]},
                  {"SIGN", looks_back(op, adjoint) ? -1 : 1}},
        .tables = {{tf_elements(shape) * tf_element_size(op->dtype), make_taps, false}}};
}

static tf_operator *changed(tf_context *ctx, const tf_operator *op, convolution c) {
    tf_operator *copy = tf_copy_operator(ctx, op);
    copy->self = memcpy(TF_NEW(ctx, convolution, 1), &c, sizeof c);
    return copy;
}

static tf_operator *on_views(tf_context *ctx, const tf_operator *op) {
    convolution c = *(const convolution *)op->self;
    if (op->image.rank < 2 || c.kernel->shape.dim[0] > 1)
        return NULL;
    tf_operator *forward = changed(ctx, op, c);
    forward->by_views = true;
    c.is_reversed = !c.is_reversed;
    tf_pair_operators(forward, changed(ctx, forward, c));
    return forward;
}

static tf_operator *absolute(tf_context *ctx, const tf_operator *op) {
    convolution c = *(const convolution *)op->self;
    c.is_absolute = true;
    tf_operator *copy = changed(ctx, op, c);
    return op->by_views ? on_views(ctx, copy) : copy;
}

tf_operator *tf_convolution(tf_context *ctx, tf_shape shape, const tf_array *kernel,
                            tf_dtype dtype) {
    tf_operator *op = tf_line_operator(ctx, shape, dtype);
    op->forms->apply = apply_convolution;
    op->forms->gather = gather;
    op->forms->on_views = on_views;
    op->forms->absolute = absolute;
    for (int a = 0; a < kernel->shape.rank; a++)
        op->reach[a] = (int)(kernel->shape.dim[a] / 2);
    return changed(ctx, op, (convolution){.kernel = kernel});
}

tf_operator *tf_gaussian(tf_context *ctx, tf_shape shape, int axis, double sigma, tf_dtype dtype) {
    int64_t radius = (int64_t)(4 * sigma + 0.5), kept = tf_min(radius, shape.dim[axis] - 1);
    double total = 0, *taps = TF_NEW(ctx, double, 2 * kept + 1);
    for (int64_t i = -radius; i <= radius; i++) {
        double tap = i ? exp(-0.5 * pow((double)i / sigma, 2)) : 1;
        total += tap;
        if (i >= -kept && i <= kept)
            taps[i + kept] = tap;
    }
    for (int64_t i = 0; i <= 2 * kept; i++)
        taps[i] /= total;
    tf_array *kernel = TF_NEW(ctx, tf_array, 1);
    *kernel = (tf_array){{shape.rank, {1, 1, 1}}, TF_FILE_ORDER, TF_FLOAT64, .data = taps};
    kernel->shape.dim[axis] = 2 * kept + 1;
    tf_operator *op = tf_convolution(ctx, shape, kernel, dtype);
    op->nonnegative = true;
    if (shape.rank > 1)
        op->forms->same_norm = tf_gaussian(ctx, (tf_shape){1, {shape.dim[axis]}}, 0, sigma, dtype);
    return op;
}
