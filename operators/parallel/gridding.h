// The Fourier projector. By the central slice theorem, a view's spectrum is a line through the
// slice's. The slice is transformed onto a grid that is a little finer than it needs, and each
// point of a line is interpolated from there with a Kaiser-Bessel window, which is called gridding.
#ifndef TF_OPERATORS_PARALLEL_GRIDDING_H
#define TF_OPERATORS_PARALLEL_GRIDDING_H

#include "operators/fourier/fft_plan.h"
#include "operators/parallel/parallel.h"

// A view's transform spans the whole image, in the detector's pixels.
enum { TF_WIDEST_GRIDDED = 1 << 17 };
bool tf_suits_fourier(const tf_beam *geometry);

// They stand in for tf_parallel_beam and tf_parallel_interpolator.
tf_operator *tf_fourier_projector(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype);
tf_operator *tf_fourier_interpolator(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype);

enum {
    TF_GRID_TAPS = 7,     // points of the grid that the window covers, along each axis
    TF_GRID_PHASES = 256, // offsets between two of them, at which it is tabulated
    TF_GRID_POINT = 32,   // bits after the point, in a position on the grid
    TF_GRID_PIECE = 64,   // voxels or columns in a tile
};

// Sample k of a view has the frequency sign * k / length along the detector. The sign keeps it in
// the half of the grid that is stored.
typedef struct {
    int64_t step_x, step_y; // on the grid, from one sample to the next
    int64_t samples;
    int sign;
    double turn;         // of the phase from one sample to the next, in radians
    double gain, width;  // its response is gain * sinc(width * k)
    int64_t first, last; // of the columns that the image reaches; the last is past the end
} tf_radial_line;

typedef struct {
    int64_t nx, ny, nz, columns;
    tf_fft along_x, along_y, along_columns;
    int64_t grid_columns; // that the lines touch, of which the first TF_GRID_TAPS / 2 are below 0
    int64_t most_samples;

    const tf_radial_line *lines;
    const void *window;            // [phase][weight, or its slope][8]
    const void *scale_x, *scale_y; // undo the window's taper over the image
    int lanes, vectors;            // of the slices in flight
} tf_gridding;

// The parts of the scratch, as counts of complex vectors. The pitches keep neighbouring rows out of
// each other's cache sets.
typedef struct {
    int64_t column_pitch, spectrum; // after the transform along x, for one vector of slices
    int64_t view_pitch, samples;    // of the views, for one vector of slices
    int64_t points, cursors, tiles; // for one thread
    int64_t thread, total;
} tf_gridding_room;

tf_gridding_room tf_gridding_room_for(const tf_gridding *g, int64_t views, int threads);

TF_DECLARE_VARIANTS(tf_grid_project);

#endif
