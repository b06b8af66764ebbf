// Finds a scan's flats, darks and angles in the files beside it, and in its files' names.
#include <glob.h>
#include <math.h>

#include "base/file.h"
#include "init/draft.h"
#include "io/file_list.h"
#include "io/formats.h"

static const double same_angle = 1e-3; // in degrees

static tf_source *open_plain(tf_context *ctx, const char *path) {
    return tf_open_source(ctx, (tf_request){path, .channel = -1});
}

// What lies beside the scan and matches the pattern, if anything does.
static const char *find_beside(const tf_graph_draft *d, const char *pattern) {
    if (!d->path)
        return NULL;
    tf_text escaped = {.ctx = d->ctx};
    char *path = tf_format(d->ctx, "%s", d->path);
    for (char *end = path + strlen(path); end > path + 1 && end[-1] == '/';)
        *--end = '\0';
    const char *folder = tf_path_beside(d->ctx, path, "");
    for (const char *at = folder; *at; at++)
        tf_print(&escaped, strchr("*?[\\", *at) ? "\\%c" : "%c", *at);
    glob_t found;
    const char *match = NULL;
    if (glob(tf_format(d->ctx, "%s%s", tf_string(&escaped), pattern), 0, NULL, &found) == 0) {
        match = found.gl_pathc == 1 ? tf_format(d->ctx, "%s", found.gl_pathv[0])
                                    : tf_format(d->ctx, "%s%s", folder, pattern);
        globfree(&found);
    }
    return match;
}

static void find_frames(tf_graph_draft *d, const char *attribute, const char *pattern,
                        const tf_source **frames) {
    const char *path = *frames ? NULL : find_beside(d, pattern);
    if (!path)
        return;
    *frames = open_plain(d->ctx, path);
    tf_print(&d->data.attributes, "\n             %s=\"%s\"", attribute, tf_escape(d->ctx, path));
}

void tf_find_fields(tf_graph_draft *d) {
    find_frames(d, "flats", "*[Ff]lat*", &d->reading.flats);
    find_frames(d, "darks", "*[Dd]ark*", &d->reading.darks);
}

// A list for a whole scan repeats its first and last angle for the darks and flats.
static void take_angle_list(void *argument) {
    tf_graph_draft *d = argument;
    const char *path = find_beside(d, "*[Aa]ngle*");
    tf_reading reading = tf_whole_reading(open_plain(d->ctx, path));
    tf_array list = tf_load(d->ctx, &reading, (tf_array){.dtype = TF_FLOAT64});
    double *angles = list.data;
    int64_t views = d->reading.source->shape.dim[0], first = 0,
            end = list.shape.rank == 1 ? list.shape.dim[0] : 0;
    bool is_exact = end == views;
    while (!is_exact && first + 1 < end && fabs(angles[first] - angles[first + 1]) < same_angle)
        first++;
    while (!is_exact && end - 1 > first && fabs(angles[end - 1] - angles[end - 2]) < same_angle)
        end--;
    if (end - first != views)
        tf_refuse(d->ctx, TF_NOWHERE, "%s has %lld angles, and the scan %lld projections", path,
                  (long long)tf_elements(list.shape), (long long)views);
    if (!is_exact)
        tf_warn(d->ctx, TF_NOWHERE,
                "%s has %lld angles for %lld projections; the graph leaves out the repeats at its "
                "ends, and takes %lld:%lld",
                path, (long long)list.shape.dim[0], (long long)views, (long long)first,
                (long long)end);
    tf_print(&d->nodes, "  <data      id=\"theta\"  file=\"%s\" views=\"%lld:%lld\"/>\n",
             tf_escape(d->ctx, path), (long long)first, (long long)end);
    tf_print(&d->projector.attributes, " angles=\"theta\"");
    for (int64_t v = first; v < end; v++)
        angles[v] *= M_PI / 180;
    d->angles = angles + first;
}

// Whether that number in each file's name is the view's angle in the list.
static bool names_hold(const tf_source *scan, int which, const double *angles) {
    for (int64_t v = 0; v < scan->shape.dim[0]; v++)
        if (!(fabs(tf_number_in_name(scan->files.at[v + 1], which) - angles[v] * 180 / M_PI) <
              0.06))
            return false;
    return true;
}

