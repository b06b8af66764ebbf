// An iteration may end by applying an operator to the very values with which the next one starts.
#include "ir/linear.h"
#include "ir/passes.h"

// What `value` will be when the region next runs, in terms of this run; NULL if that is unclear.
static tf_value *next_time(tf_ir *ir, const tf_region *region, tf_value *value) {
    tf_rewriter rewriter = {.ir = ir};
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, value);
    TF_EACH (part, walk.order) {
        const tf_variable *variable = tf_variable_read(*part);
        const tf_assignment *store = variable ? tf_find_assignment(region, variable) : NULL;
        if (store && (store->index || variable->type.partition))
            return NULL;
        if (store)
            tf_map_put(ir->ctx, &rewriter.done, *part, store->value);
    }
    return tf_rewrite(&rewriter, value);
}

static bool carry_one(tf_program *program, tf_region *region) {
    tf_ir *ir = program->ir;
    tf_walk walk = tf_walk_region(ir->ctx, region);
    for (int i = walk.order.count - 1; i >= 0; i--) {
        tf_value *value = walk.order.at[i];
        if (tf_class_of(value) != TF_CLASS_OPERATOR || tf_data_side(value).partition)
            continue;
        tf_value *later = next_time(ir, region, value);
        if (!later || later == value || !tf_map_get(&walk.seen, later))
            continue;
        tf_variable *kept = tf_new_variable(program, "carried", value->type);
        ir->origin = value->origin;
        tf_add_assignment(program, &program->sections[TF_START], kept, NULL, value);
        TF_PUSH(ir->ctx, region->assignments, (tf_assignment){kept, NULL, later, value->origin});
        tf_rewriter rewriter = {.ir = ir};
        tf_map_put(ir->ctx, &rewriter.done, value, tf_read(ir, kept));
        tf_rewrite_region(&rewriter, region);
        tf_note(
            program,
            "the %s projection by %s at the end of an iteration is reused at the start of the next",
            value->op == TF_OP_APPLY ? "forward" : "back", ((const tf_operator *)value->ref)->name);
        return true;
    }
    return false;
}

void tf_carry_results(tf_program *program) {
    const tf_block *iterate = &program->sections[TF_ITERATE];
    if (iterate->count == 1 && iterate->at[0]->kind == TF_REGION_BASIC)
        while (carry_one(program, iterate->at[0]))
            ;
}
