// Builds partitions and samplers from their nodes.
#include <math.h>

#include "engine/session.h"
#include "runtime/sampler.h"

const tf_partition *tf_build_partition(tf_session *session, const tf_node *node, int64_t rows) {
    tf_entry_state *state = tf_state_of(session, node);
    if (state->provisional && session->phase == TF_RUNNING) {
        state->provisional = false;
        state->partitions.count = 0;
    }
    TF_EACH (known, state->partitions)
        if ((*known)->rows == rows)
            return *known;
    double count = tf_numbers_of(session, node, "subsets", true, 0).at[0];
    int64_t subsets =
        tf_whole(session, node, "subsets", count, count == floor(count) ? INT32_MIN : 1,
                 count == floor(count) ? INT32_MAX : rows);
    const char *mode = tf_word(node, "mode");
    TF_PUSH(&session->ctx, state->partitions,
            tf_new_partition(&session->ctx, tf_place_of(node, "subsets"), rows, subsets,
                             tf_same(mode, "random")       ? TF_SHUFFLED
                             : tf_same(mode, "sequential") ? TF_SEQUENTIAL
                                                           : TF_STAGGERED,
                             tf_seed_of(session, node)));
    return state->partitions.at[state->partitions.count - 1];
}

// Whether a number of the node is only a stand-in, which cannot be judged.
static bool is_guessed(const tf_session *session, const tf_node *node) {
    return node->index >= 0 && session->phase != TF_RUNNING &&
           tf_state_of(session, node)->provisional;
}

static const double *read_probabilities(tf_session *session, const tf_node *node, int64_t count) {
    tf_context *ctx = &session->ctx;
    tf_numbers given = tf_numbers_of(session, node, "probabilities", false, count);
    tf_place place = tf_place_of(node, "probabilities");
    if (given.count && given.count != count)
        tf_refuse(ctx, place,
                  "there are %lld probabilities, but %lld subsets or blocks to draw from",
                  (long long)given.count, (long long)count);
    double sum = 0, *probabilities = given.count ? given.at : TF_NEW(ctx, double, count);
    for (int64_t i = 0; i < count; i++) {
        probabilities[i] =
            given.count && !is_guessed(session, node) ? given.at[i] : 1 / (double)count;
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

static tf_stream *listed_order(tf_session *session, const tf_node *node, int64_t count) {
    tf_numbers indices = tf_numbers_of(session, node, "indices", false, count);
    int32_t *order = TF_NEW(&session->ctx, int32_t, indices.count);
    for (int64_t i = 0; i < indices.count && !is_guessed(session, node); i++)
        order[i] = (int32_t)tf_whole(session, node, "indices", indices.at[i], 0, count - 1);
    return tf_cycle(&session->ctx, order, indices.count);
}

tf_draws tf_build_sampler(tf_session *session, const tf_node *node, int64_t count) {
    tf_context *ctx = &session->ctx;
    const char *type = node->definition->type;
    tf_draws draws = {.probabilities = read_probabilities(session, node, count),
                      .independent = tf_same(type, "random-with-replacement")};
    if (draws.independent) {
        draws.stream =
            tf_with_replacement(ctx, draws.probabilities, count, tf_seed_of(session, node));
    } else if (tf_same(type, "random-without-replacement")) {
        draws.stream = tf_without_replacement(ctx, count, tf_seed_of(session, node));
    } else if (tf_same(type, "herman-meyer")) {
        draws.stream = tf_cycle(ctx, tf_herman_meyer_order(ctx, count), count);
    } else if (tf_same(type, "list")) {
        draws.stream = listed_order(session, node, count);
    } else if (!tf_same(type, "expression")) {
        tf_numbers given = tf_numbers_of(session, node, "stride", false, count);
        int64_t stride =
            given.count ? tf_whole(session, node, "stride", given.at[0], 1, INT32_MAX) : 1;
        draws.stream = tf_cycle(ctx, tf_staggered_order(ctx, count, stride), count);
    }
    return draws;
}
