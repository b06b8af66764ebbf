#include "ir/composite.h"

#include "ir/axes.h"
#include "ir/linear.h"

static bool is_worth_composing(tf_ir *ir, tf_value *body, const tf_value *argument) {
    if (tf_is_scalar(body) || (body->op == TF_OP_APPLY && body->args[0] == argument))
        return false;
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, body);
    bool projects = false;
    TF_EACH (each, walk.order) {
        const tf_value *value = *each;
        const tf_operator *op = value->op == TF_OP_APPLY ? value->ref : NULL;
        if (tf_variable_read(value) || value->type.partition ||
            (value->op == TF_OP_UNKNOWN && value != argument))
            return false;
        projects |= op && op->splits && !op->is_free && value->reads;
    }
    return projects;
}

static tf_value *compose_one(tf_ir *ir, const char *name, tf_value *body, tf_value *argument) {
    if (!is_worth_composing(ir, body, argument))
        return body;
    tf_operator *op = tf_map_get(&ir->composites, body);
    if (!op) {
        tf_composite *composite = TF_NEW(ir->ctx, tf_composite, 1);
        *composite = (tf_composite){argument, body};
        op = TF_NEW(ir->ctx, tf_operator, 1);
        *op = (tf_operator){.name = name,
                            .image = argument->type.shape,
                            .data = body->type.shape,
                            .dtype = ir->dtype,
                            .splits = true,
                            .composite = composite};
        tf_map_put(ir->ctx, &ir->composites, body, op);
    }
    return tf_forward(ir, op, argument, NULL, NULL);
}

tf_value *tf_compose(tf_ir *ir, const char *name, tf_value *value, const tf_values *unknowns) {
    value = tf_expand(ir, value);
    bool swaps = tf_has_views_second(ir, value), composes = false;
    tf_value *whole = swaps ? tf_views_first(ir, value) : value, *sum = tf_constant(ir, 0);
    TF_EACH (unknown, *unknowns) {
        tf_rewriter alone = {.ir = ir};
        TF_EACH (other, *unknowns)
            if (other != unknown)
                tf_map_put(ir->ctx, &alone.done, *other,
                           tf_fill(ir, tf_constant(ir, 0), (*other)->type));
        tf_value *body = tf_rewrite(&alone, whole), *part = compose_one(ir, name, body, *unknown);
        composes |= part != body;
        sum = tf_binary(ir, TF_OP_ADD, sum, part);
    }
    return !composes ? value : swaps ? tf_swap_axes(ir, sum) : sum;
}

static tf_value *expand_one(tf_rewriter *rewriter, tf_value *value) {
    tf_ir *ir = rewriter->ir;
    const tf_operator *op = tf_class_of(value) == TF_CLASS_OPERATOR ? value->ref : NULL;
    if (!op || !op->composite)
        return NULL;
    tf_type side = tf_data_side(value);
    tf_value *body = op->composite->body, *argument = op->composite->argument;
    if (side.partition)
        body = tf_take_subset(ir, body, side.partition, side.subset);
    if (value->op == TF_OP_ADJOINT)
        return tf_transpose(ir, &(tf_values){&body, 1, 1}, &(tf_values){value->args, 1, 1},
                            argument);
    tf_rewriter fill = {.ir = ir};
    tf_map_put(ir->ctx, &fill.done, argument, value->args[0]);
    return tf_rewrite(&fill, body);
}

tf_value *tf_expand(tf_ir *ir, tf_value *value) {
    return tf_rewrite(&(tf_rewriter){.ir = ir, .after = expand_one}, value);
}

bool tf_expand_composites(tf_program *program) {
    tf_rewriter rewriter = {.ir = program->ir, .after = expand_one};
    tf_block regions = tf_all_basic_regions(program);
    TF_EACH (region, regions)
        tf_rewrite_region(&rewriter, *region);
    return program->ir->composites.count > 0;
}
