// Reads what takes a CT scan away from an upright circle: a leaning axis, a helix, shifts, or a set
// of vectors for each view.
#include "operators/projector/draft.h"

enum { VECTOR_NUMBERS = 12 };
// Three steps count as lying in one plane if they span less than this share of a right-angled box.
static const double flattest = 1e-3;

void tf_check_view_count(const tf_scan_draft *b, const char *name, int64_t count, int64_t views) {
    if (count == views || (b->data && count == b->file.extent[0]))
        return;
    tf_refuse(b->ctx, tf_place_of(b->node, name), "there are %lld %s, but %s has %lld projections",
              (long long)count, tf_same(name, "vectors") ? "sets of vectors" : name,
              b->data ? tf_format(b->ctx, "the data '%s'", b->data->id) : "the scan",
              (long long)views);
}

static int64_t entry_for(const tf_scan_draft *b, const tf_scan *scan, int64_t count, int64_t view) {
    return count == scan->data.dim[0] ? view : tf_view_in_file(&b->file, view);
}

static void refuse_circle(const tf_scan_draft *b) {
    tf_names names =
        tf_split(b->ctx, "angles angle-unit reverse-angles centre centre-row pixel-size "
                         "source-distance detector-distance roll tilt pitch");
    TF_EACH (name, names)
        if (tf_setting_of(b->node, *name))
            tf_refuse(b->ctx, tf_place_of(b->node, *name),
                      "'%s' does not go with 'vectors', which place every view by themselves",
                      *name);
}

// The vectors describe the file's detector, of which some pixels are kept.
static tf_view view_from(const tf_scan_draft *b, const double *n, bool is_cone) {
    const tf_geometry *g = &b->file;
    tf_view view = {
        !is_cone, {n[0], n[1], n[2]}, {n[3], n[4], n[5]}, {n[6], n[7], n[8]}, {n[9], n[10], n[11]}};
    if (g->extent[1] == 1 && tf_length(view.per_row) == 0)
        view.per_row.z = tf_length(view.per_column);
    view.corner = tf_pixel_at(&view, tf_first_position(g, 1) - (double)(g->extent[1] - 1) / 2,
                              tf_first_position(g, 2) - (double)(g->extent[2] - 1) / 2);
    view.per_row = tf_times(tf_spacing(g, 1), view.per_row);
    view.per_column = tf_times(tf_spacing(g, 2), view.per_column);
    if (!is_cone && tf_length(view.source) > 0)
        view.source = tf_times(1 / tf_length(view.source), view.source);
    return view;
}

static void check_view(const tf_scan_draft *b, const tf_view *view, int64_t entry) {
    tf_vector ray = tf_ray_through(view, 0, 0).direction,
              normal = tf_cross(view->per_column, view->per_row);
    double area = tf_length(view->per_column) * tf_length(view->per_row);
    const char *fault =
        !(area > 0 && area < INFINITY)           ? "a step between pixels has no length"
        : !(tf_length(normal) > flattest * area) ? "the columns and the rows run the same way"
        : fabs(tf_dot(ray, normal)) > flattest * tf_length(ray) * tf_length(normal) ? NULL
        : view->is_parallel ? "the rays have no direction, or run along the detector"
                            : "the source lies in the detector's plane";
    if (fault)
        tf_refuse(b->ctx, tf_place_of(b->node, "vectors"),
                  "in view %lld of 'vectors', %s. A view is %s, the detector's middle, the step to "
                  "the next column and the step to the next row, each as x, y, z",
                  (long long)entry, fault,
                  view->is_parallel ? "the rays' direction" : "the source");
}

