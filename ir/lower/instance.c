// A node's definition in use: its state, its attributes, and calls to its sections.
#include <math.h>

#include "ir/lower/lowering.h"

// Below the limit on expressions, so that a definition which calls itself is named as the cause.
enum { DEEPEST_CALL = 2000 };
// Each entry is a dataset of a checkpoint.
enum { MOST_ENTRIES = 1 << 20 };

// What a nested call changes, and its caller needs back.
typedef struct {
    tf_frame *frame;
    tf_place place;
    const char *inside, *origin;
    const void *site;
} saved_scope;

static saved_scope descend(tf_lowering *l, tf_frame *frame, const void *what) {
    saved_scope outer = {l->frame, l->place, l->inside, l->ir->origin, l->site};
    l->depth += 10;
    if (l->depth > DEEPEST_CALL)
        tf_reject(l,
                  "definitions or params nest too deeply here, past the limit of %d levels; does "
                  "one refer to itself?",
                  DEEPEST_CALL / 10);
    frame->key = tf_mix(tf_mix(tf_mix(l->frame->key, (uintptr_t)l->site), (uintptr_t)what),
                        frame->instance ? (uint64_t)frame->instance->node->index : 0);
    l->frame = frame;
    return outer;
}

static void ascend(tf_lowering *l, saved_scope outer) {
    l->depth -= 10;
    l->frame = outer.frame;
    l->place = outer.place;
    l->inside = outer.inside;
    l->ir->origin = outer.origin;
    l->site = outer.site;
}

tf_item tf_call_code(tf_lowering *l, tf_frame frame, const tf_code *code,
                     const tf_argument *arguments) {
    frame.definition = frame.instance ? frame.instance->definition : frame.definition;
    saved_scope outer = descend(l, &frame, code->at);
    if (frame.instance)
        l->place = frame.instance->node->place;
    for (; arguments && arguments->name; arguments++)
        tf_bind_argument(l, arguments->name, arguments->item);
    tf_run_code(l, code);
    const tf_binding *result = tf_find_binding(&frame.locals, "result");
    if (result && !result->assigned)
        tf_reject(l, "'result' is not set on every path through this section");
    tf_item item = result ? result->item : (tf_item){0};
    ascend(l, outer);
    return item;
}

tf_item tf_call_section(tf_lowering *l, tf_frame frame, const char *name,
                        const tf_argument *arguments) {
    const tf_definition *definition =
        frame.instance ? frame.instance->definition : frame.definition;
    const tf_section *section = tf_find_section(definition, name);
    TF_ASSERT(l->ctx, section);
    tf_item item = tf_call_code(l, frame, &section->code, arguments);
    if (item.kind == TF_ITEM_NOTHING)
        tf_refuse(l->ctx, section->place,
                  "<%s> gives no value: assign 'result', or end with an expression", name);
    return item;
}

void tf_run_section(tf_lowering *l, tf_instance *instance, const char *name) {
    const tf_section *section = tf_find_section(instance->definition, name);
    if (section)
        tf_call_code(l, (tf_frame){.instance = instance}, &section->code, NULL);
}

tf_instance *tf_new_instance(tf_lowering *l, const tf_node *node) {
    tf_instance *instance = TF_NEW(l->ctx, tf_instance, 1);
    *instance = (tf_instance){.node = node, .definition = node->definition};
    tf_map_put(l->ctx, &l->instances, node, instance);
    return instance;
}

static tf_item call_statement(tf_lowering *l, tf_instance *instance, tf_statement statement,
                              const tf_argument *arguments) {
    return tf_call_code(l, (tf_frame){.instance = instance},
                        &(tf_code){(tf_statement *[]){&statement}, 1, 1}, arguments);
}

tf_item tf_call_expr(tf_lowering *l, tf_instance *instance, tf_expr *expr, const char *source,
                     const tf_argument *arguments) {
    bool pure = l->pure;
    l->pure = true;
    tf_item item = call_statement(
        l, instance, (tf_statement){TF_STATEMENT_BARE, expr->place, source, .value = expr},
        arguments);
    l->pure = pure;
    return item;
}

