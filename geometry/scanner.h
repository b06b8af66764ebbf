// PET scanners, in STIR's conventions, and the views that they make. Lengths are in mm.
#ifndef TF_GEOMETRY_SCANNER_H
#define TF_GEOMETRY_SCANNER_H

#include "geometry/view.h"

typedef struct {
    int64_t sinograms;
    int64_t least, greatest; // ring differences
} tf_segment;

// In picoseconds.
typedef struct {
    int64_t count, mashing;   // the count is 0 without time of flight
    double width, resolution; // of a bin, and the full width at half maximum
} tf_timing;

typedef struct {
    int64_t rings, detectors; // in each ring
    double inner_radius, depth, ring_spacing;
    double view_offset; // in radians
    bool arc_corrected;
    double bin_size; // of the central bin
    int64_t views, bins;
    TF_LIST(tf_segment) segments;
    tf_timing timing;
    const tf_vector *crystals;       // ring by ring, from the scanner's middle; NULL for a cylinder
    const char *crystal_map;         // the file that they are from; or NULL
    const char *keys, *scanner_keys; // lines of its header for an export to keep; each may be NULL
} tf_scanner;

// Of one time of flight.
tf_shape tf_sinogram_shape(const tf_scanner *scanner);
// Times of flight come first.
tf_shape tf_pet_data_shape(const tf_scanner *scanner);
const tf_scanner *tf_without_timing(tf_context *ctx, const tf_scanner *scanner);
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

// A ring is a polygon of buckets, and each bucket is a flat row of blocks.
typedef struct {
    int64_t crystals;              // in a block
    double spacing, block_spacing; // from one crystal, or one block, to the next
} tf_block_row;
const tf_vector *tf_block_crystals(tf_context *ctx, const tf_scanner *scanner, tf_block_row around,
                                   int64_t blocks_in_bucket, tf_block_row axial);

// One of the two detectors, in their rings, that a bin joins. A segment's ring difference is the
// second one's ring less the first one's.
static inline int64_t tf_detector_of(const tf_scanner *scanner, int64_t view, int64_t bin,
                                     int end) {
    int64_t n = scanner->detectors, t = bin - scanner->bins / 2 + 2 * n;
    return (end ? view + 2 * n + n / 2 - (t + 1) / 2 : view + t / 2) % n;
}

#endif
