// What filters and cosine transforms share: each line of an array is convolved with a kernel by a
// pair of FFTs, with one line in each lane of a vector.
#ifndef TF_OPERATORS_FOURIER_CONVOLVER_H
#define TF_OPERATORS_FOURIER_CONVOLVER_H

#include "operators/fourier/fft_plan.h"
#include "operators/variant.h"

typedef struct {
    double re, im;
} tf_complex;

// Element k of a result is the sum over j of input[j] cos(pi (j + from) (k + to) / half_period).
typedef struct {
    double from, to, half_period;
} tf_cosine_sum;

typedef struct {
    int axis;
    int64_t inputs, outputs; // in one line
    bool mirrors;            // the line is followed by its reverse
    tf_fft fft;
    tf_complex *spectrum; // of the kernel, over the length, in the order that the FFT leaves
    // A cosine sum is a convolution between two chirps (Bluestein). A filter has none, and since
    // its kernel is real, it takes a second line as the imaginary part.
    tf_complex *before, *after;
    tf_cosine_sum sum;
    const double *taps; // of a filter, by lag
} tf_convolver;

// In bytes: a complex vector of the widest kind for each point, and room to transpose a result.
static inline int64_t tf_convolver_workspace(const tf_convolver *c) {
    return 64 * (2 * c->fft.length + c->outputs);
}

TF_DECLARE_VARIANTS(tf_convolve_lines);
// Sets the spectrum from the kernel that it holds. `workspace` is as above, and `exact` is the FFT
// in float64.
void tf_transform_kernel(const tf_convolver *c, const tf_fft *exact, void *workspace);

#endif
