// Designs the kernels of filters and cosine transforms.
#include "operators/fourier/fourier.h"

#include <math.h>

#include "base/pool.h"
#include "operators/fourier/convolver.h"
#include "operators/lines/lines.h"

// With this many samples of a response to each element, Simpson's rule gives the taps of a ramp to
// the precision of float32.
enum { OVERSAMPLING = 16 };

static tf_complex phasor(double half_turns) {
    half_turns = fmod(half_turns, 2);
    return (tf_complex){cos(M_PI * half_turns), sin(M_PI * half_turns)};
}

static int64_t extended(const tf_convolver *c) {
    return c->inputs << c->mirrors;
}

static tf_complex kernel_at(const tf_convolver *c, int64_t lag) {
    if (c->taps)
        return (tf_complex){c->taps[lag < 0 ? -lag : lag], 0};
    return phasor(-pow((double)lag + c->sum.to - c->sum.from, 2) / (2 * c->sum.half_period));
}

static tf_complex *new_chirp(tf_context *ctx, int64_t count, double offset, double half_period) {
    tf_complex *chirp = TF_NEW(ctx, tf_complex, count);
    for (int64_t j = 0; j < count; j++)
        chirp[j] = phasor(pow((double)j + offset, 2) / (2 * half_period));
    return chirp;
}

static void fill_tables(tf_context *ctx, tf_convolver *c, tf_dtype dtype) {
    c->fft = tf_plan_fft(ctx, tf_fft_length(extended(c) + c->outputs - 1), dtype);
    tf_fft exact = dtype == TF_FLOAT64 ? c->fft : tf_plan_fft(ctx, c->fft.length, TF_FLOAT64);
    c->spectrum = TF_NEW(ctx, tf_complex, c->fft.length);
    for (int64_t lag = 1 - extended(c); lag < c->outputs; lag++)
        c->spectrum[(lag + c->fft.length) % c->fft.length] = kernel_at(c, lag);
    void *workspace = tf_buffer(ctx, tf_convolver_workspace(c));
    tf_transform_kernel(c, &exact, workspace);
    tf_release(ctx, workspace);
    if (c->taps)
        return;
    c->before = new_chirp(ctx, c->inputs, c->sum.from, c->sum.half_period);
    c->after = new_chirp(ctx, c->outputs, c->sum.to, c->sum.half_period);
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_convolver_workspace(op->self);
}

static const void *make_taps(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_convolver *c = op->self;
    tf_put_all(room, op->dtype, 0, extended(c), c->taps);
    return room;
}

// The offsets of a transform are whole or half, so its angles are multiples of this table's step.
static int64_t cosine_count(const tf_convolver *c) {
    return 8 * (int64_t)c->sum.half_period;
}

static const void *make_cosines(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    int64_t count = cosine_count(op->self);
    for (int64_t i = 0; i < count; i++)
        tf_put(room, op->dtype, i, phasor(2 * (double)i / (double)count).re);
    return room;
}

// Along a detector's rows, one tap serves a run of them.
static tf_gather filter_gather(const tf_operator *op, int64_t axis, bool adjoint) {
    const tf_convolver *c = op->self;
    tf_gather filter = {"operators/fourier/fourier.cuh",
                        "filter_line",
                        .terms = c->inputs,
                        .cost = 8,
                        .sizes = {{"AXIS", axis}, {"INPUTS", c->inputs}, {"MIRRORS", c->mirrors}},
                        .tables = {{extended(c) * tf_element_size(op->dtype), make_taps, false}}};
    if (axis == 2 && op->image.rank > 1 && !adjoint) {
        filter.files = "operators/fourier/fourier.cuh operators/fourier/rows.cuh";
        filter.function = "filter_rows";
        filter.runs =
            (tf_runs){.longest = 8, .threads = 8, .axis = 1, .straight = true, .shared = 6};
    }
    return filter;
}

// A GPU sums along the line directly.
static tf_gather gather(const tf_operator *op, bool adjoint) {
    const tf_convolver *c = op->self;
    int64_t size = tf_element_size(op->dtype), axis = tf_grid_axis(op->image.rank, false, c->axis);
    if (c->taps)
        return filter_gather(op, axis, adjoint);
    return (tf_gather){"operators/fourier/fourier.cuh",
                       "cosine_sum",
                       .terms = c->inputs,
                       .cost = 15,
                       .sizes = {{"AXIS", axis},
                                 {"INPUTS", c->inputs},
                                 {"TWICE_FROM", (int64_t)(2 * c->sum.from)},
                                 {"TWICE_TO", (int64_t)(2 * c->sum.to)},
                                 {"PERIOD", cosine_count(c)}},
                       .tables = {{cosine_count(c) * size, make_cosines, false}}};
}

