// An FFT in place whose elements are vectors, so that each lane is a transform of its own. The
// forward one leaves its result in digit-reversed order, and the inverse starts from that order.
#ifndef TF_OPERATORS_FOURIER_FFT_H
#define TF_OPERATORS_FOURIER_FFT_H

#include "operators/fourier/fft_plan.h"
#include "operators/simd.h"

typedef struct {
    vreal re, im;
} vcomplex;

// So many points stay in the first-level cache, beside their twiddles.
enum { CACHED_POINTS = 20480 / sizeof(vcomplex) };

ALWAYS_INLINE vcomplex sum_of(vcomplex a, vcomplex b) {
    return (vcomplex){a.re + b.re, a.im + b.im};
}

ALWAYS_INLINE vcomplex difference_of(vcomplex a, vcomplex b) {
    return (vcomplex){a.re - b.re, a.im - b.im};
}

ALWAYS_INLINE vcomplex scaled(vcomplex a, real factor) {
    return (vcomplex){a.re * factor, a.im * factor};
}

ALWAYS_INLINE vcomplex product_of(vcomplex a, real re, real im) {
    return (vcomplex){a.re * re - a.im * im, a.re * im + a.im * re};
}

// Times -i in the forward transform, and times i in the inverse.
ALWAYS_INLINE vcomplex quarter_turn(vcomplex a, const bool inverse) {
    return inverse ? (vcomplex){-a.im, a.re} : (vcomplex){a.im, -a.re};
}

// Sets two points to a plus and minus a quarter turn of b.
ALWAYS_INLINE void spread(vcomplex *plus, vcomplex *minus, vcomplex a, vcomplex b,
                          const bool inverse) {
    *plus = sum_of(a, quarter_turn(b, inverse));
    *minus = difference_of(a, quarter_turn(b, inverse));
}

ALWAYS_INLINE void butterfly_3(vcomplex *v, const bool inverse) {
    vcomplex both = sum_of(v[1], v[2]), gap = difference_of(v[1], v[2]);
    spread(&v[1], &v[2], sum_of(v[0], scaled(both, (real)-0.5)),
           scaled(gap, (real)0.86602540378443865), inverse);
    v[0] = sum_of(v[0], both);
}

ALWAYS_INLINE void butterfly_4(vcomplex *v, const bool inverse) {
    vcomplex even = sum_of(v[0], v[2]), odd = sum_of(v[1], v[3]);
    spread(&v[1], &v[3], difference_of(v[0], v[2]), difference_of(v[1], v[3]), inverse);
    v[0] = sum_of(even, odd);
    v[2] = difference_of(even, odd);
}

ALWAYS_INLINE void butterfly_5(vcomplex *v, const bool inverse) {
    const real cosine[] = {(real)0.30901699437494742, (real)-0.80901699437494742},
               sine[] = {(real)0.95105651629515357, (real)0.58778525229247313};
    vcomplex near = sum_of(v[1], v[4]), near_gap = difference_of(v[1], v[4]);
    vcomplex far = sum_of(v[2], v[3]), far_gap = difference_of(v[2], v[3]);
    spread(&v[1], &v[4], sum_of(sum_of(v[0], scaled(near, cosine[0])), scaled(far, cosine[1])),
           sum_of(scaled(near_gap, sine[0]), scaled(far_gap, sine[1])), inverse);
    spread(&v[2], &v[3], sum_of(sum_of(v[0], scaled(near, cosine[1])), scaled(far, cosine[0])),
           difference_of(scaled(near_gap, sine[1]), scaled(far_gap, sine[0])), inverse);
    v[0] = sum_of(v[0], sum_of(near, far));
}

ALWAYS_INLINE void butterfly_8(vcomplex *v, const bool inverse) {
    const real root = (real)0.70710678118654752;
    vcomplex even[] = {v[0], v[2], v[4], v[6]}, odd[] = {v[1], v[3], v[5], v[7]};
    butterfly_4(even, inverse);
    butterfly_4(odd, inverse);
    odd[1] = scaled(sum_of(odd[1], quarter_turn(odd[1], inverse)), root);
    odd[2] = quarter_turn(odd[2], inverse);
    odd[3] = scaled(difference_of(quarter_turn(odd[3], inverse), odd[3]), root);
    UNROLLED for (int r = 0; r < 4; r++) {
        v[r] = sum_of(even[r], odd[r]);
        v[r + 4] = difference_of(even[r], odd[r]);
    }
}

