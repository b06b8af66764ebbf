// The built-in functions of numbers and arrays.
#include <math.h>

#include "ir/axes.h"
#include "ir/lower/lowering.h"

static tf_item call_pointwise(tf_lowering *l, const tf_invocation *call) {
    tf_item first = call->args[0];
    if (tf_same(call->name, "abs") && (first.kind == TF_ITEM_MAP || first.kind == TF_ITEM_STACK)) {
        first.is_absolute = true;
        return first;
    }
    int op = TF_OP_NEG;
    while (!tf_same(tf_ops[op].name, call->name))
        op++;
    return tf_combine(l, (tf_op)op, call->args);
}

// Under a constant condition, the side that is not taken need not make sense.
static tf_item call_where(tf_lowering *l, const tf_invocation *call) {
    tf_expr *const *args = call->expr->args.at + 1;
    tf_item condition = tf_evaluate(l, args[0]);
    if (l->frame->definition && condition.kind == TF_ITEM_VALUE && tf_is_constant(condition.value))
        return tf_evaluate(l, args[condition.value->number != 0 ? 1 : 2]);
    tf_item yes = tf_evaluate(l, args[1]);
    return tf_combine(l, TF_OP_WHERE, (tf_item[]){condition, yes, tf_evaluate(l, args[2])});
}

static tf_item call_extreme(tf_lowering *l, const tf_invocation *call) {
    bool least = tf_same(call->name, "min");
    if (call->count == 1)
        return tf_item_of(tf_reduce_item(l, least ? TF_OP_LEAST : TF_OP_GREATEST, call->args[0]));
    tf_item result = call->args[0];
    for (int a = 1; a < call->count; a++)
        result = tf_combine2(l, least ? TF_OP_MIN : TF_OP_MAX, result, call->args[a]);
    return result;
}

static tf_item call_sum(tf_lowering *l, const tf_invocation *call) {
    l->couplings++;
    if (call->count > 1)
        return tf_sum_along(l, call->args[0], call->args[1]);
    if (call->args[0].kind == TF_ITEM_TABLE)
        return tf_call_library(l, "table_sum", call->args);
    return tf_item_of(tf_reduce_item(l, TF_OP_SUM, call->args[0]));
}

static tf_value *dot(tf_lowering *l, tf_item a, tf_item b) {
    if (a.kind == TF_ITEM_NUMBERS || b.kind == TF_ITEM_NUMBERS)
        return tf_reduce_item(l, TF_OP_SUM, tf_combine2(l, TF_OP_MUL, a, b));
    a = tf_broadcast(l, a, b);
    tf_values left = tf_leaves(l, a), right = tf_leaves(l, tf_broadcast(l, b, a));
    tf_value *total = tf_constant(l->ir, 0);
    for (int i = 0; i < left.count; i++) {
        l->couplings += !tf_is_scalar(left.at[i]);
        l->row_reductions += left.at[i]->type.partition != NULL;
        total = tf_binary(l->ir, TF_OP_ADD, total,
                          tf_reduce(l->ir, TF_OP_DOT, left.at[i], right.at[i]));
    }
    return total;
}

static tf_item call_dot(tf_lowering *l, const tf_invocation *call) {
    return tf_item_of(dot(l, call->args[0], call->args[1]));
}

static tf_item call_norm(tf_lowering *l, const tf_invocation *call) {
    tf_item item = call->args[0];
    if (item.kind != TF_ITEM_MAP && item.kind != TF_ITEM_STACK)
        return tf_item_of(tf_unary(l->ir, TF_OP_SQRT, dot(l, item, item)));
    if (item.value)
        tf_reject(l, "for the norm of one block, write block_norms(K)[i]");
    tf_value *total = tf_constant(l->ir, 0);
    for (int t = 0; t < item.terms.count; t++)
        total =
            tf_binary(l->ir, TF_OP_ADD, total,
                      tf_term_squared_norm(l, tf_term_in(l, item, t), item.kind == TF_ITEM_STACK));
    return tf_item_of(tf_unary(l->ir, TF_OP_SQRT, total));
}

static tf_item call_across(tf_lowering *l, const tf_invocation *call) {
    tf_item parts = tf_components(l, call->args[0]), total = tf_number_item(l, 0);
    if (parts.kind != TF_ITEM_TUPLE)
        return parts;
    l->couplings++;
    for (int64_t p = 0; p < parts.count; p++)
        total = tf_combine2(l, TF_OP_ADD, total, parts.parts[p]);
    return total;
}

