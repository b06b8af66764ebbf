#include "operators/oblique/crystals.h"

#include "geometry/beam.h"
#include "operators/oblique/oblique.h"

enum { LOAD_MARGIN = 16, BOUND_REALS = 4, SEGMENT_INTS = 4 };

// In voxel indices. Detector d of ring r lies within `spread` of means[d] in x and y, and within
// `slack` of bottom + r pitch in z.
typedef struct {
    const tf_scanner *scanner;
    tf_vector *places, *means; // the places are detector by detector
    double bottom, pitch, slack, spread;
} layout;

// Whether a ray between two columns of crystals may cross the tile, stepping along the query's
// axis.
static bool may_cross(const tf_oblique *rays, const tf_ray_query *query, tf_vector a, tf_vector b) {
    const layout *g = rays->geometry;
    const int64_t *low = query->tile.low, *high = query->tile.high;
    tf_vector way = tf_plus(b, -1, a),
              half = {(double)(high[2] - low[2] + 1) / 2, (double)(high[1] - low[1] + 1) / 2, 0},
              to_tile = {(double)low[2] - 1 + half.x - a.x, (double)low[1] - 1 + half.y - a.y, 0};
    double doubt = 2 * g->spread + 1e-3, length = tf_length(way),
           height = fabs(g->pitch) * (double)(g->scanner->rings - 1) + 2 * g->slack;
    double speeds[] = {height, fabs(way.y), fabs(way.x)};
    for (int axis = 1; axis < 3; axis++)
        if ((speeds[axis] - doubt) * rays->voxel[axis] >
            (speeds[query->axis] + doubt) * rays->voxel[query->axis])
            return false;
    double stray = g->spread * (length + 2 * (tf_length(to_tile) + tf_length(half)));
    return fabs(tf_cross(way, to_tile).z) <= fabs(way.y) * half.x + fabs(way.x) * half.y + stray;
}

// The ring of one end of a segment's first sinogram.
static int64_t first_ring(const tf_segment *segment, int end) {
    return tf_max(end ? segment->least : -segment->least, 0);
}

static int64_t find_runs(const tf_oblique *rays, const tf_ray_query *query, tf_ray_run *runs) {
    const layout *g = rays->geometry;
    const tf_scanner *scanner = g->scanner;
    int64_t count = 0;
    for (int64_t bin = query->first_column; bin < query->last_column; bin++) {
        int64_t a = tf_detector_of(scanner, query->view, bin, 0),
                b = tf_detector_of(scanner, query->view, bin, 1), row = 0;
        if (!may_cross(rays, query, g->means[a], g->means[b]))
            continue;
        TF_EACH (segment, scanner->segments) {
            runs[count++] = (tf_ray_run){(int32_t)bin,
                                         (int32_t)row,
                                         (int32_t)segment->sinograms,
                                         {(int32_t)(a * scanner->rings + first_ring(segment, 0)),
                                          (int32_t)(b * scanner->rings + first_ring(segment, 1))}};
            row += segment->sinograms;
        }
    }
    return count;
}

static const layout *layout_of(const tf_operator *op) {
    return ((const tf_oblique *)op->self)->geometry;
}

static void put_point(void *room, const tf_operator *op, int64_t index, tf_vector point) {
    point = tf_plus(point, -1, tf_middle_of(op->image));
    tf_put_all(room, op->dtype, index, 3, (double[]){point.z, point.y, point.x});
}

// The places, and after them the means.
static const void *make_places(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const layout *g = layout_of(op);
    int64_t count = g->scanner->rings * g->scanner->detectors;
    for (int64_t n = 0; n < count + g->scanner->detectors; n++)
        put_point(room, op, n, n < count ? g->places[n] : g->means[n - count]);
    return room;
}

static const void *make_bounds(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const layout *g = layout_of(op);
    tf_put_all(room, op->dtype, 0, BOUND_REALS,
               (double[]){g->bottom - tf_middle_of(op->image).z, g->pitch, g->slack, g->spread});
    return room;
}

static const void *make_segments(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    int32_t *next = room, row = 0;
    TF_EACH (segment, layout_of(op)->scanner->segments) {
        *next++ = row, *next++ = (int32_t)segment->sinograms;
        *next++ = (int32_t)first_ring(segment, 0), *next++ = (int32_t)first_ring(segment, 1);
        row += (int32_t)segment->sinograms;
    }
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    const tf_scanner *s = layout_of(op)->scanner;
    int64_t size = tf_element_size(op->dtype), segments = s->segments.count;
    return (tf_gather){
        "operators/taps.cuh operators/oblique/lines.cuh operators/oblique/crystals.cuh",
        adjoint ? "crystals_back" : "crystals_forward",
        .terms = adjoint ? 0 : tf_longest_axis(op->image),
        .cost = adjoint ? (double)(80 * s->bins + 2000 * segments) : 100,
        .sizes = {{"RINGS", s->rings}, {"DETECTORS", s->detectors}, {"SEGMENTS", segments}},
        .tables = {tf_voxel_table(op),
                   {(s->rings + 1) * s->detectors * 3 * size, make_places, false},
                   {BOUND_REALS * size, make_bounds, false},
                   {segments * SEGMENT_INTS * (int64_t)sizeof(int32_t), make_segments, false}}};
}

static const layout *lay_out(tf_context *ctx, const tf_scanner *scanner, tf_crystal_image image) {
    int64_t rings = scanner->rings, count = rings * scanner->detectors;
    layout *g = TF_NEW(ctx, layout, 1);
    *g = (layout){scanner, TF_NEW(ctx, tf_vector, count),
                  .means = TF_NEW(ctx, tf_vector, scanner->detectors)};
    for (int64_t n = 0; n < count; n++) {
        tf_vector crystal = scanner->crystals[n % rings * scanner->detectors + n / rings],
                  place = g->places[n] =
                      tf_plus(image.middle, 1, tf_in_voxels(crystal, image.voxel));
        g->means[n / rings] =
            tf_plus(g->means[n / rings], 1 / (double)rings, (tf_vector){place.x, place.y, 0});
    }
    g->bottom = g->places[0].z;
    g->pitch = (g->places[rings - 1].z - g->bottom) / (double)tf_max(rings - 1, 1);
    for (int64_t n = 0; n < count; n++) {
        tf_vector off = tf_plus(g->places[n], -1, g->means[n / rings]);
        g->spread = fmax(g->spread, hypot(off.x, off.y));
        g->slack = fmax(g->slack, fabs(off.z - g->bottom - g->pitch * (double)(n % rings)));
    }
    return g;
}

tf_operator *tf_crystal_projector(tf_context *ctx, const tf_scanner *scanner,
                                  tf_crystal_image image, tf_dtype dtype) {
    const layout *g = lay_out(ctx, scanner, image);
    int64_t count = scanner->rings * scanner->detectors;
    tf_oblique *rays = TF_NEW(ctx, tf_oblique, 1);
    *rays = (tf_oblique){.find_runs = find_runs,
                         .most_runs = scanner->bins * scanner->segments.count,
                         .geometry = g};
    for (int a = 0; a < 3; a++) {
        void *places = tf_alloc(ctx, count + LOAD_MARGIN, (size_t)tf_element_size(dtype));
        for (int64_t n = 0; n < count; n++)
            tf_put(places, dtype, n, tf_along(g->places[n], a));
        rays->crystals[a] = places;
        rays->voxel[a] = image.voxel[a] / image.unit;
    }
    tf_operator *op =
        tf_oblique_operator(ctx, rays, image.shape, tf_sinogram_shape(scanner), dtype);
    op->forms->gather = gather;
    return op;
}
