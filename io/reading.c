// What is to be read from a source, and whether that makes sense.
#include "io/load.h"

tf_reading tf_whole_reading(const tf_source *source) {
    tf_reading reading = {source, .bin = {1, 1, 1}, .flats = source->flats, .darks = source->darks,
                          .white_level = source->white_level};
    memcpy(reading.kept, source->geometry.kept, sizeof reading.kept);
    return reading;
}

bool tf_is_raw(const tf_reading *reading) {
    return reading->flats || reading->air.count || reading->white_level > 0;
}

tf_geometry tf_kept_geometry(const tf_reading *reading) {
    tf_geometry geometry = reading->source->geometry;
    memcpy(geometry.kept, reading->kept, sizeof reading->kept);
    memcpy(geometry.bin, reading->bin, sizeof reading->bin);
    geometry.views = reading->views;
    geometry.roll -= geometry.roll != 0 ? reading->straightening : 0;
    return geometry;
}

const char *tf_rows_text(tf_context *ctx, const tf_reading *reading, int64_t first, int64_t count) {
    long long step = reading->kept[1].step, start = reading->kept[1].first + first * step;
    return tf_format(ctx, step > 1 ? "%lld:%lld:%lld" : "%lld:%lld", start,
                     start + (count - 1) * step + 1, step);
}

tf_warp tf_straightening_of(const tf_reading *reading) {
    const tf_geometry *g = &reading->source->geometry;
    tf_spot pivot = {isnan(g->centre_row) ? (double)(g->extent[1] - 1) / 2 : g->centre_row,
                     isnan(g->centre) || g->centre_may_be_offset ? (double)(g->extent[2] - 1) / 2
                                                                 : g->centre};
    return tf_straightening(reading->straightening,
                            isnan(g->pixel) ? 1 : g->pixel_height / g->pixel, pivot);
}

int64_t tf_straightening_reach(const tf_reading *reading, int axis) {
    const int64_t *extent = reading->source->geometry.extent;
    tf_warp warp = tf_straightening_of(reading);
    double reach = 0;
    for (int n = 0; n < 4; n++) {
        tf_spot corner = {(double)(n & 1 ? extent[1] : 0), (double)(n & 2 ? extent[2] : 0)},
                from = tf_warped(&warp, corner.row, corner.column);
        reach = fmax(reach, fabs(axis == 1 ? from.row - corner.row : from.column - corner.column));
    }
    return reading->straightening != 0 ? (int64_t)fmin(reach, (double)extent[axis]) + 3 : 0;
}

static void check_frames(tf_context *ctx, const tf_source *scan, const tf_source *frames,
                         const char *what) {
    if (!frames)
        return;
    tf_shape frame = tf_without_first_axis(scan->shape);
    if (!tf_same_shape(frames->shape, frame) &&
        (frames->shape.rank == 0 || !tf_same_shape(tf_without_first_axis(frames->shape), frame)))
        tf_refuse(ctx, frames->request.place,
                  "the %s in %s have the shape %s, but a projection in %s has the shape %s", what,
                  frames->request.path, tf_shape_text(ctx, frames->shape), scan->request.path,
                  tf_shape_text(ctx, frame));
}

tf_shape tf_check_reading(tf_context *ctx, const tf_reading *reading) {
    const tf_source *source = reading->source;
    tf_shape shape = source->shape;
    if (source->missing)
        tf_refuse(ctx, source->request.place, "%s", source->missing);
    if (!tf_is_raw(reading) && (source->is_counts || reading->darks))
        tf_refuse(ctx, source->request.place,
                  "%s holds raw counts, but there are no flats to divide them by: give 'flats', or "
                  "'air-columns' if some columns see only air",
                  source->request.path);
    if (tf_is_raw(reading) && (shape.rank < 2 || shape.rank > 3))
        tf_refuse(ctx, source->request.place,
                  "a raw scan has two or three axes, but %s has the shape %s", source->request.path,
                  tf_shape_text(ctx, shape));
    if (reading->removes_zingers && !tf_is_raw(reading))
        tf_refuse(
            ctx, source->request.place,
            "'remove-zingers' applies to counts or transmissions, and %s is read as it stands",
            source->request.path);
    if (reading->follows_drift && !reading->flats)
        tf_refuse(ctx, source->request.place, "'interpolate-flats' needs flats");
    check_frames(ctx, source, reading->flats, "flats");
    check_frames(ctx, source, reading->darks, "darks");
    for (int a = 0; a < shape.rank; a++) {
        int axis = tf_grid_axis(shape.rank, true, a);
        if (shape.rank <= 3 || a == 0 || a == shape.rank - 1)
            shape.dim[a] = reading->kept[axis].count / reading->bin[axis];
    }
    return shape;
}

void tf_skip_views(tf_context *ctx, tf_reading *reading, const int64_t *skipped, int64_t count) {
    bool *is_skipped = TF_NEW(ctx, bool, reading->source->shape.dim[0]);
    for (int64_t s = 0; s < count; s++)
        is_skipped[skipped[s]] = true;
    tf_span kept = reading->kept[0];
    int64_t *views = TF_NEW(ctx, int64_t, kept.count), left = 0;
    for (int64_t v = kept.first; v < kept.first + kept.count * kept.step; v += kept.step)
        if (!is_skipped[v])
            views[left++] = v;
    if (!left)
        tf_refuse(ctx, reading->source->request.place, "'skip-views' leaves no view");
    reading->views = views;
    reading->kept[0].count = left;
}
