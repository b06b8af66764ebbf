// Nikon's .xtekct: the geometry of a cone-beam scan, whose projections are TIFFs beside it.
#include <math.h>
#include <strings.h>

#include "base/file.h"
#include "io/formats.h"
#include "io/ini.h"
#include "io/lines.h"

// The scanner logs the angles that it reached: as "index: angle", or as a table under a heading.
static void read_logged_angles(const tf_ini *r, tf_source *source, const char *path,
                               double *angles) {
    int64_t count = source->shape.dim[0], found = 0;
    tf_lines lines = tf_open_lines(r->ctx, (tf_request){.path = path, .place = r->request.place});
    bool in_table = false;
    for (const char *line; (line = tf_next_line(&lines, '\0'));) {
        in_table |= strcasestr(line, "angle") && strncasecmp(line, "proj", 4) == 0;
        if (!tf_is_digit(*line) || !(in_table || tf_ends_with(path, ".ang")))
            continue;
        tf_take_number(&lines, &line, ':', "a projection's number");
        line += *line == ':';
        double angle = tf_take_number(&lines, &line, ' ', "an angle");
        if (found++ < count)
            angles[found - 1] = angle;
    }
    tf_close_lines(&lines);
    // A scan may end with one more projection, back at its first angle.
    if (found != count && found != count + 1)
        tf_refuse(r->ctx, r->request.place, "%s has %lld angles, but %s promises %lld projections",
                  path, (long long)found, r->request.path, (long long)count);
    TF_PUSH(r->ctx, source->files, path);
}

// Logs disagree with the header about the sense of rotation, and the wrong one mirrors the volume.
static void follow_header(const tf_ini *r, tf_source *source, const char *log, double *angles) {
    int64_t count = source->shape.dim[0];
    double turned = 0, step = tf_ini_number(r, "AngularStep"), start = angles[0];
    for (int64_t v = 1; v < count; v++)
        turned += remainder(angles[v] - angles[v - 1], 360);
    if (step == 0)
        tf_warn(r->ctx, r->request.place,
                "%s has no AngularStep, so the sense of rotation is taken from %s. Programs "
                "disagree about that sense: check a known object for a mirror image",
                r->request.path, log);
    if (turned * step >= 0)
        return;
    tf_warn(r->ctx, tf_ini_need(r, "AngularStep")->place,
            "the angles in %s turn the other way from AngularStep, and are reversed to match it, "
            "so that the volume is not the mirror image of CIL's",
            log);
    for (int64_t v = 0; v < count; v++)
        angles[v] = start - angles[v];
}

static void read_angles(const tf_ini *r, tf_source *source, const char *name) {
    int64_t count = source->shape.dim[0];
    double *angles = TF_NEW(r->ctx, double, count);
    const char *logs[] = {"_ctdata.txt", tf_format(r->ctx, "%s_ctdata.txt", name),
                          tf_format(r->ctx, "%s.ang", name)},
               *log = NULL;
    for (int l = 0; l < TF_COUNT(logs) && !log; l++)
        if (tf_file_size(tf_path_beside(r->ctx, r->request.path, logs[l])) >= 0)
            log = tf_path_beside(r->ctx, r->request.path, logs[l]);
    if (log)
        read_logged_angles(r, source, log, angles);
    else
        tf_ini_need(r, "AngularStep");
    if (log)
        follow_header(r, source, log, angles);
    double first = tf_ini_number(r, "InitialAngle"), step = tf_ini_number(r, "AngularStep");
    for (int64_t v = 0; v < count; v++)
        angles[v] += first + (log ? 0 : (double)v * step);
    tf_set_angles(source, angles, count, M_PI / 180);
}

static void read_geometry(const tf_ini *r, tf_source *source) {
    tf_geometry *g = &source->geometry;
    g->unit = TF_MILLIMETRE;
    g->pixel = tf_ini_positive(r, "DetectorPixelSizeX");
    g->pixel_height = tf_ini_positive(r, "DetectorPixelSizeY");
    g->source_distance = tf_ini_positive(r, "SrcToObject");
    g->detector_distance = tf_ini_positive(r, "SrcToDetector") - g->source_distance;
    // Older software gives the axis at the detector's top and bottom, in place of the offset.
    double top = tf_ini_number(r, "CentreOfRotationTop"),
           bottom = tf_ini_number(r, "CentreOfRotationBottom");
    g->source_offset =
        0 - (tf_ini_find(r, "ObjectOffsetX")
                 ? tf_ini_number(r, "ObjectOffsetX")
                 : (top + bottom) / 2 * g->source_distance / tf_ini_positive(r, "SrcToDetector"));
    g->centre = (double)(source->shape.dim[2] - 1) / 2 -
                (tf_ini_number(r, "DetectorOffsetX") + g->source_offset) / g->pixel;
    g->centre_row = (double)(source->shape.dim[1] - 1) / 2 +
                    tf_ini_number(r, "DetectorOffsetY") / g->pixel_height;
    double height = (double)source->shape.dim[1] * g->pixel_height;
    g->roll = tf_ini_find(r, "ObjectRoll") ? tf_ini_number(r, "ObjectRoll") * M_PI / 180
                                           : atan2(bottom - top, height);
    g->tilt = 0 - tf_ini_number(r, "ObjectTilt") * M_PI / 180;
    if (tf_ini_find(r, "ObjectOffsetX") && g->source_offset == 0 && top + bottom != 0)
        tf_warn(r->ctx, tf_ini_need(r, "ObjectOffsetX")->place,
                "ObjectOffsetX is 0, and overrides CentreOfRotationTop and CentreOfRotationBottom. "
                "centre=\"auto\" finds where the axis lies");
}

static void find_projections(const tf_ini *r, tf_source *source, const char *name) {
    tf_context *ctx = r->ctx;
    const tf_ini_entry *folder = tf_ini_find(r, "InputFolderName"),
                       *separator = tf_ini_find(r, "InputSeparator"),
                       *digits = tf_ini_find(r, "InputDigits");
    char *stem = tf_format(ctx, "%s%s%s%s", folder ? folder->value : "", folder ? "/" : "", name,
                           separator ? separator->value : "_");
    for (char *slash = stem; (slash = strchr(slash, '\\'));)
        *slash = '/';
    int width = digits ? (int)tf_min(tf_ini_count(r, "InputDigits"), 20) : 4;
    tf_names files = tf_numbered_tiffs(r, stem, width, (tf_span){1, source->shape.dim[0], 1});
    if (files.count < source->shape.dim[0])
        source->missing = tf_format(
            ctx, "%s promises %lld projections, but only %d are beside it: %s%0*d.tif is missing",
            r->request.path, (long long)source->shape.dim[0], files.count, stem, width,
            files.count + 1);
    else
        tf_take_tiffs(ctx, source, &files);
}

tf_source *tf_open_nikon(tf_context *ctx, tf_request request) {
    tf_ini r = tf_read_ini(ctx, request);
    tf_source *source = tf_new_source(ctx, request);
    source->shape.rank = 3;
    static const char *const sizes[] = {"Projections", "DetectorPixelsY", "DetectorPixelsX"};
    for (int a = 0; a < 3; a++)
        source->shape.dim[a] = tf_ini_count(&r, sizes[a]);
    source->is_counts = true;
    source->white_level = tf_ini_positive(&r, "WhiteLevel");
    read_geometry(&r, source);
    const char *name = tf_ini_need(&r, "Name")->value;
    read_angles(&r, source, name);
    find_projections(&r, source,
                     tf_ini_find(&r, "InputName") ? tf_ini_need(&r, "InputName")->value : name);
    return source;
}
