// NXtomo, and NeXus files like it: one stack of frames, with a key that says what each frame is.
#include <math.h>

#include "io/hdf5.h"

// The values of image_key.
enum { PROJECTION, FLAT, DARK, INVALID, ALIGNMENT = -1 };
// Below the root: an NXentry, and an NXsubentry in it.
enum { DEEPEST_ENTRY = 2 };

typedef struct {
    tf_context *ctx;
    hid_t file;
    tf_request request;
    const char *entry, *detector;
    tf_names entries;     // all that have a scan
    const char *dangling; // the first detector's data that leads nowhere
    tf_picks projections; // among the frames
} reader;

static const char *under(const reader *r, const char *group, const char *name) {
    return tf_format(r->ctx, "%s/%s", group, name);
}

static void look_in(reader *r, const char *group, int depth) {
    const char *instrument = under(r, group, "instrument");
    tf_names members = tf_h5_members(r->ctx, r->file, instrument);
    TF_EACH (name, members) {
        const char *detector = under(r, instrument, *name), *data = under(r, detector, "data");
        if (H5Lexists(r->file, under(r, detector, "image_key"), H5P_DEFAULT) <= 0)
            continue;
        if (!tf_h5_has(r->file, data) || tf_h5_rank(r->file, data) != 3) {
            r->dangling = r->dangling && !tf_same(*name, "detector") ? r->dangling : data;
        } else if (!tf_same(r->entry, group) || tf_same(*name, "detector")) {
            r->entry = group, r->detector = detector;
            tf_add_name(r->ctx, &r->entries, group);
        }
    }
    members = tf_h5_members(r->ctx, r->file, *group ? group : "/");
    int before = r->entries.count;
    TF_EACH (name, members)
        if (depth < DEEPEST_ENTRY)
            look_in(r, under(r, group, *name), depth + 1);
    // An entry that wraps a standard one is the same scan.
    if (before && r->entries.count > before && tf_same(r->entries.at[before - 1], group))
        r->entries.at[before - 1] = r->entries.at[--r->entries.count];
}

static tf_source *select_frames(reader *r, const tf_source *stack, const double *keys, int key) {
    int64_t *frames = TF_NEW(r->ctx, int64_t, stack->shape.dim[0]),
            *moments = TF_NEW(r->ctx, int64_t, stack->shape.dim[0]);
    int64_t count = 0;
    for (int64_t f = 0, projections = 0; f < stack->shape.dim[0];
         projections += keys[f++] == PROJECTION)
        if (keys[f] == key)
            moments[count] = projections, frames[count++] = f;
    if (!count)
        return NULL;
    if (key == PROJECTION)
        r->projections = (tf_picks){stack->shape.dim[0], count, frames};
    tf_source *source = tf_select(r->ctx, stack, 0, frames, count);
    source->moments = moments;
    return source;
}

// The projections that only check the alignment have a key of 0, and are told apart by a second.
static double *read_keys(const reader *r, int64_t count) {
    const char *path = under(r, r->detector, "image_key"),
               *control = under(r, r->detector, "image_key_control");
    double *keys = tf_h5_values(r->ctx, r->file, r->request, path, count, "frames");
    const double *finer = tf_h5_has(r->file, control)
                              ? tf_h5_values(r->ctx, r->file, r->request, control, count, "frames")
                              : keys;
    for (int64_t f = 0; f < count; f++) {
        if (keys[f] != floor(keys[f]) || keys[f] < ALIGNMENT || keys[f] > INVALID)
            tf_refuse(r->ctx, r->request.place,
                      "frame %lld of %s has the image key %g, which is not 0, 1, 2 or 3",
                      (long long)f, r->request.path, keys[f]);
        keys[f] = finer[f] == ALIGNMENT ? INVALID : keys[f];
    }
    return keys;
}