int64_t tf_whole_number(tf_lowering *l, tf_item item, const char *what, double least, double most) {
    bool guessed = l->lowered->guessed;
    l->lowered->guessed = false;
    double number = tf_static_number(l, item, what);
    if (l->lowered->guessed)
        tf_reject(l, "%s must be known before any array is computed", what);
    l->lowered->guessed = guessed;
    if (!(number >= least && number <= most) || number != floor(number))
        tf_reject(l, "%s must be a whole number from %.0f to %.0f, but it is %.10g", what, least,
                  most, number);
    return (int64_t)number;
}

tf_type tf_image_type(tf_lowering *l, tf_item like) {
    const tf_operator *op =
        like.kind == TF_ITEM_MAP ? tf_fixed_operator(l, like.terms.at[0]->op) : NULL;
    if (op)
        return tf_usual_image(l, op);
    if (like.kind == TF_ITEM_MAP && like.terms.at[0]->op &&
        tf_is_traced(like.terms.at[0]->op->definition))
        like = tf_derived_domain(l, like.terms.at[0], false, NULL, (tf_item){0});
    tf_values leaves = like.kind == TF_ITEM_MAP ? (tf_values){0} : tf_leaves(l, like);
    TF_EACH (leaf, leaves)
        if (!tf_is_scalar(*leaf))
            return (*leaf)->type;
    if (l->like.shape.rank == 0)
        tf_reject(l, "an array is needed here, and nothing says what shape %s stands for",
                  tf_describe(l, like));
    return l->like;
}

static tf_item call_image(tf_lowering *l, const tf_invocation *call) {
    return call->args[0].is_unknowns ? tf_zero_iterate(l)
                                     : tf_zeros(l, tf_image_type(l, call->args[0]));
}

static tf_item call_zeros(tf_lowering *l, const tf_invocation *call) {
    tf_shape shape = {.rank = call->count};
    for (int a = 0; a < call->count; a++)
        shape.dim[a] = tf_whole_number(l, call->args[a], "a size", 1, (double)TF_MAX_EXTENT);
    return tf_zeros(l, (tf_type){.shape = tf_check_shape(l->ctx, l->place, shape)});
}

static tf_item call_linspace(tf_lowering *l, const tf_invocation *call) {
    int64_t count = tf_whole_number(l, call->args[2], "linspace's count", 1, (double)TF_MAX_EXTENT);
    tf_ir *ir = l->ir;
    tf_value *first = tf_as_scalar(l, call->args[0], "linspace's first value");
    tf_value *last = tf_as_scalar(l, call->args[1], "linspace's last value");
    tf_value *at = tf_coordinate(l->ir, (tf_type){.shape = {1, {count}}}, 0);
    tf_value *gaps = tf_constant(ir, (double)tf_max(count - 1, 1));
    tf_value *step = tf_binary(ir, TF_OP_DIV, tf_binary(ir, TF_OP_SUB, last, first), gaps);
    tf_value *line = tf_binary(ir, TF_OP_ADD, first, tf_binary(ir, TF_OP_MUL, at, step));
    return tf_item_of(tf_pointwise(ir, TF_OP_WHERE, tf_binary(ir, TF_OP_EQ, at, gaps), last, line));
}

// The axes that a stencil sees, which leave out the channels.
static tf_shape stencil_shape(tf_lowering *l, tf_type type) {
    return type.shape.rank == 3 && !type.partition && tf_channels_of(l, type)
               ? tf_without_first_axis(type.shape)
               : tf_inner_shape(type.shape);
}

static tf_item call_coordinate(tf_lowering *l, const tf_invocation *call) {
    tf_type type = tf_image_type(l, call->args[0]);
    if (type.partition && tf_outer_rank(type.shape))
        tf_reject(l, "one subset of an array of more than three axes has no coordinates");
    int least = type.partition ? 1 + type.partition->views_second : 0;
    return tf_item_of(tf_coordinate(
        l->ir, type, tf_whole_number(l, call->args[1], "the axis", least, type.shape.rank - 1)));
}

typedef struct {
    tf_type type;
    int offset[3]; // aligned to the right
    bool is_shift, has_unknowns;
} movement;

