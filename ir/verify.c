#include "ir/linear.h"
#include "ir/passes.h"

static void verify_operator(tf_context *ctx, const tf_value *value) {
    const tf_operator *op = value->ref;
    const tf_value *image = value->op == TF_OP_APPLY ? value->args[0] : value;
    tf_type data = tf_data_side(value);
    tf_type needed = tf_subset_type(op->image, op->by_views ? data.partition : NULL, data.subset);
    TF_ASSERT(ctx, tf_same_type(image->type, needed) || (op->nonlinear && tf_is_constant(image)));
    TF_ASSERT(ctx, tf_same_shape(tf_whole_type(data).shape, op->data));
    TF_ASSERT(ctx, !data.partition || op->splits || op->by_views);
}

static void verify_value(const tf_program *program, const tf_value *value) {
    tf_context *ctx = program->ir->ctx;
    const tf_value *first = value->args[0];
    const tf_variable *variable = tf_variable_read(value);
    for (int a = 0; a < 3; a++)
        TF_ASSERT(ctx, (value->args[a] != NULL) == (a < tf_ops[value->op].operands));
    TF_ASSERT(ctx, value->op != TF_OP_UNKNOWN && tf_class_of(value) != TF_CLASS_KERNEL);
    TF_ASSERT(ctx, !value->type.partition == !value->type.subset);
    TF_ASSERT(ctx, !value->type.subset || tf_is_scalar(value->type.subset));
    if (variable) {
        TF_ASSERT(ctx, variable->id < program->variables.count &&
                           program->variables.at[variable->id] == variable);
        TF_ASSERT(ctx, (variable->entries > 0) == (value->op == TF_OP_ENTRY));
        TF_ASSERT(ctx, tf_same_shape(variable->type.shape, value->type.shape));
    }
    for (int a = 0; a < 3 && value->args[a]; a++) {
        const tf_value *operand = value->args[a];
        if (tf_class_of(value) == TF_CLASS_POINTWISE || value->op == TF_OP_SHIFT)
            TF_ASSERT(ctx, tf_is_scalar(operand) || tf_same_type(operand->type, value->type));
        else if (tf_class_of(value) == TF_CLASS_REDUCTION)
            TF_ASSERT(ctx, !tf_is_scalar(operand) && tf_same_type(operand->type, first->type));
        else if (tf_class_of(value) == TF_CLASS_OPERATOR)
            verify_operator(ctx, value);
        else if (value->op == TF_OP_ROWS)
            TF_ASSERT(ctx, tf_same_type(operand->type, tf_whole_type(value->type)));
        else
            TF_ASSERT(ctx, tf_is_scalar(operand));
    }
}

static void verify_assignment(tf_context *ctx, const tf_region *region,
                              const tf_assignment *store) {
    const tf_variable *variable = store->variable;
    tf_type type = store->value->type;
    TF_ASSERT(ctx, tf_find_assignment(region, variable) == store);
    TF_ASSERT(ctx, store->index || !variable->entries);
    if (store->index && !variable->entries) {
        TF_ASSERT(ctx, store->index == type.subset);
        type = tf_whole_type(type);
    }
    TF_ASSERT(ctx, tf_same_shape(type.shape, variable->type.shape) &&
                       type.partition == variable->type.partition);
}

static void verify_block(const tf_program *program, const tf_block *block) {
    tf_context *ctx = program->ir->ctx;
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        tf_walk walk = tf_walk_region(ctx, region);
        TF_EACH (value, walk.order) {
            verify_value(program, *value);
            TF_ASSERT(ctx, region->kind == TF_REGION_BASIC || tf_is_scalar(*value));
        }
        TF_EACH (store, region->assignments)
            verify_assignment(ctx, region, store);
        TF_ASSERT(ctx, region->kind != TF_REGION_IF || region->condition);
        TF_ASSERT(ctx, region->kind != TF_REGION_LOOP || (region->count && region->counter));
        verify_block(program, &region->body);
        verify_block(program, &region->otherwise);
    }
}

void tf_verify(const tf_program *program) {
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        verify_block(program, &program->sections[s]);
}
