// The tables from which rays.cuh works. They are made in float64, and count from the middle plane,
// so a distant source costs the device no precision.
#include <math.h>

#include "operators/rays/rays.h"

// The lengths of the records that rays.cuh reads.
enum { TRACK_REALS = 8, GROUP_REALS = 4, COLUMN_MAP_REALS = 8 };
// With more rays to a voxel, a loop that counts them is as quick as one that is unrolled.
enum { MOST_FIXED_TAPS = 4 };

// A ray over the track that rises faster than this steps from slice to slice.
static double steepest_over(const tf_rays *rays, tf_track track) {
    return fmax(fabs(track.dx) * rays->voxel[2], fabs(track.dy) * rays->voxel[1]) / rays->voxel[0];
}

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
                              per_plane, along_y, dx * dx + dy * dy, steepest_over(rays, track),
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
                   (double[]){b.numerator[0], b.numerator[1], b.numerator[2], b.per_radian,
                              b.denominator[0], b.denominator[1], b.denominator[2], b.middle});
    }
    return room;
}

// Narrows a range of t to where the track is within two voxels of the image, along one axis.
static void clip_track(double range[2], double start, double speed, int64_t extent) {
    speed = speed != 0 ? speed : 1e-200;
    double a = (-2 - start) / speed, b = ((double)extent + 1 - start) / speed;
    range[0] = fmax(range[0], fmin(a, b));
    range[1] = fmin(range[1], fmax(a, b));
}

static void survey_fan(const tf_rays *rays, int64_t view, int64_t column, tf_ray_survey *survey) {
    tf_track track = rays->track(rays, view, column);
    double t[2] = {-INFINITY, INFINITY};
    clip_track(t, track.x, track.dx, rays->nx);
    clip_track(t, track.y, track.dy, rays->ny);
    double steepest = steepest_over(rays, track);
    for (int index = 0; index < rays->groups.count && t[0] <= t[1]; index++) {
        tf_ray_group s = rays->group(rays, view, column, index);
        double last = (double)(rays->groups.at[index].count - 1);
        double near = s.z_step + t[0] * s.rise_step, far = s.z_step + t[1] * s.rise_step;
        survey->steep |= fmax(fabs(s.rise), fabs(s.rise + last * s.rise_step)) > steepest;
        survey->diverge |= s.rise_step != 0 && last > 0;
        survey->shifts &= s.z_step == 1 && s.rise_step == 0;
        survey->least_step =
            fmin(survey->least_step, near * far > 0 ? fmin(fabs(near), fabs(far)) : 0);
    }
}

// It looks at every fan, so it waits until a GPU asks.
static const tf_ray_survey *survey_of(const tf_operator *op) {
    const tf_rays *rays = op->self;
    if (rays->survey->is_made)
        return rays->survey;
    *rays->survey = (tf_ray_survey){.is_made = true, .shifts = true, .least_step = INFINITY};
    for (int64_t n = 0; n < op->data.dim[0] * rays->columns; n++)
        survey_fan(rays, n / rays->columns, n % rays->columns, rays->survey);
    return rays->survey;
}

// The most rays of a group that one voxel reaches; and whether every group has so many.
static int64_t taps_of(const tf_operator *op, bool *all_have) {
    int64_t fewest = INT64_MAX, most = 0;
    TF_EACH (group, ((const tf_rays *)op->self)->groups)
        fewest = tf_min(fewest, group->count), most = tf_max(most, group->count);
    int64_t taps = (int64_t)tf_clamp(ceil(2 / survey_of(op)->least_step - 1e-9), 1, (double)most);
    *all_have = taps <= fewest;
    return taps;
}

// Of the fans in a view, that touch a voxel in the middle of the image.
static double fans_near(const tf_rays *rays) {
    tf_column_map map = rays->column_map(rays, 0);
    double x = (double)rays->nx / 2, y = (double)rays->ny / 2, middle = tf_column_at(&map, x, y);
    return fmin(
        1 + 2 * hypot(tf_column_at(&map, x + 1, y) - middle, tf_column_at(&map, x, y + 1) - middle),
        (double)rays->columns);
}

tf_gather tf_ray_gather(const tf_operator *op, bool adjoint) {
    const tf_rays *rays = op->self;
    const tf_ray_survey *survey = survey_of(op);
    int64_t size = tf_element_size(op->dtype), views = op->data.dim[0], count = rays->groups.count;
    bool is_fixed;
    int64_t taps = taps_of(op, &is_fixed);
    double per_group = (double)(10 + 4 * taps) * (survey->steep ? 10 : 1);
    return (tf_gather){
        adjoint ? "operators/taps.cuh operators/rays/rays.cuh operators/rays/back.cuh"
                : "operators/taps.cuh operators/rays/rays.cuh operators/rays/forward.cuh",
        adjoint ? "rays_back" : "rays_forward",
        .terms = adjoint ? 0 : tf_max(tf_max(rays->nx, rays->ny), survey->steep ? rays->nz : 0),
        .cost = adjoint ? fans_near(rays) * (double)count * per_group : 30,
        .runs = {.longest = 8, .threads = TF_WARP, .axis = adjoint, .shared = adjoint ? 3 : 1},
        .weights = adjoint && survey->diverge ? "ray_weight" : NULL,
        .sizes = {[TF_RAY_TIMES] = {"TIMES", 1},
                  {"GROUPS", count},
                  {"GROUPS_DIFFER", rays->groups_differ},
                  {"STEEP", survey->steep},
                  {"DIVERGE", survey->diverge},
                  {"SHIFTS", survey->shifts},
                  {"TAPS", is_fixed && taps <= MOST_FIXED_TAPS ? taps : 0},
                  {"RING", rays->column_map(rays, 0).per_radian != 0}},
        .tables = {
            {views * rays->columns * TRACK_REALS * size, make_tracks, false},
            {grouped_views(op) * rays->columns * count * GROUP_REALS * size, make_groups, false},
            {count * 2 * (int64_t)sizeof(int32_t), make_rows, false},
            {views * COLUMN_MAP_REALS * size, make_column_maps, false}}};
}
