// The driver of lowering, its errors, and its results.
//
// A state has no declared shape: it starts as the scalar 0 and widens to what is assigned to it.
// Code that ran before the widening was lowered wrongly, so lowering starts again with what it has
// learnt, until nothing changes.
#include "ir/lower/lowering.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "ir/composite.h"

enum {
    MOST_ATTEMPTS = 40,    // real definitions settle in a few
    MOST_FOLDED = 1 << 20, // elements; up to these sizes, interpreting a list beats starting LLVM
    MOST_FOLDED_NODES = 200,
};

void tf_reject(tf_lowering *l, const char *format, ...) {
    char cause[1500];
    va_list args;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    if (l->inside)
        tf_refuse(l->ctx, l->place, "%s (at \"%s\")", cause, l->inside);
    tf_refuse(l->ctx, l->place, "%s", cause);
}

tf_solving *tf_need_solver(tf_lowering *l, const char *name) {
    if (!l->solving || !l->solving->subsets)
        tf_reject(l, "'%s' has a meaning only inside a running solver", name);
    return l->solving;
}

void *tf_recall(const tf_lowering *l, uint64_t key) {
    return tf_map_get(&l->memo, (const void *)(uintptr_t)(key | 1));
}

void *tf_remember(tf_lowering *l, uint64_t key, void *thing) {
    tf_map_put(l->ctx, &l->memo, (const void *)(uintptr_t)(key | 1), thing);
    return thing;
}

double tf_guess(tf_lowering *l) {
    l->lowered->guessed = true;
    return 3; // any number that triggers no simplification would do
}

void tf_add_number(tf_lowered *lowered, tf_value *scalar) {
    tf_program *program = lowered->program;
    tf_variable *output = tf_new_variable(program, "number", scalar->type);
    output->is_output = true;
    tf_add_assignment(program, &program->sections[TF_START], output, NULL, scalar);
    tf_result result = {0};
    TF_PUSH(program->ir->ctx, result.parts, output);
    TF_PUSH(program->ir->ctx, lowered->results, result);
}

double tf_static_number(tf_lowering *l, tf_item item, const char *what) {
    tf_value *value = tf_expand(l->ir, tf_as_scalar(l, item, what));
    if (value->reads)
        tf_reject(l, "%s must be fixed before the solver starts, and cannot depend on k or x",
                  what);
    if (tf_is_constant(value))
        return value->number;
    uint64_t key = tf_hash_value(l->ctx, value);
    double *known = tf_recall(l, key), *number = TF_NEW(l->ctx, double, 1);
    if (known)
        return *known;
    tf_lowered alone = {.program = tf_new_program(l->ir, "a number", l->program->dtype)};
    tf_add_number(&alone, value);
    return l->host->run(l->host, &alone, number) ? *(double *)tf_remember(l, key, number)
                                                 : tf_guess(l);
}

tf_value *tf_demanded(tf_lowering *l, tf_value *condition, tf_value *value, tf_check_site demand) {
    if (tf_is_number(condition, 0) && l->lowered->guessed)
        return value;
    if (tf_is_number(condition, 0) && !l->branches && tf_is_constant(value)) {
        if (demand.shows_value)
            tf_refuse(l->ctx, demand.place, "%s, but it is %.10g", demand.message, value->number);
        tf_refuse(l->ctx, demand.place, "%s", demand.message);
    }
    // Equal demands must be one pointer, so that equal checked values are one value.
    uint64_t hash = tf_mix(1, (uint64_t)demand.place.line);
    for (const char *c = demand.message; *c; c++)
        hash = tf_mix(hash, (uint64_t)*c);
    tf_check_site *kept = tf_recall(l, hash);
    if (!kept) {
        kept = tf_remember(l, hash, TF_NEW(l->ctx, tf_check_site, 1));
        *kept = demand;
    }
    return tf_host_op(l->ir, TF_OP_CHECK, kept, condition, value);
}

void tf_require(tf_lowering *l, tf_value *condition, tf_check_site demand) {
    tf_value *checked = tf_demanded(l, condition, tf_constant(l->ir, 0), demand);
    if (tf_is_constant(checked))
        return;
    if (l->pure)
        tf_reject(l, "'require' belongs in a definition's statements, and not in a formula");
    if (!l->checks) {
        l->checks = tf_new_variable(l->program, "checks", (tf_type){0});
        l->checks->is_output = true;
    }
    tf_set_variable(l, l->checks, tf_binary(l->ir, TF_OP_ADD, tf_read(l->ir, l->checks), checked));
}

void tf_set_variable(tf_lowering *l, const tf_variable *variable, tf_value *value) {
    tf_add_assignment(l->program, l->block, variable, NULL, value);
}

tf_value *tf_keep(tf_lowering *l, const char *name, tf_value *value) {
    tf_variable *variable = tf_new_variable(l->program, name, value->type);
    tf_set_variable(l, variable, value);
    return tf_read(l->ir, variable);
}

tf_variable *tf_output(tf_lowering *l, const char *name, tf_value *value) {
    tf_variable *variable = tf_new_variable(l->program, name, value->type);
    variable->is_output = true;
    tf_set_variable(l, variable, value);
    return variable;
}

static bool can_fold(const tf_value *value, int *budget) {
    bool folds =
        --*budget > 0 && (tf_is_constant(value) || value->op == TF_OP_COORDINATE ||
                          value->op == TF_OP_FILL || tf_class_of(value) == TF_CLASS_POINTWISE);
    for (int a = 0; a < 3 && folds && value->args[a]; a++)
        folds = can_fold(value->args[a], budget);
    return folds;
}

