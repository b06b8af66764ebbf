// Cylindrical PET scanners, in STIR's conventions, and the views that they make. Lengths are in mm.
#ifndef TF_GEOMETRY_SCANNER_H
#define TF_GEOMETRY_SCANNER_H

#include "geometry/view.h"

typedef struct {
    int64_t sinograms;
    int64_t least, greatest; // ring differences
} tf_segment;

typedef struct {
    int64_t rings, detectors; // in each ring
    double inner_radius, depth, ring_spacing;
    double view_offset; // in radians
    bool arc_corrected;
    double bin_size; // of the central bin
    int64_t views, bins;
    TF_LIST(tf_segment) segments;
    const char *keys, *scanner_keys; // lines of its header for an export to keep; each may be NULL
} tf_scanner;

tf_shape tf_sinogram_shape(const tf_scanner *scanner);
// The distance of a bin's rays from the axis, with its sign.
double tf_bin_position(const tf_scanner *scanner, int64_t bin);
// Each sinogram lies in one ring, so no ray passes between two rings.
bool tf_has_direct_planes_only(const tf_scanner *scanner);

// STIR puts index n / 2, rounded down, on the axis.
static inline double tf_stir_middle(int64_t count) {
    return floor((double)count / 2);
}

static inline double tf_ring_radius(const tf_scanner *scanner) {
    return scanner->inner_radius + scanner->depth;
}

// The direct rays of a view. Its steps are 1 mm long, and its corner is on the axis, so a bin's
// rays lie at the column tf_bin_position.
tf_view tf_scanner_view(const tf_scanner *scanner, int64_t view);
// How far a bin's rays rise along each mm of the view's direction, for a ring difference of 1.
double tf_bin_slope(const tf_scanner *scanner, int64_t bin);

#endif
