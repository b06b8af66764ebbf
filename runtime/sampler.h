// Streams of draws. Draw number n is a function of n, so a counter is all the state a run keeps.
#ifndef TF_RUNTIME_SAMPLER_H
#define TF_RUNTIME_SAMPLER_H

#include "base/context.h"

typedef struct tf_stream tf_stream;

// Methods look back by a draw or two, so a short ring of them is kept.
enum { TF_RECENT_DRAWS = 8 };

// Going back by more than TF_RECENT_DRAWS replays the stream from its start.
double tf_sample(tf_stream *stream, double number);

// Repeats a list of indices.
tf_stream *tf_cycle(tf_context *ctx, const int32_t *order, int64_t length);
int32_t *tf_staggered_order(tf_context *ctx, int64_t count, int64_t stride);
int32_t *tf_herman_meyer_order(tf_context *ctx, int64_t count);

tf_stream *tf_uniforms(tf_context *ctx, uint32_t seed);
tf_stream *tf_with_replacement(tf_context *ctx, const double *probabilities, int64_t count,
                               uint32_t seed);
tf_stream *tf_without_replacement(tf_context *ctx, int64_t count, uint32_t seed);

#endif
