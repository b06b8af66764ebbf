#include "ir/linear.h"

#include <stdarg.h>
#include <stdio.h>

#include "ir/axes.h"
#include "ir/passes.h"

// Shared subexpressions are visited once for each path to them, so the visits need a bound.
enum { MOST_VISITS = 400 };

typedef struct {
    tf_ir *ir;
    tf_linear_form form;
    int visits;
} expansion;

static void add_term(expansion *e, tf_value *factor, tf_value *array) {
    TF_EACH (term, e->form) {
        if (term->array == array) {
            bool cancels = tf_unary(e->ir, TF_OP_NEG, term->factor) == factor;
            term->factor =
                cancels ? tf_constant(e->ir, 0) : tf_binary(e->ir, TF_OP_ADD, term->factor, factor);
            return;
        }
    }
    TF_PUSH(e->ir->ctx, e->form, (tf_linear_term){factor, array});
}

static void expand(expansion *e, tf_value *factor, tf_value *value, tf_type type) {
    tf_ir *ir = e->ir;
    tf_value *a = value->args[0], *b = value->args[1];
    tf_op op = tf_is_scalar(value) || ++e->visits > MOST_VISITS ? TF_OP_READ : value->op;
    if (op == TF_OP_ADD || op == TF_OP_SUB) {
        expand(e, factor, a, type);
        expand(e, op == TF_OP_ADD ? factor : tf_unary(ir, TF_OP_NEG, factor), b, type);
    } else if (op == TF_OP_NEG) {
        expand(e, tf_unary(ir, TF_OP_NEG, factor), a, type);
    } else if ((op == TF_OP_MUL || op == TF_OP_DIV) && tf_is_scalar(b)) {
        expand(e, tf_binary(ir, op, factor, b), a, type);
    } else if (op == TF_OP_MUL && tf_is_scalar(a)) {
        expand(e, tf_binary(ir, op, factor, a), b, type);
    } else if (!tf_is_number(value, 0)) {
        add_term(e, factor, tf_fill(ir, value, type));
    }
}

tf_linear_form tf_linear_form_of(tf_ir *ir, tf_value *value) {
    expansion e = {.ir = ir};
    expand(&e, tf_constant(ir, 1), value, value->type);
    tf_linear_form form = {0};
    TF_EACH (term, e.form)
        if (!tf_is_number(term->factor, 0))
            TF_PUSH(ir->ctx, form, *term);
    return form;
}

tf_value *tf_add_scaled(tf_ir *ir, tf_value *sum, tf_value *factor, tf_value *array) {
    if (sum && tf_is_number(factor, -1))
        return tf_binary(ir, TF_OP_SUB, sum, array);
    tf_value *product = tf_binary(ir, TF_OP_MUL, factor, array);
    return sum ? tf_binary(ir, TF_OP_ADD, sum, product) : product;
}

// `varies` says which operands are linear in the unknown; the others do not depend on it.
static bool keeps_linear(const tf_value *value, const bool varies[3]) {
    switch (value->op) {
    case TF_OP_ADD:
    case TF_OP_SUB: return varies[0] && varies[1];
    case TF_OP_MUL:
    case TF_OP_DOT: return varies[0] != varies[1];
    case TF_OP_DIV: return !varies[1];
    case TF_OP_WHERE:
        return !varies[0] && (varies[1] || tf_is_number(value->args[1], 0)) &&
               (varies[2] || tf_is_number(value->args[2], 0));
    case TF_OP_APPLY:
    case TF_OP_ADJOINT: return !((const tf_operator *)value->ref)->nonlinear;
    default:
        return value->op == TF_OP_NEG || value->op == TF_OP_SUM || value->op == TF_OP_FILL ||
               value->op == TF_OP_SHIFT;
    }
}

const tf_value *tf_nonlinear_part(tf_context *ctx, tf_value *value, const tf_values *unknowns) {
    tf_walk walk = {0};
    tf_walk_value(ctx, &walk, value);
    tf_map varying = {0};
    TF_EACH (unknown, *unknowns)
        tf_map_put(ctx, &varying, *unknown, *unknown);
    TF_EACH (part, walk.order) {
        bool varies[3] = {false};
        for (int a = 0; a < 3 && (*part)->args[a]; a++)
            varies[a] = tf_map_get(&varying, (*part)->args[a]);
        if (!varies[0] && !varies[1] && !varies[2])
            continue;
        if (!keeps_linear(*part, varies))
            return *part;
        tf_map_put(ctx, &varying, *part, *part);
    }
    return tf_map_get(&varying, value) || tf_is_number(value, 0) ? NULL : value;
}

// Stand-ins keep the data out of the derivative, since it may depend on the unknown too.
tf_value *tf_transpose(tf_ir *ir, const tf_values *results, const tf_values *data,
                       tf_value *unknown) {
    tf_rewriter fill = {.ir = ir};
    tf_value *product = tf_constant(ir, 0);
    for (int r = 0; r < results->count; r++) {
        tf_value *stand_in = tf_new_unknown(ir, results->at[r]->type);
        tf_map_put(ir->ctx, &fill.done, stand_in, data->at[r]);
        product =
            tf_binary(ir, TF_OP_ADD, product, tf_reduce(ir, TF_OP_DOT, results->at[r], stand_in));
    }
    return tf_rewrite(&fill, tf_differentiate(ir, product, unknown));
}

tf_value *tf_absolute_form(tf_ir *ir, tf_value *value, const tf_values *unknowns,
                           const tf_operator **obstacle) {
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, value);
    tf_map forms = {0};
    TF_EACH (unknown, *unknowns)
        tf_map_put(ir->ctx, &forms, *unknown, *unknown);
    TF_EACH (each, walk.order) {
        tf_value part = **each, *args[3] = {0};
        bool varies = false;
        for (int a = 0; a < 3 && part.args[a]; a++)
            varies |= (args[a] = tf_map_get(&forms, part.args[a])) != NULL;
        if (!varies)
            continue;
        for (int a = 0; a < 3 && part.args[a]; a++)
            args[a] = args[a] ? args[a] : tf_unary(ir, TF_OP_ABS, part.args[a]);
        *obstacle = part.ref;
        if (tf_class_of(&part) == TF_CLASS_OPERATOR && !(part.ref = tf_absolute(ir, part.ref)))
            return NULL;
        part.op = part.op == TF_OP_SUB ? TF_OP_ADD : part.op;
        tf_map_put(ir->ctx, &forms, *each,
                   part.op == TF_OP_NEG ? args[0] : tf_remake(ir, &part, args, part.type.subset));
    }
    return tf_is_number(value, 0) ? value : tf_map_get(&forms, value);
}

tf_type tf_data_side(const tf_value *application) {
    return application->op == TF_OP_APPLY ? application->type : application->args[0]->type;
}

void tf_note(tf_program *program, const char *format, ...) {
    char text[1024];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    tf_add_name(program->ir->ctx, &program->notes, tf_format(program->ir->ctx, "%s", text));
}