// Failing the standard places, the scanned axis of the detector's own NXdata. That may name the
// positions that were asked for, beside those that were reached.
static const char *find_angles(const reader *r) {
    const char *plot = under(r, r->entry, strrchr(r->detector, '/') + 1),
               *axis = tf_h5_text(r->ctx, r->file, plot, "axes");
    axis = axis ? tf_copy_text(r->ctx, axis, (int64_t)strcspn(axis, ":,")) : ".";
    const char *paths[] = {
        under(r, r->entry, "sample/rotation_angle"), under(r, r->entry, "data/rotation_angle"),
        under(r, plot,
              tf_copy_text(r->ctx, axis,
                           (int64_t)strlen(axis) - (tf_ends_with(axis, "_set") ? 4 : 0))),
        under(r, plot, axis)};
    int count =
        strcasestr(axis, "theta") || strcasestr(axis, "rot") || strcasestr(axis, "angle") ? 4 : 2;
    for (int dangling = 0; dangling < 2; dangling++)
        for (int p = 0; p < count; p++)
            if (dangling ? H5Lexists(r->file, paths[p], H5P_DEFAULT) > 0
                         : tf_h5_has(r->file, paths[p]))
                return paths[p];
    return NULL;
}

static void read_angles(const reader *r, tf_source *scan) {
    const char *path = find_angles(r);
    if (path && !tf_h5_has(r->file, path))
        tf_warn(r->ctx, r->request.place, "%s", tf_h5_dangling(r->ctx, r->file, r->request, path));
    if (!path || !tf_h5_has(r->file, path))
        return;

    const tf_source *list = tf_h5_array(r->ctx, r->file, r->request, path);
    TF_EACH (file, list->files)
        tf_add_name(r->ctx, &scan->files, *file);
    int64_t count = tf_elements(list->shape);
    tf_h5_angles(r->ctx, r->file, scan, path,
                 count == scan->shape.dim[0] ? (tf_picks){count, count, NULL} : r->projections,
                 tf_h5_text(r->ctx, r->file, path, "units"));
}

// NaN if it is absent, or is not one number.
static double read_number(const reader *r, const char *path) {
    if (!tf_h5_has(r->file, path) ||
        tf_elements(tf_h5_array(r->ctx, r->file, r->request, path)->shape) != 1)
        return NAN;
    return *tf_h5_values(r->ctx, r->file, r->request, path, 1, "numbers");
}

// In millimetres if its unit is given, which `found` then says.
static double read_length(const reader *r, const char *group, const char *name,
                          tf_length_unit *found) {
    static const struct {
        const char *names;
        double millimetres;
    } units[] = {{"m meter metre meters metres", 1e3},
                 {"cm", 10},
                 {"mm millimeter millimetre", 1},
                 {"um µm μm micron microns micrometer micrometre", 1e-3},
                 {"nm nanometer nanometre", 1e-6},
                 {"pixel pixels px", 1}};
    const char *path = under(r, group, name);
    double length = read_number(r, path);
    const char *unit = tf_h5_text(r->ctx, r->file, path, "units");
    for (int u = 0; u < TF_COUNT(units) && unit && *unit; u++) {
        tf_names names = tf_split(r->ctx, units[u].names);
        if (!tf_has_name(&names, unit))
            continue;
        if (found && length > 0 && unit[0] != 'p')
            *found = TF_MILLIMETRE;
        return length > 0 ? length * units[u].millimetres : NAN;
    }
    if (unit && *unit)
        tf_warn(r->ctx, r->request.place,
                "%s in %s has the unknown unit '%s', and is taken as it stands", path,
                r->request.path, unit);
    return length > 0 ? length : NAN;
}

// Behind a lens, a pixel covers less of the sample than its own size.
static void read_pixels(const reader *r, tf_geometry *g) {
    const char *sample = under(r, r->entry, "sample");
    const char *const places[][2] = {{sample, "_pixel_size"},
                                     {r->detector, "_magnified_pixel_size"},
                                     {r->detector, "_pixel_size"}};
    for (int p = 0; p < TF_COUNT(places) && isnan(g->pixel); p++) {
        g->pixel = read_length(r, places[p][0], tf_format(r->ctx, "x%s", places[p][1]), &g->unit);
        double height = read_length(r, places[p][0], tf_format(r->ctx, "y%s", places[p][1]), NULL);
        g->pixel_height = isnan(height) ? g->pixel : height;
    }
    double own = read_length(r, r->detector, "x_pixel_size", NULL);
    g->magnification = own > 0 ? own / g->pixel : 1;
}

