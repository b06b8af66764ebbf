// Lowers what the run loop watches: each record's objective and measures, and each pass's probe and
// monitors.
#include <math.h>

#include "ir/lower/lowering.h"

static tf_value *squared_distance(tf_ir *ir, tf_value *a, tf_value *b) {
    tf_value *difference = b ? tf_binary(ir, TF_OP_SUB, a, b) : a;
    return tf_reduce(ir, TF_OP_DOT, difference, difference);
}

static void add_column(tf_lowering *l, tf_measure column, tf_place place) {
    tf_controls *controls = &l->lowered->controls;
    tf_names taken = tf_split(l->ctx, "iteration objective passes work seconds nrmse subset");
    TF_EACH (earlier, controls->measures)
        TF_PUSH(l->ctx, taken, earlier->name);
    if (tf_has_name(&taken, column.name))
        tf_refuse(l->ctx, place, "the history already has '%s'; give this %s another id",
                  column.name, column.is_monitor ? "monitor" : "measure");
    TF_PUSH(l->ctx, controls->measures, column);
}

static void lower_measures(tf_lowering *l) {
    const tf_setting *measures = tf_setting_of(l->node, "measures");
    if (!measures)
        return;
    TF_EACH (node, measures->nodes) {
        tf_instance *measure = tf_instance_of(l, *node);
        tf_item value = tf_setting_item(l, *node, tf_setting_of(*node, "value"));
        l->place = (*node)->place;
        const tf_variable *recorded =
            tf_output(l, (*node)->id, tf_as_scalar(l, value, "a measure"));
        add_column(l, (tf_measure){(*node)->id, recorded, tf_limit(l, measure, "threshold"), false},
                   (*node)->place);
    }
}

static const tf_setting *monitors_of(const tf_lowering *l) {
    return tf_has_common(l->node->definition, "monitors") ? tf_setting_of(l->node, "monitors")
                                                          : NULL;
}

static void lower_recorded_states(tf_lowering *l) {
    const tf_setting *monitors = monitors_of(l);
    for (int m = 0; monitors && m < monitors->nodes.count; m++)
        tf_instance_of(l, monitors->nodes.at[m]);
    TF_EACH (each, l->started) {
        const tf_instance *instance = *each;
        TF_EACH (state, instance->definition->states) {
            if (!state->is_recorded)
                continue;
            const char *name = instance->node == l->node
                                   ? state->name
                                   : tf_format(l->ctx, "%s.%s", instance->node->id, state->name);
            l->place = state->place;
            l->lowered->controls.records_states = true;
            tf_value *value = tf_as_scalar(l, tf_find_binding(&instance->states, state->name)->item,
                                           "a recorded state");
            add_column(l, (tf_measure){name, tf_output(l, name, value), NAN, false}, state->place);
        }
    }
}

// Every so many views of a data term stand for all of them.
static tf_value *sampled_value(tf_lowering *l, const tf_term *whole, double stride, tf_item x) {
    tf_term *part = TF_NEW(l->ctx, tf_term, 1);
    *part = *whole;
    int64_t views = tf_measure_range(l, part);
    tf_split_term(l, part,
                  tf_new_partition(l->ctx, l->place, views, (int64_t)fmin(stride, (double)views),
                                   TF_STAGGERED, 0));
    tf_item sum = {.kind = TF_ITEM_SUM, .value = tf_constant(l->ir, 0)};
    TF_PUSH(l->ctx, sum.terms, part);
    return tf_binary(l->ir, TF_OP_MUL, tf_sum_value(l, sum, x).value,
                     tf_constant(l->ir, (double)views / (double)part->partition->largest));
}

static tf_value *objective_at(tf_lowering *l, tf_item x) {
    double stride = l->lowered->controls.record_stride;
    tf_item rest = {.kind = TF_ITEM_SUM};
    tf_value *total = tf_constant(l->ir, 0);
    TF_EACH (term, l->solving->all) {
        if (stride > 1 && (*term)->is_data && tf_projector_of(l, *term))
            total = tf_binary(l->ir, TF_OP_ADD, total, sampled_value(l, *term, stride, x));
        else
            TF_PUSH(l->ctx, rest.terms, *term);
    }
    return tf_binary(l->ir, TF_OP_ADD, total, tf_sum_value(l, rest, x).value);
}

// A record of an image of zeros needs no projection. Only a solver that is done in one iteration
// saves enough that way to pay for compiling the second case.
static void lower_objective(tf_lowering *l, bool starts_at_zero) {
    const tf_solving *s = l->solving;
    tf_controls *controls = &l->lowered->controls;
    if (l->host->omits_objective)
        return;
    tf_block *section = l->block;
    tf_variable *objective = tf_new_variable(l->program, "objective", (tf_type){0});
    objective->is_output = true;
    controls->objective = objective;
    if (starts_at_zero && controls->iterations == 1) {
        tf_region *branch = tf_add_region(l->ctx, section, TF_REGION_IF);
        branch->condition = tf_read(l->ir, controls->seen);
        branch->origin = "if x has left 0";
        l->block = &branch->otherwise;
        tf_item all = {.kind = TF_ITEM_SUM, .terms = s->all};
        tf_set_variable(l, objective, tf_sum_value(l, all, tf_zero_iterate(l)).value);
        l->block = &branch->body;
    }
    tf_set_variable(l, objective, objective_at(l, tf_iterate(l)));
    l->block = section;
}

