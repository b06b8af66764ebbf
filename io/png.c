#include <math.h>
#include <png.h>
#include <stdlib.h>

#include "base/file.h"
#include "io/output.h"

enum { SMALLEST_SIDE = 320, LARGEST_SIDE = 2048, GAP = 8, FEWEST_SLICES = 8 };

// A middle slice, by the grid axes that run down and across it.
typedef struct {
    int down, across;
    int64_t height, width;
} panel;

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

static void draw_panel(const tf_array *image, panel p, float *canvas, int64_t stride) {
    tf_grid grid = tf_grid_of(image->shape, image->layout, false);
    int through = 3 - p.down - p.across;
    for (int64_t y = 0; y < p.height; y++) {
        for (int64_t x = 0; x < p.width; x++) {
            int64_t at = grid.dim[through] / 2 * grid.stride[through] +
                         y * grid.dim[p.down] / p.height * grid.stride[p.down] +
                         x * grid.dim[p.across] / p.width * grid.stride[p.across];
            canvas[y * stride + x] = (float)tf_get(image->data, image->wide, at);
        }
    }
}

// The window leaves out the highest and lowest thousandth, so that a few pixels cannot darken it.
static void to_grey(tf_context *ctx, const float *canvas, int64_t count, uint8_t *grey) {
    float *sorted = tf_buffer(ctx, count * (int64_t)sizeof(float));
    int64_t drawn = 0;
    for (int64_t i = 0; i < count; i++)
        if (!isnan(canvas[i]))
            sorted[drawn++] = canvas[i];
    qsort(sorted, (size_t)drawn, sizeof *sorted, ascending);
    int64_t cut = sorted[drawn / 1000] < sorted[drawn - 1 - drawn / 1000] ? drawn / 1000 : 0;
    double low = sorted[cut], span = sorted[drawn - 1 - cut] - low;
    for (int64_t i = 0; i < count; i++)
        grey[i] = isnan(canvas[i]) ? 255
                  : span > 0 ? (uint8_t)lround(255 * fmin(fmax((canvas[i] - low) / span, 0), 1))
                             : 0;
    tf_release(ctx, sorted);
}

void tf_write_picture(tf_context *ctx, const char *path, const tf_array *image,
                      const double voxel[3]) {
    tf_grid grid = tf_grid_of(image->shape, image->layout, false);
    panel panels[] = {{.down = 1, .across = 2}, {.down = 0, .across = 2}, {.down = 0, .across = 1}};
    int count = grid.dim[0] >= FEWEST_SLICES ? 3 : 1;
    double longest = 0;
    for (int a = count == 1; a < 3; a++)
        longest = fmax(longest, (double)grid.dim[a] * voxel[a] / voxel[2]);
    double zoom = longest > LARGEST_SIDE ? LARGEST_SIDE / longest : ceil(SMALLEST_SIDE / longest);
    int64_t width = -GAP, height = 0;
    for (panel *p = panels; p < panels + count; p++) {
        p->height =
            tf_max(1, llround(zoom * (double)grid.dim[p->down] * voxel[p->down] / voxel[2]));
        p->width =
            tf_max(1, llround(zoom * (double)grid.dim[p->across] * voxel[p->across] / voxel[2]));
        width += p->width + GAP;
        height = tf_max(height, p->height);
    }
    float *canvas = tf_buffer(ctx, width * height * (int64_t)sizeof(float));
    for (int64_t i = 0; i < width * height; i++)
        canvas[i] = NAN;
    for (int64_t p = 0, left = 0; p < count; left += panels[p++].width + GAP)
        draw_panel(image, panels[p], canvas + (height - panels[p].height) / 2 * width + left,
                   width);
    uint8_t *grey = tf_buffer(ctx, width * height);
    to_grey(ctx, canvas, width * height, grey);

    tf_draft draft = tf_begin_draft(ctx, path);
    png_image png = {.version = PNG_IMAGE_VERSION,
                     .width = (png_uint_32)width,
                     .height = (png_uint_32)height,
                     .format = PNG_FORMAT_GRAY};
    if (!png_image_write_to_file(&png, draft.temporary, 0, grey, 0, NULL))
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot write %s: %s", path, png.message);
    tf_commit_draft(ctx, &draft);
    tf_release(ctx, grey);
    tf_release(ctx, canvas);
}
