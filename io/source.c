#include "io/source.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/map.h"

enum { HEAD_BYTES = 64 };

static const struct format {
    const char *name, *magic; // a '?' in the magic matches any byte
    const char *suffixes;
    tf_source *(*open)(tf_context *ctx, tf_request request);
} formats[] = {
    {"HDF5", "\x89HDF", ".h5 .hdf5 .hdf .nxs .nx", tf_open_hdf5},
    {"TIFF", "II*", ".tif .tiff", tf_open_tiff},
    {"TIFF", "MM?*", "", tf_open_tiff},
    {"TIFF", "II+", "", tf_open_tiff},
    {"TIFF", "MM?+", "", tf_open_tiff},
    {"NumPy", "\x93NUMPY", ".npy", tf_open_npy},
    {"Nikon", "[XTekCT]", ".xtekct", tf_open_nikon},
    {"MatrixMarket", "%%MatrixMarket", ".mtx .mm", tf_open_matrix_market},
    {"Interfile", "!INTERFILE", ".hs .hv .hdr", tf_open_interfile},
    {"text or CSV", NULL, ".txt .csv .tsv .dat .lst .tlt", tf_open_table},
    {"LIBSVM", NULL, ".libsvm .svm .svmlight", tf_open_libsvm},
};

tf_geometry tf_no_geometry(void) {
    return (tf_geometry){.centre = NAN,
                         .centre_row = NAN,
                         .pixel = NAN,
                         .pixel_height = NAN,
                         .source_distance = NAN,
                         .detector_distance = NAN,
                         .magnification = 1,
                         .voxel = {NAN, NAN, NAN},
                         .bin = {1, 1, 1}};
}

void tf_set_angles(tf_source *scan, double *angles, int64_t count, double unit) {
    for (int64_t v = 0; v < count; v++)
        angles[v] *= unit;
    scan->geometry.angles = angles;
    scan->geometry.angle_unit = unit;
}

static uint64_t hash_scanner(uint64_t hash, const tf_scanner *s) {
    double numbers[] = {(double)s->rings, (double)s->detectors, s->inner_radius,  s->depth,
                        s->ring_spacing,  s->view_offset,       s->arc_corrected, s->bin_size,
                        (double)s->views, (double)s->bins};
    return tf_hash_bytes(tf_hash_bytes(hash, numbers, sizeof numbers), s->segments.at,
                         s->segments.count * (int64_t)sizeof *s->segments.at);
}

uint64_t tf_hash_geometry(const tf_geometry *g) {
    double numbers[] = {g->centre,          g->centre_row,        g->pixel,        g->pixel_height,
                        g->source_distance, g->detector_distance, g->angle_offset, g->source_offset,
                        g->source_height,   g->voxel[0],          g->voxel[1],     g->voxel[2]};
    uint64_t hash =
        tf_hash_bytes(tf_hash_bytes(0, numbers, sizeof numbers), g->extent, sizeof g->extent);
    hash = tf_hash_bytes(hash, g->angles, g->angles ? g->extent[0] * (int64_t)sizeof(double) : 0);
    // These count only where they are set, so that checkpoints keep their identity.
    if (g->origin[0] != 0 || g->origin[1] != 0 || g->origin[2] != 0)
        hash = tf_hash_bytes(hash, g->origin, sizeof g->origin);
    hash = g->is_mirrored ? tf_mix(hash, 1) : hash;
    return g->scanner ? hash_scanner(hash, g->scanner) : hash;
}

tf_source *tf_new_source(tf_context *ctx, tf_request request) {
    tf_source *source = TF_NEW(ctx, tf_source, 1);
    *source = (tf_source){.request = request, .geometry = tf_no_geometry()};
    TF_PUSH(ctx, source->files, request.path);
    return source;
}

static bool starts_with(const char *head, const char *magic) {
    for (; magic && *magic; head++, magic++)
        if (*magic != '?' && *magic != *head)
            return false;
    return magic != NULL;
}

