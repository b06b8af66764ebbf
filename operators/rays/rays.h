// Joseph's projector for rays that come in vertical fans: all the rays of one detector column, or
// of one PET bin, lie over the same line in (x, y). So the sideways interpolation is done once for
// the whole fan, and leaves a line of z values to resample.
#ifndef TF_OPERATORS_RAYS_RAYS_H
#define TF_OPERATORS_RAYS_RAYS_H

#include "operators/variant.h"

// The line in (x, y) that a fan lies over. Positions are voxel indices, and t is the distance along
// the line in any unit.
typedef struct {
    double x, y, dx, dy;
} tf_track;

// Evenly spaced rays over a track: the rows of a CT detector, or one PET segment. Ray n is at
// height z + n z_step + t (rise + n rise_step).
typedef struct {
    double z, z_step, rise, rise_step;
} tf_ray_group;

// A group's rows in the data, and its place in a column that has zeros between the groups.
typedef struct {
    int64_t first, count, padded;
} tf_group_rows;

// Finds the column, not rounded, whose track passes through (x, y) in one view. With
// q = numerator . (x, y, 1) / denominator . (x, y, 1), it is middle + q; or on a ring of detectors,
// middle + per_radian asin(q).
typedef struct {
    double numerator[3], denominator[3];
    double per_radian, middle; // per_radian is 0 for evenly spaced columns
} tf_column_map;

// What the rays that meet the image have in common. A GPU's code leaves out all other cases.
typedef struct {
    bool is_made;
    bool steep;        // some move fastest in z
    bool diverge;      // those of a group differ in length
    bool shifts;       // or they are all exactly one slice apart
    double least_step; // in slices, from one ray to the next
} tf_ray_survey;

typedef struct tf_rays tf_rays;
struct tf_rays {
    int64_t nx, ny, nz, columns;
    double voxel[3];
    TF_LIST(tf_group_rows) groups;
    int64_t padded_rows;
    bool is_flat; // one slice, which every ray stays in
    tf_track (*track)(const tf_rays *rays, int64_t view, int64_t column);
    tf_ray_group (*group)(const tf_rays *rays, int64_t view, int64_t column, int index);
    bool groups_differ; // from view to view
    tf_column_map (*column_map)(const tf_rays *rays, int64_t view);
    const void *geometry;
    tf_ray_survey *survey;
};

enum {
    TF_RAY_MARGIN = 80, // zeros around a line along z, so that vector loads need no test of bounds
    TF_RAY_TILE = 16,   // voxels along x and y; with all of z, such a tile stays in cache
    TF_FLAT_TILE = 64,  // the same for a single slice
};

// What one thread keeps in scratch, in elements.
typedef struct {
    int64_t tile, depth; // voxels along x and y, and the padded length of z
    int64_t tile_size, line, lines_size;
    int64_t columns; // whose sums a forward projection holds at once
    int64_t size;
} tf_ray_workspace;

tf_ray_workspace tf_ray_workspace_for(const tf_rays *rays, bool adjoint, int64_t count,
                                      int threads);
tf_rays *tf_new_rays(tf_context *ctx, tf_shape image, int64_t columns, const double voxel[3]);
void tf_add_ray_group(tf_context *ctx, tf_rays *rays, int64_t count);
tf_operator *tf_ray_operator(tf_context *ctx, const tf_rays *rays, tf_shape image, tf_shape data,
                             tf_dtype dtype);

double tf_column_at(const tf_column_map *column_map, double x, double y);
// Its size at TF_RAY_TIMES is 1, and it leaves the tables from TF_RAY_TABLES on empty.
enum { TF_RAY_TIMES = 0, TF_RAY_TABLES = 4 };
tf_gather tf_ray_gather(const tf_operator *op, bool adjoint);

TF_DECLARE_VARIANTS(tf_ray_project);

#endif
