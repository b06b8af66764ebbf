// Nikon's .xtekct: the geometry of a cone-beam scan, whose projections are TIFFs beside it.
#include <math.h>
#include <strings.h>

#include "base/file.h"
#include "io/formats.h"
#include "io/lines.h"

typedef struct {
    const char *key, *value;
    tf_place place;
} setting;

typedef struct {
    tf_context *ctx;
    tf_request request;
    TF_LIST(setting) settings;
    tf_source *source;
} reader;

static void read_settings(reader *r) {
    tf_lines lines = tf_open_lines(r->ctx, r->request);
    for (const char *line; (line = tf_next_line(&lines, '\0'));) {
        const char *equals = strchr(line, '=');
        if (equals)
            TF_PUSH(r->ctx, r->settings,
                    (setting){tf_trim(r->ctx, line, equals - line),
                              tf_trim(r->ctx, equals + 1, (int64_t)strlen(equals + 1)),
                              lines.place});
    }
    tf_close_lines(&lines);
}

static const setting *find(const reader *r, const char *key) {
    TF_EACH (each, r->settings)
        if (strcasecmp(each->key, key) == 0 && *each->value)
            return each;
    return NULL;
}

static const setting *need(const reader *r, const char *key) {
    if (!find(r, key))
        tf_refuse(r->ctx, r->request.place, "%s has no %s", r->request.path, key);
    return find(r, key);
}

static double number_or_zero(const reader *r, const char *key) {
    const setting *s = find(r, key);
    const char *at = s ? s->value : NULL;
    return s ? tf_take_number(&(tf_lines){r->ctx, .place = s->place}, &at, '\0',
                              tf_format(r->ctx, "a number for %s", key))
             : 0;
}

static double positive(const reader *r, const char *key) {
    const setting *s = need(r, key);
    if (!(number_or_zero(r, key) > 0))
        tf_refuse(r->ctx, s->place, "%s must be above 0", key);
    return number_or_zero(r, key);
}

static int64_t count_of(const reader *r, const char *key) {
    const setting *s = need(r, key);
    return tf_take_whole(&(tf_lines){r->ctx, .place = s->place}, &(const char *){s->value}, '\0',
                         key, 1, 1 << 20);
}

// The scanner logs the angles that it reached: as "index: angle", or as a table under a heading.
static void read_logged_angles(const reader *r, const char *path, double *angles) {
    int64_t count = r->source->shape.dim[0], found = 0;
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
    TF_PUSH(r->ctx, r->source->files, path);
}

// Logs disagree with the header about the sense of rotation, and the wrong one mirrors the volume.
static void follow_header(const reader *r, const char *log, double *angles) {
    int64_t count = r->source->shape.dim[0];
    double turned = 0, step = number_or_zero(r, "AngularStep"), start = angles[0];
    for (int64_t v = 1; v < count; v++)
        turned += remainder(angles[v] - angles[v - 1], 360);
    if (step == 0)
        tf_warn(r->ctx, r->request.place,
                "%s has no AngularStep, so the sense of rotation is taken from %s. Programs "
                "disagree about that sense: check a known object for a mirror image",
                r->request.path, log);
    if (turned * step >= 0)
        return;
    tf_warn(r->ctx, need(r, "AngularStep")->place,
            "the angles in %s turn the other way from AngularStep, and are reversed to match it, "
            "so that the volume is not the mirror image of CIL's",
            log);
    for (int64_t v = 0; v < count; v++)
        angles[v] = start - angles[v];
}

static void read_angles(const reader *r, const char *name) {
    int64_t count = r->source->shape.dim[0];
    double *angles = TF_NEW(r->ctx, double, count);
    const char *logs[] = {"_ctdata.txt", tf_format(r->ctx, "%s_ctdata.txt", name),
                          tf_format(r->ctx, "%s.ang", name)},
               *log = NULL;
    for (int l = 0; l < TF_COUNT(logs) && !log; l++)
        if (tf_file_size(tf_path_beside(r->ctx, r->request.path, logs[l])) >= 0)
            log = tf_path_beside(r->ctx, r->request.path, logs[l]);
    if (log)
        read_logged_angles(r, log, angles);
    else
        need(r, "AngularStep");
    if (log)
        follow_header(r, log, angles);
    double first = number_or_zero(r, "InitialAngle"), step = number_or_zero(r, "AngularStep");
    for (int64_t v = 0; v < count; v++)
        angles[v] += first + (log ? 0 : (double)v * step);
    tf_set_angles(r->source, angles, count, M_PI / 180);
}

