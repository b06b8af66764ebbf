// The tables from which rays.cuh works. They are made in float64, and count from the middle plane,
// so a distant source costs the device no precision.
#include <math.h>

#include "operators/rays/rays.h"

enum { FAN_REALS = 8, SHEAF_REALS = 4, BEARING_REALS = 8 };

static const void *make_fans(const tf_operator *op, const tf_partition *partition, void *room) {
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
        tf_put_all(room, op->dtype, n, FAN_REALS,
                   (double[]){(along_y ? track.x : track.y) + t * speed, speed * per_plane, t,
                              per_plane, dx * dx + dy * dy, fmax(dx, dy) / rays->voxel[0], along_y,
                              rays->voxel[0]});
    }
    return room;
}

static const void *make_sheaves(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_rays *rays = op->self;
    int count = rays->sheaves.count;
    for (int64_t n = 0; n < rays->columns * count; n++) {
        tf_sheaf s = rays->sheaf(rays, n / count, (int)(n % count));
        tf_put_all(room, op->dtype, n, SHEAF_REALS, (double[]){s.z, s.z_step, s.rise, s.rise_step});
    }
    return room;
}

static const void *make_rows(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    int32_t *next = room;
    TF_EACH (sheaf, ((const tf_rays *)op->self)->sheaves) {
        *next++ = (int32_t)sheaf->first;
        *next++ = (int32_t)sheaf->count;
    }
    return room;
}

static const void *make_bearings(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_rays *rays = op->self;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        tf_bearing b = rays->bearing(rays, v);
        tf_put_all(room, op->dtype, v, BEARING_REALS,
                   (double[]){b.above[0], b.above[1], b.above[2], b.below[0], b.below[1],
                              b.below[2], b.per_radian, b.middle});
    }
    return room;
}

tf_gather tf_ray_gather(const tf_operator *op, bool adjoint) {
    const tf_rays *rays = op->self;
    int64_t size = tf_element_size(op->dtype), views = op->data.dim[0], count = rays->sheaves.count;
    return (tf_gather){"operators/rays/rays.cuh", adjoint ? "rays_back" : "rays_forward",
                       .sizes = {{"SHEAVES", count}},
                       .tables = {{views * rays->columns * FAN_REALS * size, make_fans, false},
                                  {rays->columns * count * SHEAF_REALS * size, make_sheaves, false},
                                  {count * 2 * (int64_t)sizeof(int32_t), make_rows, false},
                                  {views * BEARING_REALS * size, make_bearings, false}}};
}
