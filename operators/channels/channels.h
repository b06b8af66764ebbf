// Applies an operator to each channel of an image. The data has the views first and the channels
// second, so that a subset is still some entries of the first axis.
#ifndef TF_OPERATORS_CHANNELS_CHANNELS_H
#define TF_OPERATORS_CHANNELS_CHANNELS_H

#include "operators/signature.h"

// Both sides of `each` have two or three axes.
tf_operator *tf_channelwise(tf_context *ctx, const tf_operator *each, int64_t channels);

#endif
