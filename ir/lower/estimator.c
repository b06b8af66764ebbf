// Calls a solver's estimator, those that it wraps, and a preconditioner that sees their estimate.
#include "ir/lower/lowering.h"

static bool wraps(const tf_setting *setting) {
    return tf_same(setting->attribute->element, "estimator");
}

bool tf_is_stochastic(const tf_node *estimator) {
    bool draws =
        tf_mentions(estimator->definition, "draw") || tf_mentions(estimator->definition, "subsets");
    TF_EACH (setting, estimator->settings)
        draws = draws || (wraps(setting) && tf_is_stochastic(setting->nodes.at[0]));
    return draws;
}

const tf_setting *tf_estimator_setting(const tf_node *estimator, const char *name) {
    const tf_setting *found = estimator ? tf_setting_of(estimator, name) : NULL;
    for (int s = 0; estimator && !found && s < estimator->settings.count; s++)
        if (wraps(&estimator->settings.at[s]))
            found = tf_estimator_setting(estimator->settings.at[s].nodes.at[0], name);
    return found;
}

// They share the solver's subsets and its stream of draws.
static void check_agreement(tf_lowering *l, const tf_node *node) {
    const char *shared[] = {"partition", "sampler", "priors"};
    for (int a = 0; a < TF_COUNT(shared); a++) {
        const tf_setting *own = tf_setting_of(node, shared[a]),
                         *first = tf_estimator_setting(l->solving->estimator->node, shared[a]);
        if (own && !tf_same(own->text, first->text))
            tf_refuse(
                l->ctx, own->place,
                "estimators that wrap each other share their '%s', but it is both '%s' and '%s'",
                shared[a], first->text, own->text);
    }
}

static void add_estimator(tf_lowering *l, const tf_node *node) {
    tf_solving *s = l->solving;
    if (tf_map_get(&l->instances, node))
        return;
    tf_instance *estimator = tf_new_instance(l, node);
    TF_PUSH(l->ctx, s->estimators, estimator);
    estimator->estimates = tf_new_variable(
        l->program, s->estimator ? tf_format(l->ctx, "%s.k", node->id) : "estimates", (tf_type){0});
    if (s->estimator) {
        estimator->calls = tf_new_position(l, tf_format(l->ctx, "%s.calls", node->id));
        estimator->calls.is_replayed = true;
    } else {
        s->estimator = estimator;
    }
    check_agreement(l, node);
    TF_EACH (setting, node->settings)
        if (wraps(setting))
            add_estimator(l, setting->nodes.at[0]);
    tf_start_instance(l, estimator);
}

tf_instance *tf_estimator(tf_lowering *l) {
    if (l->solving->estimator)
        return l->solving->estimator;
    const tf_node *node =
        tf_mentions(l->node->definition, "G") ? tf_linked(l->node, "estimator") : NULL;
    add_estimator(
        l, node ? node
                : tf_default_node(l, l->node, "estimator",
                                  tf_builtin_type(&l->host->graph->library, "estimator", "full")));
    return l->solving->estimator;
}

tf_instance *tf_estimator_of(tf_lowering *l, const tf_node *node) {
    tf_need_solver(l, node->id);
    tf_estimator(l);
    TF_EACH (estimator, l->solving->estimators)
        if ((*estimator)->node == node)
            return *estimator;
    tf_reject(l, "'%s' is not an estimator of the solver '%s'", node->id, l->node->id);
}

static bool sees_gradient(tf_lowering *l, const tf_node *preconditioner) {
    return tf_mentions(preconditioner->definition, "gradient") ||
           (tf_names_in_settings(preconditioner, "gradient") &&
            !tf_find_node(l->host->graph, "gradient"));
}

// An image's scales leave the steps of the other unknowns alone.
static tf_item scale_of(tf_lowering *l, const tf_node *preconditioner) {
    tf_item scale = tf_call_section(l, (tf_frame){.instance = tf_instance_of(l, preconditioner)},
                                    "scale", NULL);
    return scale.kind == TF_ITEM_VALUE && !tf_is_scalar(scale.value) ? tf_with_image(l, scale, 1)
                                                                     : tf_as_unknowns(l, scale);
}

