// The tables from which rays.cuh works. They are made in float64, and count from the middle plane,
// so a distant source costs the device no precision.
#include <math.h>

#include "operators/rays/rays.h"

// The lengths of the records that rays.cuh reads.
enum { TRACK_REALS = 8, GROUP_REALS = 4, COLUMN_MAP_REALS = 8 };

static const void *make_tracks(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_rays *rays = op->self;
    for (int64_t n = 0; n < op->data.dim[0] * rays->columns; n++) {
        tf_track track = rays->track(rays, n / rays->columns, n % rays->columns);
        double dx = fabs(track.dx) * rays->voxel[2], dy = fabs(track.dy) * rays->voxel[1];
        bool along_y = dy >= dx;
        double per_plane = 1 / (along_y ? track.dy : track.dx),
               speed = along_y ? track.dx : track.dy;
        double middle = (double)((along_y ? rays->ny : rays->nx) - 1) / 2;
        double t = (middle - (along_y ? track.y : track.x)) * per_plane;
        tf_put_all(room, op->dtype, n, TRACK_REALS,
                   (double[]){(along_y ? track.x : track.y) + t * speed, speed * per_plane, t,
                              per_plane, dx * dx + dy * dy, fmax(dx, dy) / rays->voxel[0], along_y,
                              rays->voxel[0]});
    }
    return room;
}

static int64_t grouped_views(const tf_operator *op) {
    return ((const tf_rays *)op->self)->groups_differ ? op->data.dim[0] : 1;
}

static const void *make_groups(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_rays *rays = op->self;
    int count = rays->groups.count;
    for (int64_t n = 0; n < grouped_views(op) * rays->columns * count; n++) {
        tf_ray_group s = rays->group(rays, n / count / rays->columns, n / count % rays->columns,
                                     (int)(n % count));
        tf_put_all(room, op->dtype, n, GROUP_REALS, (double[]){s.z, s.z_step, s.rise, s.rise_step});
    }
    return room;
}

static const void *make_rows(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    int32_t *next = room;
    TF_EACH (group, ((const tf_rays *)op->self)->groups) {
        *next++ = (int32_t)group->first;
        *next++ = (int32_t)group->count;
    }
    return room;
}

static const void *make_column_maps(const tf_operator *op, const tf_partition *partition,
                                    void *room) {
    (void)partition;
    const tf_rays *rays = op->self;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_column_map b = rays->column_map(rays, v);
        tf_put_all(room, op->dtype, v, COLUMN_MAP_REALS,
                   (double[]){b.numerator[0], b.numerator[1], b.numerator[2], b.denominator[0],
                              b.denominator[1], b.denominator[2], b.per_radian, b.middle});
    }
    return room;
}

tf_gather tf_ray_gather(const tf_operator *op, bool adjoint) {
    const tf_rays *rays = op->self;
    int64_t size = tf_element_size(op->dtype), views = op->data.dim[0], count = rays->groups.count;
    return (tf_gather){"operators/rays/rays.cuh", adjoint ? "rays_back" : "rays_forward",
                       .sizes = {{"GROUPS", count},
                                 {"GROUPED_VIEWS", grouped_views(op)},
                                 [TF_RAY_TIMES] = {"TIMES", 1}},
                       .tables = {{views * rays->columns * TRACK_REALS * size, make_tracks, false},
                                  {grouped_views(op) * rays->columns * count * GROUP_REALS * size,
                                   make_groups, false},
                                  {count * 2 * (int64_t)sizeof(int32_t), make_rows, false},
                                  {views * COLUMN_MAP_REALS * size, make_column_maps, false}}};
}