void tf_lower_record(tf_lowering *l) {
    const tf_solving *s = l->solving;
    tf_controls *controls = &l->lowered->controls;
    tf_ir *ir = l->ir;
    if ((tf_setting_of(l->node, "initial") || s->initial->heavy) && !l->host->omits_objective) {
        tf_item objective = {.kind = TF_ITEM_SUM, .terms = s->all};
        l->block = &l->program->sections[TF_PREPARE];
        controls->objective_at_zero =
            tf_output(l, "objective at zero", tf_sum_value(l, objective, tf_zero_iterate(l)).value);
    }
    l->block = &l->program->sections[TF_RECORD];
    lower_objective(l, tf_is_number(s->initial, 0) && !tf_has_several_unknowns(l));
    if (tf_setting_of(l->node, "reference")) {
        ir->origin = "nrmse";
        tf_value *reference = tf_attribute_like_image(l, "reference"),
                 *size = squared_distance(ir, reference, NULL);
        size = tf_pointwise(ir, TF_OP_WHERE, size, size, tf_constant(ir, 1));
        tf_value *error =
            tf_binary(ir, TF_OP_DIV,
                      squared_distance(ir, tf_image_part(tf_iterate(l)).value, reference), size);
        controls->nrmse = tf_output(l, "nrmse", tf_unary(ir, TF_OP_SQRT, error));
    }
    lower_measures(l);
    lower_recorded_states(l);
}

// A run also probes where it is stopped, but a monitor sees only whole passes. Its number is
// infinite until it has seen one.
static const tf_variable *lower_monitor(tf_lowering *l, const tf_node *node, const char *name,
                                        double threshold) {
    tf_ir *ir = l->ir;
    tf_instance *monitor = tf_instance_of(l, node);
    TF_PUSH(l->ctx, l->solving->monitors, monitor);
    l->block = &l->program->sections[TF_PREPARE];
    const tf_variable *number = tf_output(l, name, tf_constant(ir, INFINITY));
    tf_variable *watched = tf_new_variable(l->program, "passes watched", (tf_type){0});
    // Half a subset keeps rounding from losing a pass.
    tf_value *seen =
        tf_binary(ir, TF_OP_ADD, tf_read(ir, l->lowered->controls.seen), tf_constant(ir, 0.5));
    tf_value *passes =
        tf_unary(ir, TF_OP_FLOOR,
                 tf_binary(ir, TF_OP_DIV, seen, tf_constant(ir, (double)l->solving->subsets)));
    tf_region *branch = tf_add_region(l->ctx, &l->program->sections[TF_PROBE], TF_REGION_IF);
    branch->condition = tf_binary(ir, TF_OP_LT, tf_read(ir, watched), passes);
    branch->origin = "if a pass has ended";
    l->block = &branch->body;
    tf_set_variable(l, watched, passes);
    tf_item value = tf_call_section(l, (tf_frame){.instance = monitor}, "watch",
                                    (tf_argument[]){{"passes", tf_item_of(passes)}, {0}});
    l->place = node->place;
    tf_set_variable(l, number, tf_as_scalar(l, value, "what a monitor gives"));
    add_column(l, (tf_measure){name, number, threshold, true}, node->place);
    return number;
}

static void lower_monitors(tf_lowering *l) {
    tf_controls *controls = &l->lowered->controls;
    const tf_setting *monitors = monitors_of(l);
    if (monitors)
        TF_EACH (node, monitors->nodes)
            lower_monitor(l, *node, (*node)->id,
                          tf_limit(l, tf_instance_of(l, *node), "threshold"));
    if (isnan(controls->distance))
        return;
    const tf_definition *type = tf_find_type(&l->host->graph->library, "monitor", "distance");
    controls->estimate = lower_monitor(l, tf_default_node(l, l->node, "distance", type), "distance",
                                       controls->distance > 0 ? controls->distance : NAN);
}

void tf_lower_probe(tf_lowering *l) {
    tf_controls *controls = &l->lowered->controls;
    tf_ir *ir = l->ir;
    ir->origin = "the norm of x";
    tf_values now = tf_leaves(l, tf_iterate(l)), before = {0};
    tf_value *size = tf_constant(ir, 0), *change = size;
    l->block = &l->program->sections[TF_PREPARE];
    TF_EACH (x, now) {
        size = tf_binary(ir, TF_OP_ADD, size, squared_distance(ir, *x, NULL));
        if (isnan(controls->tolerance))
            continue;
        TF_PUSH(l->ctx, before, tf_keep(l, "x a pass ago", *x));
        change = tf_binary(ir, TF_OP_ADD, change, squared_distance(ir, *x, before.at[x - now.at]));
    }
    l->block = &l->program->sections[TF_PROBE];
    controls->size = tf_output(l, "size", size);
    if (before.count)
        controls->change = tf_output(l, "change", change);
    for (int u = 0; u < before.count; u++)
        tf_set_variable(l, before.at[u]->ref, now.at[u]);
    lower_monitors(l);
}
