#include "operators/fourier/fft_plan.h"

#include <math.h>

#include "base/shape.h"

// A factor of 3 or 5 costs more than its share of factors of 2, so there are at most two.
int64_t tf_fft_length(int64_t least) {
    static const int64_t odd_parts[] = {1, 3, 5, 9, 15, 25};
    int64_t best = INT64_MAX;
    for (int i = 0; i < TF_COUNT(odd_parts); i++) {
        int64_t length = 2 * odd_parts[i];
        while (length < least)
            length *= 2;
        best = tf_min(best, length);
    }
    return best;
}

// The last stage needs no twiddles, which leaves it the registers for eight points.
static int radix_of(int64_t count) {
    return count % 5 == 0 ? 5 : count % 3 == 0 ? 3 : count <= 8 ? (int)count : 4;
}

static const void *make_twiddles(tf_context *ctx, int radix, int64_t part, tf_dtype dtype) {
    void *twiddles = tf_alloc(ctx, 2 * part * (radix - 1), (size_t)tf_element_size(dtype));
    for (int64_t j = 0, at = 0; j < part; j++) {
        for (int r = 1; r < radix; r++) {
            double angle = -2 * M_PI * (double)(j * r) / (double)(part * radix);
            tf_put(twiddles, dtype, at++, cos(angle));
            tf_put(twiddles, dtype, at++, sin(angle));
        }
    }
    return twiddles;
}

tf_fft tf_plan_fft(tf_context *ctx, int64_t length, tf_dtype dtype) {
    int32_t *place = TF_NEW(ctx, int32_t, length);
    tf_fft plan = {length, .place = place};
    for (int64_t count = length; count > 1; count /= radix_of(count)) {
        int radix = radix_of(count);
        int64_t part = count / radix;
        TF_PUSH(ctx, plan.stages,
                (tf_fft_stage){radix, part, make_twiddles(ctx, radix, part, dtype)});
        for (int64_t k = 0; k < length; k++)
            place[k] += (int32_t)(k / (length / count) % radix * part);
    }
    return plan;
}