static void read_geometry(const reader *r) {
    tf_geometry *g = &r->source->geometry;
    g->pixel = positive(r, "DetectorPixelSizeX");
    g->pixel_height = positive(r, "DetectorPixelSizeY");
    g->source_distance = positive(r, "SrcToObject");
    g->detector_distance = positive(r, "SrcToDetector") - g->source_distance;
    // Older software gives the axis at the detector's top and bottom, in place of the offset.
    double top = number_or_zero(r, "CentreOfRotationTop"),
           bottom = number_or_zero(r, "CentreOfRotationBottom");
    g->source_offset = 0 - (find(r, "ObjectOffsetX") ? number_or_zero(r, "ObjectOffsetX")
                                                     : (top + bottom) / 2 * g->source_distance /
                                                           positive(r, "SrcToDetector"));
    g->centre = (double)(r->source->shape.dim[2] - 1) / 2 -
                (number_or_zero(r, "DetectorOffsetX") + g->source_offset) / g->pixel;
    g->centre_row = (double)(r->source->shape.dim[1] - 1) / 2 +
                    number_or_zero(r, "DetectorOffsetY") / g->pixel_height;
    double height = (double)r->source->shape.dim[1] * g->pixel_height;
    g->roll = find(r, "ObjectRoll") ? number_or_zero(r, "ObjectRoll") * M_PI / 180
                                    : atan2(bottom - top, height);
    g->tilt = 0 - number_or_zero(r, "ObjectTilt") * M_PI / 180;
    if (find(r, "ObjectOffsetX") && g->source_offset == 0 && top + bottom != 0)
        tf_warn(r->ctx, need(r, "ObjectOffsetX")->place,
                "ObjectOffsetX is 0, and overrides CentreOfRotationTop and CentreOfRotationBottom. "
                "centre=\"auto\" finds where the axis lies");
}

static void find_projections(const reader *r, const char *name) {
    tf_context *ctx = r->ctx;
    tf_source *source = r->source;
    const setting *folder = find(r, "InputFolderName"), *separator = find(r, "InputSeparator"),
                  *digits = find(r, "InputDigits");
    char *stem = tf_format(ctx, "%s%s%s%s", folder ? folder->value : "", folder ? "/" : "", name,
                           separator ? separator->value : "_");
    for (char *slash = stem; (slash = strchr(slash, '\\'));)
        *slash = '/';
    int width = digits ? (int)tf_min(count_of(r, "InputDigits"), 20) : 4;
    tf_names files = {0};
    for (int64_t v = 1; v <= source->shape.dim[0]; v++) {
        static const char *const endings[] = {"tif", "tiff", "TIF", "TIFF"};
        for (int e = 0; e < TF_COUNT(endings) && files.count < v; e++) {
            const char *path = tf_path_beside(
                ctx, r->request.path,
                tf_format(ctx, "%s%0*lld.%s", stem, width, (long long)v, endings[e]));
            if (tf_file_size(path) >= 0)
                TF_PUSH(ctx, files, path);
        }
        if (files.count < v) {
            source->missing = tf_format(
                ctx,
                "%s promises %lld projections, but only %d are beside it: %s%0*lld.tif is missing",
                r->request.path, (long long)source->shape.dim[0], files.count, stem, width,
                (long long)v);
            return;
        }
    }
    const tf_source *stack = tf_open_tiff_files(ctx, r->request, &files);
    if (!tf_same_shape(stack->shape, source->shape))
        tf_refuse(ctx, r->request.place, "%s promises projections of %s, but they are %s",
                  r->request.path, tf_shape_text(ctx, source->shape),
                  tf_shape_text(ctx, stack->shape));
    source->read = stack->read;
    source->self = stack->self;
    TF_EACH (file, files)
        TF_PUSH(ctx, source->files, *file);
}

tf_source *tf_open_nikon(tf_context *ctx, tf_request request) {
    reader r = {ctx, request, .source = tf_new_source(ctx, request)};
    read_settings(&r);
    r.source->shape.rank = 3;
    static const char *const sizes[] = {"Projections", "DetectorPixelsY", "DetectorPixelsX"};
    for (int a = 0; a < 3; a++)
        r.source->shape.dim[a] = count_of(&r, sizes[a]);
    r.source->is_counts = true;
    r.source->white_level = positive(&r, "WhiteLevel");
    read_geometry(&r);
    const char *name = need(&r, "Name")->value;
    read_angles(&r, name);
    find_projections(&r, find(&r, "InputName") ? need(&r, "InputName")->value : name);
    return r.source;
}