static void start_state(tf_lowering *l, tf_instance *instance, const tf_state *state) {
    const char *source = tf_format(l->ctx, "the first %s", state->name);
    tf_expr target = {.kind = TF_EXPR_NAME, .place = state->place, .name = state->name};
    if (state->per)
        tf_fill_table(l, tf_find_binding(&instance->states, state->name),
                      tf_call_expr(l, instance, state->value, source, NULL));
    else
        call_statement(l, instance,
                       (tf_statement){TF_STATEMENT_ASSIGN, state->place, source, .target = &target,
                                      .value = state->value},
                       NULL);
}

static int64_t entries_of(tf_lowering *l, tf_instance *instance, const tf_state *state) {
    const char *what = tf_format(l->ctx, "the number of entries of '%s'", state->name);
    return state->entries
               ? tf_whole_number(l, tf_call_expr(l, instance, state->entries, what, NULL), what, 1,
                                 MOST_ENTRIES)
               : 0;
}

static void append_block(tf_lowering *l, tf_section_id section, const tf_block *block) {
    TF_EACH (region, *block)
        TF_PUSH(l->ctx, l->program->sections[section], *region);
}

void tf_start_instance(tf_lowering *l, tf_instance *instance) {
    const tf_definition *definition = instance->definition;
    // This code runs once, wherever the first use happens to be.
    tf_lowering outer = *l;
    tf_frame top = {.key = (uint64_t)instance->node->index};
    tf_block checks = {0}, start = {0};
    l->frame = &top;
    l->pure = l->is_strict = false;
    l->trace = NULL;
    l->branches = 0;
    l->site = NULL;
    l->place = instance->node->place;
    TF_EACH (state, definition->states) {
        int before = l->program->variables.count;
        TF_PUSH(l->ctx, instance->states,
                tf_new_state(l, instance->node->id, state->name, state->per,
                             entries_of(l, instance, state)));
        for (int v = before; v < l->program->variables.count; v++)
            l->program->variables.at[v]->per_slab = state->per_slab;
    }
    l->block = &checks;
    tf_run_section(l, instance, "check");
    append_block(l, TF_PREPARE, &checks);
    l->block = &start;
    TF_EACH (state, definition->states)
        if (state->value)
            start_state(l, instance, state);
    tf_run_section(l, instance, "start");
    bool is_method = tf_is(instance->node, "solver") || tf_is(instance->node, "estimator");
    append_block(l, is_method ? TF_START : TF_PREPARE, &start);
    l->frame = outer.frame;
    l->pure = outer.pure;
    l->is_strict = outer.is_strict;
    l->trace = outer.trace;
    TF_PUSH(l->ctx, l->started, instance);
    l->branches = outer.branches;
    l->site = outer.site;
    l->place = outer.place;
    l->block = outer.block;
    l->couplings = outer.couplings;
}

tf_instance *tf_instance_of(tf_lowering *l, const tf_node *node) {
    tf_instance *instance = tf_map_get(&l->instances, node);
    if (!instance) {
        instance = tf_new_instance(l, node);
        tf_start_instance(l, instance);
    }
    return instance;
}

const tf_node *tf_default_node(tf_lowering *l, const tf_node *owner, const char *name,
                               const tf_definition *definition) {
    tf_node *node = TF_NEW(l->ctx, tf_node, 1);
    *node = (tf_node){.id = tf_format(l->ctx, "%s.%s", owner->id, name),
                      .index = -1 - owner->index,
                      .place = owner->place,
                      .definition = definition};
    TF_EACH (attribute, definition->attributes)
        if (attribute->required)
            tf_reject(l, "the type '%s' cannot be used with its defaults: it needs '%s'",
                      definition->type, attribute->name);
    return node;
}

tf_item tf_item_in_setting(tf_lowering *l, const tf_node *node, const tf_setting *setting,
                           tf_item argument) {
    tf_frame frame = {.node = node,
                      .sees_iterate = tf_sees_iterate(node->definition, setting->attribute)};
    tf_binding bound = {.name = setting->attribute->argument, .item = argument, .assigned = true};
    if (bound.name && !argument.kind)
        tf_reject(l, "'%s' of '%s' is an expression of '%s', which has no value here",
                  setting->attribute->name, node->id, bound.name);
    if (bound.name)
        TF_PUSH(l->ctx, frame.locals, &bound);
    saved_scope outer = descend(l, &frame, setting);
    l->place = setting->place;
    l->inside = NULL;
    if (!tf_is(node, "param"))
        l->ir->origin =
            tf_format(l->ctx, "%s: %s = %.60s", node->id, setting->attribute->name, setting->text);
    tf_item item = setting->attribute->kind == TF_KIND_NODE ? tf_node_item(l, setting->nodes.at[0])
                                                            : tf_evaluate(l, setting->items.at[0]);
    ascend(l, outer);
    return item;
}