// A text format's mark may come after a byte-order mark, and in any letter case or encoding.
static bool text_starts_with(const char *head, size_t size, const char *magic) {
    char plain[HEAD_BYTES + 1] = {0}, *next = plain;
    for (size_t i = 0; i < size; i++)
        if (head[i] > ' ' && head[i] < 127)
            *next++ = head[i];
    return magic && strlen(magic) > 7 && strncasecmp(plain, magic, strlen(magic)) == 0;
}

// The first number is followed by another, a colon and a third.
static bool looks_like_libsvm(const char *head) {
    const char *at = head + strspn(head, "+-.0123456789"), *index = at + strspn(at, " \t");
    return at > head && index > at && tf_is_digit(*index) &&
           index[strspn(index, "0123456789")] == ':';
}

static const struct format *identify(tf_context *ctx, tf_request request) {
    struct stat facts;
    bool exists = stat(request.path, &facts) == 0;
    if (exists ? S_ISDIR(facts.st_mode) : strpbrk(request.path, "*?[") != NULL)
        return &formats[1];
    FILE *file = fopen(request.path, "rb");
    if (!file)
        tf_refuse(ctx, request.place, "cannot open %s: %s", request.path, strerror(errno));
    char head[HEAD_BYTES + 1] = {0};
    size_t size = fread(head, 1, HEAD_BYTES, file);
    fclose(file);
    if (size == 0)
        tf_refuse(ctx, request.place, "%s is empty", request.path);
    for (int f = 0; f < TF_COUNT(formats); f++)
        if (starts_with(head, formats[f].magic) || text_starts_with(head, size, formats[f].magic))
            return &formats[f];
    const struct format *libsvm = &formats[TF_COUNT(formats) - 1];
    if (looks_like_libsvm(head))
        return libsvm;
    bool has_libsvm_field = tf_same(request.field, "features") || tf_same(request.field, "labels");
    tf_names names = {0};
    for (int f = 0; f < TF_COUNT(formats); f++) {
        tf_names suffixes = tf_split(ctx, formats[f].suffixes);
        TF_EACH (suffix, suffixes)
            if (tf_ends_with(request.path, *suffix) &&
                !(has_libsvm_field && formats[f].open == tf_open_table &&
                  !tf_ends_with(request.path, ".csv")))
                return &formats[f];
        tf_add_name(ctx, &names, formats[f].name);
    }
    if (request.field)
        return libsvm;
    tf_refuse(ctx, request.place,
              "cannot tell the format of %s. The formats are %s; a LIBSVM file needs "
              "field=\"features\" or \"labels\"",
              request.path, tf_join(ctx, &names, ", "));
}

tf_source *tf_open_source(tf_context *ctx, tf_request request) {
    const struct format *format = identify(ctx, request);
    const char *misplaced =
        request.dataset && format->open != tf_open_hdf5        ? "dataset"
        : request.sort_by && format->open != tf_open_tiff      ? "sort-by"
        : request.channel >= 0 && format->open != tf_open_hdf5 ? "channel"
        : request.field && format->open != tf_open_libsvm && format->open != tf_open_table ? "field"
                                                                                           : NULL;
    if (misplaced)
        tf_refuse(ctx, request.place, "'%s' does not apply to %s, which is a %s file", misplaced,
                  request.path, format->name);
    if (request.is_browsing && format->open == tf_open_libsvm)
        request.field = "features";
    tf_source *source = format->open(ctx, request);
    source->format = source->format ? source->format : format->name;
    return tf_finish_source(ctx, source);
}

tf_source *tf_finish_source(tf_context *ctx, tf_source *source) {
    tf_check_shape(ctx, source->request.place, source->shape);
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    for (int a = 0; a < 3; a++) {
        source->geometry.extent[a] = grid.dim[a];
        source->geometry.kept[a] = (tf_span){0, grid.dim[a], 1};
    }
    return source;
}
