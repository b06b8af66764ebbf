#include "operators/parallel/parallel.h"

#include <math.h>

// With fewer slices, vectors along z would be mostly empty.
enum { FEWEST_STACKED = 8, VIEW_REALS = 8 };

static tf_parallel_view view_at(const tf_beam *geometry, const tf_parallel *beam, int64_t v) {
    tf_affine column = tf_camera_of(&geometry->views[v], geometry->voxel).column;
    double ratio = geometry->voxel[2] / tf_length(geometry->views[v].per_column);
    tf_parallel_view view = {.per_x = column.slope.x, .per_y = column.slope.y};
    view.origin = column.constant - view.per_x * (double)(beam->nx - 1) / 2 -
                  view.per_y * (double)(beam->ny - 1) / 2;
    view.along_y = fabs(view.per_x) >= fabs(view.per_y);
    double sideways = view.along_y ? view.per_x : view.per_y;
    view.reach = fabs(sideways);
    view.height = geometry->voxel[2] * ratio / view.reach;
    view.first = -view.origin / sideways;
    view.per_ray = 1 / sideways;
    view.per_plane = -(view.along_y ? view.per_y : view.per_x) / sideways;
    return view;
}

static int64_t stack_scratch(const tf_operator *op, const tf_call *call) {
    const tf_parallel *beam = op->self;
    int64_t size = tf_element_size(op->dtype);
    int64_t depth = tf_min(tf_round_up(beam->nz, 16), beam->depth);
    int64_t tile = (int64_t)(TF_STACK_TILE + 3) * (TF_STACK_TILE + 3) * depth * size;
    int64_t view = beam->columns * depth * size;
    int64_t forward = call->threads * (2 * tile + tf_min(call->count, TF_STACK_VIEWS) * view);
    return call->adjoint ? call->threads * tf_back_columns(beam) * depth * size : forward;
}

static int64_t plane_scratch(const tf_operator *op, const tf_call *call) {
    const tf_parallel *beam = op->self;
    int64_t copies = tf_round_up(beam->ny, 16) * tf_plane_line(beam->nx) +
                     tf_round_up(beam->nx, 16) * tf_plane_line(beam->ny);
    int64_t sums = (int64_t)call->threads * TF_STACK_VIEWS * tf_plane_line(beam->columns);
    return (call->adjoint ? call->count * tf_plane_line(beam->columns) : copies + sums) *
           tf_element_size(op->dtype);
}

static const void *make_views(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_parallel *beam = op->self;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_parallel_view view = beam->views[v];
        double centre = view.origin + view.per_x * (double)(beam->nx - 1) / 2 +
                        view.per_y * (double)(beam->ny - 1) / 2;
        tf_put_all(room, op->dtype, v, VIEW_REALS,
                   (double[]){centre, view.per_x, view.per_y, 1 / view.reach, view.height,
                              view.along_y, view.per_ray, view.per_plane});
    }
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    const tf_parallel *beam = op->self;
    int64_t taps = 1;
    for (int64_t v = 0; v < op->data.dim[0]; v++)
        taps = tf_max(taps,
                      (int64_t)fmin(ceil(2 * beam->views[v].reach - 1e-9), (double)beam->columns));
    return (tf_gather){
        "operators/taps.cuh operators/parallel/parallel.cuh",
        adjoint ? "parallel_back" : "parallel_forward",
        .terms = adjoint ? 0 : tf_max(beam->nx, beam->ny),
        .cost = (3 + 24. / (double)tf_min(beam->nz, 8)) * (adjoint ? (double)taps / 2 : 1),
        .runs = {.longest = 8, .threads = 8, .axis = adjoint, .straight = true, .shared = 6},
        .sizes = {{"TAPS", taps}},
        .tables = {{op->data.dim[0] * VIEW_REALS * tf_element_size(op->dtype), make_views, false}}};
}

// It keeps the layouts of the whole, however thin the slab.
static const tf_operator *cut_beam(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    tf_operator *part = tf_copy_operator(ctx, op);
    tf_parallel *beam = TF_NEW(ctx, tf_parallel, 1);

    *beam = *(const tf_parallel *)op->self;
    part->self = beam;
    beam->nz = part->image.dim[0] = part->data.dim[1] = slab.count;
    return part;
}

tf_operator *tf_parallel_beam(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype) {
    tf_grid image = tf_grid_of(geometry->image, TF_FILE_ORDER, false);
    tf_parallel *beam = TF_NEW(ctx, tf_parallel, 1);
    *beam = (tf_parallel){
        .nx = image.dim[2],
        .ny = image.dim[1],
        .nz = image.dim[0],
        .columns = geometry->data.dim[geometry->data.rank - 1],
        .pairs = (int)ceil(geometry->voxel[2] / tf_length(geometry->views->per_column) - 1e-9)};
    // Eight vectors, or with AVX-512 five: more would not leave a tile in the second-level cache.
    beam->depth = dtype == TF_FLOAT64 ? 16 : (int64_t[]){32, 64, 80}[tf_chosen_isa()];
    tf_parallel_view *views = TF_NEW(ctx, tf_parallel_view, geometry->data.dim[0]);
    for (int64_t v = 0; v < geometry->data.dim[0]; v++)
        views[v] = view_at(geometry, beam, v);
    beam->views = views;

    bool stacked = beam->nz >= FEWEST_STACKED;
    tf_operator *op =
        tf_new_operator(ctx,
                        (tf_operator){.image = geometry->image,
                                      .data = geometry->data,
                                      .dtype = dtype,
                                      .image_layout = stacked ? TF_FIRST_INNERMOST : TF_FILE_ORDER,
                                      .data_layout = stacked ? TF_SECOND_INNERMOST : TF_FILE_ORDER,
                                      .splits = true,
                                      .takes_factor = stacked,
                                      .nonnegative = true,
                                      .by_slices = true,
                                      .self = beam},
                        (tf_forms){.apply = stacked ? TF_PICK_VARIANT(tf_stack_project, dtype)
                                                    : TF_PICK_VARIANT(tf_plane_project, dtype),
                                   .gather = gather,
                                   .cut = cut_beam,
                                   .scratch_bytes = stacked ? stack_scratch : plane_scratch});
    if (beam->nz > 1) {
        tf_beam slice = *geometry;
        slice.image.dim[0] = slice.data.dim[1] = 1;
        op->forms->same_norm = tf_parallel_beam(ctx, &slice, dtype);
    }
    return op;
}

tf_operator *tf_parallel_interpolator(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype) {
    tf_operator *op = tf_parallel_beam(ctx, geometry, dtype);
    const tf_parallel *beam = op->self;
    for (int64_t v = 0; v < geometry->data.dim[0]; v++)
        beam->views[v].reach = beam->views[v].height = 1;
    return op;
}