static bool is_turned_about(const reader *r, const char *axis) {
    const char *path = under(r, under(r, r->detector, "transformations"), axis),
               *unit = tf_h5_text(r->ctx, r->file, path, "units");
    double degrees = read_number(r, path) * (unit && unit[0] == 'r' ? 180 / M_PI : 1);
    if (fabs(remainder(degrees, 180)) > 1e-3)
        tf_warn(r->ctx, r->request.place,
                "%s in %s turns the detector by %g degrees, which is not applied", path,
                r->request.path, degrees);
    return fabs(remainder(degrees - 180, 360)) < 1e-3;
}

// A flip is a flag, or half a turn about an axis whose name depends on the file's coordinates.
static tf_source *apply_flips(const reader *r, tf_source *scan) {
    bool is_mcstas =
        tf_same(tf_h5_text(r->ctx, r->file, *r->entry ? r->entry : "/", "NeXus_Coordinate_System"),
                "McStas");
    bool about_beam = is_turned_about(r, is_mcstas ? "rz" : "rx");
    scan->geometry.is_mirrored = read_number(r, under(r, r->detector, "x_flipped")) > 0 ||
                                 is_turned_about(r, is_mcstas ? "ry" : "rz") != about_beam;
    if (!(read_number(r, under(r, r->detector, "y_flipped")) > 0) &&
        is_turned_about(r, is_mcstas ? "rx" : "ry") == about_beam)
        return scan;
    scan->flats = tf_turn_upside_down(r->ctx, scan->flats);
    scan->darks = tf_turn_upside_down(r->ctx, scan->darks);
    return tf_turn_upside_down(r->ctx, scan);
}

tf_source *tf_open_nxtomo(tf_context *ctx, hid_t file, tf_request request) {
    reader r = {ctx, file, .request = request};
    look_in(&r, request.dataset ? request.dataset : "", 0);
    if (r.entries.count > 1)
        tf_refuse(ctx, request.place, "%s holds %d scans, so choose one with 'dataset': %.500s",
                  request.path, r.entries.count, tf_join(ctx, &r.entries, ", "));
    if (!r.detector && !r.dangling)
        return NULL;
    const tf_source *stack =
        tf_h5_array(ctx, file, request, r.detector ? under(&r, r.detector, "data") : r.dangling);
    if (!r.detector)
        tf_refuse(ctx, request.place,
                  "%s in %s has the shape %s, and not the three axes of a stack of frames",
                  r.dangling, request.path, tf_shape_text(ctx, stack->shape));
    const double *keys = read_keys(&r, stack->shape.dim[0]);
    tf_source *scan = select_frames(&r, stack, keys, PROJECTION);
    if (!scan)
        tf_refuse(ctx, request.place, "%s has no projections: none of its image keys is 0",
                  request.path);
    scan->format = tf_format(ctx, "NXtomo, at %s", r.detector);
    scan->is_counts = true;
    scan->flats = select_frames(&r, stack, keys, FLAT);
    scan->darks = select_frames(&r, stack, keys, DARK);
    read_angles(&r, scan);
    tf_geometry *g = &scan->geometry;
    read_pixels(&r, g);
    // A 0 is what writers leave when they have no estimate.
    double centre = read_number(&r, under(&r, r.detector, "x_rotation_axis_pixel_position"));
    g->centre = centre != 0 ? centre : NAN;
    g->centre_may_be_offset = !isnan(g->centre);
    return apply_flips(&r, scan);
}

// The standard makes it a column, and ESRF's programs an offset from the middle.
tf_stated_centre tf_interpret_centre(tf_context *ctx, const tf_geometry *g, double shown) {
    double last = (double)(g->extent[2] - 1), near = isnan(shown) ? last / 2 : shown;
    const double columns[] = {g->centre, last / 2 + g->centre, last - g->centre,
                              last / 2 - g->centre};
    int best = 0;
    for (int c = 1; c < (g->is_mirrored && !isnan(shown) ? 4 : 2); c++)
        best = fabs(columns[c] - near) < fabs(columns[best] - near) ? c : best;
    const char *why = isnan(shown)
                          ? "that is nearer the middle, and the data does not tell"
                          : tf_format(ctx, "the data shows the axis at column %.2f", shown);
    return (tf_stated_centre){
        columns[best], tf_format(ctx, "the file's centre, %g, is read as %s%s, since %s", g->centre,
                                 best % 2 ? "an offset from the middle" : "a column",
                                 best > 1 ? " of the flipped frame" : "", why)};
}
