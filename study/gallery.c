// The report's pictures: slices, their differences from the reference, and a profile through them.
#include <math.h>

#include "base/statistics.h"
#include "study/study.h"

static void put_base64(tf_text *out, const uint8_t *bytes, int64_t size) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    char *text = tf_buffer(out->ctx, size / 3 * 4 + 5), *next = text;
    for (int64_t i = 0; i < size; i += 3) {
        uint32_t group = 0;
        for (int64_t j = i; j < i + 3; j++)
            group = group << 8 | (j < size ? bytes[j] : 0);
        for (int64_t j = 0; j < 4; j++)
            *next++ = (char)(i + j <= size ? digits[group >> (18 - 6 * j) & 63] : '=');
    }
    tf_print(out, "%s", text);
    tf_release(out->ctx, text);
}

// With something to subtract, blue is below it and red above, and window[1] is the full scale.
static void draw_image(tf_text *out, tf_thumbnail image, const double *minus,
                       const double window[2], const char *what) {
    if (!image.values || image.height < 2)
        return;
    int64_t count = image.height * image.width, size;
    uint8_t *pixels = tf_buffer(out->ctx, 3 * count);
    for (int64_t i = 0; i < count && !minus; i++)
        pixels[i] = tf_grey(image.values[i], window);
    for (int64_t i = 0; i < count && minus; i++) {
        double excess = fmax(-1, fmin((image.values[i] - minus[i]) / window[1], 1));
        const double *full = excess > 0 ? (double[]){178, 24, 43} : (double[]){33, 102, 172};
        for (int channel = 0; channel < 3; channel++)
            pixels[3 * i + channel] = (uint8_t)lround(250 + (full[channel] - 250) * fabs(excess));
    }
    void *png = tf_encode_png(out->ctx, pixels, image.width, image.height, minus ? 3 : 1, &size);
    tf_print(out, "<img alt=\"%s\" src=\"data:image/png;base64,", what);
    put_base64(out, png, size);
    tf_print(out, "\">");
    tf_release(out->ctx, png);
    tf_release(out->ctx, pixels);
}

static const double *reference_values(const tf_variant *variant) {
    tf_thumbnail own = variant->across, theirs = variant->reference->across;
    return own.values && own.height == theirs.height && own.width == theirs.width ? theirs.values
                                                                                  : NULL;
}

// One scale for all: that of the variant in the middle, so that a poor one cannot wash out the
// rest.
static double difference_scale(const tf_comparison *c) {
    double *scales = TF_NEW(c->ctx, double, c->variants.count), window[2];
    int count = 0;
    TF_EACH (variant, c->variants) {
        const double *minus = (*variant)->reference ? reference_values(*variant) : NULL;
        int64_t size = (*variant)->across.height * (*variant)->across.width;
        double *sizes = tf_buffer(c->ctx, size * (int64_t)sizeof *sizes);
        for (int64_t i = 0; minus && i < size; i++)
            sizes[i] = fabs((*variant)->across.values[i] - minus[i]);
        tf_grey_window(c->ctx, sizes, size, window);
        if (minus && window[1] > 0)
            scales[count++] = window[1];
        tf_release(c->ctx, sizes);
    }
    return count ? tf_quantile(scales, count, 0.5) : 1;
}

static tf_curve with_profile(tf_context *ctx, tf_curve curve, tf_thumbnail image) {
    for (int64_t x = 0; image.values && x < image.width; x++)
        TF_PUSH(ctx, curve.points,
                (tf_point){(double)x / (double)tf_max(image.width - 1, 1),
                           image.values[image.height / 2 * image.width + x], NULL});
    return curve;
}

static void draw_profile(tf_text *out, const tf_comparison *c) {
    tf_chart chart = {"position along the middle row", .y_label = "value"};
    TF_EACH (variant, c->variants)
        TF_PUSH(c->ctx, chart.curves,
                with_profile(c->ctx, tf_curve_of(c, *variant), (*variant)->across));
    TF_EACH (reference, c->references)
        TF_PUSH(c->ctx, chart.curves,
                with_profile(c->ctx, (tf_curve){"reference", -1, .dash = 2}, (*reference)->across));
    chart.is_wide = true;
    tf_print(out, "<h2>Line profile</h2>\n%s",
             c->references.at[0]->path ? "<p>The reference is dotted black.</p>\n" : "");
    tf_draw_chart(out, &chart);
}

static void draw_slices(tf_text *out, const tf_comparison *c, tf_thumbnail model) {
    double window[2], scale[] = {0, difference_scale(c)};
    tf_grey_window(c->ctx, model.values, model.height * model.width, window);
    tf_print(out, "<h2>Images</h2>\n<p>The middle slices, from %.3g (black) to %.3g (white).",
             window[0], window[1]);
    if (c->references.at[0]->path)
        tf_print(out,
                 " Under each is its difference from the reference, from &minus;%.2g (blue) to "
                 "%.2g (red).",
                 scale[1], scale[1]);
    tf_print(out, "</p>\n<div class=\"gallery\">\n");
    TF_EACH (reference, c->references) {
        if (!(*reference)->across.values ||
            (reference != c->references.at && tf_same((*reference)->path, reference[-1]->path)))
            continue;
        tf_print(out, "<figure><figcaption>reference</figcaption>");
        draw_image(out, (*reference)->across, NULL, window, "the middle slice");
        draw_image(out, (*reference)->along, NULL, window, "a slice along the axis");
        tf_print(out, "</figure>\n");
    }
    TF_EACH (each, c->variants) {
        const tf_variant *variant = *each;
        if (!variant->across.values)
            continue;
        tf_print(out, "<figure><figcaption>%s</figcaption>", tf_escape(c->ctx, variant->label));
        draw_image(out, variant->across, NULL, window, "the middle slice");
        draw_image(out, variant->along, NULL, window, "a slice along the axis");
        if (reference_values(variant))
            draw_image(out, variant->across, reference_values(variant), scale,
                       "its difference from the reference");
        tf_print(out, "</figure>\n");
    }
    tf_print(out, "</div>\n");
}

void tf_draw_gallery(tf_text *out, const tf_comparison *c) {
    tf_thumbnail model = c->references.at[0]->across;
    for (int i = 0; i < c->variants.count && !model.values; i++)
        model = c->variants.at[(i + c->variants.count / 2) % c->variants.count]->across;
    if (model.values && model.height > 1)
        draw_slices(out, c, model);
    if (model.values)
        draw_profile(out, c);
}
