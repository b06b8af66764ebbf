// A cell is the four voxels around a point of a plane, side by side in memory. A ray then reads or
// adds to them with one instruction, and no two cells overlap, which would stall the additions.
#ifndef TF_OPERATORS_OBLIQUE_CELLS_H
#define TF_OPERATORS_OBLIQUE_CELLS_H

#include "operators/simd.h"

// Each lane's cell, in elements. They are read from memory, which is quicker than from a register.
typedef const volatile whole *cell_offsets;

#if LANES >= 8
#if LANES == 16
#define INTRINSIC(name) _mm512_##name
#else
#define INTRINSIC(name) _mm256_##name
#endif

// Within each group of four lanes.
ALWAYS_INLINE void transpose(vreal rows[4]) {
    vreal a = INTRINSIC(shuffle_ps)(rows[0], rows[1], 0x44),
          b = INTRINSIC(shuffle_ps)(rows[0], rows[1], 0xEE),
          c = INTRINSIC(shuffle_ps)(rows[2], rows[3], 0x44),
          d = INTRINSIC(shuffle_ps)(rows[2], rows[3], 0xEE);
    rows[0] = INTRINSIC(shuffle_ps)(a, c, 0x88), rows[1] = INTRINSIC(shuffle_ps)(a, c, 0xDD);
    rows[2] = INTRINSIC(shuffle_ps)(b, d, 0x88), rows[3] = INTRINSIC(shuffle_ps)(b, d, 0xDD);
}

ALWAYS_INLINE __m256 two_cells(const real *cells, cell_offsets at) {
    return _mm256_set_m128(_mm_load_ps(cells + at[4]), _mm_load_ps(cells + at[0]));
}

ALWAYS_INLINE void add_to_two_cells(real *cells, cell_offsets at, __m256 value) {
    real *low = cells + at[0], *high = cells + at[4];
    _mm_store_ps(low, _mm_load_ps(low) + _mm256_castps256_ps128(value));
    _mm_store_ps(high, _mm_load_ps(high) + _mm256_extractf128_ps(value, 1));
}
#endif

ALWAYS_INLINE void load_cells(const real *cells, cell_offsets at, vreal corners[4]) {
#if LANES == 16
    UNROLLED for (int i = 0; i < 4; i++) corners[i] = _mm512_insertf32x8(
        _mm512_castps256_ps512(two_cells(cells, at + i)), two_cells(cells, at + i + 8), 1);
    transpose(corners);
#elif LANES == 8
    UNROLLED for (int i = 0; i < 4; i++) corners[i] = two_cells(cells, at + i);
    transpose(corners);
#else
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
        const real *cell = cells + at[lane];
        UNROLLED for (int i = 0; i < 4; i++) corners[i][lane] = cell[i];
    }
#endif
}

ALWAYS_INLINE void add_to_cells(real *cells, cell_offsets at, vreal corners[4]) {
#if LANES == 16
    transpose(corners);
    UNROLLED for (int i = 0; i < 4; i++) {
        add_to_two_cells(cells, at + i, _mm512_castps512_ps256(corners[i]));
        add_to_two_cells(cells, at + i + 8, _mm512_extractf32x8_ps(corners[i], 1));
    }
#elif LANES == 8
    transpose(corners);
    UNROLLED for (int i = 0; i < 4; i++) add_to_two_cells(cells, at + i, corners[i]);
#else
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
        real *cell = cells + at[lane];
        UNROLLED for (int i = 0; i < 4; i++) cell[i] += corners[i][lane];
    }
#endif
}

// Makes a row of cells from two lines of voxels, which are one longer.
ALWAYS_INLINE void fill_cells(real *restrict cells, const real *restrict near,
                              const real *restrict far, int64_t step, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        cells[4 * i] = near[i * step], cells[4 * i + 1] = near[(i + 1) * step];
        cells[4 * i + 2] = far[i * step], cells[4 * i + 3] = far[(i + 1) * step];
    }
}

// The transpose, for the line of voxels between two rows of cells, without its two ends.
ALWAYS_INLINE void fold_cells(real *restrict line, const real *restrict before,
                              const real *restrict after, int64_t step, int64_t count) {
    for (int64_t i = 1; i <= count; i++)
        line[i * step] +=
            (after[4 * i] + after[4 * i - 3]) + (before[4 * i + 2] + before[4 * i - 1]);
}

#endif
