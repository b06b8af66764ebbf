// Says what a data file holds, as the engine reads it.
#include <math.h>

#include "engine/tools/tools.h"
#include "io/formats.h"

static void show_frames(tf_text *out, const char *what, const tf_source *scan,
                        const tf_source *frames) {
    if (frames)
        tf_print(out, "  %s: %lld\n", what,
                 (long long)(frames->shape.rank == scan->shape.rank ? frames->shape.dim[0] : 1));
    else
        tf_print(out, "  %s: none\n", what);
}

static void show_angles(tf_text *out, const tf_source *source) {
    const double *angles = source->geometry.angles;
    int64_t count = source->shape.dim[0];
    if (angles)
        tf_print(out, "  angles: %lld, from %.6g to %.6g degrees\n", (long long)count,
                 angles[0] * 180 / M_PI, angles[count - 1] * 180 / M_PI);
    else
        tf_print(out, "  angles: none; a projector needs 'angles'\n");
}

static void show_geometry(tf_text *out, const tf_geometry *g) {
    if (!isnan(g->source_distance))
        tf_print(out, "  cone beam: the source is %.8g from the axis, and the detector %.8g\n",
                 fabs(g->source_distance), fabs(g->detector_distance));
    if (!isnan(g->pixel))
        tf_print(out, "  pixel size: %.6g wide, %.6g high\n", g->pixel, g->pixel_height);
    if (!isnan(g->centre))
        tf_print(out, "  centre: column %.6g%s\n", g->centre,
                 g->centre_may_be_offset ? ", or that far from the middle; the data decides" : "");
    if (g->roll != 0 || g->tilt != 0)
        tf_print(out, "  the axis leans: a roll of %.4g degrees, and a tilt of %.4g\n",
                 g->roll * 180 / M_PI, g->tilt * 180 / M_PI);
    double shift = 0;
    for (int64_t v = 0; g->shifts && v < g->extent[0]; v++)
        shift = fmax(shift, hypot(g->shifts[v].row, g->shifts[v].column));
    if (g->shifts)
        tf_print(out, "  each view is shifted, by up to %.3g pixels\n", shift);
    if (g->is_mirrored)
        tf_print(out, "  the detector is flipped from left to right\n");
    if (!isnan(g->voxel[2]))
        tf_print(out, "  voxel size: %.6g x %.6g x %.6g (z, y, x)\n", g->voxel[0], g->voxel[1],
                 g->voxel[2]);
    const tf_scanner *s = g->scanner;
    if (s)
        tf_print(out,
                 "  PET scanner: %lld rings of %lld detectors, %d segments, bins of %.6g mm%s\n",
                 (long long)s->rings, (long long)s->detectors, s->segments.count, s->bin_size,
                 s->arc_corrected ? ", arc-corrected" : "");
    if (s && s->crystals)
        tf_print(out, "  crystals: %s\n", s->crystal_map ? s->crystal_map : "in flat blocks");
    if (s && s->timing.count)
        tf_print(out,
                 "  time of flight: %lld bins of %.6g ps, as a first axis; resolution %.6g ps\n",
                 (long long)s->timing.count, s->timing.width, s->timing.resolution);
}

// Of the whole of a small array, and otherwise of its middle view.
static void show_values(tf_text *out, const tf_source *source) {
    tf_span box[3];
    memcpy(box, source->geometry.kept, sizeof box);
    bool is_small = tf_elements(source->shape) <= 1 << 22;
    if (!is_small)
        box[0] = (tf_span){box[0].count / 2, 1, 1};
    int64_t count = box[0].count * box[1].count * box[2].count, bad = 0;
    if (count > 1 << 26)
        return;
    double *values = tf_buffer(out->ctx, count * (int64_t)sizeof *values), low = INFINITY,
           high = -INFINITY;
    source->read(out->ctx, source, box, values);
    for (int64_t i = 0; i < count; i++) {
        bad += !isfinite(values[i]);
        low = fmin(low, values[i]), high = fmax(high, values[i]);
    }
    tf_release(out->ctx, values);
    tf_print(out, "  values%s: from %.6g to %.6g", is_small ? "" : " in the middle view", low,
             high);
    tf_print(out, bad ? "; %lld are not finite\n" : "\n", (long long)bad);
}

static void show_source(tf_text *out, const tf_source *source) {
    bool is_scan = source->is_counts || source->geometry.angles;
    const tf_request *request = &source->request;
    tf_print(out, "%s: %s%s%s\n  shape: %s%s\n", request->path, source->format,
             request->field ? ", " : "", request->field ? request->field : "",
             tf_shape_text(out->ctx, source->shape),
             source->geometry.scanner  ? " (views, sinograms, bins)"
             : !is_scan                ? ""
             : source->shape.rank == 3 ? " (projections, rows, columns)"
                                       : " (projections, columns)");
    if (source->channels > 1 && !source->geometry.scanner)
        tf_print(out, "  channels: %lld, which are read as a first axis; 'channel' chooses one\n",
                 (long long)source->channels);
    if (source->sparse)
        tf_print(out, "  sparse: %lld entries\n",
                 (long long)source->sparse->start[source->sparse->rows]);
    if (source->white_level > 0) {
        tf_print(out, "  raw counts, with a white level of %g\n", source->white_level);
    } else if (source->is_counts) {
        tf_print(out, "  raw counts%s\n",
                 source->flats ? "" : ", which need 'flats' or 'air-columns'");
        show_frames(out, "flats", source, source->flats);
        show_frames(out, "darks", source, source->darks);
    }
    if (is_scan)
        show_angles(out, source);
    show_geometry(out, &source->geometry);
    if (source->missing)
        tf_print(out, "  %s\n", source->missing);
    else
        show_values(out, source);
}

const char *tf_file_summary(tf_context *ctx, const char *path) {
    tf_text out = {.ctx = ctx};
    tf_source *source = tf_open_source(ctx, (tf_request){path, .channel = -1, .is_browsing = true});
    if (source->contents.count) {
        tf_print(&out, "%s: HDF5; name one of its arrays with 'dataset'\n", path);
        TF_EACH (line, source->contents)
            tf_print(&out, "  %s\n", *line);
        return out.at;
    }
    show_source(&out, source);
    if (tf_same(source->request.field, "features"))
        show_source(&out,
                    tf_open_source(ctx, (tf_request){path, .field = "labels", .channel = -1}));
    return out.at;
}
