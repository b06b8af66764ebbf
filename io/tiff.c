// TIFF stacks: a folder, a pattern or a multi-page file. One page alone is an array of two axes.
#include <math.h>
#include <stdlib.h>
#include <tiffio.h>

#include "base/file.h"
#include "io/binary.h"
#include "io/file_list.h"
#include "io/formats.h"

typedef struct {
    const char *path;
    uint64_t directory; // its offset in the file
    uint16_t orientation;
    bool is_negative; // 0 is white
    // For a page with no directory of its own: the file's numbers, and which page of them it is.
    const tf_binary_file *plain;
    int64_t index;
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

static bool is_transposed(uint16_t orientation) {
    return orientation >= ORIENTATION_LEFTTOP;
}

static page_form upright(page_form form, uint16_t orientation) {
    uint32_t width = form.width;
    if (is_transposed(orientation))
        form.width = form.height, form.height = width;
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

static page describe_page(tf_context *ctx, const tf_source *source, const char *path, TIFF *tiff) {
    page at = {path, TIFFCurrentDirOffset(tiff), .orientation = ORIENTATION_TOPLEFT};
    uint16_t photometric = PHOTOMETRIC_MINISBLACK;
    TIFFGetField(tiff, TIFFTAG_ORIENTATION, &at.orientation);
    TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &photometric);
    bool is_real = form_of(tiff).format == SAMPLEFORMAT_IEEEFP;
    at.is_negative = photometric == PHOTOMETRIC_MINISWHITE && !is_real;
    if (photometric == PHOTOMETRIC_MINISWHITE && is_real)
        tf_warn(ctx, source->request.place,
                "%s says that 0 is white, but floats have no largest value to count down from, so "
                "they are read as they stand",
                source->request.path);
    return at;
}

// ImageJ gives a stack over 4 GB one directory, and its length in the description. So can tifffile.
static double promised_pages(TIFF *tiff) {
    const char *text = NULL, *at;
    if (!TIFFGetField(tiff, TIFFTAG_IMAGEDESCRIPTION, &text) || !text)
        return 1;
    if (strncmp(text, "ImageJ=", 7) == 0 && (at = strstr(text, "\nimages=")))
        return tf_read_number(at + strlen("\nimages="), &at);
    if (!strstr(text, "\"truncated\": true") || !(at = strstr(text, "\"shape\": [")))
        return 1;
    double count = 1;
    for (at = strchr(at, '['); *at == '[' || *at == ',';)
        count *= tf_read_number(at + 1, &at);
    return count / form_of(tiff).width / form_of(tiff).height;
}

static void add_plain_pages(tf_context *ctx, tf_source *source, TIFF *tiff, page at, double count) {
    page_form form = form_of(tiff);
    uint16_t compression = COMPRESSION_NONE;
    TIFFGetFieldDefaulted(tiff, TIFFTAG_COMPRESSION, &compression);
    if (compression != COMPRESSION_NONE || TIFFIsTiled(tiff))
        tf_refuse(ctx, source->request.place,
                  "%s says that it holds %.0f images, but it has only one page", at.path, count);
    tf_binary_file *file = TF_NEW(ctx, tf_binary_file, 1);
    *file = (tf_binary_file){at.path,
                             .offset = (int64_t)TIFFGetStrileOffset(tiff, 0),
                             .size = form.bits / 8,
                             .is_float = form.format == SAMPLEFORMAT_IEEEFP,
                             .is_signed = form.format == SAMPLEFORMAT_INT,
                             .big_endian = TIFFIsBigEndian(tiff),
                             .scale = 1};
    tf_open_binary(ctx, source->request.place, file, count * form.width * form.height);
    at.plain = file;
    for (at.index = 1; (double)at.index < count; at.index++)
        TF_PUSH(ctx, ((stack *)source->self)->pages, at);
}

static void add_pages(tf_context *ctx, tf_source *source, const char *path) {
    stack *s = source->self;
    TIFF *tiff = open_tiff(ctx, source, path);
    for (bool more = true, is_first = true; more; is_first = false) {
        page at = describe_page(ctx, source, path, tiff);
        s->form = s->pages.count ? s->form : upright(form_of(tiff), at.orientation);
        TF_PUSH(ctx, s->pages, at);
        check_form(ctx, source, path, upright(form_of(tiff), at.orientation));
        check_stored(ctx, source, path, tiff);
        more = !TIFFLastDirectory(tiff);
        if (is_first && !more && promised_pages(tiff) > 1)
            add_plain_pages(ctx, source, tiff, at, promised_pages(tiff));
        if (more && !TIFFReadDirectory(tiff))
            unreadable(ctx, source, path);
    }
    tf_release(ctx, tiff);
    TF_PUSH(ctx, source->files, path);
}

static double sample_at(page_form form, const void *samples, int64_t i) {
    if (form.format == SAMPLEFORMAT_IEEEFP)
        return tf_get(samples, form.bits == 64 ? TF_FLOAT64 : TF_FLOAT32, i);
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
static void read_stored(tf_context *ctx, const tf_source *source, page at, tf_span rows,
                        tf_span columns, double *values) {
    page_form form = upright(((const stack *)source->self)->form, at.orientation);
    for (int64_t r = 0; at.plain && r < rows.count; r++) {
        int64_t line = at.index * form.height + rows.first + r * rows.step;
        tf_read_binary(ctx, source->request.place, at.plain,
                       (tf_span){line * form.width + columns.first, columns.count, 1},
                       values + r * columns.count, 1);
    }
    if (at.plain)
        return;
    TIFF *tiff = open_tiff(ctx, source, at.path);
    if (!TIFFSetSubDirectory(tiff, at.directory))
        unreadable(ctx, source, at.path);
    check_form(ctx, source, at.path, upright(form_of(tiff), at.orientation));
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

static tf_span hull(tf_span span, bool is_reversed, int64_t length) {
    int64_t count = (span.count - 1) * span.step + 1;
    return (tf_span){is_reversed ? length - span.first - count : span.first, count, 1};
}

// The box is of the page as it should be shown, with its first row at the top and its first column
// on the left.
static void read_upright(tf_context *ctx, const tf_source *source, page at, tf_span rows,
                         tf_span columns, double *values) {
    page_form form = ((const stack *)source->self)->form;
    int corner = (at.orientation - 1) % 4; // of the first pixel, clockwise from the top left
    bool from_right = corner == 1 || corner == 2, from_bottom = corner >= 2,
         swaps = is_transposed(at.orientation);
    tf_span down = hull(rows, from_bottom, form.height),
            across = hull(columns, from_right, form.width);
    double *stored = tf_buffer(ctx, down.count * across.count * (int64_t)sizeof *stored);
    read_stored(ctx, source, at, swaps ? across : down, swaps ? down : across, stored);
    for (int64_t r = 0; r < rows.count; r++) {
        for (int64_t c = 0; c < columns.count; c++) {
            int64_t y = from_bottom ? down.count - 1 - r * rows.step : r * rows.step,
                    x = from_right ? across.count - 1 - c : c;
            *values++ = stored[swaps ? x * down.count + y : y * across.count + x];
        }
    }
    tf_release(ctx, stored);
}

static void read_page(tf_context *ctx, const tf_source *source, page at, tf_span rows,
                      tf_span columns, double *values) {
    page_form form = ((const stack *)source->self)->form;
    (at.orientation > ORIENTATION_TOPLEFT ? read_upright : read_stored)(ctx, source, at, rows,
                                                                        columns, values);
    double white = form.format == SAMPLEFORMAT_INT ? -1 : ldexp(1, form.bits) - 1;
    for (int64_t i = 0; at.is_negative && i < rows.count * columns.count; i++)
        values[i] = white - values[i];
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
    tf_file_list files = tf_list_files(ctx, request);
    tf_source *source = tf_open_tiff_files(ctx, request, &files.paths);
    source->index_number = files.index_number;
    if (source->shape.dim[0] == 1 && files.paths.at[0] == request.path)
        source->shape = tf_without_first_axis(source->shape);
    return source;
}
