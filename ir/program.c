#include "ir/program.h"

const char *const tf_section_names[TF_SECTION_COUNT] = {"prepare", "start", "iterate",
                                                        "record",  "probe", "finish"};

tf_program *tf_new_program(tf_ir *ir, const char *name, tf_dtype dtype) {
    tf_program *program = TF_NEW(ir->ctx, tf_program, 1);
    *program = (tf_program){.ir = ir, .name = name, .dtype = dtype};
    return program;
}

tf_variable *tf_new_variable(tf_program *program, const char *name, tf_type type) {
    tf_variable *variable = TF_NEW(program->ir->ctx, tf_variable, 1);
    *variable = (tf_variable){.name = name, .id = program->variables.count, .type = type};
    TF_PUSH(program->ir->ctx, program->variables, variable);
    return variable;
}

tf_region *tf_add_region(tf_context *ctx, tf_block *block, tf_region_kind kind) {
    tf_region *region = TF_NEW(ctx, tf_region, 1);
    region->kind = kind;
    TF_PUSH(ctx, *block, region);
    return region;
}

void tf_add_assignment(tf_program *program, tf_block *block, const tf_variable *variable,
                       tf_value *index, tf_value *value) {
    tf_ir *ir = program->ir;
    tf_region *region = tf_add_region(ir->ctx, block, TF_REGION_BASIC);
    TF_PUSH(ir->ctx, region->assignments, (tf_assignment){variable, index, value, ir->origin});
}

tf_assignment *tf_find_assignment(const tf_region *region, const tf_variable *variable) {
    TF_EACH (assignment, region->assignments)
        if (assignment->variable == variable)
            return assignment;
    return NULL;
}

static void find_basic(tf_context *ctx, const tf_block *block, tf_block *found) {
    TF_EACH (region, *block) {
        if ((*region)->kind == TF_REGION_BASIC)
            TF_PUSH(ctx, *found, *region);
        find_basic(ctx, &(*region)->body, found);
        find_basic(ctx, &(*region)->otherwise, found);
    }
}

tf_block tf_basic_regions(tf_context *ctx, const tf_block *block) {
    tf_block found = {0};
    find_basic(ctx, block, &found);
    return found;
}

tf_block tf_all_basic_regions(const tf_program *program) {
    tf_block found = {0};
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        find_basic(program->ir->ctx, &program->sections[s], &found);
    return found;
}

const tf_variable *tf_variable_read(const tf_value *value) {
    return value->op == TF_OP_READ || value->op == TF_OP_ENTRY ? value->ref : NULL;
}

void tf_walk_value(tf_context *ctx, tf_walk *walk, tf_value *value) {
    if (!value || tf_map_get(&walk->seen, value))
        return;
    tf_map_put(ctx, &walk->seen, value, value);
    tf_walk_value(ctx, walk, value->type.subset);
    for (int a = 0; a < 3; a++)
        tf_walk_value(ctx, walk, value->args[a]);
    TF_PUSH(ctx, walk->order, value);
}

tf_walk tf_walk_region(tf_context *ctx, const tf_region *region) {
    tf_walk walk = {0};
    tf_walk_value(ctx, &walk, region->condition);
    tf_walk_value(ctx, &walk, region->count);
    TF_EACH (assignment, region->assignments) {
        tf_walk_value(ctx, &walk, assignment->index);
        tf_walk_value(ctx, &walk, assignment->value);
    }
    return walk;
}

uint64_t tf_hash_value(tf_context *ctx, tf_value *value) {
    tf_walk walk = {0};
    tf_walk_value(ctx, &walk, value);
    tf_map positions = {0};
    uint64_t hash = 0;
    TF_EACH (each, walk.order) {
        const tf_value *part = *each;
        tf_map_put(ctx, &positions, part, (void *)(each - walk.order.at + 1));
        const void *links[] = {part->args[0], part->args[1], part->args[2], part->type.subset};
        for (int a = 0; a < TF_COUNT(links); a++)
            hash = tf_mix(hash + 1, links[a] ? (uintptr_t)tf_map_get(&positions, links[a]) : 0);
        hash = tf_mix(tf_mix(tf_mix(hash, part->op), (uintptr_t)part->ref),
                      (uintptr_t)part->type.partition);
        hash = tf_hash_bytes(hash, &part->number, sizeof part->number);
        hash = tf_hash_bytes(hash, part->offset, sizeof part->offset);
        hash = tf_hash_bytes(hash, part->type.shape.dim,
                             part->type.shape.rank * (int64_t)sizeof(int64_t));
    }
    return hash;
}

static tf_value *rewrite_operands(tf_rewriter *rewriter, tf_value *value) {
    tf_value *subset = tf_rewrite(rewriter, value->type.subset), *args[3];
    bool changed = subset != value->type.subset;
    for (int a = 0; a < 3; a++) {
        args[a] = tf_rewrite(rewriter, value->args[a]);
        changed |= args[a] != value->args[a];
    }
    const char *outer = rewriter->ir->origin;
    rewriter->ir->origin = value->origin;
    tf_value *remade = changed ? tf_remake(rewriter->ir, value, args, subset) : value;
    tf_value *replaced = rewriter->after ? rewriter->after(rewriter, remade) : NULL;
    rewriter->ir->origin = outer;
    return replaced ? replaced : remade;
}

tf_value *tf_rewrite(tf_rewriter *rewriter, tf_value *value) {
    tf_value *result = value ? tf_map_get(&rewriter->done, value) : NULL;
    if (result || !value)
        return result;
    result = rewriter->before ? rewriter->before(rewriter, value) : NULL;
    result = result ? result : rewrite_operands(rewriter, value);
    tf_map_put(rewriter->ir->ctx, &rewriter->done, value, result);
    return result;
}

void tf_rewrite_region(tf_rewriter *rewriter, tf_region *region) {
    TF_EACH (assignment, region->assignments) {
        assignment->index = tf_rewrite(rewriter, assignment->index);
        assignment->value = tf_rewrite(rewriter, assignment->value);
    }
}

bool *tf_assigned_in(const tf_program *program, tf_section_id first, tf_section_id last) {
    bool *assigned = TF_NEW(program->ir->ctx, bool, program->variables.count);
    for (tf_section_id s = first; s <= last; s++) {
        tf_block regions = tf_basic_regions(program->ir->ctx, &program->sections[s]);
        TF_EACH (region, regions)
            TF_EACH (assignment, (*region)->assignments)
                assigned[assignment->variable->id] = true;
    }
    return assigned;
}
