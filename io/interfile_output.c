// Writes STIR's Interfile sinograms and images.
#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "base/file.h"
#include "base/text.h"
#include "io/output.h"

const char *tf_interfile_data_path(tf_context *ctx, const char *path) {
    int stem = (int)strlen(path) - 2;
    return tf_format(ctx, "%.*s%s", stem, path, path + stem + 1);
}

static void describe_image(tf_text *out, tf_grid grid, const double voxel[3]) {
    tf_print(
        out,
        "!PET data type := Image\nprocess status := Reconstructed\nnumber of dimensions := 3\n");
    for (int index = 1; index <= 3; index++) {
        int64_t size = grid.dim[3 - index];
        tf_print(out, "matrix axis label [%d] := %c\n!matrix size [%d] := %lld\n", index,
                 "xyz"[index - 1], index, (long long)size);
        tf_print(out, "scaling factor (mm/pixel) [%d] := %.10g\n", index, voxel[3 - index]);
        tf_print(out, "first pixel offset (mm) [%d] := %.10g\n", index,
                 index == 3 ? 0 : -floor((double)size / 2) * voxel[3 - index]);
    }
}

static void describe_sinogram(tf_text *out, const tf_scanner *s) {
    tf_print(out,
             "!PET data type := Emission\napplied corrections := {%s}\nnumber of dimensions := 4\n",
             s->arc_corrected ? "arc correction" : "None");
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
             "Scanner parameters :=\nScanner type := Unknown\nNumber of rings := %lld\nNumber of "
             "detectors per ring := %lld\n",
             (long long)s->rings, (long long)s->detectors);
    tf_print(out, "Inner ring diameter (cm) := %.10g\nAverage depth of interaction (cm) := %.10g\n",
             s->inner_radius / 5, s->depth / 10);
    tf_print(out, "Distance between rings (cm) := %.10g\nDefault bin size (cm) := %.10g\n",
             s->ring_spacing / 10, s->bin_size / 10);
    tf_print(out, "View offset (degrees) := %.10g\n", s->view_offset * 180 / M_PI);
    tf_print(out,
             "Maximum number of non-arc-corrected bins := %lld\nDefault number of arc-corrected "
             "bins := %lld\n",
             (long long)s->bins, (long long)s->bins);
    tf_print(out, "end scanner parameters :=\neffective central bin size (cm) := %.10g\n",
             s->bin_size / 10);
}

typedef struct {
    tf_context *ctx;
    tf_draft draft;
    FILE *file;
} sink;

static void close_sink(void *argument) {
    sink *s = argument;
    if (s->file)
        fclose(s->file);
}

static void check_write(const sink *s, bool done) {
    if (!done)
        tf_fail(s->ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot write %s: %s", s->draft.target,
                strerror(errno));
}

static sink *open_sink(tf_context *ctx, const char *path) {
    sink *s = TF_NEW(ctx, sink, 1);
    *s = (sink){ctx, tf_begin_draft(ctx, path), NULL};
    s->file = fopen(s->draft.temporary, "wb");
    check_write(s, s->file);
    return tf_own(ctx, s, close_sink);
}

static void put(const sink *s, const void *bytes, int64_t size) {
    check_write(s, fwrite(bytes, 1, (size_t)size, s->file) == (size_t)size && fflush(s->file) == 0);
}

// Writes some rows of each entry of the first axis.
static void put_rows(const sink *s, const tf_array *array, tf_grid grid, int64_t first,
                     int64_t rows) {
    int64_t bytes = rows * grid.dim[2] * tf_element_size(array->wide);
    void *plane = tf_buffer(s->ctx, bytes);
    for (int64_t i = 0; i < grid.dim[0]; i++) {
        tf_copy_box(
            plane, (int64_t[]){0, grid.dim[2], 1},
            tf_offset(array->data, array->wide, i * grid.stride[0] + first * grid.stride[1]),
            grid.stride, (int64_t[]){1, rows, grid.dim[2]}, array->wide);
        put(s, plane, bytes);
    }
    tf_release(s->ctx, plane);
}

void tf_write_interfile(tf_context *ctx, const char *path, const tf_array *array,
                        const double voxel[3], const tf_scanner *scanner) {
    const char *data_path = tf_interfile_data_path(ctx, path), *slash = strrchr(data_path, '/');
    tf_grid grid = tf_grid_of(array->shape, array->layout, false);
    tf_text text = {.ctx = ctx};
    tf_print(&text,
             "!INTERFILE :=\n!imaging modality := PT\nname of data file := %s\n!GENERAL DATA "
             ":=\n!GENERAL IMAGE DATA :=\n",
             slash ? slash + 1 : data_path);
    tf_print(&text, "!type of data := PET\nimagedata byte order := %s\n!PET STUDY (General) :=\n",
             __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "BIGENDIAN" : "LITTLEENDIAN");
    tf_print(&text, "!number format := float\n!number of bytes per pixel := %d\n",
             array->wide ? 8 : 4);
    sink *data = open_sink(ctx, data_path), *header = open_sink(ctx, path);
    if (scanner) {
        describe_sinogram(&text, scanner);
        int64_t first = 0;
        TF_EACH (segment, scanner->segments) {
            put_rows(data, array, grid, first, segment->sinograms);
            first += segment->sinograms;
        }
    } else {
        describe_image(&text, grid, voxel);
        put_rows(data, array, grid, 0, grid.dim[1]);
    }
    tf_print(&text, "number of time frames := 1\n!END OF INTERFILE :=\n");
    put(header, text.at, text.length);
    tf_release(ctx, data);
    tf_release(ctx, header);
    tf_commit_draft(ctx, &data->draft);
    tf_commit_draft(ctx, &header->draft);
}
