#include "io/source.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <sys/stat.h>

static const struct format {
    const char *name, *magic; // a '?' in the magic matches any byte
    const char *suffixes;
    tf_source *(*open)(tf_context *ctx, tf_request request);
} formats[] = {
    {"HDF5", "\x89HDF", ".h5 .hdf5 .hdf .nxs .nx", tf_open_hdf5},
    {"TIFF", "II*", ".tif .tiff", tf_open_tiff},
    {"TIFF", "MM?*", "", tf_open_tiff},
    {"MatrixMarket", "%%MatrixMarket", ".mtx .mm", tf_open_matrix_market},
    {"Interfile", "!INTERFILE", ".hs .hv .hdr", tf_open_interfile},
    {"LIBSVM", NULL, ".libsvm .svm .svmlight", tf_open_libsvm},
};

tf_geometry tf_no_geometry(void) {
    return (tf_geometry){.centre = NAN,
                         .centre_row = NAN,
                         .pixel = NAN,
                         .pixel_height = NAN,
                         .source_distance = NAN,
                         .detector_distance = NAN,
                         .voxel = {NAN, NAN, NAN}};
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

static const struct format *identify(tf_context *ctx, tf_request request) {
    struct stat facts;
    bool exists = stat(request.path, &facts) == 0;
    if (exists ? S_ISDIR(facts.st_mode) : strpbrk(request.path, "*?[") != NULL)
        return &formats[1];
    FILE *file = fopen(request.path, "rb");
    if (!file)
        tf_refuse(ctx, request.place, "cannot open %s: %s", request.path, strerror(errno));
    char head[32] = {0};
    size_t size = fread(head, 1, sizeof head, file);
    fclose(file);
    if (size == 0)
        tf_refuse(ctx, request.place, "%s is empty", request.path);
    for (int f = 0; f < TF_COUNT(formats); f++)
        if (starts_with(head, formats[f].magic))
            return &formats[f];
    tf_names names = {0};
    for (int f = 0; f < TF_COUNT(formats); f++) {
        tf_names suffixes = tf_split(ctx, formats[f].suffixes);
        TF_EACH (suffix, suffixes)
            if (tf_ends_with(request.path, *suffix))
                return &formats[f];
        tf_add_name(ctx, &names, formats[f].name);
    }
    if (request.field)
        return &formats[TF_COUNT(formats) - 1];
    tf_refuse(ctx, request.place,
              "cannot tell the format of %s. The formats are %s; a LIBSVM file needs "
              "field=\"features\" or \"labels\"",
              request.path, tf_join(ctx, &names, ", "));
}

tf_source *tf_open_source(tf_context *ctx, tf_request request) {
    const struct format *format = identify(ctx, request);
    const char *misplaced = request.dataset && format->open != tf_open_hdf5        ? "dataset"
                            : request.channel >= 0 && format->open != tf_open_hdf5 ? "channel"
                            : request.field && format->open != tf_open_libsvm      ? "field"
                                                                                   : NULL;
    if (misplaced)
        tf_refuse(ctx, request.place, "'%s' does not apply to %s, which is a %s file", misplaced,
                  request.path, format->name);
    tf_source *source = format->open(ctx, request);
    tf_check_shape(ctx, request.place, source->shape);
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    for (int a = 0; a < 3; a++) {
        source->geometry.extent[a] = grid.dim[a];
        source->geometry.kept[a] = (tf_span){0, grid.dim[a], 1};
    }
    return source;
}
