// A zinger is a pixel that a stray photon made far brighter than its neighbours, in one frame.
#ifndef TF_IO_ZINGERS_H
#define TF_IO_ZINGERS_H

#include <stdint.h>

// Transmissions, where NaN marks a bad pixel.
typedef struct {
    double *at;
    int64_t rows, columns;
} tf_frame_view;

// Marks every pixel that may be one as bad, and returns how many.
int64_t tf_mark_zingers(tf_frame_view frame);
// Counts only those that noise cannot explain, in a frame whose bright parts are at `level`.
int64_t tf_count_zingers(tf_frame_view frame, double level);
// Among from three to seven frames of one scene, replaces each by its pixel's median.
void tf_clean_series(double *frames, int64_t count, int64_t size);

#endif