ALWAYS_INLINE void butterfly(vcomplex *v, const int radix, const bool inverse) {
    vcomplex first = v[0];
    switch (radix) {
    case 2: v[0] = sum_of(first, v[1]), v[1] = difference_of(first, v[1]); break;
    case 3: butterfly_3(v, inverse); break;
    case 4: butterfly_4(v, inverse); break;
    case 5: butterfly_5(v, inverse); break;
    default: butterfly_8(v, inverse); break;
    }
}

// Memory that the caller needs next, which is fetched a little with each butterfly so that the
// wait for it is hidden.
typedef struct {
    const char *next, *end;
} fetcher;

ALWAYS_INLINE void fetch_more(fetcher *f) {
    if (f->next < f->end) {
        __builtin_prefetch(f->next, 0, 2);
        __builtin_prefetch(f->next + 64, 0, 2);
        f->next += 128;
    }
}

// One stage, on all the transforms that fill `count` points.
ALWAYS_INLINE void run_stage(vcomplex *points, int64_t count, const tf_fft_stage *stage,
                             fetcher *ahead, const int radix, const bool is_last,
                             const bool inverse) {
    const int64_t part = is_last ? 1 : stage->part;
    fetcher f = *ahead;
    for (vcomplex *start = points; start < points + count; start += radix * part) {
        const real *twiddle = stage->twiddles;
        for (vcomplex *at = start; at < start + part; at++, twiddle += 2 * (int64_t)(radix - 1)) {
            vcomplex v[8];
            fetch_more(&f);
            UNROLLED for (int64_t r = 0; r < radix; r++) {
                v[r] = at[r * part];
                if (inverse && r && !is_last)
                    v[r] = product_of(v[r], twiddle[2 * r - 2], -twiddle[2 * r - 1]);
            }
            butterfly(v, radix, inverse);
            UNROLLED for (int64_t r = 0; r < radix; r++) {
                at[r * part] = !inverse && r && !is_last
                                   ? product_of(v[r], twiddle[2 * r - 2], twiddle[2 * r - 1])
                                   : v[r];
            }
        }
    }
    *ahead = f;
}

ALWAYS_INLINE void run_any_stage(vcomplex *points, int64_t count, const tf_fft_stage *stage,
                                 fetcher *ahead, const bool inverse) {
    switch (stage->radix) {
    case 2: run_stage(points, count, stage, ahead, 2, true, inverse); break;
    case 3: run_stage(points, count, stage, ahead, 3, false, inverse); break;
    case 5: run_stage(points, count, stage, ahead, 5, false, inverse); break;
    case 8: run_stage(points, count, stage, ahead, 8, true, inverse); break;
    default:
        if (stage->part == 1)
            run_stage(points, count, stage, ahead, 4, true, inverse);
        else
            run_stage(points, count, stage, ahead, 4, false, inverse);
    }
}

// Depth first, until a transform fits the nearest cache.
static void forward_from(vcomplex *points, const tf_fft_stage *stage, const tf_fft_stage *end,
                         fetcher *ahead) {
    int64_t count = stage->radix * stage->part;
    for (const tf_fft_stage *s = stage; s < (count > CACHED_POINTS ? stage + 1 : end); s++)
        run_any_stage(points, count, s, ahead, false);
    for (int r = 0; r < stage->radix && count > CACHED_POINTS; r++)
        forward_from(points + r * stage->part, stage + 1, end, ahead);
}

static void inverse_from(vcomplex *points, const tf_fft_stage *stage, const tf_fft_stage *end,
                         fetcher *ahead) {
    int64_t count = stage->radix * stage->part;
    for (int r = 0; r < stage->radix && count > CACHED_POINTS; r++)
        inverse_from(points + r * stage->part, stage + 1, end, ahead);
    for (int64_t s = count > CACHED_POINTS ? 0 : end - stage - 1; s >= 0; s--)
        run_any_stage(points, count, stage + s, ahead, true);
}

static inline void fft(vcomplex *points, const tf_fft *plan, fetcher ahead) {
    forward_from(points, plan->stages.at, plan->stages.at + plan->stages.count, &ahead);
}

// It does not divide by the length, and so is the adjoint too.
static inline void inverse_fft(vcomplex *points, const tf_fft *plan, fetcher ahead) {
    inverse_from(points, plan->stages.at, plan->stages.at + plan->stages.count, &ahead);
}

#endif
