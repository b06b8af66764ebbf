// The stages and the tables of an FFT of one length, which operators/fourier/fft.h carries out.
#ifndef TF_OPERATORS_FOURIER_FFT_PLAN_H
#define TF_OPERATORS_FOURIER_FFT_PLAN_H

#include "base/context.h"
#include "base/dtype.h"

// It turns transforms of radix * part points into `radix` of `part` points each.
typedef struct {
    int radix;
    int64_t part;
    const void *twiddles; // for each of the part's points, radix - 1 complex numbers
} tf_fft_stage;

typedef struct {
    int64_t length;
    TF_LIST(tf_fft_stage) stages;
    const int32_t *place; // where each frequency lies, in digit-reversed order
} tf_fft;

// The first length from `least` on that is quick to transform. It is even.
int64_t tf_fft_length(int64_t least);
// The length has no prime factor above 5.
tf_fft tf_plan_fft(tf_context *ctx, int64_t length, tf_dtype dtype);

#endif
