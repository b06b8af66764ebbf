// Writes STIR's Interfile sinograms and images.
#include <math.h>
#include <stdlib.h>

#include "io/export.h"

tf_names tf_interfile_files(const tf_export_request *request) {
    tf_names files = {0};
    int stem = (int)strlen(request->path) - 2;
    TF_PUSH(request->ctx, files, request->path);
    TF_PUSH(request->ctx, files,
            tf_format(request->ctx, "%.*s%s", stem, request->path, request->path + stem + 1));
    return files;
}

static void describe_image(tf_text *out, tf_grid grid, const double voxel[3],
                           const double origin[3]) {
    tf_print(
        out,
        "!PET data type := Image\nprocess status := Reconstructed\nnumber of dimensions := 3\n");
    for (int index = 1; index <= 3; index++) {
        int64_t size = grid.dim[3 - index];
        tf_print(out, "matrix axis label [%d] := %c\n!matrix size [%d] := %lld\n", index,
                 "xyz"[index - 1], index, (long long)size);
        tf_print(out, "scaling factor (mm/pixel) [%d] := %.10g\n", index, voxel[3 - index]);
        tf_print(out, "first pixel offset (mm) [%d] := %.10g\n", index,
                 origin[3 - index] +
                     (index == 3 ? 0 : -floor((double)size / 2) * voxel[3 - index]));
    }
}

static void describe_sinogram(tf_text *out, const tf_scanner *s) {
    tf_print(
        out,
        "!PET data type := Emission\napplied corrections := {%s}\nnumber of dimensions := %d\n",
        s->arc_corrected ? "arc correction" : "None", s->timing.count ? 5 : 4);
    if (s->timing.count)
        tf_print(out,
                 "matrix axis label [5] := timing positions\n!matrix size [5] := %lld\n"
                 "TOF mashing factor := %lld\n",
                 (long long)s->timing.count, (long long)s->timing.mashing);
    tf_print(out, "matrix axis label [4] := segment\n!matrix size [4] := %d\n", s->segments.count);
    tf_print(out, "matrix axis label [3] := view\n!matrix size [3] := %lld\n", (long long)s->views);
    tf_print(out, "matrix axis label [2] := axial coordinate\n");
    tf_print(out, "matrix axis label [1] := tangential coordinate\n!matrix size [1] := %lld\n",
             (long long)s->bins);
    const char *keys[] = {"!matrix size [2]", "minimum ring difference per segment",
                          "maximum ring difference per segment"};
    for (int k = 0; k < TF_COUNT(keys); k++) {
        tf_print(out, "%s := {", keys[k]);
        TF_EACH (segment, s->segments)
            tf_print(
                out, "%s%lld", segment == s->segments.at ? "" : ",",
                (long long)(int64_t[]){segment->sinograms, segment->least, segment->greatest}[k]);
        tf_print(out, "}\n");
    }
    tf_print(out,
             "Scanner parameters :=\nNumber of rings := %lld\nNumber of "
             "detectors per ring := %lld\n",
             (long long)s->rings, (long long)s->detectors);
    tf_print(out, "Inner ring diameter (cm) := %.10g\nAverage depth of interaction (cm) := %.10g\n",
             s->inner_radius / 5, s->depth / 10);
    tf_print(out, "Distance between rings (cm) := %.10g\n", s->ring_spacing / 10);
    tf_print(out, "View offset (degrees) := %.10g\n", s->view_offset * 180 / M_PI);
    const char *kept = s->scanner_keys ? s->scanner_keys : "";
    const char *count = tf_format(out->ctx, "%lld", (long long)s->bins);
    const char *needed[][2] = {
        {"Scanner type", "Unknown"},
        {"Default bin size (cm)", tf_format(out->ctx, "%.10g", s->bin_size / 10)},
        {"Maximum number of non-arc-corrected bins", count},
        {"Default number of arc-corrected bins", count}};
    for (int k = 0; k < TF_COUNT(needed); k++)
        if (!strcasestr(kept, needed[k][0]))
            tf_print(out, "%s := %s\n", needed[k][0], needed[k][1]);
    tf_print(out, "%s", kept);
    char *map = s->crystal_map ? realpath(s->crystal_map, NULL) : NULL;
    if (s->crystal_map)
        tf_print(out, "Name of crystal map := %s\n", map ? map : s->crystal_map);
    free(map);
    tf_print(out, "end scanner parameters :=\neffective central bin size (cm) := %.10g\n",
             s->bin_size / 10);
}

// Some rows of each view.
typedef struct {
    const tf_stream_draft *stream;
    int64_t first, count, all;
} band;

static void write_band(void *user, int64_t index, const void *view, int64_t bytes) {
    (void)index;
    const band *b = user;
    tf_write_bytes(b->stream, (const char *)view + bytes / b->all * b->first,
                   bytes / b->all * b->count);
}

typedef struct {
    const tf_stream_draft *stream;
    const tf_scanner *scanner;
} timed;

static void write_time(void *user, int64_t index, const void *views, int64_t bytes) {
    const timed *t = user;
    band b = {t->stream, .all = tf_sinogram_shape(t->scanner).dim[1]};
    bytes /= t->scanner->views;
    TF_EACH (segment, t->scanner->segments) {
        b.count = segment->sinograms;
        for (int64_t v = 0; v < t->scanner->views; v++)
            write_band(&b, index, (const char *)views + v * bytes, bytes);
        b.first += b.count;
    }
}

static void write_sinogram(const tf_export_request *request, const tf_stream_draft *stream) {
    if (request->scanner->timing.count) {
        tf_each_plane(request, write_time, &(timed){stream, request->scanner});
        return;
    }
    band b = {stream, .all = request->array->shape.dim[1]};
    TF_EACH (segment, request->scanner->segments) {
        b.count = segment->sinograms;
        tf_each_plane(request, write_band, &b);
        b.first += b.count;
    }
}

void tf_write_interfile(const tf_export_request *request) {
    tf_context *ctx = request->ctx;
    const tf_array *array = request->array;
    const tf_scanner *scanner = tf_ends_with(request->path, ".hs") ? request->scanner : NULL;
    const char *data_path = tf_interfile_files(request).at[1], *slash = strrchr(data_path, '/');
    tf_text text = {.ctx = ctx};
    tf_print(&text,
             "!INTERFILE :=\n!imaging modality := PT\nname of data file := %s\n!GENERAL DATA "
             ":=\n!GENERAL IMAGE DATA :=\n",
             slash ? slash + 1 : data_path);
    tf_print(&text, "!type of data := PET\nimagedata byte order := %s\n!PET STUDY (General) :=\n",
             __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "BIGENDIAN" : "LITTLEENDIAN");
    tf_print(&text, "!number format := float\n!number of bytes per pixel := %d\n",
             (int)tf_element_size(array->dtype));
    tf_stream_draft data = tf_begin_stream(ctx, data_path),
                    header = tf_begin_stream(ctx, request->path);
    if (scanner) {
        describe_sinogram(&text, scanner);
        write_sinogram(request, &data);
    } else {
        describe_image(&text, tf_grid_of(array->shape, TF_FILE_ORDER, false), request->voxel,
                       request->origin);
        tf_each_plane(request, tf_stream_plane, &data);
    }
    const char *study = scanner ? scanner->keys : request->keys;
    tf_print(&text, "number of time frames := 1\n%s!END OF INTERFILE :=\n", study ? study : "");
    tf_write_bytes(&header, text.at, text.length);
    tf_commit_stream(&data);
    tf_commit_stream(&header);
}
