// Writes an image as TIFF of real numbers: one file with a page for each slice, or a folder.
#include <errno.h>
#include <tiffio.h>
#include <unistd.h>

#include "io/export.h"

// Classic TIFF ends at 4 GiB. This leaves a sixteenth of that for its directories.
#define LARGEST_CLASSIC (INT64_C(15) << 28)

typedef struct {
    const tf_export_request *request;
    tf_draft draft;
    TIFF *tiff;
} writer;

static int stay_quiet(TIFF *tiff, void *user, const char *module, const char *format,
                      va_list args) {
    (void)tiff, (void)user, (void)module, (void)format, (void)args;
    return 1;
}

static void close_tiff(void *tiff) {
    TIFFClose(tiff);
}

static void check(const writer *w, bool done) {
    if (!done)
        tf_fail(w->request->ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot write %s: %s", w->draft.target,
                strerror(errno));
}

static void begin(writer *w, const char *path, bool is_big) {
    w->draft = tf_begin_draft(w->request->ctx, path);
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    TIFFOpenOptionsSetErrorHandlerExtR(options, stay_quiet, NULL);
    TIFFOpenOptionsSetWarningHandlerExtR(options, stay_quiet, NULL);
    w->tiff = TIFFOpenExt(w->draft.temporary, is_big ? "w8" : "w", options);
    TIFFOpenOptionsFree(options);
    check(w, w->tiff);
    tf_own(w->request->ctx, w->tiff, close_tiff);
}

static void finish(writer *w) {
    tf_release(w->request->ctx, w->tiff);
    tf_commit_draft(w->request->ctx, &w->draft);
}

static void write_page(void *user, int64_t index, const void *plane, int64_t bytes) {
    (void)index;
    const writer *w = user;
    const tf_array *image = w->request->array;
    uint32_t height = (uint32_t)image->shape.dim[image->shape.rank - 2];
    TIFFSetField(w->tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)image->shape.dim[image->shape.rank - 1]);
    TIFFSetField(w->tiff, TIFFTAG_IMAGELENGTH, height);
    TIFFSetField(w->tiff, TIFFTAG_ROWSPERSTRIP, height);
    TIFFSetField(w->tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(w->tiff, TIFFTAG_BITSPERSAMPLE, image->dtype == TF_FLOAT64 ? 64 : 32);
    TIFFSetField(w->tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
    TIFFSetField(w->tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(w->tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(w->tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    TIFFSetField(w->tiff, TIFFTAG_XRESOLUTION, 1 / w->request->voxel[2]);
    TIFFSetField(w->tiff, TIFFTAG_YRESOLUTION, 1 / w->request->voxel[1]);
    check(w, TIFFWriteRawStrip(w->tiff, 0, (void *)plane, bytes) == bytes &&
                 TIFFWriteDirectory(w->tiff));
}

void tf_write_tiff(const tf_export_request *request) {
    writer w = {.request = request};
    begin(&w, request->path,
          tf_elements(request->array->shape) * tf_element_size(request->array->dtype) >
              LARGEST_CLASSIC);
    tf_each_plane(request, write_page, &w);
    finish(&w);
}

static const char *slice_path(const tf_export_request *request, int64_t index) {
    return tf_format(request->ctx, "%s%s_%05lld.tif", request->path, request->id, (long long)index);
}

static int64_t slice_count(const tf_export_request *request) {
    return request->array->shape.rank == 3 ? request->array->shape.dim[0] : 1;
}

// With those that an earlier, deeper image left, which would pass for more slices.
tf_names tf_tiff_folder_files(const tf_export_request *request) {
    tf_names files = {0};
    while (files.count < slice_count(request) ||
           tf_file_size(slice_path(request, files.count)) >= 0)
        TF_PUSH(request->ctx, files, slice_path(request, files.count));
    return files;
}

static void write_slice(void *user, int64_t index, const void *plane, int64_t bytes) {
    writer *w = user;
    begin(w, slice_path(w->request, index), bytes > LARGEST_CLASSIC);
    write_page(w, index, plane, bytes);
    finish(w);
}

void tf_write_tiff_folder(const tf_export_request *request) {
    tf_each_plane(request, write_slice, &(writer){.request = request});
    for (int64_t index = slice_count(request); unlink(slice_path(request, index)) == 0;)
        index++;
}
