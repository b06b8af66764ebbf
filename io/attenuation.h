// The arithmetic that each pixel of a raw scan goes through, in loops that vectorise.
#ifndef TF_IO_ATTENUATION_H
#define TF_IO_ATTENUATION_H

#include "io/fields.h"

// In place. A pixel that cannot be a transmission becomes NaN, and it returns how many do. With no
// flat, the beam is 1.
int64_t tf_to_transmission(double *counts, int64_t size, const tf_blend *flat, const double *dark);
// Sets each to -log(transmission / air). They are positive and finite.
void tf_to_attenuation(double *transmissions, int64_t size, double air, tf_dtype precision);

#endif
