#include "operators/noise/noise.h"

#include <math.h>

#include "base/random.h"
#include "operators/lines/lines.h"

typedef struct {
    tf_noise_kind kind;
    uint32_t seed;
    // Each element draws by its position in the whole array, of which this may be a part.
    tf_grid whole;
    int64_t first;
} noise;

static double normal(uint64_t seed, uint64_t index) {
    return sqrt(-2 * log(tf_hashed_uniform(seed, index, 0))) *
           cos(2 * M_PI * tf_hashed_uniform(seed, index, 1));
}

static double poisson_by_inversion(double mean, double uniform) {
    double count = 0, chance = exp(-mean);
    while (uniform > chance && chance > 0) {
        uniform -= chance;
        chance *= mean / ++count;
    }
    return count;
}

// Hormann's transformed rejection, for means of 10 and more.
static double poisson_by_rejection(double mean, uint64_t seed, uint64_t index) {
    double b = 0.931 + 2.53 * sqrt(mean), a = -0.059 + 0.02483 * b;
    double scale = 1.1239 + 1.1328 / (b - 3.4), sure = 0.9277 - 3.6224 / (b - 2);
    for (uint64_t draw = 0;; draw += 2) {
        double u = tf_hashed_uniform(seed, index, draw) - 0.5, edge = 0.5 - fabs(u);
        double v = tf_hashed_uniform(seed, index, draw + 1);
        double count = floor((2 * a / edge + b) * u + mean + 0.43);
        if (edge >= 0.07 && v <= sure)
            return count;
        if (count < 0 || (edge < 0.013 && v > edge))
            continue;
        int sign;
        if (log(v * scale / (a / (edge * edge) + b)) <=
            count * log(mean) - mean - lgamma_r(count + 1, &sign))
            return count;
    }
}

// A negative mean gives NaN, which the engine reports with the node that made it.
static double poisson(double mean, uint64_t seed, uint64_t index) {
    if (!(mean >= 0 && isfinite(mean)))
        return NAN;
    return mean < 10 ? poisson_by_inversion(mean, tf_hashed_uniform(seed, index, 0))
                     : poisson_by_rejection(mean, seed, index);
}

static void fill_noise(const tf_operator *op, const tf_call *call, tf_line *line) {
    const noise *self = op->self;
    const int64_t *stride = self->whole.stride + 3 - op->image.rank;
    int64_t index = self->first, index_step = stride[line->axis], offset = 0;
    for (int a = 0; a < op->image.rank; a++) {
        index += line->at[a] * stride[a];
        offset += line->at[a] * line->stride[a];
    }
    for (int64_t i = 0; i < line->length; i++, index += index_step) {
        int64_t at = offset + i * line->stride[line->axis];
        line->values[i] =
            self->kind == TF_NOISE_NORMAL ? normal(self->seed, (uint64_t)index)
            : self->kind == TF_NOISE_SEEDED
                ? normal((uint64_t)tf_get(call->input, op->dtype, at), (uint64_t)index)
            : self->kind == TF_NOISE_UNIFORM
                ? tf_hashed_uniform(self->seed, (uint64_t)index, 0) - 0.5
                : poisson(tf_get(call->input, op->dtype, at), self->seed, (uint64_t)index);
    }
}

static void apply_noise(const tf_operator *op, const tf_call *call) {
    tf_apply_by_lines(op, call, fill_noise);
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    const noise *self = op->self;
    static const char *const functions[] = {"normal_noise", "poisson_noise", "uniform_noise",
                                            "seeded_noise"};
    return (tf_gather){"operators/noise/noise.cuh", functions[self->kind], .terms = 1, .cost = 5000,
                       .sizes = {{"SEED", self->seed},
                                 {"FIRST", self->first},
                                 {"PER_Z", self->whole.stride[0]},
                                 {"PER_Y", self->whole.stride[1]}}};
}

static const tf_operator *cut_noise(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    tf_operator *part = tf_line_slab(ctx, op, slab);
    noise *self = TF_NEW(ctx, noise, 1);
    *self = *(const noise *)op->self;
    self->first = slab.first * self->whole.stride[slab.axis];
    part->self = self;
    return part;
}

tf_operator *tf_noise(tf_context *ctx, tf_shape shape, tf_noise_kind kind, uint32_t seed,
                      tf_dtype dtype) {
    noise *self = TF_NEW(ctx, noise, 1);
    *self = (noise){kind, seed, tf_grid_of(shape, TF_FILE_ORDER, false), 0};
    tf_operator *op = tf_line_operator(ctx, shape, dtype);
    op->name = kind == TF_NOISE_POISSON ? "poisson" : "noise";
    op->nonlinear = op->is_free = true;
    op->forms->apply = apply_noise;
    op->forms->gather = gather;
    op->forms->cut = cut_noise;
    op->self = self;
    return op;
}
