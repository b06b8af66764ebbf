// An FFT in place whose elements are vectors, so that each lane is a transform of its own. The
// forward one leaves its result in digit-reversed order and the inverse starts from that order,
// which is all that a convolution needs.
#ifndef TF_OPERATORS_FOURIER_FFT_H
#define TF_OPERATORS_FOURIER_FFT_H

#include "operators/fourier/convolver.h"
#include "operators/simd.h"

typedef struct {
    vreal re, im;
} vcomplex;

ALWAYS_INLINE vcomplex sum_of(vcomplex a, vcomplex b) {
    return (vcomplex){a.re + b.re, a.im + b.im};
}

ALWAYS_INLINE vcomplex difference_of(vcomplex a, vcomplex b) {
    return (vcomplex){a.re - b.re, a.im - b.im};
}

ALWAYS_INLINE vcomplex product_of(vcomplex a, tf_complex factor, const bool conjugate) {
    real re = (real)factor.re, im = (real)(conjugate ? -factor.im : factor.im);
    return (vcomplex){a.re * re - a.im * im, a.re * im + a.im * re};
}

// Times -i in the forward transform, and times i in the inverse.
ALWAYS_INLINE vcomplex quarter_turn(vcomplex a, const bool inverse) {
    return inverse ? (vcomplex){-a.im, a.re} : (vcomplex){a.im, -a.re};
}

ALWAYS_INLINE void butterfly(vcomplex *v, const int radix, const bool inverse) {
    vcomplex first = v[0];
    if (radix == 2) {
        v[0] = sum_of(first, v[1]);
        v[1] = difference_of(first, v[1]);
    } else if (radix == 3) {
        const real sine = (real)0.86602540378443865;
        vcomplex both = sum_of(v[1], v[2]), gap = quarter_turn(difference_of(v[1], v[2]), inverse);
        vcomplex middle = {first.re - both.re / 2, first.im - both.im / 2};
        gap = (vcomplex){gap.re * sine, gap.im * sine};
        v[0] = sum_of(first, both);
        v[1] = sum_of(middle, gap);
        v[2] = difference_of(middle, gap);
    } else {
        vcomplex even = sum_of(first, v[2]), even_gap = difference_of(first, v[2]);
        vcomplex odd = sum_of(v[1], v[3]),
                 odd_gap = quarter_turn(difference_of(v[1], v[3]), inverse);
        v[0] = sum_of(even, odd);
        v[1] = sum_of(even_gap, odd_gap);
        v[2] = difference_of(even, odd);
        v[3] = difference_of(even_gap, odd_gap);
    }
}

// Between one transform and `radix` of `part` points each. Its roots lie `step` apart.
ALWAYS_INLINE void fft_stage(vcomplex *points, int64_t part, const tf_complex *roots, int64_t step,
                             const int radix, const bool inverse) {
    for (int64_t j = 0; j < part; j++) {
        vcomplex v[4];
        UNROLLED for (int r = 0; r < radix; r++) {
            v[r] = points[j + r * part];
            if (inverse && r && j)
                v[r] = product_of(v[r], roots[j * r * step], true);
        }
        butterfly(v, radix, inverse);
        UNROLLED for (int r = 0; r < radix; r++) {
            points[j + r * part] =
                !inverse && r && j ? product_of(v[r], roots[j * r * step], false) : v[r];
        }
    }
}

static inline int radix_of(int64_t count) {
    return count % 4 == 0 ? 4 : count % 2 == 0 ? 2 : 3;
}

ALWAYS_INLINE void any_fft_stage(vcomplex *points, int64_t count, const tf_complex *roots,
                                 int64_t step, const bool inverse) {
    if (radix_of(count) == 4)
        fft_stage(points, count / 4, roots, step, 4, inverse);
    else if (radix_of(count) == 2)
        fft_stage(points, count / 2, roots, step, 2, inverse);
    else
        fft_stage(points, count / 3, roots, step, 3, inverse);
}

// Depth first, so that the short transforms stay in the nearest cache.
static inline void fft(vcomplex *points, int64_t count, const tf_complex *roots, int64_t step) {
    int32_t radix = radix_of(count), part = (int32_t)count / radix;
    any_fft_stage(points, count, roots, step, false);
    for (int64_t r = 0; r < radix && part > 1; r++)
        fft(points + r * part, part, roots, step * radix);
}

// It does not divide by the count.
static inline void inverse_fft(vcomplex *points, int64_t count, const tf_complex *roots,
                               int64_t step) {
    int32_t radix = radix_of(count), part = (int32_t)count / radix;
    for (int64_t r = 0; r < radix && part > 1; r++)
        inverse_fft(points + r * part, part, roots, step * radix);
    any_fft_stage(points, count, roots, step, true);
}

#endif
