#include "ir/passes.h"

// A union-find set of things that share a layout.
typedef struct group {
    struct group *parent;
    tf_layout layout;
    int claim; // how strong the reason for the layout is
} group;

// How strongly a value asks for a layout. The strongest claim wins.
enum { AS_IT_LIES = 1, PREFERRED, REQUIRED };

static group *group_of(tf_program *program, const void *thing) {
    group *found = tf_map_get(&program->layouts, thing);
    if (!found) {
        found = TF_NEW(program->ir->ctx, group, 1);
        tf_map_put(program->ir->ctx, &program->layouts, thing, found);
    }
    while (found->parent)
        found = found->parent;
    return found;
}

static void claim(group *g, tf_layout layout, int strength) {
    if (strength > g->claim) {
        g->layout = layout;
        g->claim = strength;
    }
}

static void unite(tf_program *program, const void *a, const void *b) {
    group *first = group_of(program, a), *second = group_of(program, b);
    if (first == second)
        return;
    claim(second, first->layout, first->claim);
    first->parent = second;
}

static void constrain_operator(tf_program *program, const tf_value *value) {
    const tf_operator *op = value->ref;
    const tf_value *image = value->op == TF_OP_APPLY ? value->args[0] : value;
    const tf_value *data = value->op == TF_OP_APPLY ? value : value->args[0];
    if (op->calls_back) {
        const void *things[] = {value, value->args[0], value->args[1]};
        for (int t = 0; t < TF_COUNT(things) && things[t]; t++)
            claim(group_of(program, things[t]), TF_FILE_ORDER, REQUIRED);
    } else if (!op->any_layout) {
        if (!op->is_free && op->image.rank <= 3)
            claim(group_of(program, image), op->image_layout, PREFERRED);
        if (!op->is_free && op->data.rank <= 3)
            claim(group_of(program, data), op->data_layout, PREFERRED);
    } else if (!tf_is_scalar(image)) {
        unite(program, image, data);
    }
}

static void constrain_value(tf_program *program, const tf_value *value) {
    if (tf_class_of(value) == TF_CLASS_OPERATOR) {
        constrain_operator(program, value);
    } else if (value->op == TF_OP_DOT) {
        unite(program, value->args[0], value->args[1]);
    } else if (!tf_is_scalar(value)) {
        if (value->ref)
            unite(program, value, value->ref);
        // Components are slices of the first axis, so they are whole only in file order.
        if (value->ref && value->op == TF_OP_INPUT)
            claim(group_of(program, value),
                  value->number >= 0 ? TF_FILE_ORDER
                                     : ((const tf_input *)value->ref)->array->layout,
                  value->number >= 0 ? REQUIRED : AS_IT_LIES);
        for (int a = 0; a < 3 && value->args[a]; a++)
            if (!tf_is_scalar(value->args[a]))
                unite(program, value, value->args[a]);
    }
    // A subset's rows are gathered, so they must be outermost.
    if (value->type.partition && group_of(program, value)->layout == TF_FIRST_INNERMOST)
        claim(group_of(program, value), TF_FILE_ORDER, REQUIRED);
}

void tf_assign_layouts(tf_program *program) {
    tf_block regions = tf_all_basic_regions(program);
    // The second round sees the layouts that the first one settled.
    for (int round = 0; round < 2; round++) {
        TF_EACH (region, regions) {
            tf_walk walk = tf_walk_region(program->ir->ctx, *region);
            TF_EACH (value, walk.order)
                constrain_value(program, *value);
            TF_EACH (assignment, (*region)->assignments)
                if (!tf_is_scalar(assignment->value))
                    unite(program, assignment->variable, assignment->value);
        }
    }
}

tf_layout tf_layout_of(const tf_program *program, const void *thing) {
    const group *found = tf_map_get(&program->layouts, thing);
    while (found && found->parent)
        found = found->parent;
    return found ? found->layout : TF_FILE_ORDER;
}
