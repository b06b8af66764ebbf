// Slices of images, their greys, and their encoding as PNG.
#ifndef TF_IO_PNG_H
#define TF_IO_PNG_H

#include "base/array.h"

// The middle slice across each of an image's grid axes: [y, x], [z, x] and [z, y].
typedef struct {
    int64_t dim[3];
    double *across[3];
} tf_slices;

// Give `across[0]` to tf_release.
tf_slices tf_middle_slices(tf_context *ctx, const tf_array *image);
// Leaves out the highest and lowest thousandth, so that a few pixels cannot darken a picture.
void tf_grey_window(tf_context *ctx, const double *values, int64_t count, double window[2]);
// From 0 to 255.
uint8_t tf_grey(double value, const double window[2]);
// `channels` is 1 or 3. Give the bytes to tf_release.
void *tf_encode_png(tf_context *ctx, const uint8_t *pixels, int64_t width, int64_t height,
                    int channels, int64_t *size);

#endif