static movement movement_of(tf_lowering *l, const tf_invocation *call) {
    movement move = {tf_image_type(l, call->args[0]), .is_shift = tf_same(call->name, "shift"),
                     .has_unknowns = call->args[0].is_unknowns};
    bool listed = call->count == 2 && call->args[1].kind == TF_ITEM_TUPLE;
    const tf_item *offsets = listed ? call->args[1].parts : call->args + 1;
    int64_t count = listed ? call->args[1].count : call->count - 1;
    int rank = stencil_shape(l, move.type).rank, all = tf_inner_shape(move.type.shape).rank;
    if (count != rank && count != all)
        tf_reject(l, "'%s' needs an offset for each of the %s%d axes, but has %lld", call->name,
                  rank < move.type.shape.rank ? "last " : "", rank, (long long)count);
    for (int a = 0; a < count; a++)
        move.offset[a + 3 - count] = (int)tf_whole_number(l, offsets[a], "an offset", -1e6, 1e6);
    const tf_partition *partition = move.type.partition;
    if (partition && tf_outer_rank(move.type.shape))
        tf_reject(l, "one subset of an array of more than three axes takes only shift_along");
    if (partition && (move.offset[3 - all] || (partition->views_second && move.offset[1])))
        tf_reject(l, "one subset's views have no neighbours along the first axis");
    l->couplings++;
    return move;
}

// An unknown that lacks an axis has no neighbours along it.
static tf_value *move_leaf(tf_lowering *l, tf_value *leaf, const void *user) {
    const movement *move = user;
    if (!move->has_unknowns)
        leaf = tf_broadcast(l, tf_item_of(leaf), tf_zeros(l, move->type)).value;
    int lacking = 3 - tf_inner_shape(leaf->type.shape).rank, offset[3] = {0};
    for (int a = 0; a < 3; a++) {
        if (a < lacking && move->offset[a])
            return tf_zeros(l, leaf->type).value;
        offset[(a + 3 - lacking) % 3] = move->offset[a];
    }
    return move->is_shift ? tf_shift(l->ir, leaf, offset) : tf_inside(l->ir, leaf->type, offset);
}

static tf_item call_move(tf_lowering *l, const tf_invocation *call) {
    movement move = movement_of(l, call);
    tf_item item = move.has_unknowns ? tf_broadcast(l, call->args[0], tf_zero_iterate(l))
                   : move.is_shift   ? call->args[0]
                                     : tf_zeros(l, move.type);
    return tf_each_leaf(l, item, move_leaf, &move);
}

// `axes` gives a step along each axis, and `neighbours` every step to a voxel that touches.
static tf_item call_offsets(tf_lowering *l, const tf_invocation *call) {
    tf_shape shape = stencil_shape(l, tf_image_type(l, call->args[0]));
    tf_item list = tf_new_tuple(l, 27);
    list.count = 0;
    for (int code = (int)pow(3, shape.rank) - 1; code >= 0; code--) {
        tf_item offset = tf_new_tuple(l, shape.rank);
        int moved = 0, forwards = 0;
        bool fits = true;
        for (int a = shape.rank - 1, rest = code; a >= 0; a--, rest /= 3) {
            int step = rest % 3 - 1;
            offset.parts[a] = tf_number_item(l, step);
            moved += step != 0;
            forwards += step > 0;
            fits &= step == 0 || shape.dim[a] > 1;
        }
        if (fits && (tf_same(call->name, "axes") ? moved == 1 && forwards == 1 : moved > 0))
            list.parts[list.count++] = offset;
    }
    return list;
}

static tf_item call_shape(tf_lowering *l, const tf_invocation *call) {
    tf_shape shape = tf_declared_shape(tf_image_type(l, call->args[0]));
    tf_item list = tf_new_tuple(l, shape.rank);
    for (int a = 0; a < shape.rank; a++)
        list.parts[a] = tf_number_item(l, (double)shape.dim[a]);
    return list;
}

static tf_item call_voxel_size(tf_lowering *l, const tf_invocation *call) {
    tf_type type = tf_image_type(l, call->args[0]);
    tf_shape shape = stencil_shape(l, type);
    double size[3];
    l->host->voxel_size(l->host, l->node, type.shape, size);
    tf_item list = tf_new_tuple(l, shape.rank);
    for (int a = 0; a < shape.rank; a++)
        list.parts[a] = tf_number_item(l, size[tf_grid_axis(shape.rank, false, a)]);
    return list;
}

static tf_item call_range(tf_lowering *l, const tf_invocation *call) {
    tf_value *count = tf_as_scalar(l, call->args[0], "the range");
    if (count->reads)
        return (tf_item){.kind = TF_ITEM_RANGE, .value = count};
    tf_item list = tf_new_tuple(l, tf_whole_number(l, call->args[0], "the range", 0, 10000));
    for (int64_t i = 0; i < list.count; i++)
        list.parts[i] = tf_number_item(l, (double)i);
    return list;
}

