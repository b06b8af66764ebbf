// Writes a graph to start from, after a look at the data. What it had to choose is said in
// comments.
#include <glob.h>
#include <math.h>
#include <stdlib.h>

#include "base/statistics.h"
#include "engine/session.h"
#include "operators/centre.h"

// The images that auto holds with total variation, and the rows on which weights are tried.
enum { IMAGES_HELD = 7, TRIAL_ROWS = 16 };
static const double same_angle = 1e-3; // in degrees

typedef struct {
    tf_context *ctx;
    const char *path;
    tf_reading reading;
    tf_scan scan;
    tf_array band;
    double centre, weight;
    tf_text notes, nodes, data, projector; // the last two are attributes
} draft;

static const char *absolute(tf_context *ctx, const char *path) {
    char *real = realpath(path[0] == '/' ? "/" : ".", NULL);
    const char *whole = path[0] == '/' || !real ? path : tf_format(ctx, "%s/%s", real, path);
    free(real);
    return whole;
}

static tf_source *open_plain(tf_context *ctx, const char *path) {
    return tf_open_source(ctx, (tf_request){path, .channel = -1});
}

// What lies beside the scan and matches the pattern, if anything does.
static const char *find_beside(const draft *d, const char *pattern) {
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

static void find_frames(draft *d, const char *attribute, const char *pattern,
                        const tf_source **frames) {
    const char *path = *frames ? NULL : find_beside(d, pattern);
    if (!path)
        return;
    *frames = open_plain(d->ctx, path);
    tf_print(&d->data, "\n             %s=\"%s\"", attribute, tf_escape(d->ctx, path));
}

// A list for a whole scan repeats its first and last angle for the darks and flats.
static void take_angle_list(void *argument) {
    draft *d = argument;
    const char *path = find_beside(d, "*[Aa]ngle*");
    tf_reading reading = tf_whole_reading(open_plain(d->ctx, path));
    tf_array list = tf_load(d->ctx, &reading, true, (tf_cut){0});
    double *angles = list.data;
    int64_t views = d->scan.data.dim[0], first = 0,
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
    tf_print(&d->projector, " angles=\"theta\"");
    tf_to_radians(d->ctx, (tf_place){path, 0}, angles + first, views, false);
    d->scan.angles = angles + first;
}

static void remark(draft *d, const char *text) {
    tf_warn(d->ctx, TF_NOWHERE, "%s", text);
    char *safe = tf_format(d->ctx, "%s", text);
    for (char *dashes = safe; (dashes = strstr(dashes, "--"));)
        dashes[1] = ' ';
    tf_print(&d->notes, "<!-- %s. -->\n", safe);
}

static void find_angles(draft *d) {
    if (!d->scan.angles && find_beside(d, "*[Aa]ngle*") &&
        tf_try(d->ctx, take_angle_list, d) != TF_OK)
        remark(d, d->ctx->message);
    if (!d->scan.angles)
        remark(d, "the file has no angles, so give the projector some, such as "
                  "angles=\"linspace(0, 180, COUNT)\"");
}

static void choose_bin(draft *d) {
    tf_grid grid = tf_grid_of(d->scan.data, TF_FILE_ORDER, true);
    double floats = (double)grid.dim[1] * (double)grid.dim[2] *
                    (double)(IMAGES_HELD * grid.dim[2] + 2 * grid.dim[0]);
    int64_t bin = 1;
    while (4 * floats / pow((double)bin, 2) >
           0.7 * (double)tf_available_memory() * (double)(bin + 1) / 2)
        bin++;
    d->reading.bin[1] = tf_min(bin, grid.dim[1]);
    d->reading.bin[2] = bin;
    if (bin == 1)
        return;
    tf_print(&d->data, " bin=\"%lld\"", (long long)bin);
    remark(d, "the scan is binned to fit this machine's memory; for full resolution, choose some "
              "'rows' instead");
}

static double band_at(const draft *d, int64_t i) {
    return tf_get(d->band.data, false, i);
}

// From second differences along the rows, in which a smooth object hardly shows.
static double noise_of(const draft *d) {
    int64_t total = tf_elements(d->band.shape), step = total / 100000 + 1, count = 0;
    double *sizes = TF_NEW(d->ctx, double, total / step + 1);
    for (int64_t i = 1; i + 1 < total; i += step)
        sizes[count++] = fabs(band_at(d, i - 1) - 2 * band_at(d, i) + band_at(d, i + 1));
    return count ? tf_quantile(sizes, count, 0.5) / (0.6745 * sqrt(6)) : 0;
}

// Edge columns that are level in every view, and as low as any, but are not 0, show that the flats
// were taken in a brighter or dimmer beam.
static void find_air(draft *d) {
    int64_t columns = d->band.shape.dim[d->band.shape.rank - 1],
            lines = tf_elements(d->band.shape) / columns;
    int64_t width = tf_max(columns / 20, 1);
    double *edge = TF_NEW(d->ctx, double, lines), *all = TF_NEW(d->ctx, double, lines);
    for (int64_t line = 0; line < lines; line++) {
        for (int64_t c = 0; c < width; c++)
            edge[line] += band_at(d, line * columns + c) / (double)width;
        all[line] = band_at(d, line * columns + line * 7919 % columns);
    }
    double level = tf_quantile(edge, lines, 0.5),
           spread = tf_quantile(edge, lines, 0.99) - tf_quantile(edge, lines, 0.01);
    double lowest = tf_quantile(all, lines, 0.05), range = tf_quantile(all, lines, 0.99) - lowest;
    if (spread < 0.15 * range && level < lowest + 0.1 * range && fabs(level) > 0.02 * range)
        tf_print(&d->data, " air-columns=\"0:%lld\"", (long long)width * d->reading.bin[2]);
}

static void find_centre(void *argument) {
    draft *d = argument;
    int64_t bin = d->reading.bin[2];
    d->centre = tf_find_centre(d->ctx, TF_NOWHERE, &d->scan, &d->band) * (double)bin +
                (double)(bin - 1) / 2;
}

// Returns whether the graph can run as it stands. The weight is a first guess: three times that
// which about cancels the noise that the back projection gathers in a voxel.
static bool look_at_scan(draft *d) {
    const tf_geometry *g = &d->reading.source->geometry;
    bool is_usable =
        !d->reading.source->missing && (tf_is_raw(&d->reading) || !d->reading.source->is_counts);
    if (!is_usable)
        remark(d, d->reading.source->missing ? d->reading.source->missing
                                             : "the file has raw counts and no flats, so give the "
                                               "data 'flats', or 'air-columns'");
    if (!is_usable || !d->scan.angles)
        tf_print(&d->projector, "%s", isnan(g->centre) ? " centre=\"auto\"" : "");
    d->weight = 0.01;
    if (!is_usable)
        return false;
    d->band = tf_load_band(d->ctx, &d->reading);
    if (tf_is_raw(&d->reading))
        find_air(d);
    if (d->scan.angles && isnan(g->centre) && tf_try(d->ctx, find_centre, d) != TF_OK)
        remark(d,
               tf_format(d->ctx, "the axis is taken to be in the middle of the detector, since %s",
                         d->ctx->message));
    else if (d->scan.angles && isnan(g->centre))
        tf_print(&d->projector, " centre=\"%.2f\"", d->centre);
    double voxel = (isnan(g->pixel) ? 1 : g->pixel) * (double)d->reading.bin[2];
    voxel *=
        tf_is_cone(&d->scan) ? g->source_distance / (g->source_distance + g->detector_distance) : 1;
    d->weight = 3 * noise_of(d) * sqrt((double)d->scan.data.dim[0]) * voxel * voxel;
    return d->scan.angles != NULL;
}

static const char *ct_nodes(const draft *d, const char *origin) {
    return tf_format(
        d->ctx,
        "%s  <data      id=\"b\"      file=\"%s\"%s/>\n"
        "  <operator  id=\"A\"      type=\"%s\" data=\"b\"%s/>\n\n"
        "  <!-- %s. A larger alpha gives a smoother image. -->\n"
        "  <param     id=\"alpha\"  value=\"%.2g\"/>\n"
        "  <function  id=\"fit\"    type=\"least-squares\" operator=\"A\" data=\"b\"/>\n"
        "  <function  id=\"tv\"     type=\"total-variation\" weight=\"alpha\"/>\n"
        "  <function  id=\"nonneg\" type=\"box\" lower=\"0\"/>\n\n"
        "  <!-- It stops within about 1 %% of the minimiser. 'tomofuse explain' says how it works. "
        "-->\n"
        "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit tv nonneg\"/>\n",
        tf_string(&d->nodes), tf_escape(d->ctx, d->path), tf_string(&d->data),
        tf_is_cone(&d->scan) ? "cone-beam" : "parallel-beam", tf_string(&d->projector), origin,
        d->weight);
}

// Only the rows about the middle, or about the source's plane, are read. One more on each side
// lets the projector's band take over, which knows how thick a cone's slab must be.
static void try_weights(void *argument) {
    draft *d = argument;
    int64_t all = d->scan.data.rank == 3 ? d->scan.data.dim[1] : 1;
    int64_t count = tf_min((TRIAL_ROWS + 2) * d->reading.bin[1], all);
    double middle = d->reading.source->geometry.centre_row;
    middle = isnan(middle) ? (double)(all - 1) / 2 : middle;
    int64_t first =
        (int64_t)fmin(fmax(round(middle - (double)(count - 1) / 2), 0), (double)(all - count));
    const char *rows = tf_format(d->ctx, "%lld:%lld", (long long)first, (long long)first + count);
    d->weight =
        tf_trial_weight(d->ctx, tf_format(d->ctx, "<graph>\n%s</graph>", ct_nodes(d, "A trial")),
                        count < all ? rows : NULL);
}

static void write_ct(draft *d, const tf_source *source) {
    const tf_geometry *g = &source->geometry;
    d->reading = tf_whole_reading(source);
    d->scan = (tf_scan){.data = source->shape,
                        .angles = g->angles,
                        .source_distance = isnan(g->source_distance) ? 0 : g->source_distance};
    if (source->is_counts && source->white_level == 0 && !source->flats) {
        find_frames(d, "flats", "*[Ff]lat*", &d->reading.flats);
        find_frames(d, "darks", "*[Dd]ark*", &d->reading.darks);
    }
    find_angles(d);
    choose_bin(d);
    bool can_run = look_at_scan(d), is_tried = can_run && tf_try(d->ctx, try_weights, d) == TF_OK;
    if (can_run && !is_tried)
        remark(d, tf_format(d->ctx, "alpha is only a guess, since %s", d->ctx->message));
    const char *nodes =
        ct_nodes(d, is_tried ? "The weight that weight=\"auto\" chose on the middle rows"
                             : "A guess; weight=\"auto\" on tv would choose one from the data");
    d->nodes = (tf_text){.ctx = d->ctx};
    tf_print(&d->nodes, "%s", nodes);
}

static void write_pet(draft *d) {
    tf_print(&d->nodes,
             "  <data      id=\"counts\" file=\"%s\"/>\n"
             "  <data      id=\"b\"      value=\"max(counts, 0)\"/>\n"
             "  <operator  id=\"A\"      type=\"pet\" data=\"counts\"/>\n"
             "  <!-- Add 'background' and 'factors' for randoms, scatter and attenuation. -->\n"
             "  <function  id=\"fit\"    type=\"kullback-leibler\" operator=\"A\" data=\"b\" "
             "background=\"1e-6*max(b)\"/>\n"
             "  <!-- Held-out views choose the weight. Give a number to save that time. -->\n"
             "  <function  id=\"prior\"  type=\"rdp\" weight=\"auto\" "
             "epsilon=\"0.01*sum(b)/sum(A(1))\"/>\n"
             "  <function  id=\"nonneg\" type=\"box\" lower=\"0\"/>\n"
             "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit prior nonneg\"/>\n",
             tf_escape(d->ctx, d->path));
}

static void write_logistic(draft *d) {
    const char *path = tf_escape(d->ctx, d->path);
    tf_print(
        &d->nodes,
        "  <data      id=\"X\"      file=\"%s\" field=\"features\"/>\n"
        "  <data      id=\"labels\" file=\"%s\" field=\"labels\"/>\n"
        "  <operator  id=\"A\"      type=\"matrix\" data=\"X\"/>\n"
        "  <function  id=\"fit\"    type=\"logistic\" operator=\"A\" data=\"where(labels > "
        "min(labels), 1, -1)\"/>\n"
        "  <function  id=\"ridge\"  type=\"l2-squared\" weight=\"0.5\"/>\n"
        "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit ridge\" distance=\"1e-4\"/>\n",
        path, path);
}

const char *tf_graph_for_file(tf_context *ctx, const char *path) {
    tf_text none = {.ctx = ctx};
    draft d = {ctx,           absolute(ctx, path), .notes = none,
               .nodes = none, .data = none,        .projector = none};
    const tf_source *source =
        tf_open_source(ctx, (tf_request){d.path, .channel = -1, .is_browsing = true});
    if (source->contents.count)
        tf_refuse(ctx, TF_NOWHERE,
                  "%s is not a kind of scan that tomofuse knows; 'tomofuse info' lists its arrays",
                  path);
    if (source->channels > 1)
        tf_print(&d.data, " channel=\"0\"");
    if (source->geometry.scanner)
        write_pet(&d);
    else if (source->request.field)
        write_logistic(&d);
    else if (source->shape.rank >= 2 && source->shape.rank <= 3 && !source->sparse &&
             isnan(source->geometry.voxel[2]))
        write_ct(&d, source);
    else
        tf_refuse(ctx, TF_NOWHERE, "%s holds %s of %s, and not a scan or labelled samples", path,
                  source->sparse ? "a matrix" : "an image or a list",
                  tf_shape_text(ctx, source->shape));
    return tf_format(ctx, "%s<graph version=\"1\">\n%s</graph>\n", tf_string(&d.notes), d.nodes.at);
}