// Lists such as the angles of a scan are folded in float64, and need no compiling.
static const double *fold(tf_lowering *l, const tf_values *leaves, tf_shape part) {
    int64_t each = tf_elements(part);
    TF_EACH (leaf, *leaves)
        if (part.rank > 1 || each > MOST_FOLDED || !can_fold(*leaf, &(int){MOST_FOLDED_NODES}))
            return NULL;
    double *numbers = TF_NEW(l->ctx, double, each * leaves->count);
    for (int v = 0; v < leaves->count; v++) {
        tf_value *leaf = leaves->at[v];
        memcpy(numbers + v * each, tf_is_constant(leaf) ? &leaf->number : tf_tabulate(l->ctx, leaf),
               (size_t)each * sizeof *numbers);
    }
    return numbers;
}

static tf_shape shape_of(tf_lowering *l, tf_item item) {
    if (item.kind != TF_ITEM_TUPLE)
        return tf_as_value(l, item)->type.shape;
    if (item.count == 0)
        tf_reject(l, "the result has no components");
    tf_shape part = shape_of(l, item.parts[0]), whole = {part.rank + 1, {item.count}};
    for (int64_t p = 1; p < item.count; p++)
        if (!tf_same_shape(shape_of(l, item.parts[p]), part))
            tf_reject(l, "the components differ in shape, so they make no array");
    if (part.rank == TF_MAX_RANK)
        tf_reject(l, "an array has at most %d axes", TF_MAX_RANK);
    memcpy(whole.dim + 1, part.dim, (size_t)part.rank * sizeof *part.dim);
    return whole;
}

void tf_add_result(tf_lowering *l, const char *name, tf_item item) {
    item = item.kind == TF_ITEM_NUMBERS ? tf_as_tuple(l, item) : item;
    tf_result result = {.name = name, .shape = shape_of(l, item)};
    tf_values leaves = tf_leaves(l, item);
    tf_shape part = leaves.at[0]->type.shape;
    result.stacked = item.kind == TF_ITEM_TUPLE && part.rank > 0;
    result.numbers = fold(l, &leaves, part);
    TF_EACH (leaf, leaves) {
        if ((*leaf)->type.partition)
            tf_reject(l, "one subset's rows cannot be a result");
        if (!result.numbers)
            TF_PUSH(l->ctx, result.parts, tf_output(l, name ? name : l->node->id, *leaf));
    }
    TF_PUSH(l->ctx, l->lowered->results, result);
}

typedef struct {
    tf_lowering *l;
    void (*work)(tf_lowering *, void *);
    void *user;
} attempt;

static void make_attempt(void *argument) {
    const attempt *a = argument;
    a->work(a->l, a->user);
}

bool tf_trial(tf_lowering *l, uint64_t key, void (*work)(tf_lowering *, void *), void *user) {
    tf_lowering before = *l;
    const char *origin = l->ir->origin;
    // A shape that is wrong here must teach the real code nothing.
    tf_frame frame = *l->frame;
    frame.key = tf_mix(frame.key, key);
    l->frame = &frame;
    l->block = &(tf_block){0};
    l->pure = false;
    l->is_trial = true;
    tf_status status = tf_try(l->ctx, make_attempt, &(attempt){l, work, user});
    if (status != TF_OK && status != TF_BAD_INPUT)
        tf_fail_again(l->ctx);
    l->frame = before.frame;
    l->block = before.block;
    l->pure = before.pure;
    l->is_trial = before.is_trial;
    l->like = before.like;
    l->trace = before.trace;
    l->is_strict = before.is_strict;
    l->zeroes_unknowns = before.zeroes_unknowns;
    l->branches = before.branches;
    l->depth = before.depth;
    l->place = before.place;
    l->inside = before.inside;
    l->site = before.site;
    l->ir->origin = origin;
    return status == TF_OK;
}

tf_lowered *tf_lower(tf_host *host, const tf_node *node, void (*work)(tf_lowering *, void *),
                     void *user) {
    tf_context *ctx = host->ctx;
    tf_lowering *l = TF_NEW(ctx, tf_lowering, 1);
    for (int count = 0; count < MOST_ATTEMPTS; count++) {
        *l = (tf_lowering){
            .ctx = ctx, .host = host, .node = node, .memo = l->memo, .place = node->place};
        l->ir = tf_new_ir(ctx, node->place, host->graph->dtype);
        l->ir->operators = &l->memo;
        l->lowered = TF_NEW(ctx, tf_lowered, 1);
        l->program = l->lowered->program = tf_new_program(l->ir, node->id, host->graph->dtype);
        l->block = &l->program->sections[TF_START];
        l->frame = TF_NEW(ctx, tf_frame, 1);
        tf_status status = tf_try(ctx, make_attempt, &(attempt){l, work, user});
        if (status != TF_OK && (!l->must_retry || status != TF_BAD_INPUT))
            tf_fail_again(ctx);
        if (!l->must_retry)
            return l->lowered;
    }
    tf_refuse(ctx, node->place, "the shapes of the variables of '%s' never settle", node->id);
}

typedef struct {
    const tf_expr *expr;
    int64_t subsets;
} expression_job;

static void lower_expression(tf_lowering *l, void *user) {
    const expression_job *job = user;
    l->n = job->subsets ? tf_constant(l->ir, (double)job->subsets) : NULL;
    l->ir->origin = l->node->id;
    tf_item item = tf_evaluate(l, job->expr);
    l->place = job->expr->place;
    tf_add_result(l, NULL, item);
}

tf_lowered *tf_lower_expression(tf_host *host, const tf_node *node, const tf_expr *expr,
                                int64_t subsets) {
    return tf_lower(host, node, lower_expression, &(expression_job){expr, subsets});
}
