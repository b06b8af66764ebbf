#include "ir/passes.h"

// Cheap pointwise work stays where it is: redoing it costs less than reading a stored copy.
static tf_value *hoist(tf_rewriter *rewriter, tf_value *value) {
    if (!value->heavy)
        return value;
    if (value->reads || value->op == TF_OP_FILL)
        return NULL;
    tf_program *program = rewriter->user;
    tf_variable *kept = tf_new_variable(program, "invariant", value->type);
    rewriter->ir->origin = value->origin;
    tf_add_assignment(program, &program->sections[TF_PREPARE], kept, NULL, value);
    return tf_read(rewriter->ir, kept);
}

static void hoist_from(tf_rewriter *rewriter, const tf_block *block, bool repeats) {
    TF_EACH (each, *block) {
        tf_region *region = *each;
        if (repeats)
            tf_rewrite_region(rewriter, region);
        hoist_from(rewriter, &region->body, repeats || region->kind == TF_REGION_LOOP);
        hoist_from(rewriter, &region->otherwise, repeats);
    }
}

void tf_hoist_invariants(tf_program *program) {
    tf_rewriter rewriter = {.ir = program->ir, .before = hoist, .user = program};
    for (int s = TF_START; s < TF_FINISH; s++)
        hoist_from(&rewriter, &program->sections[s],
                   s != TF_START && !(s == TF_ITERATE && program->iterates_once));
}