static bool has_file_for_each_view(const tf_source *scan) {
    return tf_same(scan->format, "TIFF") && scan->files.count == scan->shape.dim[0] + 1;
}

// A list of angles follows the index, unless it agrees with the angles in the names as they stand.
static void follow_index(tf_graph_draft *d) {
    const tf_source *scan = d->reading.source;
    int index = scan->index_number;
    if (!index || !has_file_for_each_view(scan) || tf_is_given(&d->data, "sort-by") ||
        tf_is_given(&d->data, "angle-in-name"))
        return;
    bool agrees = false;
    for (int which = 1; which < index && d->angles; which++)
        agrees |= names_hold(scan, which, d->angles);
    tf_request request = scan->request;
    request.sort_by = agrees ? 1 : index;
    tf_source *sorted = tf_open_source(d->ctx, request);
    sorted->geometry.centre_row = scan->geometry.centre_row;
    d->reading.source = sorted;
    tf_remedy(
        d, &d->data, tf_format(d->ctx, "sort-by=\"%d\"", request.sort_by),
        agrees ? "the list of angles follows the files' names, and not the count that number %d in "
                 "them makes"
               : "number %d in the files' names counts the views, in another order than the names'",
        index);
}

// An angle has a decimal point, differs from file to file, and spans at least a quarter turn.
static void take_angles_from_names(tf_graph_draft *d) {
    tf_source *scan = (tf_source *)d->reading.source;
    for (int which = 1;
         has_file_for_each_view(scan) && !isnan(tf_number_in_name(scan->files.at[1], which));
         which++) {
        double low = INFINITY, high = -INFINITY, sum = 0;
        bool has_fraction = false;
        for (int f = 1; f < scan->files.count; f++) {
            double number = tf_number_in_name(scan->files.at[f], which);
            low = fmin(low, number), high = fmax(high, number), sum += number;
            has_fraction |= number != floor(number);
        }
        if (!has_fraction || isnan(sum) || high - low < 90 || high - low > 361)
            continue;
        tf_take_angles_from_names(d->ctx, scan, which);
        d->angles = scan->geometry.angles;
        tf_remedy(
            d, &d->data, tf_format(d->ctx, "angle-in-name=\"%d\"", which),
            "there is no list of angles, and number %d in the files' names runs from %g to %g",
            which, low, high);
        return;
    }
}

static void settle_unit(tf_graph_draft *d) {
    const tf_source *scan = d->reading.source;
    int64_t count = scan->shape.dim[0];
    double unit = d->angle_unit;
    tf_angle_doubt doubt = tf_doubt_angles(d->angles, count, unit);
    const char *stated =
        tf_is_given(&d->projector, "angle-unit") ? tf_word(d->projector.given, "angle-unit") : NULL;
    if (stated ? tf_same(stated, "radian") == (unit == 1) : !doubt.other_unit)
        return;
    double *angles = TF_NEW(d->ctx, double, count);
    for (int64_t v = 0; v < count; v++)
        angles[v] = d->angles[v] / unit * (unit == 1 ? M_PI / 180 : 1);
    d->angles = angles;
    if (stated)
        return;
    tf_remedy(d, &d->projector, tf_format(d->ctx, "angle-unit=\"%s\"", doubt.other_unit),
              "the angles run from %g to %g, which suits %ss", doubt.low, doubt.high,
              doubt.other_unit);
}

void tf_find_angles(tf_graph_draft *d) {
    if (!d->angles && find_beside(d, "*[Aa]ngle*") && tf_try(d->ctx, take_angle_list, d) != TF_OK)
        tf_remark(d, "%s", d->ctx->message);
    follow_index(d);
    if (!d->angles)
        take_angles_from_names(d);
    if (d->angles)
        settle_unit(d);
    else
        tf_remark(d, "the file has no angles, so give the projector some, such as "
                     "angles=\"linspace(0, 180, COUNT)\"");
}
