// TIFF stacks: a folder, a pattern or a multi-page file. One page alone is an array of two axes.
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <tiffio.h>

#include "base/file.h"
#include "io/source.h"

typedef struct {
    const char *path;
    uint64_t directory; // its offset in the file
} page;

typedef struct {
    uint32_t width, height;
    uint16_t bits, format, samples;
} page_form;

typedef struct {
    TF_LIST(page) pages;
    page_form form;
    char problem[300];
} stack;

__attribute__((format(printf, 4, 0))) static int
note_problem(TIFF *tiff, void *user, const char *module, const char *format, va_list args) {
    (void)tiff, (void)module;
    if (user)
        vsnprintf(((stack *)user)->problem, sizeof((stack *)user)->problem, format, args);
    return 1;
}

static void close_tiff(void *tiff) {
    TIFFClose(tiff);
}

static _Noreturn void unreadable(tf_context *ctx, const tf_source *source, const char *path) {
    tf_refuse(ctx, source->request.place, "cannot read the TIFF %s: %s", path,
              ((const stack *)source->self)->problem);
}

static TIFF *open_tiff(tf_context *ctx, const tf_source *source, const char *path) {
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    TIFFOpenOptionsSetErrorHandlerExtR(options, note_problem, source->self);
    TIFFOpenOptionsSetWarningHandlerExtR(options, note_problem, NULL);
    TIFF *tiff = TIFFOpenExt(path, "rm", options);
    TIFFOpenOptionsFree(options);
    if (!tiff)
        unreadable(ctx, source, path);
    return tf_own(ctx, tiff, close_tiff);
}

static page_form form_of(TIFF *tiff) {
    page_form form = {0};
    TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &form.width);
    TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &form.height);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &form.bits);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &form.format);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &form.samples);
    return form;
}

static void check_form(tf_context *ctx, const tf_source *source, const char *path, page_form form) {
    const stack *s = source->self;
    bool real = form.format == SAMPLEFORMAT_IEEEFP,
         whole = form.format == SAMPLEFORMAT_UINT || form.format == SAMPLEFORMAT_INT;
    if (form.samples != 1)
        tf_refuse(ctx, source->request.place,
                  "%s has %d colour channels; only grey images can be read", path, form.samples);
    if (!(real && (form.bits == 32 || form.bits == 64)) &&
        !(whole && (form.bits == 8 || form.bits == 16 || form.bits == 32)))
        tf_refuse(ctx, source->request.place, "%s has %d-bit samples of a kind that cannot be read",
                  path, form.bits);
    if (form.width != s->form.width || form.height != s->form.height || form.bits != s->form.bits ||
        form.format != s->form.format)
        tf_refuse(ctx, source->request.place,
                  "%s is %u x %u with %d bits, but %s is %u x %u with %d bits", path, form.height,
                  form.width, form.bits, s->pages.at[0].path, s->form.height, s->form.width,
                  s->form.bits);
}

// No compression in use packs a thousand bytes into one, except of a blank page.
static void check_stored(tf_context *ctx, const tf_source *source, const char *path, TIFF *tiff) {
    page_form form = form_of(tiff);
    uint16_t compression = COMPRESSION_NONE;
    TIFFGetFieldDefaulted(tiff, TIFFTAG_COMPRESSION, &compression);
    double promised = (double)form.width * form.height * form.bits / 8,
           held = (double)tf_file_size(path);
    uint32_t pieces = TIFFIsTiled(tiff) ? TIFFNumberOfTiles(tiff) : TIFFNumberOfStrips(tiff);
    double end = pieces ? (double)TIFFGetStrileOffset(tiff, pieces - 1) +
                              (double)TIFFGetStrileByteCount(tiff, pieces - 1)
                        : 0;
    if (end > held ||
        promised > (compression == COMPRESSION_NONE ? held : fmax(1000 * held, 1 << 28)))
        tf_refuse(ctx, source->request.place,
                  "the header of %s promises a page of %u x %u, which takes %.0f bytes, but the "
                  "file has %.0f",
                  path, form.height, form.width, fmax(promised, end), held);
}

