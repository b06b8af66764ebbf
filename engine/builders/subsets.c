// Builds partitions and samplers from their nodes.
#include <math.h>

#include "engine/builders/builders.h"
#include "runtime/sampler.h"

static const struct {
    const char *name;
    tf_partition_mode mode;
} modes[] = {{"staggered", TF_STAGGERED}, {"sequential", TF_SEQUENTIAL}, {"random", TF_SHUFFLED}};

const tf_partition *tf_build_partition(tf_attributes *a, int64_t rows) {
    double count = tf_known_numbers_of(a, "subsets").at[0];
    // A whole number out of range is left to tf_new_partition, whose message counts the views.
    bool is_whole = count == floor(count);
    int64_t subsets =
        tf_whole(a, "subsets", count, is_whole ? INT32_MIN : 1, is_whole ? INT32_MAX : rows);
    int m = 0;
    while (!tf_same(modes[m].name, tf_word(a->node, "mode")))
        m++;
    return tf_new_partition(a->ctx, tf_place_of(a->node, "subsets"), rows, subsets, modes[m].mode,
                            tf_seed_of(a));
}

static const double *read_probabilities(tf_attributes *a) {
    int64_t count = a->subsets;
    tf_context *ctx = a->ctx;
    tf_numbers given = tf_numbers_of(a, "probabilities");
    tf_place place = tf_place_of(a->node, "probabilities");
    if (given.count && given.count != count)
        tf_refuse(ctx, place,
                  "there are %lld probabilities, but %lld subsets or blocks to draw from",
                  (long long)given.count, (long long)count);
    double sum = 0, *probabilities = given.count ? given.at : TF_NEW(ctx, double, count);
    for (int64_t i = 0; i < count; i++) {
        probabilities[i] = given.count && !a->has_stand_ins ? given.at[i] : 1 / (double)count;
        if (probabilities[i] <= 0)
            tf_refuse(ctx, place,
                      "probability %lld is %.10g; each must be above 0, or its subset would never "
                      "be seen",
                      (long long)i, probabilities[i]);
        sum += probabilities[i];
    }
    if (fabs(sum - 1) > 1e-5)
        tf_refuse(ctx, place, "the probabilities sum to %.8g, and not to 1", sum);
    for (int64_t i = 0; i < given.count; i++)
        probabilities[i] /= sum;
    return probabilities;
}

static tf_stream *with_replacement(tf_attributes *a, const double *probabilities) {
    return tf_with_replacement(a->ctx, probabilities, a->subsets, tf_seed_of(a));
}

static tf_stream *without_replacement(tf_attributes *a, const double *probabilities) {
    (void)probabilities;
    return tf_without_replacement(a->ctx, a->subsets, tf_seed_of(a));
}

static tf_stream *herman_meyer(tf_attributes *a, const double *probabilities) {
    (void)probabilities;
    return tf_cycle(a->ctx, tf_herman_meyer_order(a->ctx, a->subsets), a->subsets);
}

static tf_stream *listed(tf_attributes *a, const double *probabilities) {
    (void)probabilities;
    tf_numbers indices = tf_numbers_of(a, "indices");
    int32_t *order = TF_NEW(a->ctx, int32_t, indices.count);
    for (int64_t i = 0; i < indices.count && !a->has_stand_ins; i++)
        order[i] = (int32_t)tf_whole(a, "indices", indices.at[i], 0, a->subsets - 1);
    return tf_cycle(a->ctx, order, indices.count);
}

static tf_stream *staggered(tf_attributes *a, const double *probabilities) {
    (void)probabilities;
    int64_t stride = tf_whole(a, "stride", tf_number_of(a, "stride", 1), 1, INT32_MAX);
    return tf_cycle(a->ctx, tf_staggered_order(a->ctx, a->subsets, stride), a->subsets);
}

// One row for each file of library/samplers.
static const struct sampler_type {
    const char *name;
    // NULL for a sampler whose draws are an expression, which lowering inlines.
    tf_stream *(*open)(tf_attributes *a, const double *probabilities);
    bool independent;
} samplers[] = {
    {"expression", NULL, false},
    {"herman-meyer", herman_meyer, false},
    {"list", listed, false},
    {"random-with-replacement", with_replacement, true},
    {"random-without-replacement", without_replacement, false},
    {"sequential", staggered, false},
    {"staggered", staggered, false},
};

tf_draws tf_build_sampler(tf_attributes *a) {
    const struct sampler_type *type = samplers, *end = samplers + TF_COUNT(samplers);
    while (type < end && !tf_same(type->name, a->node->definition->type))
        type++;
    TF_ASSERT(a->ctx, type < end);
    const double *probabilities = read_probabilities(a);
    return (tf_draws){type->open ? type->open(a, probabilities) : NULL, probabilities,
                      type->independent};
}
