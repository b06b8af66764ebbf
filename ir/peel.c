// A loop may store an array in every turn, though only the last is read. With the last turn after
// the loop, those stores are dead, and so are that turn's stores for the next.
#include "ir/passes.h"

static bool stores_for_later(tf_ir *ir, const tf_region *body) {
    tf_walk walk = tf_walk_region(ir->ctx, body);
    TF_EACH (store, body->assignments)
        if (!tf_is_scalar(store->value) && !store->index &&
            !tf_map_get(&walk.seen, tf_read(ir, store->variable)))
            return true;
    return false;
}

static bool is_worth_peeling(tf_ir *ir, const tf_region *loop) {
    return loop->kind == TF_REGION_LOOP && !loop->condition && tf_is_constant(loop->count) &&
           loop->count->number >= 2 && loop->body.count == 1 &&
           stores_for_later(ir, loop->body.at[0]);
}

static void peel_block(tf_program *program, tf_block *block) {
    tf_ir *ir = program->ir;
    tf_block out = {0};
    TF_EACH (each, *block) {
        tf_region *region = *each;
        peel_block(program, &region->body);
        peel_block(program, &region->otherwise);
        TF_PUSH(ir->ctx, out, region);
        if (!is_worth_peeling(ir, region))
            continue;
        region->count = tf_constant(ir, region->count->number - 1);
        tf_region *last = tf_add_region(ir->ctx, &out, TF_REGION_BASIC);
        TF_EACH (assignment, region->body.at[0]->assignments)
            TF_PUSH(ir->ctx, last->assignments, *assignment);
        tf_rewriter counted = {.ir = ir};
        tf_map_put(ir->ctx, &counted.done, tf_read(ir, region->counter), region->count);
        tf_rewrite_region(&counted, last);
    }
    *block = out;
}

void tf_peel_last_turns(tf_program *program) {
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        peel_block(program, &program->sections[s]);
}
