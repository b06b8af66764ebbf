// A fan's way through a tile of the image, which is all of z deep, and the sideways interpolation
// along it.
#ifndef TF_OPERATORS_RAYS_TILE_H
#define TF_OPERATORS_RAYS_TILE_H

#include "operators/rays/resample.h"

typedef struct {
    const tf_rays *rays;
    int64_t x, y, width, height;
    real *voxels; // with a frame of one voxel below and two above, which is zero or is discarded
    int64_t row, depth; // elements from one voxel to the next, along y and along x
    real *lines;        // of z values, one for each of PLANES planes
    int64_t line;
} fan_tile;

// A track's way through the tile. It steps along the axis in which it moves fastest.
typedef struct {
    tf_track track; // from the tile's frame
    double level;   // the square of its horizontal length for a unit of t
    double fastest; // its larger horizontal speed
    double t, per_plane, side, side_per_plane; // at the first plane that it crosses
    int64_t planes, plane_stride, side_stride;
    real breadth;
    real *first_plane;
} segment;

static inline segment segment_in_tile(const fan_tile *k, int64_t view, int64_t column) {
    const tf_rays *rays = k->rays;
    tf_track track = rays->track(rays, view, column);
    track.x -= (double)(k->x - 1);
    track.y -= (double)(k->y - 1);
    double dx = fabs(track.dx) * rays->voxel[2], dy = fabs(track.dy) * rays->voxel[1];
    bool along_y = dy >= dx;
    segment p = {.track = track,
                 .level = dx * dx + dy * dy,
                 .fastest = along_y ? dy : dx,
                 .per_plane = 1 / (along_y ? track.dy : track.dx),
                 .plane_stride = along_y ? k->row : k->depth,
                 .side_stride = along_y ? k->depth : k->row,
                 .breadth = (real)(along_y ? k->width : k->height)};
    double slope = (along_y ? track.dx : track.dy) * p.per_plane,
           planes = (double)(along_y ? k->height : k->width);
    p.side_per_plane = slope = fabs(slope) < 1e-12 ? 1e-12 : slope;
    double t = -(along_y ? track.y : track.x) * p.per_plane,
           side = (along_y ? track.x + t * track.dx : track.y + t * track.dy);
    double enter = -side / slope, leave = (p.breadth + 1 - side) / slope;
    double low = slope > 0 ? enter : leave, high = slope > 0 ? leave : enter;
    int64_t first = (int64_t)(low < 0 ? 0 : low > planes ? planes : low) + 1;
    p.planes = (int64_t)(high < 0 ? 0 : high > planes ? planes : high) + 1 - first;
    p.t = t + (double)first * p.per_plane;
    p.side = side + (double)first * slope;
    p.first_plane = k->voxels + first * p.plane_stride;
    return p;
}

// The nearer voxel of each plane, as an offset from the first plane, and the farther one's weight.
ALWAYS_INLINE vwhole cross_planes(const segment *p, int64_t first, vreal *far) {
    vwhole plane = lane_numbers() + (whole)first;
    vreal side = clamp((real)p->side + to_real(plane) * (real)p->side_per_plane, 0, p->breadth + 1);
    vwhole cell = to_whole(side);
    *far = side - to_real(cell);
    return (plane * (whole)p->plane_stride + cell * (whole)p->side_stride) &
           (plane < (whole)p->planes);
}

// Moves values between the tile and the lines, by the sideways interpolation or its transpose.
static inline void exchange_lines(const fan_tile *k, const segment *p, bool adjoint) {
    ALIGNED whole offset[PLANES];
    ALIGNED real far[PLANES];
    for (int i = 0; i < PLANES; i += LANES)
        *(vwhole *)(offset + i) = cross_planes(p, i, (vreal *)(far + i));
    for (int64_t i = 0; i < p->planes; i++) {
        real *line = k->lines + i * k->line, *a = p->first_plane + offset[i],
             *b = a + p->side_stride;
        vreal to_b = splat(far[i]), to_a = 1 - to_b;
        for (int64_t z = 0; z < k->depth && !adjoint; z += LANES)
            store(line + z, to_a * load(a + z) + to_b * load(b + z));
        for (int64_t z = 0; z < k->depth && adjoint; z += LANES) {
            vreal value = load(line + z);
            store(a + z, load(a + z) + to_a * value);
            store(b + z, load(b + z) + to_b * value);
            store(line + z, splat(0));
        }
    }
}

static inline bool is_steep(const fan_tile *k, const segment *p, tf_ray_group group, int64_t n) {
    return fabs(group.rise + (double)n * group.rise_step) * k->rays->voxel[0] > p->fastest;
}

static inline crossing crossing_of(const fan_tile *k, const segment *p, tf_ray_group group,
                                   int64_t count) {
    crossing c = {
        .planes = p->planes, .rays = count, .lines = k->lines, .line = k->line, .nz = k->rays->nz};
    for (int i = 0; i < PLANES; i += LANES) {
        vreal along = to_real(lane_numbers() + i) * (real)p->per_plane;
        store(c.first + i, (real)(group.z + p->t * group.rise) + along * (real)group.rise);
        store(c.step + i,
              (real)(group.z_step + p->t * group.rise_step) + along * (real)group.rise_step);
    }
    real last = c.step[p->planes - 1];
    c.least_step = c.step[0] < last ? c.step[0] : last;
    c.greatest_step = c.step[0] < last ? last : c.step[0];
    return c;
}

static inline real *tile_voxel(const fan_tile *k, int64_t x, int64_t y) {
    return k->voxels + (y + 1) * k->row + (x + 1) * k->depth;
}

// The same track from so many planes on, for at most PLANES.
static inline segment part_of(segment p, int64_t first) {
    p.t += (double)first * p.per_plane;
    p.side += (double)first * p.side_per_plane;
    p.first_plane += first * p.plane_stride;
    p.planes = tf_min(p.planes - first, PLANES);
    return p;
}

// A ray that moves fastest in z steps from slice to slice. This gives its weighted sum in one
// slice, or adds the value there.
static inline double cross_slice(const fan_tile *k, const segment *p, double t, int64_t z,
                                 double weight, const real *value) {
    double x = p->track.x + t * p->track.dx, y = p->track.y + t * p->track.dy, sum = 0;
    if (!(x > 0 && x < (double)k->width + 1 && y > 0 && y < (double)k->height + 1))
        return 0;
    for (int corner = 0; corner < 4; corner++) {
        int64_t i = (int64_t)x + corner % 2, j = (int64_t)y + corner / 2;
        double share = weight * (1 - fabs(x - (double)i)) * (1 - fabs(y - (double)j));
        real *voxel = k->voxels + j * k->row + i * k->depth + z;
        sum += share * *voxel;
        if (value)
            *voxel += (real)share * *value;
    }
    return sum;
}

#endif
