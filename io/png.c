#include "io/png.h"

#include <math.h>
#include <png.h>

#include "base/statistics.h"
#include "io/export.h"

typedef struct {
    tf_slices slices;
    tf_dtype dtype;
    int64_t channels; // of volumes, or 0
} slicer;

static void take_slice(void *user, int64_t z, const void *plane, int64_t bytes) {
    (void)bytes;
    const slicer *s = user;
    const int64_t *dim = s->slices.dim;
    for (int64_t i = 0; z == dim[0] / 2 && i < dim[1] * dim[2]; i++)
        s->slices.across[0][i] = tf_get(plane, s->dtype, i);
    for (int64_t x = 0; x < dim[2]; x++)
        s->slices.across[1][z * dim[2] + x] = tf_get(plane, s->dtype, dim[1] / 2 * dim[2] + x);
    for (int64_t y = 0; y < dim[1]; y++)
        s->slices.across[2][z * dim[1] + y] = tf_get(plane, s->dtype, y * dim[2] + dim[2] / 2);
}

static void take_middle_channel(void *user, int64_t channel, const void *volume, int64_t bytes) {
    const slicer *s = user;
    int64_t depth = s->slices.dim[0], each = bytes / depth;
    for (int64_t z = 0; channel == s->channels / 2 && z < depth; z++)
        take_slice(user, z, (const char *)volume + z * each, each);
}

tf_slices tf_middle_slices(tf_context *ctx, const tf_array *image) {
    slicer s = {.dtype = image->dtype, .channels = image->shape.rank > 3 ? image->shape.dim[0] : 0};
    tf_shape shape = s.channels ? tf_inner_shape(image->shape) : image->shape;
    const int64_t *dim =
        memcpy(s.slices.dim, tf_grid_of(shape, TF_FILE_ORDER, false).dim, sizeof s.slices.dim);
    s.slices.across[0] =
        tf_buffer(ctx, (dim[1] * dim[2] + dim[0] * (dim[1] + dim[2])) * (int64_t)sizeof(double));
    s.slices.across[1] = s.slices.across[0] + dim[1] * dim[2];
    s.slices.across[2] = s.slices.across[1] + dim[0] * dim[2];
    tf_each_plane(&(tf_export_request){ctx, .array = image},
                  s.channels ? take_middle_channel : take_slice, &s);
    return s.slices;
}

void tf_grey_window(tf_context *ctx, const double *values, int64_t count, double window[2]) {
    double *sorted = tf_buffer(ctx, (count + 1) * (int64_t)sizeof *sorted);
    int64_t drawn = 0;
    for (int64_t i = 0; i < count; i++)
        if (isfinite(values[i]))
            sorted[drawn++] = values[i];
    drawn = tf_max(drawn, 1);
    window[0] = tf_quantile(sorted, drawn, 0.001);
    int64_t cut = window[0] < sorted[drawn - 1 - drawn / 1000] ? drawn / 1000 : 0;
    window[0] = sorted[cut], window[1] = sorted[drawn - 1 - cut];
    tf_release(ctx, sorted);
}

uint8_t tf_grey(double value, const double window[2]) {
    double span = window[1] - window[0];
    return isnan(value) ? 255
           : span > 0   ? (uint8_t)lround(255 * fmin(fmax((value - window[0]) / span, 0), 1))
                        : 0;
}

void *tf_encode_png(tf_context *ctx, const uint8_t *pixels, int64_t width, int64_t height,
                    int channels, int64_t *size) {
    png_image png = {.version = PNG_IMAGE_VERSION,
                     .width = (png_uint_32)width,
                     .height = (png_uint_32)height,
                     .format = channels == 3 ? PNG_FORMAT_RGB : PNG_FORMAT_GRAY};
    png_alloc_size_t room = PNG_IMAGE_PNG_SIZE_MAX(png);
    void *bytes = tf_buffer(ctx, (int64_t)room);
    if (!png_image_write_to_memory(&png, bytes, &room, 0, pixels, 0, NULL))
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot make a picture: %s", png.message);
    *size = (int64_t)room;
    return bytes;
}
