// Reads the wanted part of a source into an array, turning raw CT counts into attenuation.
#ifndef TF_IO_LOAD_H
#define TF_IO_LOAD_H

#include "io/source.h"

typedef struct {
    const tf_source *source;
    tf_span kept[3];
    const tf_source *flats, *darks; // may be NULL
    tf_span air;                    // columns of the file; a count of 0 for none
} tf_reading;

// The shape of the result. Refuses flats or darks that do not fit, and counts with no flats.
tf_shape tf_check_reading(tf_context *ctx, const tf_reading *reading);
// Works in blocks, so it needs no second copy of the data.
tf_array tf_load(tf_context *ctx, const tf_reading *reading, bool wide);

#endif
