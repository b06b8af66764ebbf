#include <omp.h>

#include "operators/fbp/weights.h"

#include "operators/lines/lines.h"
#include "operators/variant.h"

enum { BOX = 64 }; // rows and columns in a tile

typedef struct {
    tf_scan scan;
    tf_view view; // any one, since all are alike but for their angles
    double *view_weights;
    // A scan that turns less than a full circle: where it starts, and how far it goes.
    double first_angle, sweep;
    // In a half fan, the columns from the axis to the nearer edge, which are negative if that is
    // the last; and otherwise 0.
    double overlap;
} weighing;

// Each view stands for the angles nearer to it than to any other, apart from a missing wedge.
static void weigh_views(tf_context *ctx, weighing *f, double period) {
    f->sweep = 0;
    int64_t count = f->scan.data.dim[0], after_widest = 0;
    double *gaps = TF_NEW(ctx, double, count);
    const tf_view_angle *sorted = tf_sort_views(ctx, f->scan.angles, count, 0, period);
    double second = 0; // the second widest gap
    for (int64_t v = 0; v < count; v++) {
        gaps[v] = sorted[v].angle - (v ? sorted[v - 1].angle : sorted[count - 1].angle - period);
        second = fmax(second, v ? fmin(gaps[v], gaps[after_widest]) : 0);
        after_widest = gaps[v] > gaps[after_widest] ? v : after_widest;
    }
    // A gap is a missing wedge if it is over 15 degrees, and three times as wide as any other.
    if (count > 1 && gaps[after_widest] > fmax(3 * second, M_PI / 12)) {
        f->first_angle = sorted[after_widest].angle - second / 2;
        f->sweep = period - gaps[after_widest] + second;
        gaps[after_widest] = second;
    }
    f->view_weights = TF_NEW(ctx, double, count);
    for (int64_t v = 0; v < count; v++)
        f->view_weights[sorted[v].view] = (gaps[v] + gaps[(v + 1) % count]) / 2 / f->scan.pixel;
}

// The share of a line that falls to this ray, when the opposite ray may measure it too (Parker).
static double redundancy(const weighing *f, double angle, double fan_angle) {
    if (f->sweep == 0)
        return 0.5;
    double turned = tf_wrap(angle - f->first_angle, 2 * M_PI), spare = (f->sweep - M_PI) / 2;
    if (turned < 2 * (spare - fan_angle))
        return pow(sin(M_PI / 4 * turned / (spare - fan_angle)), 2);
    if (turned > M_PI - 2 * fan_angle)
        return pow(sin(M_PI / 4 * (f->sweep - turned) / (spare + fan_angle)), 2);
    return 1;
}

// The same in a half fan. It is a half, as in any full turn, except near and beyond the edges of
// the part that is seen twice.
static double half_fan_share(const weighing *f, int64_t column) {
    double overlap = fabs(f->overlap),
           from_axis = ((double)column - tf_axis_column(&f->scan)) * (f->overlap > 0 ? 1 : -1);
    // The weight changes over a tenth of the detector, or 16 columns, so the ramp sees no step.
    double blend = fmin(overlap, fmax(16, 0.1 * (double)f->scan.data.dim[f->scan.data.rank - 1]));
    double into = fmin(fmax((fabs(from_axis) - overlap + blend) / blend, 0), 1);
    return (1 + copysign(pow(sin(M_PI / 2 * into), 2), from_axis)) / 2;
}

// A ray's weight is this times row_weight.
static double view_weight(const weighing *f, int64_t view, int64_t column) {
    const tf_scan *scan = &f->scan;
    double share = f->overlap != 0 ? half_fan_share(f, column)
                   : tf_is_cone(scan)
                       ? redundancy(f, scan->angles[view], tf_fan_angle(&f->view, (double)column))
                       : 1;
    double span = tf_is_cone(scan) ? fabs(tf_source_to_detector(scan)) : cos(scan->tilt);
    return f->view_weights[view] * span * share;
}

// The source's speed across the ray.
static double row_weight(const weighing *f, int64_t row, int64_t column) {
    if (f->view.is_parallel)
        return 1;
    tf_vector ray = tf_ray_to(&f->view, (double)row, (double)column), source = f->view.source;
    return -(source.x * ray.x + source.y * ray.y) / tf_length(ray);
}

