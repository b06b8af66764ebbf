#include "operators/flight/flight.h"

// Half the speed of light, since a move along the ray changes both photons' times.
static const double mm_per_picosecond = 0.299792458 / 2;
// In standard deviations: where the Gaussian is cut off, and the step of its table.
static const double cut_off = 4, finest = 1. / 64;

enum { HEAD_REALS = 3 }; // see rays.cuh

tf_flight_workspace tf_flight_workspace_for(const tf_flight *flight) {
    const tf_rays *rays = &flight->rays;
    tf_flight_workspace w = {.depth = tf_round_up(rays->nz, 16),
                             .times = tf_round_up(flight->times, 16) + 16};
    w.row = (rays->nx + 3) * w.depth;
    w.image = (rays->ny + 3) * w.row;
    w.line = w.depth + TF_RAY_MARGIN;
    w.lines = TF_RAY_TILE * w.line + TF_RAY_MARGIN;
    TF_EACH (group, rays->groups)
        w.apart = tf_max(w.apart, tf_round_up(group->count, 16) + TF_RAY_MARGIN);
    w.samples = TF_RAY_TILE * w.apart + TF_RAY_MARGIN;
    w.weights = TF_RAY_TILE * w.times;
    w.column = tf_round_up(flight->times, 4) * rays->padded_rows + 16;
    w.columns = TF_FLIGHT_COLUMNS * w.column;
    w.size = w.lines + w.samples + w.weights + w.columns + TF_FLIGHT_COLUMNS * w.apart;
    return w;
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    tf_flight_workspace w = tf_flight_workspace_for(op->self);
    int64_t threads = tf_flight_threads(op->self, call);
    return ((call->adjoint ? threads : 1) * w.image + threads * w.size) *
           tf_element_size(op->dtype);
}

// What the cut-off leaves is scaled up, so that the shares sum to 1. `sigma` counts times.
static void tabulate_shares(tf_context *ctx, tf_flight *f, double sigma, tf_dtype dtype) {
    int64_t before = f->times + f->reach + 4;
    f->row = tf_round_up(2 * before + 32, 16);
    void *table = tf_alloc(ctx, (f->phases + 1) * f->row, (size_t)tf_element_size(dtype));
    double whole = erf(cut_off / M_SQRT2);
    for (int64_t p = 0; p <= f->phases; p++) {
        for (int64_t k = -f->reach; k <= f->reach + 1; k++) {
            double ends[2];
            for (int e = 0; e < 2; e++) {
                double edge = ((double)(k + e) - 0.5 - (double)p / (double)f->phases) / sigma;
                ends[e] = erf(fmin(fmax(edge, -cut_off), cut_off) / M_SQRT2);
            }
            tf_put(table, dtype, p * f->row + before + k, (ends[1] - ends[0]) / (2 * whole));
        }
    }
    f->shares = tf_offset(table, dtype, before);
}

static const void *make_shares(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_flight *f = op->self;
    int64_t next = HEAD_REALS;
    tf_put_all(room, op->dtype, 0, HEAD_REALS,
               (double[]){f->per_length, (double)f->phases, (double)f->reach});
    for (int64_t p = 0; p <= f->phases; p++)
        for (int64_t k = -f->reach; k <= f->reach + 1; k++)
            tf_put(room, op->dtype, next++, tf_get(f->shares, op->dtype, p * f->row + k));
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    const tf_flight *f = op->self;
    tf_gather plain = tf_ray_gather(op, adjoint);
    plain.sizes[TF_RAY_TIMES].value = f->times;
    plain.cost *= adjoint ? (double)tf_min(2 * f->reach + 2, f->times) : 2;
    plain.runs.longest = adjoint ? plain.runs.longest : 1;
    plain.tables[TF_RAY_TABLES] =
        (tf_table){(HEAD_REALS + (f->phases + 1) * (2 * f->reach + 2)) * tf_element_size(op->dtype),
                   make_shares, false};
    return plain;
}

tf_operator *tf_with_times_of_flight(tf_context *ctx, const tf_operator *plain, tf_timing timing,
                                     double unit) {
    double sigma = timing.resolution / sqrt(8 * M_LN2) / timing.width;
    tf_flight *f = TF_NEW(ctx, tf_flight, 1);
    *f = (tf_flight){*(const tf_rays *)plain->self, timing.count,
                     (int64_t)ceil(1 / (finest * sigma)), (int64_t)(cut_off * sigma + 0.5),
                     .per_length = unit / (mm_per_picosecond * timing.width)};
    tabulate_shares(ctx, f, sigma, plain->dtype);
    tf_operator timed = *plain;
    timed.data = tf_with_axis(plain->data, 1, timing.count);
    timed.data_layout = TF_FILE_ORDER;
    timed.has_times = true;
    timed.self = f;
    return tf_new_operator(ctx, timed,
                           (tf_forms){.apply = TF_PICK_VARIANT(tf_flight_project, plain->dtype),
                                      .gather = gather,
                                      .scratch_bytes = scratch_bytes,
                                      .lends_scratch = true});
}
