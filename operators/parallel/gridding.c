// Designs the Fourier projector's grid, its window, and each view's line.
#include "operators/parallel/gridding.h"

#include <math.h>

enum {

    GUARD = 8, // columns between a view and its periodic copies
    SMALLEST_GRID = 16,
};
// A finer grid would allow a narrower window, but a subset's time goes on the grid's transform.
// With these, gridding adds an error of 1e-5 in the middle of the image and 3e-4 at its edge.
static const double oversampling = 1.25;
static const double sharpness = 0.98 * M_PI * TF_GRID_TAPS * (1 - 0.5 / 1.25);

static double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-17 * sum; k++) {
        term *= x * x / (4 * k * k);
        sum += term;
    }
    return sum;
}

static double window_at(double distance) {
    double reach = 2 * distance / TF_GRID_TAPS;
    return bessel_i0(sharpness * sqrt(fmax(1 - reach * reach, 0))) / bessel_i0(sharpness);
}

// The window's Fourier transform, at a fraction of the grid's period.
static double taper_at(double fraction) {
    double z = sqrt(sharpness * sharpness - pow(M_PI * TF_GRID_TAPS * fraction, 2));
    return TF_GRID_TAPS * sinh(z) / z / bessel_i0(sharpness);
}

static const void *tabulate_window(tf_context *ctx, tf_dtype dtype) {
    void *table = tf_alloc(ctx, TF_GRID_PHASES * INT64_C(16), (size_t)tf_element_size(dtype));
    for (int64_t phase = 0; phase < TF_GRID_PHASES; phase++) {
        for (int tap = 0; tap < TF_GRID_TAPS; tap++) {
            double distance = (double)phase / TF_GRID_PHASES + TF_GRID_TAPS / 2.0 - 1 - tap;
            tf_put(table, dtype, 16 * phase + tap, window_at(distance));
            tf_put(table, dtype, 16 * phase + 8 + tap,
                   window_at(distance + 1.0 / TF_GRID_PHASES) - window_at(distance));
        }
    }
    return table;
}

// With `alternates`, every other one is negated, which moves frequency 0 to the grid's middle.
static const void *undo_taper(tf_context *ctx, int64_t count, int64_t grid, bool alternates,
                              tf_dtype dtype) {
    void *scale = tf_alloc(ctx, count, (size_t)tf_element_size(dtype));
    for (int64_t i = 0; i < count; i++) {
        int64_t offset = i - count / 2;
        tf_put(scale, dtype, i,
               (alternates && offset % 2 ? -1 : 1) / taper_at((double)offset / (double)grid));
    }
    return scale;
}

static tf_fft plan_grid(tf_context *ctx, int64_t count, tf_dtype dtype) {
    int64_t least = tf_max((int64_t)ceil(oversampling * (double)count), SMALLEST_GRID);
    return tf_plan_fft(ctx, tf_fft_length(least), dtype);
}

// Gives the line the columns that Joseph's weights reach, and returns the period that keeps the
// view's copies off them.
static double find_columns(tf_radial_line *line, const tf_parallel *beam,
                           const tf_parallel_view *view) {
    double across_x = view->per_x * (double)(beam->nx - 1) / 2,
           across_y = view->per_y * (double)(beam->ny - 1) / 2;
    double middle = view->origin + across_x + across_y,
           radius = fabs(across_x) + fabs(across_y) + view->reach * (1 - 1e-9);
    line->first = (int64_t)fmin(fmax(ceil(middle - radius), 0), (double)beam->columns);
    line->last = (int64_t)fmax(fmin(floor(middle + radius) + 1, (double)beam->columns), 0);
    if (line->last <= line->first)
        return 0;
    return radius + fmax(middle - (double)line->first, (double)(line->last - 1) - middle) +
           GUARD * fmax(view->reach, 1);
}

// Its response is that of a box as wide as a voxel. That lies halfway between the exact integrals
// of a smooth image and Joseph's, and keeps sharp edges from ringing much.
//
// A line ends at the edge of the image's band, or at the detector's if the pixels are no larger
// than the voxels. Beyond the detector's, its samples alias as those of thin rays do.
static void lay_line(tf_radial_line *line, const tf_gridding *g, const tf_parallel_view *view) {
    double length = (double)g->along_columns.length, unit = ldexp(1, TF_GRID_POINT) / length;
    double ratio = hypot(view->per_x, view->per_y),
           reach = fmax(fabs(view->per_x), fabs(view->per_y));
    double highest = 0.5 * fmin(1 / reach, fmax(1, 1 / ratio));
    int64_t middle_x = g->nx / 2, middle_y = g->ny / 2;
    line->sign = view->per_x < 0 ? -1 : 1;
    line->step_x = llround(line->sign * view->per_x * (double)g->along_x.length * unit);
    line->step_y = llround(line->sign * view->per_y * (double)g->along_y.length * unit);
    line->samples = line->last > line->first ? (int64_t)ceil(highest * length - 1e-6) : 0;
    line->turn = line->sign * 2 * M_PI / length *
                 (view->origin + view->per_x * (double)middle_x + view->per_y * (double)middle_y -
                  (double)line->first);
    line->gain = view->height * view->reach / length;
    line->width = view->reach / length;
}