// The scan's pixels and distances are the means, from which the default voxel follows.
void tf_settle_vectors(const tf_scan_draft *b, tf_scan *scan, bool is_cone) {
    refuse_circle(b);
    tf_numbers given = tf_records_of(b->attributes, "vectors", VECTOR_NUMBERS);
    int64_t entries = given.count / VECTOR_NUMBERS;
    int64_t count = scan->data.dim[0] = b->data ? scan->data.dim[0] : entries;
    tf_check_view_count(b, "vectors", entries, count);
    tf_view *views = TF_NEW(b->ctx, tf_view, count);
    for (int64_t v = 0; v < count; v++) {
        int64_t entry = entry_for(b, scan, entries, v);
        views[v] = view_from(b, given.at + entry * VECTOR_NUMBERS, is_cone);
        check_view(b, &views[v], entry);
        tf_camera camera = tf_camera_of(&views[v], (double[]){1, 1, 1});
        if (!(camera.depth.constant > 0))
            tf_refuse(b->ctx, tf_place_of(b->node, "vectors"),
                      "in view %lld of 'vectors', the middle of the image is not on the detector's "
                      "side of the source",
                      (long long)entry);
        double share = is_cone ? camera.span / (double)count : 0;
        scan->pixel += tf_length(views[v].per_column) / (double)count;
        scan->pixel_height += tf_length(views[v].per_row) / (double)count;
        scan->source_distance += share * camera.depth.constant;
        scan->detector_distance += share * (1 - camera.depth.constant);
    }
    scan->vectors = views;
}

static double known_or(const tf_scan_draft *b, const char *name, double unit, double otherwise) {
    tf_numbers given = tf_known_numbers_of(b->attributes, name);
    return given.count ? given.at[0] * unit : otherwise;
}

void tf_settle_lean(const tf_scan_draft *b, tf_scan *scan) {
    // The rays of a mirror-image scanner run against the direction that the scan tilts towards.
    double side = b->file.is_mirrored || scan->source_distance < 0 ? -1 : 1;
    bool has_rows = scan->data.rank == 3;
    scan->roll = known_or(b, "roll", M_PI / 180, has_rows ? b->file.roll : 0);
    scan->tilt = side * known_or(b, "tilt", M_PI / 180, has_rows ? b->file.tilt : 0);
    scan->pitch = known_or(b, "pitch", 1, 0);
    const char *name = scan->roll != 0 ? "roll" : scan->tilt != 0 ? "tilt" : "pitch";
    if (!has_rows && !tf_is_plain(scan))
        tf_refuse(b->ctx, tf_place_of(b->node, name),
                  "'%s' takes the rays out of one plane, so it needs a detector with rows", name);
    if (scan->pitch != 0 && b->attributes->has_stand_ins)
        tf_refuse(b->ctx, tf_place_of(b->node, "pitch"),
                  "a helix sets the image's height, so it must be known before any solver runs");
}

// `axis` is that of the data.
static double shift_of(const tf_scan_draft *b, const tf_scan *scan, tf_numbers given, int64_t view,
                       int axis) {
    const tf_spot *own = scan->vectors ? NULL : b->file.shifts;
    tf_spot stated = own ? own[tf_view_in_file(&b->file, view)] : (tf_spot){0};
    double shift = given.count == 1 ? given.at[0]
                   : given.count    ? given.at[entry_for(b, scan, given.count, view)]
                   : axis == 1      ? stated.row
                                    : stated.column;
    if (fabs(shift) > 1e6)
        tf_refuse(b->ctx, b->node->place, "view %lld is shifted by %g pixels, far off the detector",
                  (long long)view, shift);
    return shift / tf_spacing(&b->file, axis);
}

void tf_settle_shifts(const tf_scan_draft *b, tf_scan *scan) {
    static const char *const names[] = {"row-shifts", "column-shifts"};
    tf_numbers given[2];
    int64_t count = scan->data.dim[0];
    for (int n = 0; n < 2; n++) {
        given[n] = tf_known_numbers_of(b->attributes, names[n]);
        if (given[n].count > 1)
            tf_check_view_count(b, names[n], given[n].count, count);
    }
    tf_spot *shifts = TF_NEW(b->ctx, tf_spot, count);
    for (int64_t v = 0; v < count; v++) {
        shifts[v] = (tf_spot){shift_of(b, scan, given[0], v, 1), shift_of(b, scan, given[1], v, 2)};
        if (shifts[v].row != 0 && scan->data.rank == 2)
            tf_refuse(b->ctx, tf_place_of(b->node, names[0]),
                      "'row-shifts' takes the rays out of one plane, so it needs a detector with "
                      "rows");
        scan->shifts = shifts[v].row != 0 || shifts[v].column != 0 ? shifts : scan->shifts;
    }
}
