// Joseph's projector for rays in any direction. It works tile by tile, and its geometry only has to
// say which rays may cross a tile. Positions are voxel indices, and axes are z, y and x.
#ifndef TF_OPERATORS_OBLIQUE_OBLIQUE_H
#define TF_OPERATORS_OBLIQUE_OBLIQUE_H

#include "geometry/view.h"
#include "operators/variant.h"

// The voxels from `low` to before `high`.
typedef struct {
    int64_t low[3], high[3];
} tf_voxel_box;

// Rays in consecutive rows of one column of the data. If they join crystals, the first joins these.
typedef struct {
    int32_t column, first, count;
    int32_t ends[2];
} tf_ray_run;

typedef struct {
    int64_t view;
    int64_t first_column, last_column; // the last is not wanted
    tf_voxel_box tile;
    int axis; // only rays that step along it are wanted, though others do no harm
} tf_ray_query;

typedef struct tf_oblique tf_oblique;
struct tf_oblique {
    int64_t dim[3], rows, columns;
    double voxel[3];
    // Either a flat detector for each view, or the places of crystals along each axis. Those are in
    // the operator's precision, and a vector may be loaded from any of them.
    const tf_view *views;
    const void *crystals[3];
    // Returns how many runs it found, which is at most `most_runs`.
    int64_t (*find_runs)(const tf_oblique *rays, const tf_ray_query *query, tf_ray_run *runs);
    int64_t most_runs;
    const void *geometry;
    int64_t tile[3];
};

// Rays that are set up before any of them is traced, in vectors.
enum { TF_QUEUED_BUNDLES = 32 };

// What one thread keeps in scratch, in elements. A tile has a frame of one voxel below, and two
// above.
typedef struct {
    int64_t tile_size, cells_size, runs_size;
    int64_t columns, line; // whose sums a forward projection holds at once, and the length of each
    int64_t size;
} tf_oblique_workspace;

tf_oblique_workspace tf_oblique_workspace_for(const tf_oblique *rays, bool adjoint, int64_t count,
                                              int threads);
// Settles the sizes and the tile of `rays`, which must outlive it.
tf_operator *tf_oblique_operator(tf_context *ctx, tf_oblique *rays, tf_shape image, tf_shape data,
                                 tf_dtype dtype);

// The first table of every gather that lines.cuh serves.
tf_table tf_voxel_table(const tf_operator *op);

TF_DECLARE_VARIANTS(tf_oblique_project);

#endif
