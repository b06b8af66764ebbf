#include "runtime/sampler.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "base/shape.h"

struct tf_stream {
    double (*next)(tf_stream *stream); // NULL for a cycle
    int64_t count;
    int32_t *order;
    double *cumulative;
    bool *taken;
    uint32_t seed;
    tf_twister twister;
    int64_t drawn;
    double recent[TF_RECENT_DRAWS];
    double doubt; // with equal probabilities, how far rounding can have moved a cumulative one
};

double tf_sample(tf_stream *stream, double number) {
    int64_t wanted = (int64_t)number;
    if (!stream->next)
        return stream->order[wanted % stream->count];
    if (wanted + TF_RECENT_DRAWS < stream->drawn || stream->drawn == 0) {
        tf_twister_seed(&stream->twister, stream->seed);
        stream->drawn = 0;
    }
    for (; stream->drawn <= wanted; stream->drawn++)
        stream->recent[stream->drawn % TF_RECENT_DRAWS] = stream->next(stream);
    return stream->recent[wanted % TF_RECENT_DRAWS];
}

static tf_stream *new_stream(tf_context *ctx, double (*next)(tf_stream *), int64_t count,
                             uint32_t seed) {
    tf_stream *stream = TF_NEW(ctx, tf_stream, 1);
    stream->next = next;
    stream->count = count;
    stream->seed = seed;
    stream->doubt = 1;
    return stream;
}

tf_stream *tf_cycle(tf_context *ctx, const int32_t *order, int64_t length) {
    tf_stream *stream = new_stream(ctx, NULL, length, 0);
    stream->order = (int32_t *)order;
    return stream;
}

int32_t *tf_staggered_order(tf_context *ctx, int64_t count, int64_t stride) {
    int32_t *order = TF_NEW(ctx, int32_t, count), *next = order;
    for (int64_t first = 0; first < tf_min(stride, count); first++)
        for (int64_t i = first; i < count; i += stride)
            *next++ = (int32_t)i;
    return order;
}

static int64_t least_factor(int64_t number) {
    for (int64_t factor = 2; factor * factor <= number; factor++)
        if (number % factor == 0)
            return factor;
    return number;
}

int32_t *tf_herman_meyer_order(tf_context *ctx, int64_t count) {
    int32_t *order = TF_NEW(ctx, int32_t, count);
    // A prime has no digits to reverse. Steps of the golden section spread it as evenly.
    int64_t golden = least_factor(count) == count ? llround(0.381966 * (double)count) : 0;
    for (int64_t k = 0; k < count; k++) {
        int64_t index = k * golden % count;
        for (int64_t digits = k, rest = count; !golden && rest > 1;) {
            int64_t base = least_factor(rest);
            rest /= base;
            index += digits % base * rest;
            digits /= base;
        }
        order[k] = (int32_t)index;
    }
    return order;
}

static double next_uniform(tf_stream *stream) {
    return tf_twister_uniform(&stream->twister);
}

tf_stream *tf_uniforms(tf_context *ctx, uint32_t seed) {
    return new_stream(ctx, next_uniform, 0, seed);
}

// Turns weights into cumulative probabilities.
static void accumulate(double *weights, int64_t count) {
    for (int64_t i = 1; i < count; i++)
        weights[i] += weights[i - 1];
    for (int64_t i = 0; i < count; i++)
        weights[i] /= weights[count - 1];
}

// The number of cumulative probabilities that are at most a uniform.
static double next_by_probability(tf_stream *stream) {
    const double *cumulative = stream->cumulative;
    double uniform = next_uniform(stream);
    int64_t low = 0, high = stream->count - 1;
    // With equal probabilities the table, which may be far from the cache, is rarely needed.
    double scaled = uniform * (double)stream->count, whole = (double)(int64_t)scaled;
    if (scaled - whole > stream->doubt && scaled - whole < 1 - stream->doubt)
        return whole;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (cumulative[middle] <= uniform)
            low = middle + 1;
        else
            high = middle;
    }
    return (double)low;
}

tf_stream *tf_with_replacement(tf_context *ctx, const double *probabilities, int64_t count,
                               uint32_t seed) {
    tf_stream *stream = new_stream(ctx, next_by_probability, count, seed);
    stream->cumulative =
        memcpy(TF_NEW(ctx, double, count), probabilities, (size_t)count * sizeof(double));
    accumulate(stream->cumulative, count);
    bool equal = true;
    for (int64_t i = 1; i < count; i++)
        equal &= probabilities[i] == probabilities[0];
    stream->doubt = equal ? 4 * DBL_EPSILON * (double)count * (double)count : 1;
    return stream;
}

// NumPy's method, so that a seed gives the order that it gives in CIL.
static void deal(tf_stream *stream) {
    memset(stream->taken, 0, (size_t)stream->count);
    for (int64_t found = 0; found < stream->count;) {
        for (int64_t i = 0; i < stream->count; i++)
            stream->cumulative[i] = stream->taken[i] ? 0 : 1 / (double)stream->count;
        accumulate(stream->cumulative, stream->count);
        for (int64_t missing = stream->count - found; missing > 0; missing--) {
            int32_t index = (int32_t)next_by_probability(stream);
            if (!stream->taken[index])
                stream->order[found++] = index;
            stream->taken[index] = true;
        }
    }
}

static double next_dealt(tf_stream *stream) {
    int64_t position = stream->drawn % stream->count;
    if (position == 0)
        deal(stream);
    return stream->order[position];
}

tf_stream *tf_without_replacement(tf_context *ctx, int64_t count, uint32_t seed) {
    tf_stream *stream = new_stream(ctx, next_dealt, count, seed);
    stream->order = TF_NEW(ctx, int32_t, count);
    stream->cumulative = TF_NEW(ctx, double, count);
    stream->taken = TF_NEW(ctx, bool, count);
    return stream;
}
