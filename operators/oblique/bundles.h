// The vector loops of the oblique projector. A bundle is a ray in each lane, on its way through the
// planes of one tile.
#ifndef TF_OPERATORS_OBLIQUE_BUNDLES_H
#define TF_OPERATORS_OBLIQUE_BUNDLES_H

#include "operators/oblique/cells.h"
#include "operators/oblique/oblique.h"

// A tile as its rays see it: planes along axes[0], each with rows of cells along axes[2].
typedef struct {
    int axes[3];
    real size[3], voxel[3]; // along those
    real *cells;
    int64_t row, plane; // elements from one to the next
} stack;

// Along the stack's axes. A ray crosses the first plane at moment / direction[0], from the frame.
typedef struct {
    vreal direction[3], moment[2];
} lines;

typedef struct {
    vreal at[2], per_plane[2];
    vreal length; // from plane to plane; 0 in a lane with no ray
    int first, last;
    real *values;
    int64_t count;
} bundle;

// Whether a ray moves fastest along the stack's first axis. A tie goes to y, and then to x.
ALWAYS_INLINE vwhole steps_through(const stack *s, const vreal speed[3]) {
    vreal other = greater(speed[1], speed[2]);
    return s->axes[0] == 1   ? speed[0] >= other
           : s->axes[0] == 0 ? speed[0] > other
                             : (speed[0] > speed[1]) & (speed[0] >= speed[2]);
}

// Returns whether any of the first `count` rays crosses the tile.
ALWAYS_INLINE bool aim_bundle(const stack *s, const lines *rays, int64_t count, bundle *b) {
    vreal speed[3], enter = splat(-1), leave = splat(s->size[0] - 1);
    UNROLLED for (int a = 0; a < 3; a++) speed[a] = magnitude(rays->direction[a]) * s->voxel[a];
    vwhole is_ray = steps_through(s, speed) & (lane_numbers() < (whole)count);
    vreal inverse = 1 / choose(is_ray, rays->direction[0], splat(1));
    UNROLLED for (int a = 0; a < 2; a++) {
        b->at[a] = rays->moment[a] * inverse;
        b->per_plane[a] = rays->direction[a + 1] * inverse;
        vreal planes = 1 / choose(magnitude(b->per_plane[a]) > (real)1e-12, b->per_plane[a],
                                  splat((real)1e-12));
        vreal low = -b->at[a] * planes, high = low + (s->size[a + 1] + 1) * planes;
        enter = greater(enter, lesser(low, high));
        leave = lesser(leave, greater(low, high));
    }
    is_ray &= enter < leave;
    b->length =
        only(is_ray, magnitude(inverse) * square_root(speed[0] * speed[0] + speed[1] * speed[1] +
                                                      speed[2] * speed[2]));
    b->first = (int)(least_lane(choose(is_ray, enter, splat(s->size[0]))) + 1);
    b->last = (int)(1 - least_lane(choose(is_ray, -leave, splat(1)))) - 1;
    b->count = count;
    return b->first <= b->last;
}

// A ray that is outside the tile is kept on its frame, which is zero or is discarded.
ALWAYS_INLINE vwhole find_cells(const stack *s, const bundle *b, vreal plane, vreal far[2]) {
    vreal cell[2];
    UNROLLED for (int a = 0; a < 2; a++) {
        vreal at = clamp(b->at[a] + plane * b->per_plane[a], 0, s->size[a + 1] + 1);
        cell[a] = round_down(at);
        far[a] = at - cell[a];
    }
    return to_whole(cell[0] * (real)s->row + 4 * cell[1]);
}

ALWAYS_INLINE void sum_bundle(const stack *s, const bundle *b) {
    vreal sum = splat(0), plane = splat((real)b->first), far[2], corners[4] = {0};
    const real *cells = s->cells + b->first * s->plane;
    for (int p = b->first; p <= b->last; p++, plane += 1, cells += s->plane) {
        volatile vwhole offsets = find_cells(s, b, plane, far);
        load_cells(cells, (cell_offsets)&offsets, corners);
        vreal near = 1 - far[1], low = near * corners[0] + far[1] * corners[1],
              high = near * corners[2] + far[1] * corners[3];
        sum += (1 - far[0]) * low + far[0] * high;
    }
    store(b->values, load(b->values) + only(b->length > 0, sum * b->length));
}

ALWAYS_INLINE void spread_bundle(const stack *s, const bundle *b, vreal values) {
    vreal plane = splat((real)b->first), far[2];
    real *cells = s->cells + b->first * s->plane;
    values = only(b->length > 0, values * b->length);
    for (int p = b->first; p <= b->last; p++, plane += 1, cells += s->plane) {
        volatile vwhole offsets = find_cells(s, b, plane, far);
        vreal high = far[0] * values, low = (1 - far[0]) * values, near = 1 - far[1];
        add_to_cells(cells, (cell_offsets)&offsets,
                     (vreal[]){near * low, far[1] * low, near * high, far[1] * high});
    }
}

#endif