static const tf_operator *cut_across(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return slab.axis == ((const tf_convolver *)op->self)->axis ? NULL : tf_line_slab(ctx, op, slab);
}

static tf_operator *new_operator(tf_context *ctx, tf_filtered_axis along, tf_convolver convolver) {
    tf_convolver *c = TF_NEW(ctx, tf_convolver, 1);
    *c = convolver;
    c->axis = along.axis;
    fill_tables(ctx, c, along.dtype);
    tf_operator *op = tf_line_operator(ctx, along.shape, along.dtype);
    op->name = c->taps ? "Fourier filter" : "cosine transform";
    op->image.dim[c->axis] = c->inputs;
    op->data.dim[c->axis] = c->outputs;
    op->is_free = true;
    op->by_views = c->axis > 0;
    op->forms->apply = TF_PICK_VARIANT(tf_convolve_lines, along.dtype);
    op->forms->gather = gather;
    op->forms->cut = cut_across;
    op->forms->scratch_bytes = scratch_bytes;
    op->self = c;
    return op;
}

int64_t tf_response_intervals(tf_filtered_axis along) {
    return along.shape.dim[along.axis] * (along.beyond == TF_BEYOND_ZERO ? OVERSAMPLING : 1);
}

// A tap is the integral of the response times a cosine. Between mirrors the signal is periodic, and
// the trapezoid rule gives exactly the filter that the cosine transform diagonalises.
static double quadrature_weight(tf_beyond beyond, int64_t i, int64_t intervals) {
    double ends = i == 0 || i == intervals ? 0.5 : 1;
    return ends * (beyond == TF_BEYOND_MIRROR ? 1 : i % 2 ? 4.0 / 3 : 2.0 / 3) / (double)intervals;
}

static double *design_taps(tf_context *ctx, tf_filtered_axis along, const double *response,
                           int64_t count) {
    int64_t intervals = tf_response_intervals(along);

    tf_array taps = {{2, {1, count}}, .dtype = TF_FLOAT64, .data = TF_NEW(ctx, double, count)};
    tf_pool *scratch = tf_new_pool(ctx);
    TF_USE_POOL(ctx, scratch);
    tf_array weighted = tf_new_array(ctx, (tf_shape){2, {1, intervals + 1}}, TF_FLOAT64);
    for (int64_t i = 0; i <= intervals; i++)
        tf_put(weighted.data, TF_FLOAT64, i,
               response[i] * quadrature_weight(along.beyond, i, intervals));
    const tf_operator *sum = new_operator(
        ctx, (tf_filtered_axis){weighted.shape, 1, .dtype = TF_FLOAT64},
        (tf_convolver){
            .inputs = intervals + 1, .outputs = count, .sum = {0, 0, (double)intervals}});
    tf_call call = {.count = 1, .threads = 1};
    call.scratch = tf_buffer(ctx, scratch_bytes(sum, &call));
    tf_apply(sum, call, &weighted, &taps);
    tf_free_pool(ctx, scratch);
    return taps.data;
}

tf_operator *tf_fourier_filter(tf_context *ctx, tf_filtered_axis along, const double *response) {
    int64_t count = along.shape.dim[along.axis];
    tf_convolver c = {
        .inputs = count, .outputs = count, .mirrors = along.beyond == TF_BEYOND_MIRROR};
    c.taps = design_taps(ctx, along, response, extended(&c));
    tf_operator *op = new_operator(ctx, along, c);
    op->transpose = op;
    op->in_place = true;
    return op;
}

tf_operator *tf_cosine_transform(tf_context *ctx, tf_filtered_axis along) {
    int64_t count = along.shape.dim[along.axis],
            padding = along.beyond == TF_BEYOND_ZERO ? count : 0;
    int64_t total = count + padding, zeros_before = padding / 2;
    double offset = (double)zeros_before + 0.5;

    tf_operator *there = new_operator(
        ctx, along,
        (tf_convolver){.inputs = count, .outputs = total, .sum = {offset, 0, (double)total}});
    tf_operator *back = new_operator(
        ctx, along,
        (tf_convolver){.inputs = total, .outputs = count, .sum = {0, offset, (double)total}});
    tf_pair_operators(there, back);
    return there;
}
