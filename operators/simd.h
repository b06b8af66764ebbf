// The vector type and operations of the variant being compiled; see variant.h.
#ifndef TF_OPERATORS_SIMD_H
#define TF_OPERATORS_SIMD_H

#include <math.h>
#include <omp.h>
#include <string.h>

#include "operators/variant.h"

#if defined(TF_VARIANT_FLOAT64)
#define TF_VARIANT(name) name##_float64
#define LANES 2
typedef double real;
typedef int64_t whole;
#else
typedef float real;
typedef int32_t whole;
#if defined(TF_VARIANT_AVX512)
#define TF_VARIANT(name) name##_avx512
#define LANES 16
#include <immintrin.h>
#elif defined(TF_VARIANT_AVX2)
#define TF_VARIANT(name) name##_avx2
#define LANES 8
#include <immintrin.h>
#else
#define TF_VARIANT(name) name##_portable
#define LANES 4
#endif
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define ALIGNED _Alignas(64)

enum { LINE = 64 / sizeof(real) }; // elements in a cache line

typedef real vreal __attribute__((vector_size(LANES * sizeof(real))));
typedef whole vwhole __attribute__((vector_size(LANES * sizeof(real))));
typedef real loose_vreal __attribute__((vector_size(LANES * sizeof(real)), aligned(4), may_alias));

ALWAYS_INLINE vreal load(const real *from) {
    return *(const loose_vreal *)from;
}

ALWAYS_INLINE void store(real *to, vreal value) {
    *(loose_vreal *)to = value;
}

// For whole cache lines that will not be read soon. Other threads see them after finish_stores.
ALWAYS_INLINE void store_past_cache(vreal *to, vreal value) {
#if LANES == 16
    _mm512_stream_ps((real *)to, value);
#elif LANES == 8
    _mm256_stream_ps((real *)to, value);
#else
    *to = value;
#endif
}

ALWAYS_INLINE void finish_stores(void) {
#if LANES >= 8
    _mm_sfence();
#endif
}

ALWAYS_INLINE vreal splat(real value) {
    return value - (vreal){0};
}

ALWAYS_INLINE vreal to_real(vwhole value) {
    return __builtin_convertvector(value, vreal);
}

// Rounds towards zero.
ALWAYS_INLINE vwhole to_whole(vreal value) {
    return __builtin_convertvector(value, vwhole);
}

ALWAYS_INLINE vwhole lane_numbers(void) {
    static const ALIGNED whole numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return *(const vwhole *)numbers;
}

// Keeps the lanes where a comparison held, and zeroes the rest.
ALWAYS_INLINE vreal only(vwhole condition, vreal value) {
    return (vreal)(condition & (vwhole)value);
}

ALWAYS_INLINE vreal greater(vreal a, vreal b) {
#if LANES == 16
    return _mm512_max_ps(a, b);
#elif LANES == 8
    return _mm256_max_ps(a, b);
#else
    return (vreal)((vwhole)only(a > b, a) | (vwhole)only(~(a > b), b));
#endif
}

ALWAYS_INLINE vreal lesser(vreal a, vreal b) {
#if LANES == 16
    return _mm512_min_ps(a, b);
#elif LANES == 8
    return _mm256_min_ps(a, b);
#else
    return -greater(-a, -b);
#endif
}

ALWAYS_INLINE vreal clamp(vreal value, real low, real high) {
    return lesser(greater(value, splat(low)), splat(high));
}

ALWAYS_INLINE vreal magnitude(vreal value) {
    return (vreal)((vwhole)value & ~(vwhole)splat((real)-0.0));
}

ALWAYS_INLINE vreal round_down(vreal value) {
#if LANES == 16
    return _mm512_roundscale_ps(value, _MM_FROUND_FLOOR);
#elif LANES == 8
    return _mm256_floor_ps(value);
#else
    vreal cut = to_real(to_whole(value));
    return cut - only(cut > value, splat(1));
#endif
}

// Of a value that is not negative.
ALWAYS_INLINE vreal fraction(vreal value) {
#if LANES == 16
    return _mm512_reduce_ps(value, _MM_FROUND_TO_ZERO);
#else
    return value - to_real(to_whole(value));
#endif
}

ALWAYS_INLINE vreal square_root(vreal value) {
#if LANES == 16
    return _mm512_sqrt_ps(value);
#elif LANES == 8
    return _mm256_sqrt_ps(value);
#else
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = (real)sqrt(value[lane]);
    return value;
#endif
}

// from[index] in each lane.
ALWAYS_INLINE vreal gather(const real *from, vwhole index) {
#if LANES == 16
    return _mm512_i32gather_ps((__m512i)index, from, 4);
#elif LANES == 8
    return _mm256_i32gather_ps(from, (__m256i)index, 4);
#else
    vreal result = {0};
    for (int lane = 0; lane < LANES; lane++)
        result[lane] = from[index[lane]];
    return result;
#endif
}

// A gather whose indices are all from 0 to 2 * LANES - 1, which needs only loads and permutes.
ALWAYS_INLINE vreal gather_near(const real *from, vwhole index) {
#if LANES == 16
    return _mm512_permutex2var_ps(load(from), (__m512i)index, load(from + LANES));
#elif LANES == 8
    return _mm256_blendv_ps(_mm256_permutevar8x32_ps(load(from), (__m256i)index),
                            _mm256_permutevar8x32_ps(load(from + LANES), (__m256i)index),
                            (__m256)(index << 28));
#else
    return gather(from, index);
#endif
}

ALWAYS_INLINE real least_lane(vreal value) {
#if LANES == 16
    return _mm512_reduce_min_ps(value);
#elif LANES == 8
    __m128 four = _mm_min_ps(_mm256_castps256_ps128(value), _mm256_extractf128_ps(value, 1));
    __m128 two = _mm_min_ps(four, _mm_movehl_ps(four, four));
    return _mm_min_ss(two, _mm_movehdup_ps(two))[0];
#else
    real least = value[0];
    for (int lane = 1; lane < LANES; lane++)
        least = value[lane] < least ? value[lane] : least;
    return least;
#endif
}

ALWAYS_INLINE vreal choose(vwhole condition, vreal yes, vreal no) {
    return (vreal)((condition & (vwhole)yes) | (~condition & (vwhole)no));
}

// Copies `count` strided elements, and fills up to `width`, a multiple of LANES, with zeros.
ALWAYS_INLINE void copy_padded(real *to, const real *from, int64_t stride, int64_t count,
                               int64_t width) {
    int64_t i = 0;
    for (; stride == 1 && i + LANES <= count; i += LANES)
        store(to + i, load(from + i));
#if LANES == 16
    if (stride == 1 && i < count) {
        store(to + i, _mm512_maskz_loadu_ps((__mmask16)((1U << (count - i)) - 1), from + i));
        i += LANES;
    }
#endif
    for (int64_t rest = i; rest < width; rest += LANES)
        store(to + rest, splat(0));
    for (; i < count; i++)
        to[i] = from[i * stride];
}

// Into the second-level cache.
ALWAYS_INLINE void prefetch(const real *from, int64_t count) {
    const char *end = (const char *)(from + count);
    for (const char *line = (const char *)from - (uintptr_t)from % 64; line < end; line += 64)
        __builtin_prefetch(line, 0, 2);
}

// The same for a constant number of vectors, taken to start on a cache line.
ALWAYS_INLINE void prefetch_vectors(const real *from, const int vectors) {
    UNROLLED for (int i = 0; i < vectors * LANES; i += LINE) __builtin_prefetch(from + i, 0, 2);
}

#endif