// A box of rows and columns of one view, in the tiles' layout.
TF_VECTORISED static void weigh_box(const tf_operator *op, const tf_call *call, tf_tile tile) {
    const weighing *f = op->self;
    int rank = op->data.rank, outer = tf_memory_order(call->layout)[2] == 1 ? 2 : 1,
        inner = 3 - outer;
    int64_t stride[3] = {0}, at[3];
    for (int a = 0; a < rank; a++)
        stride[tf_grid_axis(rank, true, a)] =
            call->grid.stride[tf_grid_axis(rank, call->adjoint, a)];
    double by_view[BOX] = {0}, room[BOX * BOX];
    bool is_even = f->view.is_parallel && f->overlap == 0;
    for (int64_t c = 0; c < tile.hi[2] - tile.lo[2]; c++)
        by_view[c] = is_even && c ? by_view[0] : view_weight(f, tile.lo[0], tile.lo[2] + c);
    for (at[outer] = tile.lo[outer]; at[outer] < tile.hi[outer]; at[outer]++) {
        at[inner] = tile.lo[inner];
        int64_t from = tile.lo[0] * stride[0] + at[1] * stride[1] + at[2] * stride[2],
                to = (at[outer] - tile.lo[outer]) * BOX;
        const double *by_column = by_view + at[2] - tile.lo[2];
        int64_t count = tile.hi[inner] - tile.lo[inner];
        if (is_even && op->dtype == TF_FLOAT32 && stride[inner] == 1) {
#pragma omp simd
            for (int64_t i = 0; i < count; i++)
                ((float *)room)[to + i] =
                    (float)(by_view[0] * ((const float *)call->input)[from + i]);
            continue;
        }
        for (int64_t i = 0; i < count; i++) {
            double weight = by_column[inner == 2 ? i : 0];
            if (!f->view.is_parallel)
                weight *= row_weight(f, at[1] + (inner == 1 ? i : 0), at[2] + (inner == 2 ? i : 0));
            tf_put(room, op->dtype, to + i,
                   weight * tf_get(call->input, op->dtype, from + i * stride[inner]));
        }
    }
    tile.data = room, tile.stride[outer] = BOX, tile.stride[inner] = 1;
    tf_emit_tile(call, &tile);
}

static void apply_weights(const tf_operator *op, const tf_call *call) {
    tf_grid grid = tf_grid_of(op->data, TF_FILE_ORDER, true);
#pragma omp parallel for num_threads(tf_threads_for(call, tf_elements(op->data)))
    for (int64_t view = 0; view < grid.dim[0]; view++)
        for (int64_t column = 0; column < grid.dim[2]; column += BOX)
            for (int64_t row = 0; row < grid.dim[1]; row += BOX)
                weigh_box(op, call,
                          (tf_tile){{view, row, column},
                                    {view + 1, tf_min(row + BOX, grid.dim[1]),
                                     tf_min(column + BOX, grid.dim[2])},
                                    .thread = omp_get_thread_num()});
}

static int64_t columns_of(const tf_operator *op) {
    return op->data.dim[op->data.rank - 1];
}

static int64_t view_size(const tf_operator *op) {
    return tf_elements(tf_without_first_axis(op->data));
}

static const void *make_view_weights(const tf_operator *op, const tf_partition *partition,
                                     void *room) {
    (void)partition;
    for (int64_t n = 0, columns = columns_of(op); n < op->data.dim[0] * columns; n++)
        tf_put(room, op->dtype, n, view_weight(op->self, n / columns, n % columns));
    return room;
}

static const void *make_row_weights(const tf_operator *op, const tf_partition *partition,
                                    void *room) {
    (void)partition;
    const weighing *f = op->self;
    for (int64_t n = 0, columns = columns_of(op); n < view_size(op); n++)
        tf_put(room, op->dtype, n, row_weight(f, n / columns, n % columns));
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    int64_t size = tf_element_size(op->dtype);
    return (tf_gather){
        "operators/fbp/weights.cuh", "weigh_ray", .terms = 1, .cost = 10,
        .tables = {{op->data.dim[0] * columns_of(op) * size, make_view_weights, false},
                   {view_size(op) * size, make_row_weights, false}}};
}

static const tf_operator *cut_weights(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    if (slab.axis != 1)
        return NULL;
    weighing *f = TF_NEW(ctx, weighing, 1);
    *f = *(const weighing *)op->self;
    f->view.corner = tf_plus(f->view.corner, (double)slab.first, f->view.per_row);
    tf_operator *part = tf_line_slab(ctx, op, slab);
    part->self = f;
    return part;
}

static void find_half_fan(tf_context *ctx, weighing *f, tf_ray_weighting *weighting) {
    const tf_scan *scan = &f->scan;
    double left = tf_axis_column(scan) + 0.5,
           right = (double)scan->data.dim[scan->data.rank - 1] - left;
    double near = fmin(left, right), far = fmax(left, right);
    if (scan->fan == TF_WHOLE_FAN || near <= 0 ||
        (scan->fan == TF_HALF_FAN_IF_FAR && !tf_is_far_off_centre(scan)) || scan->data.dim[0] < 8)
        return;
    weigh_views(ctx, f, 2 * M_PI);
    if (f->sweep > 0)
        return;
    f->overlap = left < right ? left : -right;
    *(left < right ? &weighting->before : &weighting->after) = (int64_t)ceil(far - near) + 2;
}

tf_ray_weighting tf_ray_weights(tf_context *ctx, const tf_scan *scan, tf_dtype dtype) {
    weighing *f = TF_NEW(ctx, weighing, 1);
    *f = (weighing){*scan, .view = tf_circular_view(scan, 0)};
    tf_ray_weighting weighting = {0};
    find_half_fan(ctx, f, &weighting);
    double period = tf_is_cone(scan) || f->overlap != 0 ? 2 * M_PI : M_PI;
    if (f->overlap == 0)
        weigh_views(ctx, f, period);
    weighting.coverage = f->sweep > 0 ? f->sweep : period;
    tf_operator *op = weighting.op = tf_line_operator(ctx, scan->data, dtype);
    op->name = "ray weights";
    op->transpose = op;
    op->is_free = op->in_place = true;
    op->forms->apply = apply_weights;
    op->forms->gather = gather;
    op->forms->cut = cut_weights;
    op->self = f;
    return weighting;
}
