// The vector loops along z of the ray projector: between a few planes' lines of z values and the
// rays of one group, in both directions.
#ifndef TF_OPERATORS_RAYS_RESAMPLE_H
#define TF_OPERATORS_RAYS_RESAMPLE_H

#include "operators/rays/rays.h"
#include "operators/simd.h"

// TOGETHER vectors are summed side by side, to hide the latency of an FMA.
enum { PLANES = TF_RAY_TILE, MARGIN = TF_RAY_MARGIN, TOGETHER = 4 };

// Ray n crosses plane p at the height first[p] + n * step[p]. Zeros surround the lines and the
// rays, so that indices need only be clamped once for each vector.
typedef struct {
    ALIGNED real first[PLANES], step[PLANES];
    real least_step, greatest_step;
    int64_t planes, rays;
    real *lines;
    int64_t line, nz;
} crossing;

static inline bool is_aligned_with_slices(const crossing *c) {
    return c->least_step == 1 && c->greatest_step == 1;
}

// Splits each plane's height, `n` rays on, into a clamped slice and the rest.
ALWAYS_INLINE void split_heights(const crossing *c, int64_t n, real lowest, whole *slice,
                                 real *rest) {
    UNROLLED for (int p = 0; p < PLANES; p += LANES) {
        vreal height = load(c->first + p) + (real)n * load(c->step + p),
              below = round_down(clamp(height, lowest, (real)c->nz));
        *(vwhole *)(slice + p) = to_whole(below) + (lane_numbers() + p) * (whole)c->line;
        store(rest + p, clamp(height - below, 0, 1));
    }
}

// Rays one slice apart are shifted loads with two weights.
ALWAYS_INLINE void sample_aligned(const crossing *c, int64_t n, const real *weights, real *sums,
                                  const int vectors) {
    ALIGNED whole slice[PLANES];
    ALIGNED real rest[PLANES];
    split_heights(c, n, -TOGETHER * LANES - 1, slice, rest);
    vreal low[TOGETHER], high[TOGETHER];
    UNROLLED for (int v = 0; v < vectors; v++) low[v] = high[v] = splat(0);
    for (int64_t p = 0; p < c->planes; p++) {
        const real *from = c->lines + slice[p];
        vreal upper = splat(rest[p]), lower = 1 - upper;
        UNROLLED for (int64_t v = 0; v < vectors; v++) {
            low[v] += lower * load(from + v * LANES);
            high[v] += upper * load(from + v * LANES + 1);
        }
    }
    UNROLLED for (int64_t v = 0; v < vectors; v++) {
        real *sum = sums + n + v * LANES;
        store(sum, load(sum) + (low[v] + high[v]) * load(weights + n + v * LANES));
    }
}

ALWAYS_INLINE vreal sample_near(const crossing *c, int64_t n) {
    ALIGNED whole slice[PLANES];
    ALIGNED real rest[PLANES];
    split_heights(c, n, -2 * LANES - 1, slice, rest);
    vreal lanes = to_real(lane_numbers()), sum = splat(0), rise = splat(0);
    for (int64_t p = 0; p < c->planes; p++) {
        vreal at = rest[p] + lanes * c->step[p];
        vwhole cell = to_whole(at);
        vreal low = gather_near(c->lines + slice[p], cell);
        sum += low;
        rise += fraction(at) * (gather_near(c->lines + slice[p] + 1, cell) - low);
    }
    return sum + rise;
}

ALWAYS_INLINE vreal sample_far(const crossing *c, int64_t n) {
    vreal rays = to_real(lane_numbers() + (whole)n), sum = splat(0);
    for (int64_t p = 0; p < c->planes; p++) {
        const real *from = c->lines + p * c->line - 1;
        vreal at = clamp(c->first[p] + 1 + rays * c->step[p], 0, (real)c->nz + 1);
        vwhole cell = to_whole(at);
        vreal low = gather(from, cell);
        sum += low + (at - to_real(cell)) * (gather(from + 1, cell) - low);
    }
    return sum;
}

// Adds each ray's weighted samples of the lines to its sum.
static inline void sample_lines(const crossing *c, const real *weights, real *sums) {
    int64_t n = 0;
    if (is_aligned_with_slices(c)) {
        for (; c->rays - n > (int64_t)(TOGETHER - 1) * LANES; n += (int64_t)TOGETHER * LANES)
            sample_aligned(c, n, weights, sums, TOGETHER);
        for (; c->rays - n > LANES; n += (int64_t)2 * LANES)
            sample_aligned(c, n, weights, sums, 2);
        if (n < c->rays)
            sample_aligned(c, n, weights, sums, 1);
        return;
    }
    bool near = c->greatest_step * (LANES - 1) + (real)1.01 < 2 * LANES;
    for (; n < c->rays; n += LANES)
        store(sums + n,
              load(sums + n) + (near ? sample_near(c, n) : sample_far(c, n)) * load(weights + n));
}

