// Joins two applications of one operator wherever they meet in a sum.
#include "ir/linear.h"
#include "ir/passes.h"

// Each round tries every pair of applications, so these bound the time to compile.
enum { MOST_ROUNDS = 16, MOST_CANDIDATES = 12 };

typedef struct {
    tf_value *first, *second;
} pair;

// The factors stay outside where they differ only in sign, so that equal sums share one result.
static tf_value *join_terms(tf_ir *ir, tf_value *sum, tf_linear_term a, tf_linear_term b) {
    tf_value *outer = a.factor, *argument;
    if (b.factor == a.factor) {
        argument = tf_binary(ir, TF_OP_ADD, a.array->args[0], b.array->args[0]);
    } else if (b.factor == tf_unary(ir, TF_OP_NEG, a.factor)) {
        argument = tf_binary(ir, TF_OP_SUB, a.array->args[0], b.array->args[0]);
    } else {
        outer = tf_constant(ir, 1);
        argument = tf_add_scaled(ir, tf_add_scaled(ir, NULL, a.factor, a.array->args[0]), b.factor,
                                 b.array->args[0]);
    }
    tf_value *joined = tf_remake(ir, a.array, (tf_value *[3]){argument}, a.array->type.subset);
    return tf_add_scaled(ir, sum, outer, joined);
}

static tf_value *join_in_sum(tf_rewriter *rewriter, tf_value *value) {
    const pair *p = rewriter->user;
    if ((value->op != TF_OP_ADD && value->op != TF_OP_SUB) || !value->heavy ||
        !tf_same_type(value->type, p->first->type))
        return NULL;
    tf_linear_form form = tf_linear_form_of(rewriter->ir, value);
    const tf_linear_term *first = NULL, *second = NULL;
    TF_EACH (term, form) {
        first = term->array == p->first ? term : first;
        second = term->array == p->second ? term : second;
    }
    if (!first || !second)
        return NULL;
    tf_value *rest = NULL;
    TF_EACH (term, form)
        if (term != first && term != second)
            rest = tf_add_scaled(rewriter->ir, rest, term->factor, term->array);
    return join_terms(rewriter->ir, rest, *first, *second);
}

static tf_values applications(tf_context *ctx, const tf_region *region) {
    tf_walk walk = tf_walk_region(ctx, region);
    tf_values found = {0};
    TF_EACH (value, walk.order)
        if (tf_class_of(*value) == TF_CLASS_OPERATOR)
            TF_PUSH(ctx, found, *value);
    return found;
}

static bool can_join(const tf_value *a, const tf_value *b) {
    return a->op == b->op && a->ref == b->ref && !((const tf_operator *)a->ref)->nonlinear &&
           tf_same_type(tf_data_side(a), tf_data_side(b));
}

// Returns how many applications the joined region has, or INT32_MAX if nothing was joined.
static int try_pair(tf_ir *ir, const tf_region *region, pair p, tf_region *joined) {
    tf_rewriter rewriter = {.ir = ir, .after = join_in_sum, .user = &p};
    *joined = (tf_region){0};
    bool changed = false;
    TF_EACH (assignment, region->assignments) {
        TF_PUSH(ir->ctx, joined->assignments, *assignment);
        changed |= tf_rewrite(&rewriter, assignment->value) != assignment->value;
    }
    tf_rewrite_region(&rewriter, joined);
    return changed ? applications(ir->ctx, joined).count : INT32_MAX;
}

// A join of back projections that saves none is still made: it moves work to the smaller side,
// and often opens the way to a join that does.
static bool join_best_pair(tf_ir *ir, tf_region *region, const tf_values *found) {
    tf_region best = {0}, joined;
    int fewest = found->count + 1;
    for (int i = 0; i < found->count; i++) {
        for (int j = i + 1; j < found->count; j++) {
            tf_value *a = found->at[i], *b = found->at[j];
            int count = can_join(a, b) ? try_pair(ir, region, (pair){a, b}, &joined) : INT32_MAX;
            if (count < fewest && (count < found->count || a->op == TF_OP_ADJOINT)) {
                fewest = count;
                best = joined;
            }
        }
    }
    if (best.assignments.count)
        region->assignments = best.assignments;
    return best.assignments.count > 0;
}

void tf_join_operators(tf_program *program) {
    tf_context *ctx = program->ir->ctx;
    for (int s = TF_START; s <= TF_ITERATE; s++) {
        tf_block regions = tf_basic_regions(ctx, &program->sections[s]);
        TF_EACH (region, regions) {
            tf_values found = applications(ctx, *region);
            int before = found.count;
            for (int round = 0; round < MOST_ROUNDS && found.count <= MOST_CANDIDATES &&
                                join_best_pair(program->ir, *region, &found);
                 round++)
                found = applications(ctx, *region);
            if (found.count < before && s == TF_ITERATE)
                tf_note(program,
                        "projections that are added or subtracted are joined: %d become %d", before,
                        found.count);
        }
    }
}