static tf_item call_length(tf_lowering *l, const tf_invocation *call) {
    tf_item item = call->args[0];
    bool is_table = item.kind == TF_ITEM_TABLE && item.table->per != TF_PER_BLOCK;
    return tf_number_item(l, (double)(is_table ? item.table->entries : tf_as_tuple(l, item).count));
}

static tf_item call_is_number(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l,
                          call->args[0].kind == TF_ITEM_VALUE && tf_is_scalar(call->args[0].value));
}

static tf_item call_join(tf_lowering *l, const tf_invocation *call) {
    tf_item a = tf_as_tuple(l, call->args[0]), b = tf_as_tuple(l, call->args[1]);
    tf_item list = tf_new_tuple(l, a.count + b.count);
    for (int64_t p = 0; p < list.count; p++)
        list.parts[p] = p < a.count ? a.parts[p] : b.parts[p - a.count];
    return list;
}

// The seed reaches the operator as an array, so it must be exact in float32.
static tf_item noise_of_a_moving_seed(tf_lowering *l, tf_type type, tf_value *seed) {
    tf_ir *ir = l->ir;
    tf_value *fits = tf_binary(ir, TF_OP_AND, tf_is_count(ir, seed),
                               tf_binary(ir, TF_OP_LE, seed, tf_constant(ir, 1 << 24)));
    seed = tf_demanded(
        l, fits, seed,
        (tf_check_site){l->place,
                        "a seed that changes during a run must be a whole number from 0 to 2^24",
                        true});
    return tf_item_of(tf_random_array(ir, type.shape, TF_NOISE_SEEDED, 0, tf_fill(ir, seed, type)));
}

static tf_item call_noise(tf_lowering *l, const tf_invocation *call) {
    tf_type type = tf_image_type(l, call->args[0]);
    if (type.partition)
        tf_reject(l, "'%s' works on whole arrays, not on one subset", call->name);
    bool counts = tf_same(call->name, "poisson");
    if (!counts && call->count > 1 && tf_as_scalar(l, call->args[1], "the seed")->reads)
        return noise_of_a_moving_seed(l, type, call->args[1].value);
    if (call->count == 1 && l->solving && l->frame->instance && !l->frame->definition->source)
        tf_warn(l->ctx, l->place,
                "'%s' with no seed gives the same numbers each time; for new ones in each "
                "iteration, write noise(x, k)",
                call->name);
    uint32_t seed = call->count > 1
                        ? (uint32_t)tf_whole_number(l, call->args[1], "the seed", 0, UINT32_MAX)
                        : 0;
    tf_value *input = counts ? tf_fill(l->ir, tf_as_value(l, call->args[0]), type) : NULL;
    return tf_item_of(tf_random_array(l->ir, type.shape,
                                      counts ? TF_NOISE_POISSON : TF_NOISE_NORMAL, seed, input));
}

const tf_builtin tf_array_builtins[] = {
    {"sqrt", 1, 1, call_pointwise, false},
    {"exp", 1, 1, call_pointwise, false},
    {"log", 1, 1, call_pointwise, false},
    {"expm1", 1, 1, call_pointwise, false},
    {"log1p", 1, 1, call_pointwise, false},
    {"tanh", 1, 1, call_pointwise, false},
    {"abs", 1, 1, call_pointwise, false},
    {"floor", 1, 1, call_pointwise, false},
    {"sin", 1, 1, call_pointwise, false},
    {"cos", 1, 1, call_pointwise, false},
    {"mod", 2, 2, call_pointwise, false},
    {"where", 3, 3, call_where, true},
    {"min", 1, 16, call_extreme, false},
    {"max", 1, 16, call_extreme, false},
    {"sum", 1, 2, call_sum, false},
    {"dot", 2, 2, call_dot, false},
    {"norm", 1, 1, call_norm, false},
    {"across", 1, 1, call_across, false},
    {"linspace", 3, 3, call_linspace, false},
    {"zeros", 1, TF_MAX_RANK, call_zeros, false},
    {"image", 1, 1, call_image, false},
    {"shape", 1, 1, call_shape, false},
    {"voxel_size", 1, 1, call_voxel_size, false},
    {"coordinate", 2, 2, call_coordinate, false},
    {"shift", 2, 4, call_move, false},
    {"inside", 2, 4, call_move, false},
    {"axes", 1, 1, call_offsets, false},
    {"neighbours", 1, 1, call_offsets, false},
    {"range", 1, 1, call_range, false},
    {"length", 1, 1, call_length, false},
    {"is_number", 1, 1, call_is_number, false},
    {"join", 2, 2, call_join, false},
    {"noise", 1, 2, call_noise, false},
    {"poisson", 1, 2, call_noise, false},
    {0},
};
