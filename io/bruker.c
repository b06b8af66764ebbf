// Bruker SkyScan's .log: the geometry of a cone-beam scan, whose projections are TIFFs beside it.
#include <strings.h>

#include "io/formats.h"
#include "io/ini.h"

static bool says(const tf_ini *log, const char *key, const char *start) {
    const tf_ini_entry *entry = tf_ini_find(log, key);
    return entry && strncasecmp(entry->value, start, strlen(start)) == 0;
}

// The size of a pixel at the axis is calibrated, and the camera's own is only nominal.
static void read_geometry(const tf_ini *log, tf_geometry *g) {
    const char *scaled = "Scaled Image Pixel Size (um)", *axis = "Optical Axis (line)",
               *path = "Scanning Trajectory", *corrected = "Geometrical Correction";
    double span = tf_ini_positive(log, "Camera to Source (mm)");
    g->unit = TF_MILLIMETRE;
    g->source_distance = tf_ini_positive(log, "Object to Source (mm)");
    g->detector_distance = span - g->source_distance;
    g->pixel = g->pixel_height =
        tf_ini_positive(log, tf_ini_find(log, scaled) ? scaled : "Image Pixel Size (um)") / 1000 *
        span / g->source_distance;
    g->centre_row = tf_ini_find(log, axis) ? tf_ini_number(log, axis) : NAN;
    if (tf_ini_find(log, path) && !says(log, path, "round"))
        tf_refuse(log->ctx, tf_ini_need(log, path)->place,
                  "only a ROUND scan is read from its log, and this is %.40s. Name its TIFFs by a "
                  "pattern, and give the projector its distances and 'pitch'",
                  tf_ini_need(log, path)->value);
    if (says(log, corrected, "off"))
        tf_warn(log->ctx, tf_ini_need(log, corrected)->place,
                "the scanner did not correct its camera's distortion, Image Rotation or X/Y Ratio, "
                "and they are not applied here; the projector's 'roll' can stand for the rotation");
}

static void read_angles(const tf_ini *log, tf_source *source) {
    const char *key = "Rotation Direction";
    if (tf_ini_find(log, key) && !says(log, key, "cc") && !says(log, key, "cw"))
        tf_refuse(log->ctx, tf_ini_need(log, key)->place, "%s is CC or CW", key);
    int64_t count = source->shape.dim[0];
    double *angles = TF_NEW(log->ctx, double, count),
           start = tf_ini_number(log, "Scanning Start Angle"),
           step = tf_ini_positive(log, "Rotation Step (deg)") * (says(log, key, "cw") ? -1 : 1);
    for (int64_t v = 0; v < count; v++)
        angles[v] = start + (double)v * step;
    tf_set_angles(source, angles, count, M_PI / 180);
}

// The log's count may include one more picture, which is no view.
static void find_projections(const tf_ini *log, tf_source *source) {
    const char *prefix = tf_ini_need(log, "Filename Prefix")->value,
               *length = "Filename Index Length";
    int64_t promised = source->shape.dim[0];
    int widths[] = {tf_ini_find(log, length) ? (int)tf_min(tf_ini_count(log, length), 20) : 4, 4,
                    8};
    int width = widths[0];
    for (int w = TF_COUNT(widths) - 1; w >= 0; w--)
        width =
            tf_numbered_tiffs(log, prefix, widths[w], (tf_span){0, 1, 1}).count ? widths[w] : width;
    tf_names files = tf_numbered_tiffs(log, prefix, width, (tf_span){0, promised, 1});
    if (files.count < tf_max(promised - 1, 1)) {
        source->missing = tf_format(
            log->ctx,
            "%s promises %lld projections, but only %d are beside it: %s%0*d.tif is missing",
            log->request.path, (long long)promised, files.count, prefix, width, files.count);
        return;
    }
    source->shape.dim[0] = files.count;
    tf_take_tiffs(log->ctx, source, &files);
}

tf_source *tf_open_bruker(tf_context *ctx, tf_request request) {
    tf_ini log = tf_read_ini(ctx, request);
    tf_source *source = tf_new_source(ctx, request);
    if (!tf_ini_find(&log, "Object to Source (mm)"))
        tf_refuse(ctx, request.place,
                  "%s is no log of a SkyScan scan: it has no Object to Source (mm)", request.path);
    source->shape =
        (tf_shape){3,
                   {tf_ini_count(&log, "Number of Files"), tf_ini_count(&log, "Number of Rows"),
                    tf_ini_count(&log, "Number of Columns")}};
    source->is_counts = true;
    const char *level = "Reference Intensity", *depth = "Depth (bits)";
    int bits = tf_ini_find(&log, depth) ? (int)tf_min(tf_ini_count(&log, depth), 32) : 16;
    source->white_level = says(&log, "Flat Field Correction", "off") ? 0
                          : tf_ini_find(&log, level)                 ? tf_ini_positive(&log, level)
                                                                     : ldexp(1, bits) - 1;
    read_geometry(&log, &source->geometry);
    find_projections(&log, source);
    read_angles(&log, source);
    return source;
}