static void add_pages(tf_context *ctx, tf_source *source, const char *path) {
    stack *s = source->self;
    TIFF *tiff = open_tiff(ctx, source, path);
    for (bool more = true; more;) {
        s->form = s->pages.count ? s->form : form_of(tiff);
        TF_PUSH(ctx, s->pages, (page){path, TIFFCurrentDirOffset(tiff)});
        check_form(ctx, source, path, form_of(tiff));
        check_stored(ctx, source, path, tiff);
        more = !TIFFLastDirectory(tiff);
        if (more && !TIFFReadDirectory(tiff))
            unreadable(ctx, source, path);
    }
    tf_release(ctx, tiff);
    TF_PUSH(ctx, source->files, path);
}

static double sample_at(page_form form, const void *samples, int64_t i) {
    if (form.format == SAMPLEFORMAT_IEEEFP)
        return tf_get(samples, form.bits == 64, i);
    if (form.format == SAMPLEFORMAT_INT)
        return form.bits == 8    ? ((const int8_t *)samples)[i]
               : form.bits == 16 ? ((const int16_t *)samples)[i]
                                 : ((const int32_t *)samples)[i];
    return form.bits == 8    ? ((const uint8_t *)samples)[i]
           : form.bits == 16 ? ((const uint16_t *)samples)[i]
                             : ((const uint32_t *)samples)[i];
}

typedef struct {
    int64_t top, left, height, width;
} piece;

static void copy_piece(page_form form, const void *samples, piece p, tf_span rows, tf_span columns,
                       double *values) {
    int64_t first = tf_max(p.left, columns.first),
            last = tf_min(p.left + p.width, columns.first + columns.count);
    for (int64_t r = tf_max(0, tf_ceil_div(p.top - rows.first, rows.step)); r < rows.count; r++) {
        int64_t row = rows.first + r * rows.step - p.top;
        if (row >= p.height)
            break;
        for (int64_t c = first; c < last; c++)
            values[r * columns.count + c - columns.first] =
                sample_at(form, samples, row * p.width + c - p.left);
    }
}

// Decodes only the strips or tiles that hold some of the box. A strip is a tile of the full width.
static void read_page(tf_context *ctx, const tf_source *source, page at, tf_span rows,
                      tf_span columns, double *values) {
    page_form form = ((const stack *)source->self)->form;
    TIFF *tiff = open_tiff(ctx, source, at.path);
    if (!TIFFSetSubDirectory(tiff, at.directory))
        unreadable(ctx, source, at.path);
    check_form(ctx, source, at.path, form_of(tiff));
    bool tiled = TIFFIsTiled(tiff);
    uint32_t width = form.width, height = form.height;
    TIFFGetFieldDefaulted(tiff, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &height);
    if (tiled)
        TIFFGetField(tiff, TIFFTAG_TILEWIDTH, &width);
    piece p = {.height = tiled ? height : tf_min(height, form.height), .width = width};
    int64_t bytes = tf_elements(tf_check_shape(ctx, source->request.place,
                                               (tf_shape){2, {p.height, p.width}})) *
                    (form.bits / 8);
    void *samples = tf_buffer(ctx, bytes);
    for (p.top = rows.first / p.height * p.height;
         p.top <= rows.first + (rows.count - 1) * rows.step; p.top += p.height) {
        for (p.left = columns.first / p.width * p.width; p.left < columns.first + columns.count;
             p.left += p.width) {
            tmsize_t got =
                tiled ? TIFFReadEncodedTile(
                            tiff, TIFFComputeTile(tiff, (uint32_t)p.left, (uint32_t)p.top, 0, 0),
                            samples, bytes)
                      : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, (uint32_t)p.top, 0),
                                             samples, bytes);
            if (got < 0)
                unreadable(ctx, source, at.path);
            copy_piece(form, samples, p, rows, columns, values);
        }
    }
    tf_release(ctx, samples);
    tf_release(ctx, tiff);
}