// An attribute's argument is the local of that name where the attribute is read.
tf_item tf_setting_item(tf_lowering *l, const tf_node *node, const tf_setting *setting) {
    const tf_binding *argument = tf_find_binding(&l->frame->locals, setting->attribute->argument);
    return tf_item_in_setting(l, node, setting, argument ? argument->item : (tf_item){0});
}

tf_item tf_default_item(tf_lowering *l, tf_instance *instance, const tf_attribute *attribute) {
    // A default that all types share is built in, even in a user's type.
    tf_instance owner = *instance;
    tf_definition definition = *instance->definition;
    definition.source = attribute->shared ? "" : definition.source;
    owner.definition = &definition;
    return tf_call_code(l, (tf_frame){.instance = attribute->shared ? &owner : instance},
                        &attribute->fallback, NULL);
}

static tf_item check_kind(tf_lowering *l, const tf_node *node, const tf_attribute *attribute,
                          tf_item item) {
    tf_kind kind = attribute->kind;
    bool is_rule = item.kind == TF_ITEM_OBJECT && tf_is(item.object->node, "step");
    if (kind < TF_KIND_NUMBER || kind > TF_KIND_COUNT || is_rule || item.kind == TF_ITEM_STRING)
        return item;
    tf_ir *ir = l->ir;
    const char *what = tf_format(l->ctx, "'%s' of '%s'", attribute->name, node->id);
    tf_value *value = tf_as_scalar(l, item, what), *zero = tf_constant(ir, 0);
    tf_value *fine =
        tf_binary(ir, TF_OP_LT, tf_unary(ir, TF_OP_ABS, value), tf_constant(ir, INFINITY));
    if (kind == TF_KIND_POSITIVE)
        fine = tf_binary(ir, TF_OP_AND, fine, tf_binary(ir, TF_OP_LT, zero, value));
    if (kind == TF_KIND_COUNT)
        fine = tf_binary(ir, TF_OP_AND, fine, tf_is_count(ir, value));
    const char *need = kind == TF_KIND_COUNT      ? "a whole number, 0 or more"
                       : kind == TF_KIND_POSITIVE ? "finite and above 0"
                                                  : "a finite number";
    return tf_item_of(tf_demanded(
        l, fine, value,
        (tf_check_site){l->place, tf_format(l->ctx, "%s must be %s", what, need), true}));
}

tf_item tf_attribute_item(tf_lowering *l, tf_instance *instance, const char *name) {
    const tf_attribute *attribute = tf_find_attribute(instance->definition, name);
    const tf_setting *setting = attribute ? tf_setting_of(instance->node, attribute->name) : NULL;
    if (!setting && (!attribute || !attribute->fallback.count))
        return (tf_item){0};
    tf_item item = setting ? tf_setting_item(l, instance->node, setting)
                           : tf_default_item(l, instance, attribute);
    saved_scope outer = {l->frame, l->place, l->inside, l->ir->origin, l->site};
    l->place = tf_place_of(instance->node, attribute->name);
    l->inside = NULL;
    item = check_kind(l, instance->node, attribute, item);
    l->place = outer.place;
    l->inside = outer.inside;
    return item;
}

double tf_limit(tf_lowering *l, tf_instance *instance, const char *name) {
    tf_item item = tf_attribute_item(l, instance, name);
    l->place = tf_place_of(instance->node, name);
    double number = item.kind ? tf_static_number(l, item, tf_format(l->ctx, "'%s'", name)) : NAN;
    if (number < 0 && !tf_same(name, "threshold") && !l->lowered->guessed)
        tf_reject(l, "'%s' must not be negative, but it is %.10g", name, number);
    l->place = l->node->place;
    return number;
}
