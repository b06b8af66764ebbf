// MRC files, as electron microscopists keep them: a volume, or a tilt series with a list of its
// tilts beside it. Lengths are in ångströms.
#include "base/file.h"
#include "io/binary.h"
#include "io/formats.h"
#include "io/ini.h"
#include "io/lines.h"

// The header's words, from 0.
enum {
    SIZES = 0,
    MODE = 3,
    SAMPLES = 7,
    CELL = 10,
    AXES = 16,
    GREATEST = 20,
    EXTENSION = 23,
    VERSION = 27,
    IMOD_STAMP = 38,
    IMOD_FLAGS = 39,
    WORDS = 256,
};
static const double imod = 1146047817;

typedef struct {
    double integers[WORDS], floats[WORDS];
} header;

// Old files have no stamp for their byte order, but in the wrong one the mode or a size is huge.
static header read_header(tf_context *ctx, tf_place place, tf_binary_file *file) {
    header h;
    for (int order = 0; order < 2; order++) {
        file->big_endian = order;
        for (int kind = 0; kind < 2; kind++) {
            file->is_float = kind;
            tf_read_binary(ctx, place, file, (tf_span){0, WORDS, 1}, kind ? h.floats : h.integers,
                           1);
        }
        bool is_sound = h.integers[MODE] >= 0 && h.integers[MODE] < 256;
        for (int a = 0; a < 3; a++)
            is_sound &= h.integers[SIZES + a] >= 1 && h.integers[SIZES + a] < 1 << 24 &&
                        h.integers[AXES + a] >= 0 && h.integers[AXES + a] <= 3;
        if (is_sound && h.integers[EXTENSION] >= 0)
            return h;
    }
    tf_refuse(ctx, place, "%s is no MRC file: its header's sizes and mode make no sense",
              file->path);
}

// Bytes are signed since 2014, and before that mostly were not.
static bool has_signed_bytes(const header *h) {
    return h->integers[IMOD_STAMP] == imod
               ? fmod(h->integers[IMOD_FLAGS], 2) != 0
               : h->integers[VERSION] >= 20140 || h->floats[GREATEST] <= 127;
}

static void read_mode(tf_context *ctx, tf_place place, const header *h, tf_binary_file *file) {
    int mode = (int)h->integers[MODE];
    if (mode > 2 && mode != 6 && mode != 12)
        tf_refuse(ctx, place,
                  "%s has the MRC mode %d; only real numbers are read, which are 0, 1, 2, 6 and 12",
                  file->path, mode);
    for (int a = 0; a < 3; a++)
        if (h->integers[AXES + a] != a + 1 && h->integers[AXES + a] != 0)
            tf_refuse(ctx, place, "%s has its axes in another order than x, y, z", file->path);
    file->size = mode == 0 ? 1 : mode == 2 ? 4 : 2;
    file->is_float = mode == 2 || mode == 12;
    file->is_signed = mode == 1 || (mode == 0 && has_signed_bytes(h));
    file->offset = 4 * (int64_t)WORDS + (int64_t)h->integers[EXTENSION];
}

static void read_sections(tf_context *ctx, const tf_source *source, const tf_span box[3],
                          double *values) {
    const int64_t *dim = source->shape.dim;
    for (int64_t line = 0; line < box[0].count * box[1].count; line++) {
        int64_t section = box[0].first + line / box[1].count * box[0].step,
                row = section * dim[1] + box[1].first + line % box[1].count;
        tf_read_binary(ctx, source->request.place, source->self,
                       (tf_span){row * dim[2] + box[2].first, box[2].count, 1},
                       values + line * box[2].count, 1);
    }
}

// IMOD's refined list comes before the microscope's, and SerialEM's notes last.
static const char *find_tilts(tf_context *ctx, const char *path) {
    const char *dot = strrchr(path, '.');
    char *stem =
        tf_copy_text(ctx, path, dot && !strchr(dot, '/') ? dot - path : (int64_t)strlen(path));
    const char *series = tf_ends_with(stem, "_ali") || tf_ends_with(stem, "_preali")
                             ? tf_copy_text(ctx, stem, strrchr(stem, '_') - stem)
                             : stem;
    const char *names[][2] = {
        {stem, "tlt"}, {stem, "rawtlt"}, {series, "tlt"}, {series, "rawtlt"}, {path, "mdoc"}};
    for (int n = 0; n < TF_COUNT(names); n++)
        if (tf_file_size(tf_format(ctx, "%s.%s", names[n][0], names[n][1])) >= 0)
            return tf_format(ctx, "%s.%s", names[n][0], names[n][1]);
    return NULL;
}

typedef TF_LIST(double) tilts;

static tilts read_tilts(tf_context *ctx, tf_request request) {
    tilts found = {0};
    if (tf_ends_with(request.path, ".mdoc")) {
        tf_ini notes = tf_read_ini(ctx, request);
        TF_EACH (entry, notes.entries)
            if (tf_same(entry->key, "TiltAngle"))
                TF_PUSH(ctx, found, tf_ini_value(&notes, entry));
        return found;
    }
    tf_lines lines = tf_open_lines(ctx, request);
    for (const char *line; (line = tf_next_line(&lines, '#'));) {
        TF_PUSH(ctx, found, tf_take_number(&lines, &line, ' ', "a tilt"));
        if (*line)
            tf_refuse(ctx, lines.place, "a list of tilts has one on each line");
    }
    tf_close_lines(&lines);
    return found;
}

// Few programs mark a stack as one, so a volume is only known for one by its name.
static void settle_kind(tf_context *ctx, tf_source *source, const header *h) {
    const char *path = source->request.path;
    tf_geometry *g = &source->geometry;
    for (int a = 0; a < 3; a++) {
        double size = h->floats[CELL + a] / h->integers[SAMPLES + a];
        g->voxel[2 - a] = size > 0 && isfinite(size) ? size : 1;
        g->unit = size > 0 && isfinite(size) ? TF_ANGSTROM : TF_NO_UNIT;
    }
    if (tf_ends_with(path, ".rec") || tf_ends_with(path, "_rec.mrc") || tf_ends_with(path, ".map"))
        return;
    g->pixel = g->voxel[2], g->pixel_height = g->voxel[1];
    const char *list = find_tilts(ctx, path);
    if (!list)
        return;
    tilts found = read_tilts(ctx, (tf_request){.path = list, .place = source->request.place});
    if (found.count != source->shape.dim[0])
        tf_refuse(ctx, source->request.place, "%s has %d tilts, but %s has %lld sections", list,
                  found.count, path, (long long)source->shape.dim[0]);
    tf_set_angles(source, found.at, found.count, M_PI / 180);
    g->voxel[0] = g->voxel[1] = g->voxel[2] = NAN;
    TF_PUSH(ctx, source->files, list);
}

tf_source *tf_open_mrc(tf_context *ctx, tf_request request) {
    tf_source *source = tf_new_source(ctx, request);
    tf_binary_file *file = source->self = TF_NEW(ctx, tf_binary_file, 1);
    *file = (tf_binary_file){request.path, .size = 4, .is_signed = true, .scale = 1};
    tf_open_binary(ctx, request.place, file, WORDS);
    header h = read_header(ctx, request.place, file);
    read_mode(ctx, request.place, &h, file);
    const double *sizes = h.integers + SIZES;
    tf_check_binary(ctx, request.place, file, sizes[0] * sizes[1] * sizes[2]);
    source->shape = (tf_shape){3, {(int64_t)sizes[2], (int64_t)sizes[1], (int64_t)sizes[0]}};
    source->read = read_sections;
    settle_kind(ctx, source, &h);
    return source;
}
