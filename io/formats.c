#include "io/formats.h"

#include <errno.h>

#include <stdio.h>
#include <strings.h>
#include <sys/stat.h>

// The start of a file, which holds the signature of every format.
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
    {"Bruker SkyScan", "[System]", ".log", tf_open_bruker},
    {"Zeiss", "\xD0\xCF\x11\xE0", ".txrm .txm .xrm", tf_open_zeiss},
    {"MRC", NULL, ".mrc .mrcs .st .ali .preali .rec .map", tf_open_mrc},
    {"MatrixMarket", "%%MatrixMarket", ".mtx .mm", tf_open_matrix_market},
    {"Interfile", "!INTERFILE", ".hs .hv .hdr", tf_open_interfile},
    {"text or CSV", NULL, ".txt .csv .tsv .dat .lst .tlt .rawtlt", tf_open_table},
    {"LIBSVM", NULL, ".libsvm .svm .svmlight", tf_open_libsvm},
};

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
        request.dataset && format->open != tf_open_hdf5   ? "dataset"
        : request.sort_by && format->open != tf_open_tiff ? "sort-by"
        : request.channel >= 0 && format->open != tf_open_hdf5 && format->open != tf_open_interfile
            ? "channel"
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
