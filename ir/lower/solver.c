// Lowers a solver: its start, one iteration, its limits, and what other nodes read of it.
#include <math.h>

#include "ir/lower/lowering.h"

static tf_variable *counter(tf_lowering *l, const char *name, bool is_output) {
    tf_variable *variable = tf_new_variable(l->program, name, (tf_type){0});
    variable->is_output = is_output;
    return variable;
}

static void set_up(tf_lowering *l) {
    tf_solving *s = l->solving = TF_NEW(l->ctx, tf_solving, 1);
    tf_controls *controls = &l->lowered->controls;
    l->ir->reciprocals = true;
    l->block = &l->program->sections[TF_PREPARE];
    s->instance = tf_new_instance(l, l->node);
    s->k = counter(l, "k", false);
    s->next_estimate = counter(l, "next estimate", false);
    s->drawn = tf_new_position(l, "draws");
    s->counted = counter(l, "counted", false);
    controls->seen = counter(l, "seen", true);
    controls->drawn = counter(l, "drawn", true);

    const tf_nodes *functions = &tf_setting_of(l->node, "minimise")->nodes;
    // A function's attributes may speak of k and N, which are settled only once its role is.
    l->k = tf_read(l->ir, s->k);
    l->n = tf_constant(l->ir, 1);
    tf_declare_image(l, functions);
    TF_EACH (function, *functions) {
        tf_term *term = tf_term_of(l, *function);
        term->in_objective = true;
        TF_PUSH(l->ctx, s->all, term);
    }
    tf_declare_unknowns(l);
    tf_set_up_subsets(l);
    l->k = l->n = NULL;
    controls->subsets = s->subsets;

    tf_start_unknowns(l);
}

static double common_limit(tf_lowering *l, const char *name) {
    return tf_has_common(l->node->definition, name) ? tf_limit(l, l->solving->instance, name) : NAN;
}

static void read_limits(tf_lowering *l) {
    tf_controls *controls = &l->lowered->controls;
    tf_instance *solver = l->solving->instance;
    controls->iterations = tf_limit(l, solver, "iterations");
    l->program->iterates_once = controls->iterations == 1 && !l->node->definition->states.count &&
                                !tf_mentions(l->node->definition, "G");
    controls->passes = tf_limit(l, solver, "passes");
    controls->seconds = tf_limit(l, solver, "seconds");
    controls->tolerance = tf_limit(l, solver, "tolerance");
    controls->record_every = tf_limit(l, solver, "record-every");
    controls->hold = tf_limit(l, solver, "hold");
    controls->distance = common_limit(l, "distance");
    controls->record_stride = common_limit(l, "record-stride");
    // A record costs half a pass, and with nothing to measure the estimate tells more.
    if (isnan(controls->record_every) && !isnan(controls->distance) &&
        !tf_setting_of(l->node, "reference") && !tf_setting_of(l->node, "measures"))
        controls->record_every = 0;
    if (isnan(controls->iterations) && isnan(controls->passes) && isnan(controls->seconds) &&
        isnan(controls->tolerance) && !(controls->distance > 0))
        tf_reject(l,
                  "nothing stops the solver '%s': give it 'iterations', 'passes', 'seconds', "
                  "'tolerance' or 'distance'",
                  l->node->id);
}

// An iteration that neither draws nor counts a pass has seen all the data once.
static void lower_iteration(tf_lowering *l) {
    const tf_solving *s = l->solving;
    const tf_controls *controls = &l->lowered->controls;
    tf_ir *ir = l->ir;
    l->block = &l->program->sections[TF_ITERATE];
    tf_set_variable(l, controls->drawn, tf_constant(ir, -1));
    tf_set_variable(l, s->counted, tf_constant(ir, 0));
    tf_run_section(l, s->instance, "iterate");
    tf_value *seen = tf_read(ir, controls->seen);
    tf_value *more = tf_binary(ir, TF_OP_ADD, seen, tf_constant(ir, (double)s->subsets));
    tf_set_variable(l, controls->seen,
                    tf_pointwise(ir, TF_OP_WHERE, tf_read(ir, s->counted), seen, more));
    tf_set_variable(l, s->k, tf_binary(ir, TF_OP_ADD, tf_read(ir, s->k), tf_constant(ir, 1)));
}

