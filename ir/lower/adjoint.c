// The dot test of a user's operator: <A x, y> must equal <x, A' y> for random x and y.
#include <math.h>

#include "ir/axes.h"
#include "ir/lower/lowering.h"

// A dot product of random vectors can be small by chance, so a mismatch is averaged.
enum { TRIALS = 4 };
// Relative differences: what rounding can explain, and what an unmatched pair of projectors can.
static const double rounding = 2e-4, approximation = 0.1;

typedef struct {
    const tf_node *node;
    tf_type image;
    uint32_t seed;
    tf_lowered *lowered;
} dot_test;

tf_value *tf_random_like(tf_lowering *l, tf_value *like, const void *seed) {
    if (tf_is_scalar(like))
        tf_reject(l, "the dot test takes arrays");
    return tf_random_array(l->ir, like->type.shape, TF_NOISE_UNIFORM, (*(uint32_t *)seed)++, NULL);
}

static tf_value *random_like(tf_lowering *l, tf_value *like, const void *user) {
    return tf_keep(l, "random", tf_random_like(l, like, &((dot_test *)user)->seed));
}

static tf_value *product(tf_lowering *l, tf_item a, tf_item b) {
    return tf_reduce_item(l, TF_OP_SUM, tf_combine2(l, TF_OP_MUL, a, b));
}

// The square of the difference, against the square that such a product has on average.
static void lower_dot_test(tf_lowering *l, void *user) {
    dot_test test = *(const dot_test *)user;
    tf_ir *ir = l->ir;
    l->like = test.image;
    const tf_instance *op = tf_instance_of(l, test.node);
    tf_item zeros = tf_zeros(l, test.image), x = tf_each_leaf(l, zeros, random_like, &test);
    tf_item forward = tf_call_defined(l, op, "forward", x, (tf_item){0}),
            y = tf_each_leaf(l, forward, random_like, &test),
            back = tf_broadcast(l, tf_call_defined(l, op, "adjoint", zeros, y), x);
    tf_value *difference = tf_binary(ir, TF_OP_SUB, product(l, forward, y), product(l, x, back));
    // Uniform numbers have a variance of 1/12.
    tf_value *usual =
        tf_binary(ir, TF_OP_MAX, product(l, forward, forward), product(l, back, back));
    tf_value *ratio = tf_binary(ir, TF_OP_DIV, tf_binary(ir, TF_OP_MUL, difference, difference),
                                tf_binary(ir, TF_OP_DIV, usual, tf_constant(ir, 12)));
    tf_add_number(l->lowered, tf_pointwise(ir, TF_OP_WHERE, usual, ratio, tf_constant(ir, 0)));
}

static void lower_trial(tf_lowering *l, void *user) {
    dot_test *test = user;
    test->lowered = tf_lower(l->host, l->node, lower_dot_test, test);
}

// NaN if the test cannot be made now, or at all, as for an operator that depends on the iterate.
static double squared_mismatch(tf_lowering *l, dot_test test) {
    double squared;
    return tf_trial(l, 1, lower_trial, &test) && !test.lowered->guessed &&
                   l->host->run(l->host, test.lowered, &squared)
               ? squared
               : NAN;
}

void tf_test_adjoint(tf_lowering *l, const tf_instance *op, tf_type image) {
    uint64_t key = tf_hash_text(
        4, tf_format(l->ctx, "%s %s", op->node->id, tf_shape_text(l->ctx, image.shape)));
    if (op->definition->source || op->definition->unmatched || !image.shape.rank ||
        image.partition || tf_recall(l, key))
        return;
    tf_remember(l, key, l);
    double mean = 0;
    for (uint32_t trial = 0; trial < TRIALS; trial++) {
        double squared = squared_mismatch(l, (dot_test){op->node, image, trial << 16, NULL});
        if (isnan(squared) || (trial == 0 && squared <= rounding * rounding))
            return;
        mean += squared / TRIALS;
    }
    const char *message = tf_format(
        l->ctx,
        "the <adjoint> of the operator '%s' (%s) is not the transpose of its <forward>: in a dot "
        "test the two differ by %.2g %%. If that is meant, put unmatched=\"true\" on its <define>",
        op->node->id, op->definition->type, 100 * sqrt(mean));
    tf_place place = tf_find_section(op->definition, "adjoint")->place;
    if (sqrt(mean) > approximation)
        tf_refuse(l->ctx, place, "%s", message);
    tf_warn(l->ctx, place, "%s", message);
}
