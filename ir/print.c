// The array-level IR as text.
#include "ir/passes.h"

typedef struct {
    tf_text *out;
    tf_map names;
    int next, depth;
} printer;

static const char *variable_name(tf_context *ctx, const tf_variable *variable) {
    return tf_format(ctx, "%s@%d", variable->name, variable->id);
}

static const char *leaf_name(tf_context *ctx, const tf_value *value) {
    if (value->op == TF_OP_CONSTANT)
        return tf_format(ctx, "%.9g", value->number);
    if (value->op == TF_OP_READ)
        return variable_name(ctx, value->ref);
    if (value->op != TF_OP_INPUT)
        return NULL;
    const char *name = ((const tf_input *)value->ref)->name;
    return value->number < 0 ? name : tf_format(ctx, "%s[%g]", name, value->number);
}

static void print_value(printer *p, const tf_value *value) {
    tf_context *ctx = p->out->ctx;
    const char *name = leaf_name(ctx, value);
    tf_map_put(ctx, &p->names, value, name ? name : tf_format(ctx, "%%%d", p->next));
    if (name)
        return;
    tf_print(p->out, "%*s%%%d = %s", 2 * p->depth, "", p->next++, tf_ops[value->op].name);
    if (tf_class_of(value) == TF_CLASS_OPERATOR)
        tf_print(p->out, " %s", ((const tf_operator *)value->ref)->name);
    if (value->op == TF_OP_ENTRY)
        tf_print(p->out, " %s", variable_name(ctx, value->ref));
    for (int a = 0; a < 3 && value->args[a]; a++)
        tf_print(p->out, " %s", (const char *)tf_map_get(&p->names, value->args[a]));
    for (int a = 0; a < tf_inner_shape(value->type.shape).rank &&
                    (value->op == TF_OP_SHIFT || value->op == TF_OP_INSIDE);
         a++)
        tf_print(p->out, " %+d", value->offset[a]);
    if (value->op == TF_OP_COORDINATE)
        tf_print(p->out, " %g", value->number);
    if (!tf_is_scalar(value))
        tf_print(p->out, " : %s", tf_shape_text(ctx, value->type.shape));
    if (value->type.subset)
        tf_print(p->out, " of subset %s", (const char *)tf_map_get(&p->names, value->type.subset));
    tf_print(p->out, "\n");
}

static void print_block(printer *p, const tf_block *block);

static void print_region(printer *p, const tf_region *region) {
    tf_context *ctx = p->out->ctx;
    int indent = 2 * p->depth;
    tf_walk walk = tf_walk_region(ctx, region);
    TF_EACH (value, walk.order)
        print_value(p, *value);
    TF_EACH (store, region->assignments) {
        tf_print(p->out, "%*s%s %s", indent, "", store == region->assignments.at ? "set" : "and",
                 variable_name(ctx, store->variable));
        if (store->index)
            tf_print(p->out, "[%s]", (const char *)tf_map_get(&p->names, store->index));
        tf_print(p->out, " = %s\n", (const char *)tf_map_get(&p->names, store->value));
    }
    if (region->kind == TF_REGION_BASIC)
        return;
    tf_print(p->out, "%*s", indent, "");
    if (region->count)
        tf_print(p->out, "for %s below %s%s", variable_name(ctx, region->counter),
                 (const char *)tf_map_get(&p->names, region->count), region->condition ? " " : "");
    if (region->condition)
        tf_print(p->out, "%s %s", region->count ? "while" : "if",
                 (const char *)tf_map_get(&p->names, region->condition));
    tf_print(p->out, "\n");
    print_block(p, &region->body);
    if (region->otherwise.count)
        tf_print(p->out, "%*selse\n", indent, "");
    print_block(p, &region->otherwise);
}

static void print_block(printer *p, const tf_block *block) {
    p->depth++;
    TF_EACH (region, *block)
        print_region(p, *region);
    p->depth--;
}

void tf_print_program(tf_text *out, const tf_program *program) {
    printer p = {.out = out};
    for (int s = 0; s < TF_SECTION_COUNT; s++) {
        if (program->sections[s].count)
            tf_print(out, "%s:\n", tf_section_names[s]);
        print_block(&p, &program->sections[s]);
    }
}
