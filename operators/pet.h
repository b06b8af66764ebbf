// Cylindrical PET scanners, in STIR's conventions. Lengths are in mm.
#ifndef TF_OPERATORS_PET_H
#define TF_OPERATORS_PET_H

#include "operators/operator.h"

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

// Along z, y and x.
typedef struct {
    tf_shape shape;
    double voxel[3];
    double origin[3];   // how far it is moved from the scanner's middle
    bool counts_voxels; // a ray's length is in voxels along x, and not in mm
} tf_pet_image;
tf_operator *tf_pet_projector(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image,
                              tf_dtype dtype);

#endif
