// A snapshot image is projected again, subset by subset, until the next snapshot. If every region
// that sets it projects it whole anyway, keeping that sinogram saves all of those projections.
#include "ir/linear.h"
#include "ir/passes.h"

typedef struct {
    const tf_variable *image;
    tf_variable *sinogram;
    const tf_operator *op;
} snapshot;

static tf_value *read_projection(tf_rewriter *rewriter, tf_value *value) {
    const snapshot *s = rewriter->user;
    if (value->op != TF_OP_APPLY || value->ref != s->op || value->args[0]->op != TF_OP_READ ||
        value->args[0]->ref != s->image)
        return NULL;
    tf_value *whole = tf_read(rewriter->ir, s->sinogram);
    return value->type.partition
               ? tf_rows(rewriter->ir, whole, value->type.partition, value->type.subset)
               : whole;
}

// A statement of the iteration that sets the image without projecting it whole, or NULL.
static const char *find_obstacle(tf_program *program, const snapshot *s, bool *projected) {
    tf_ir *ir = program->ir;
    const char *obstacle = NULL;
    tf_block regions = tf_basic_regions(ir->ctx, &program->sections[TF_ITERATE]);
    TF_EACH (region, regions) {
        const tf_assignment *store = tf_find_assignment(*region, s->image);
        if (!store)
            continue;
        tf_walk walk = tf_walk_region(ir->ctx, *region);
        if (tf_map_get(&walk.seen, tf_forward(ir, s->op, store->value, NULL, NULL)))
            *projected = true;
        else
            obstacle = store->origin;
    }
    return obstacle;
}

static void try_snapshot(tf_program *program, snapshot s) {
    tf_ir *ir = program->ir;
    bool projected = false;
    const char *obstacle = find_obstacle(program, &s, &projected);
    if (projected && obstacle)
        tf_note(program,
                "the projection of %s is not kept: \"%s\" also sets it where it is not "
                "projected whole",
                s.image->name, obstacle);
    if (!projected || obstacle)
        return;
    s.sinogram = tf_new_variable(program, s.image->name, (tf_type){.shape = s.op->data});
    s.sinogram->representation = "forward projection";
    tf_rewriter rewriter = {.ir = ir, .after = read_projection, .user = &s};
    tf_block regions = tf_all_basic_regions(program);
    TF_EACH (region, regions) {
        const tf_assignment *store = tf_find_assignment(*region, s.image);
        if (store)
            TF_PUSH(ir->ctx, (*region)->assignments,
                    (tf_assignment){s.sinogram, NULL,
                                    tf_forward(ir, s.op, store->value, NULL, NULL), store->origin});
        tf_rewrite_region(&rewriter, *region);
    }
    tf_note(program,
            "%s is kept in data space, as its projection by %s, which saves a forward "
            "projection in each step",
            s.image->name, s.op->name);
}

void tf_keep_projections(tf_program *program) {
    tf_context *ctx = program->ir->ctx;
    tf_block regions = tf_basic_regions(ctx, &program->sections[TF_ITERATE]);
    TF_EACH (region, regions) {
        tf_walk walk = tf_walk_region(ctx, *region);
        TF_EACH (each, walk.order) {
            const tf_value *value = *each;
            if (value->op != TF_OP_APPLY || !value->type.partition ||
                value->args[0]->op != TF_OP_READ)
                continue;
            const tf_variable *image = value->args[0]->ref;
            // An earlier candidate's rewrite may have removed this one.
            tf_walk now = tf_walk_region(ctx, *region);
            const tf_operator *op = value->ref;
            bool only_grows = op->is_free && tf_elements(op->data) > tf_elements(op->image);
            if (!image->is_output && !only_grows && op->splits && tf_map_get(&now.seen, value))
                try_snapshot(program, (snapshot){image, NULL, value->ref});
        }
    }
}