static void read_stack(tf_context *ctx, const tf_source *source, const tf_span box[3],
                       double *values) {
    const stack *s = source->self;
    if (source->shape.rank == 2) {
        read_page(ctx, source, s->pages.at[0], box[0], box[2], values);
        return;
    }
    for (int64_t v = 0; v < box[0].count; v++)
        read_page(ctx, source, s->pages.at[box[0].first + v * box[0].step], box[1], box[2],
                  values + v * box[1].count * box[2].count);
}

// Runs of digits compare as numbers, so p_2 comes before p_10 with or without leading zeros.
static int compare_naturally(const void *left, const void *right) {
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    while (*a && *b) {
        if (!tf_is_digit(*a) || !tf_is_digit(*b)) {
            if (*a != *b)
                break;
            a++, b++;
            continue;
        }
        a += strspn(a, "0"), b += strspn(b, "0");
        size_t length = strspn(a, "0123456789"), other = strspn(b, "0123456789");
        int order = length != other ? (length < other ? -1 : 1) : strncmp(a, b, length);
        if (order)
            return order;
        a += length, b += length;
    }
    return *a != *b ? (unsigned char)*a - (unsigned char)*b
                    : strcmp(*(const char *const *)left, *(const char *const *)right);
}

static void close_folder(void *folder) {
    closedir(folder);
}

static tf_names list_files(tf_context *ctx, tf_request request) {
    tf_names files = {0};
    struct stat facts;
    bool exists = stat(request.path, &facts) == 0;
    if (exists && !S_ISDIR(facts.st_mode)) {
        TF_PUSH(ctx, files, request.path);
        return files;
    }
    const char *slash = strrchr(request.path, '/'), *pattern = exists  ? NULL
                                                               : slash ? slash + 1
                                                                       : request.path;
    const char *path = exists  ? request.path
                       : slash ? tf_copy_text(ctx, request.path, tf_max(slash - request.path, 1))
                               : ".";
    DIR *folder = opendir(path);
    if (!folder)
        tf_refuse(ctx, request.place, "cannot open the folder %s: %s", path, strerror(errno));
    tf_own(ctx, folder, close_folder);
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *name = entry->d_name;
        if (name[0] != '.' && (pattern ? fnmatch(pattern, name, 0) == 0
                                       : tf_ends_with(name, ".tif") || tf_ends_with(name, ".tiff")))
            TF_PUSH(ctx, files, tf_format(ctx, "%s/%s", path, name));
    }
    tf_release(ctx, folder);
    if (!files.count)
        tf_refuse(ctx, request.place,
                  pattern ? "no file matches %s" : "the folder %s has no .tif or .tiff files",
                  request.path);
    qsort(files.at, (size_t)files.count, sizeof *files.at, compare_naturally);
    return files;
}

tf_source *tf_open_tiff_files(tf_context *ctx, tf_request request, const tf_names *files) {
    tf_source *source = tf_new_source(ctx, request);
    stack *s = source->self = TF_NEW(ctx, stack, 1);
    strcpy(s->problem, "it is damaged");
    TF_EACH (path, *files)
        add_pages(ctx, source, *path);
    source->shape = (tf_shape){3, {s->pages.count, s->form.height, s->form.width}};
    source->is_counts = s->form.format != SAMPLEFORMAT_IEEEFP;
    source->read = read_stack;
    return source;
}

tf_source *tf_open_tiff(tf_context *ctx, tf_request request) {
    tf_names files = list_files(ctx, request);
    tf_source *source = tf_open_tiff_files(ctx, request, &files);
    if (source->shape.dim[0] == 1 && files.at[0] == request.path)
        source->shape = tf_without_first_axis(source->shape);
    return source;
}