// Keeps each plane's samples apart, where sample_lines adds them up. All planes have one step.
static inline void sample_planes(const crossing *c, real *values, int64_t apart) {
    real step = c->least_step;
    bool near = step * (LANES - 1) + (real)1.01 < 2 * LANES;
    for (int64_t n = 0; n < c->rays; n += LANES) {
        ALIGNED whole slice[PLANES];
        ALIGNED real rest[PLANES];
        split_heights(c, n, -2 * LANES - 1, slice, rest);
        for (int64_t p = 0; p < c->planes; p++) {
            const real *from = c->lines + slice[p];
            vreal at = splat(rest[p]), low, high;
            if (step == 1) {
                low = load(from), high = load(from + 1);
            } else if (near) {
                at += to_real(lane_numbers()) * step;
                low = gather_near(from, to_whole(at)), high = gather_near(from + 1, to_whole(at));
                at = fraction(at);
            } else {
                from = c->lines + p * c->line - 1;
                at = clamp(c->first[p] + 1 + to_real(lane_numbers() + (whole)n) * step, 0,
                           (real)c->nz + 1);
                low = gather(from, to_whole(at)), high = gather(from + 1, to_whole(at));
                at = fraction(at);
            }
            store(values + p * apart + n, low + at * (high - low));
        }
    }
}

ALWAYS_INLINE void spread_aligned(const crossing *c, const real *values, int64_t apart) {
    ALIGNED whole slice[PLANES];
    ALIGNED real rest[PLANES];
    split_heights(c, 0, (real)(-c->rays - 1), slice, rest);
    for (int64_t p = 0; p < c->planes; p++, values += apart) {
        int64_t start = slice[p] - p * c->line, end = tf_min(start + c->rays + 1, c->nz);
        vreal upper = splat(rest[p]), lower = 1 - upper;
        real *line = c->lines + p * c->line;
        for (int64_t z = tf_max(start, 0) & -LANES; z < end; z += LANES)
            store(line + z, load(line + z) + lower * load(values + z - start) +
                                upper * load(values + z - start - 1));
    }
}

// The transpose as a gather: each slice sums the `taps` rays that can pass within one slice of it.
ALWAYS_INLINE void spread_plane(const crossing *c, int64_t p, const real *values, const bool near,
                                int taps) {
    real step = c->step[p], per_slice = 1 / step, *line = c->lines + p * c->line;
    real start = 1 - (c->first[p] + 1) * per_slice;
    vreal lanes = to_real(lane_numbers()) * per_slice;
    for (int64_t z = 0; z < c->nz; z += LANES) {
        real first = start + (real)z * per_slice;
        if (first >= (real)(c->rays + 1) || first + per_slice * (LANES + 1) < 0)
            continue;
        int64_t base = near ? (int64_t)(first + MARGIN) - MARGIN : 0;
        vreal at = lanes + (first - (real)base), ray = round_down(at);
        vwhole cell = to_whole(near ? greater(ray, splat(0)) : ray);
        vreal height = (to_real(cell) - at + 1) * step - 1, sum = load(line + z);
        UNROLLED for (int tap = 0; tap < taps; tap++, height += step) {
            vreal value = near
                              ? gather_near(values + base + tap, cell)
                              : gather(values, to_whole(clamp(ray + (real)tap, -1, (real)c->rays)));
            sum += greater(1 - magnitude(height), splat(0)) * value;
        }
        store(line + z, sum);
    }
}

// Adds the rays' values to the lines. Each plane's values lie `apart` from the last one's.
static inline void spread_rays(const crossing *c, const real *values, int64_t apart) {
    if (is_aligned_with_slices(c)) {
        spread_aligned(c, values, apart);
        return;
    }
    for (int64_t p = 0; p < c->planes; p++, values += apart) {
        real step = c->step[p];
        if (step >= 1)
            spread_plane(c, p, values, true, 2);
        else if (3 * step >= 2)
            spread_plane(c, p, values, true, 3);
        else if (2 * step >= 1)
            spread_plane(c, p, values, true, 4);
        else
            spread_plane(c, p, values, false, (int)(2 / step) + 1);
    }
}

#endif