static tf_item in_solver(tf_lowering *l, const char *name) {
    tf_frame *outer = l->frame;
    l->frame = &(tf_frame){.instance = l->solving->instance, .definition = l->node->definition};
    tf_item item = tf_look_up(l, name);
    l->frame = outer;
    return item;
}

static const tf_binding *state_called(tf_lowering *l, const char *name) {
    const tf_binding *state = tf_find_binding(&l->solving->instance->states, name);
    TF_EACH (monitor, l->solving->monitors)
        state = state ? state : tf_find_binding(&(*monitor)->states, name);
    return state;
}

// Another node reads an attribute as it was last used, and a state, its own or a monitor's, as it
// ended.
static void lower_exports(tf_lowering *l) {
    const tf_solving *s = l->solving;
    l->block = &l->program->sections[TF_FINISH];
    tf_export_unknowns(l);
    TF_EACH (name, l->node->exports) {
        if (tf_find_unknown(l, *name))
            continue;
        const tf_binding *last = tf_find_binding(&s->exports, *name),
                         *state = state_called(l, *name);
        if (!last && (!state || state->per) && !tf_is_solver_name(*name) &&
            !tf_find_attribute(l->node->definition, *name)) {
            tf_names names = tf_split(l->ctx, "k N L Lmax");
            TF_EACH (each, s->instance->states)
                TF_PUSH(l->ctx, names, (*each)->name);
            TF_EACH (attribute, l->node->definition->attributes)
                TF_PUSH(l->ctx, names, attribute->code_name);
            tf_reject(l, "another node reads '%s.%s', which this solver does not have%s",
                      l->node->id, *name, tf_suggest(l->ctx, *name, &names));
        }
        tf_add_result(l, *name,
                      last                   ? last->item
                      : state && !state->per ? state->item
                                             : in_solver(l, *name));
    }
}

static void lower_solver(tf_lowering *l, void *user) {
    (void)user;
    set_up(l);
    tf_solving *s = l->solving;
    TF_EACH (name, l->node->exports) {
        const tf_attribute *attribute = tf_find_attribute(l->node->definition, *name);
        if (attribute && (!attribute->shared || attribute->with.count) &&
            attribute->kind <= TF_KIND_COUNT)
            TF_PUSH(l->ctx, s->exports,
                    tf_new_state(l, l->node->id, tf_format(l->ctx, "%s", attribute->code_name),
                                 TF_PER_NOTHING, 0));
    }
    read_limits(l);
    if (tf_mentions(l->node->definition, "G"))
        tf_estimator(l);
    tf_start_instance(l, s->instance);
    lower_iteration(l);
    tf_lower_record(l);
    tf_lower_probe(l);
    lower_exports(l);
}

tf_lowered *tf_lower_solver(tf_host *host, const tf_node *node) {
    return tf_lower(host, node, lower_solver, NULL);
}

typedef struct {
    tf_host *host;
    const tf_node *node;
    const char *name;
    bool use_default;
    double number;
} question;

static void lower_question(tf_lowering *l, void *user) {
    question *q = user;
    set_up(l);
    l->k = tf_constant(l->ir, 0);
    l->pure = true;
    const tf_attribute *attribute = tf_find_attribute(l->node->definition, q->name);
    tf_item item = q->use_default && attribute ? tf_default_item(l, l->solving->instance, attribute)
                                               : in_solver(l, q->name);
    double number = tf_static_number(l, item, q->name);
    q->number = l->lowered->guessed ? NAN : number;
}

static void ask(void *argument) {
    question *q = argument;
    tf_lower(q->host, q->node, lower_question, q);
}

double tf_solver_number(tf_host *host, const tf_node *node, const char *name, bool use_default) {
    question q = {host, node, name, use_default, NAN};
    tf_status status = tf_try(host->ctx, ask, &q);
    if (status != TF_OK && status != TF_BAD_INPUT)
        tf_fail_again(host->ctx);
    return status == TF_OK ? q.number : NAN;
}
