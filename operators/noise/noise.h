// Random arrays. Each element is a function of the seed and its place, in any layout or slab.
#ifndef TF_OPERATORS_NOISE_NOISE_H
#define TF_OPERATORS_NOISE_NOISE_H

#include "operators/signature.h"

typedef enum { TF_NOISE_NORMAL, TF_NOISE_POISSON, TF_NOISE_UNIFORM, TF_NOISE_SEEDED } tf_noise_kind;
// Poisson counts have the input as their mean. Standard normal numbers, and uniform ones from -1/2
// to 1/2, take no input. The last kind is standard normal, with the input as its seed.
tf_operator *tf_noise(tf_context *ctx, tf_shape shape, tf_noise_kind kind, uint32_t seed,
                      tf_dtype dtype);

#endif
