// Joseph's method as the textbook has it, one ray at a time, on arrays in file order. It shares no
// code with the engine's projectors, so it checks them, and is the benchmark's baseline.
#ifndef TF_TESTS_SUPPORT_PLAIN_RAYS_H
#define TF_TESTS_SUPPORT_PLAIN_RAYS_H

#include "base/array.h"
#include "geometry/circular.h"
#include "geometry/scanner.h"

// Exactly one of `scan` and `scanner` is set.
typedef struct {
    const tf_scan *scan;
    const tf_scanner *scanner;
    tf_shape image;
    double voxel[3];
} plain_geometry;

// The adjoint adds to `image`; with more than one thread it uses atomic additions.
void plain_project(const plain_geometry *geometry, bool adjoint, float *image, float *data,
                   int threads);

#endif