tf_gridding_room tf_gridding_room_for(const tf_gridding *g, int64_t views, int threads) {
    tf_gridding_room room = {.column_pitch = tf_round_up(g->ny, 4) + 2,
                             .view_pitch = g->most_samples | 1};
    room.spectrum = g->grid_columns * room.column_pitch;
    room.samples = views * room.view_pitch;
    room.points = tf_max(tf_max(g->along_x.length, g->along_y.length), g->along_columns.length) +
                  2 * (int64_t)TF_GRID_TAPS + 1;
    room.cursors = tf_ceil_div(views, g->lanes);
    room.tiles = (int64_t)TF_GRID_PIECE * g->vectors;
    room.thread = g->vectors * room.points + room.cursors + room.tiles;
    room.total = g->vectors * (room.spectrum + room.samples) + threads * room.thread;
    return room;
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    const tf_gridding *g = op->self;
    return tf_gridding_room_for(g, call->count, call->threads).total * 2 * g->lanes *
           tf_element_size(op->dtype);
}

// Empty lanes would cost memory and time as full ones do, so a few slices get narrow vectors.
static tf_operator *for_slices(tf_context *ctx, const tf_operator *model, int64_t slices) {
    tf_isa isa = (tf_isa)tf_min(tf_chosen_isa(), slices <= 4   ? TF_ISA_PORTABLE
                                                 : slices <= 8 ? TF_ISA_AVX2
                                                               : TF_ISA_AVX512);
    tf_gridding *g = TF_NEW(ctx, tf_gridding, 1);
    *g = *(const tf_gridding *)model->self;
    g->nz = slices;
    g->lanes = tf_lanes_of(model->dtype, isa);
    // Together they are a cache line of an image that has z innermost.
    g->vectors = (int)tf_ceil_div(tf_min(slices, 64 / tf_element_size(model->dtype)), g->lanes);
    tf_operator *op = tf_new_operator(ctx, *model, *model->forms);
    op->self = g;
    op->takes_factor = false;
    op->forms->apply = TF_VARIANT_FOR(tf_grid_project, op->dtype, isa);
    if (op->image.rank == 3)
        op->image.dim[0] = slices;
    if (op->data.rank == 3)
        op->data.dim[1] = slices;
    return op;
}

static const tf_operator *cut(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return for_slices(ctx, op, slab.count);
}

// Keeps the shapes and the layouts of Joseph's operator.
static tf_operator *stand_in_for(tf_context *ctx, const tf_operator *joseph) {
    const tf_parallel *beam = joseph->self;
    int64_t views = joseph->data.dim[0];
    tf_dtype dtype = joseph->dtype;
    tf_radial_line *lines = TF_NEW(ctx, tf_radial_line, views);
    double period = 2;
    for (int64_t v = 0; v < views; v++)
        period = fmax(period, find_columns(&lines[v], beam, &beam->views[v]));

    tf_gridding g = {beam->nx,
                     beam->ny,
                     beam->nz,
                     beam->columns,
                     plan_grid(ctx, beam->nx, dtype),
                     plan_grid(ctx, beam->ny, dtype),
                     tf_plan_fft(ctx, tf_fft_length((int64_t)ceil(period)), dtype),

                     .lines = lines,
                     .window = tabulate_window(ctx, dtype)};
    g.grid_columns = g.along_x.length / 2 + TF_GRID_TAPS;
    g.scale_x = undo_taper(ctx, g.nx, g.along_x.length, false, dtype);
    g.scale_y = undo_taper(ctx, g.ny, g.along_y.length, true, dtype);
    for (int64_t v = 0; v < views; v++) {
        lay_line(&lines[v], &g, &beam->views[v]);
        g.most_samples = tf_max(g.most_samples, lines[v].samples);
    }
    tf_operator model = *joseph;
    model.nonnegative = false;
    model.smooths = true;
    // Measured: the grid's transform takes about as long as the lines of so many views.
    model.overhead = 0.37 * sqrt((double)(g.nx * g.ny));
    model.self = &g;
    model.forms =
        &(tf_forms){.cut = cut,
                    .scratch_bytes = scratch_bytes,
                    .lends_scratch = true,
                    .gpu_advice = ", or method=\"joseph\" in place of method=\"fourier\""};
    tf_operator *op = for_slices(ctx, &model, g.nz);
    op->forms->same_norm = g.nz > 1 ? for_slices(ctx, &model, 1) : NULL;
    return op;
}

bool tf_suits_fourier(const tf_beam *geometry) {
    tf_grid image = tf_grid_of(geometry->image, TF_FILE_ORDER, false);
    return (double)tf_max(image.dim[1], image.dim[2]) * geometry->voxel[2] <=
           TF_WIDEST_GRIDDED * tf_length(geometry->views->per_column);
}

tf_operator *tf_fourier_projector(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype) {
    return stand_in_for(ctx, tf_parallel_beam(ctx, geometry, dtype));
}

tf_operator *tf_fourier_interpolator(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype) {
    return stand_in_for(ctx, tf_parallel_interpolator(ctx, geometry, dtype));
}