static tf_binding *kept_scale(tf_lowering *l, const tf_node *preconditioner) {
    tf_solving *s = l->solving;
    if (s->scale)
        return s->scale;
    tf_block *block = l->block;
    bool pure = l->pure;
    l->block = &l->program->sections[TF_PREPARE];
    l->pure = false;
    s->scale = tf_new_state(l, preconditioner->id, "its scale", TF_PER_NOTHING, 0);
    tf_assign_binding(l, s->scale, tf_number_item(l, 1));
    l->block = block;
    l->pure = pure;
    return s->scale;
}

// One that sees the gradient runs once for each new estimate, however often P is read.
tf_item tf_preconditioner_item(tf_lowering *l, const tf_node *node) {
    if (!sees_gradient(l, node))
        return scale_of(l, node);
    if (node != tf_linked(l->node, "preconditioner") || !tf_mentions(l->node->definition, "G"))
        tf_reject(l,
                  "the preconditioner '%s' sees the gradient, so it must be that of a solver which "
                  "calls G",
                  node->id);
    return kept_scale(l, node)->item;
}

static void show_to_preconditioner(tf_lowering *l, tf_item estimate) {
    const tf_node *node = tf_linked(l->node, "preconditioner");
    if (!node || !sees_gradient(l, node))
        return;
    tf_binding *scale = kept_scale(l, node);
    l->solving->gradient = estimate;
    tf_assign_binding(l, scale, scale_of(l, node));
    l->solving->gradient = (tf_item){0};
}

static tf_item call_estimate(tf_lowering *l, tf_instance *estimator, tf_item x) {
    return tf_call_section(l, (tf_frame){.instance = estimator}, "estimate",
                           (tf_argument[]){{"x", x}, {0}});
}

// Under again(), its streams repeat, and so its <draw> makes the same draws.
static tf_item call_wrapped(tf_lowering *l, tf_instance *estimator, tf_item x, bool draws) {
    tf_solving *s = l->solving;
    if (draws) {
        tf_set_variable(l, estimator->estimates, tf_next_number(l, &estimator->calls));
        s->is_redrawing = s->is_replaying;
        tf_run_section(l, estimator, "draw");
        s->is_redrawing = false;
    }
    int taken = s->numbers_taken;
    tf_item estimate = call_estimate(l, estimator, x);
    if (!draws && s->numbers_taken != taken)
        tf_reject(
            l,
            "again() cannot repeat the wrapped estimator '%s', since that draws in its <estimate>",
            estimator->node->id);
    return estimate;
}

// A draw is a function of its number, so again() repeats those that <estimate> makes itself.
static void mark_or_rewind(tf_lowering *l, const tf_stream_position *stream, bool marks) {
    if (stream->count)
        tf_set_variable(l, marks ? stream->mark : stream->replay,
                        tf_read(l->ir, marks ? stream->count : stream->mark));
}

tf_item tf_estimate(tf_lowering *l, tf_instance *estimator, tf_item x, bool draws) {
    tf_solving *s = l->solving;
    if (l->pure || !l->frame->definition)
        tf_reject(l, "the estimator changes state, so it cannot be called in a formula");
    x = tf_broadcast(l, x, tf_zero_iterate(l));
    if (estimator != s->estimator)
        return call_wrapped(l, estimator, x, draws);
    if (draws) {
        tf_value *number = tf_read(l->ir, s->next_estimate);
        tf_set_variable(l, estimator->estimates, number);
        tf_set_variable(l, s->next_estimate,
                        tf_binary(l->ir, TF_OP_ADD, number, tf_constant(l->ir, 1)));
        tf_run_section(l, estimator, "draw");
    }
    mark_or_rewind(l, &s->drawn, draws);
    TF_EACH (each, s->estimators) {
        mark_or_rewind(l, tf_uniforms_of(l, *each), draws);
        mark_or_rewind(l, &(*each)->calls, draws);
    }
    s->is_replaying = !draws;
    tf_item estimate = call_estimate(l, estimator, x);
    s->is_replaying = false;
    tf_item priors = {.kind = TF_ITEM_SUM, .terms = s->exact};
    estimate = tf_combine2(l, TF_OP_ADD, estimate, tf_sum_derivative(l, priors, x, "gradient"));
    if (draws)
        show_to_preconditioner(l, estimate);
    return estimate;
}
