// Checks and computes the nodes that have results, each after those that it needs.
//
// A node is lowered once to check it, with stand-ins for numbers not known yet, and again when its
// turn comes, by which time norms and earlier results are constants.
#include <math.h>

#include "engine/session.h"

tf_lowered *tf_lower_node(tf_session *session, const tf_node *node) {
    if (tf_is(node, "solver"))
        return tf_lower_solver(&session->host, node);
    return tf_lower_expression(&session->host, node, tf_setting_of(node, "value")->items.at[0], 0);
}

static tf_product *add_product(tf_session *session, tf_entry_state *state, const char *member,
                               tf_shape shape) {
    TF_EACH (inherited, state->products)
        if ((*inherited)->member == member || tf_same((*inherited)->member, member))
            return *inherited;
    tf_product *product = TF_NEW(&session->ctx, tf_product, 1);
    const char *name =
        member ? tf_format(&session->ctx, "%s.%s", state->node->id, member) : state->node->id;
    *product = (tf_product){
        .member = member,
        .array = {.shape = shape, .dtype = shape.rank ? session->graph->dtype : TF_FLOAT64}};
    product->known.input = (tf_input){name, &product->array, state};
    TF_PUSH(&session->ctx, state->products, product);
    return product;
}

// An expression keeps the geometry of the data, or the projector, that gives it its shape.
static void inherit_geometry(tf_session *session, tf_entry_state *state) {
    tf_shape shape = state->products.at[0]->array.shape;
    TF_EACH (need, state->node->needs) {
        const tf_entry_state *other = tf_state_of(session, *need);
        if (tf_is(*need, "data") && other->geometry.extent[0] &&
            tf_same_shape(other->products.at[0]->array.shape, shape)) {
            state->geometry = other->geometry;
            return;
        }
        const tf_scanner *scanner =
            other->operators.count ? other->operators.at[0]->scanner : other->geometry.scanner;
        if (scanner && tf_same_shape(tf_sinogram_shape(scanner), shape))
            state->geometry.scanner = scanner;
    }
}

static void declare_program(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    TF_EACH (setting, node->settings) {
        const char *name = setting->attribute->name;
        if (tf_is(node, "data") && !tf_same(name, "value") && !tf_same(name, "save"))
            tf_refuse(&session->ctx, setting->place, "'%s' applies to a file, and '%s' has a value",
                      name, node->id);
    }
    state->outline = tf_lower_node(session, node);
    TF_EACH (result, state->outline->results) {
        tf_product *product = add_product(session, state, result->name, result->shape);
        product->known.stacked = result->stacked;
        if (result->shape.rank == 0 && result->numbers && !state->outline->guessed) {
            product->known.is_number = true;
            product->known.number = result->numbers[0];
        }
    }
    if (tf_is(node, "data"))
        inherit_geometry(session, state);
}

tf_entry_state *tf_declare(tf_session *session, const tf_node *node) {
    tf_entry_state *state = tf_state_of(session, node);
    if (state->declared)
        return state;
    bool has_file = tf_setting_of(node, "file"), has_value = tf_setting_of(node, "value");
    const tf_attachment *attachment = tf_attachment_of(session, node->id, false);
    bool is_bound = attachment && attachment->array.data;
    if (tf_is(node, "data") && has_file == has_value && !is_bound)
        tf_refuse(&session->ctx, node->place, "<data> '%s' needs either 'file' or 'value'%s",
                  node->id, has_file ? ", but not both" : "");
    if (tf_is(node, "data") && (has_file || is_bound)) {
        if (!state->reading.source)
            tf_declare_file(session, state);
        add_product(session, state, NULL, tf_check_reading(&session->ctx, &state->reading));
    } else {
        declare_program(session, state);
    }
    state->declared = true;
    return state;
}

void tf_check_graph(tf_session *session) {
    const tf_graph *graph = session->graph;
    tf_check_names(&session->ctx, graph);
    session->states = TF_NEW(&session->ctx, tf_entry_state, graph->nodes.count);
    TF_EACH (node, graph->order) {
        tf_entry_state *state = tf_state_of(session, *node);
        *state = (tf_entry_state){
            .node = *node, .awaits_solver = tf_is(*node, "solver"), .geometry = tf_no_geometry()};
        TF_EACH (need, (*node)->needs)
            state->awaits_solver |= tf_state_of(session, *need)->awaits_solver;
        tf_inherit(session, state);
    }
    tf_drop_unclaimed(session);
    tf_check_attachments(session, false);
    TF_EACH (node, graph->order) {
        if (tf_has_result(*node))
            tf_declare(session, *node);
        else if (tf_is(*node, "operator") && (*node)->definition->native)
            tf_build_operator(session, *node, NULL);
    }
    tf_split_graph(session);
}

static const tf_node *source_of(const tf_value *value) {
    if (value->op == TF_OP_INPUT)
        return ((const tf_entry_state *)((const tf_input *)value->ref)->owner)->node;
    return tf_class_of(value) == TF_CLASS_OPERATOR ? ((const tf_operator *)value->ref)->owner
                                                   : NULL;
}

// The nodes whose results or operators the program uses.
static tf_nodes sources_of(const tf_program *program) {
    tf_context *ctx = program->ir->ctx;
    tf_nodes nodes = {0};
    tf_block regions = tf_all_basic_regions(program);
    TF_EACH (region, regions) {
        tf_walk walk = tf_walk_region(ctx, *region);
        TF_EACH (value, walk.order)
            if (source_of(*value))
                TF_PUSH(ctx, nodes, (tf_node *)source_of(*value));
    }
    return nodes;
}

bool tf_can_run(const tf_session *session, const tf_program *program) {
    tf_nodes sources = sources_of(program);
    TF_EACH (node, sources)
        if (session->phase != TF_RUNNING && tf_state_of(session, *node)->awaits_solver)
            return false;
    return true;
}

tf_machine *tf_start_machine(tf_session *session, tf_program *program, const tf_plan **plan) {
    tf_nodes sources = sources_of(program);
    TF_EACH (node, sources) {
        if (tf_has_result(*node))
            tf_compute(session, *node);
        else
            tf_prepare_operator(session, *node);
    }
    tf_hardware hardware = session->hardware;
    hardware.gpu = session->phase == TF_RUNNING ? hardware.gpu : NULL;
    *plan = tf_compile(program, session->options);
    return tf_new_machine(&session->ctx, *plan, hardware);
}

// Scalars, and lists that were folded, stay in float64 until they are stored as a node's result.
tf_array tf_collect(tf_session *session, tf_machine *machine, const tf_result *result,
                    tf_dtype dtype, bool copy) {
    tf_context *ctx = &session->ctx;
    if (!result->numbers && result->parts.at[0]->type.shape.rank && !result->stacked)
        return tf_take_array(machine, result->parts.at[0], copy);
    tf_array array = tf_new_array(ctx, result->shape,
                                  result->shape.rank == 0               ? TF_FLOAT64
                                  : result->stacked && !result->numbers ? session->graph->dtype
                                                                        : dtype);
    int64_t count = tf_elements(result->shape);
    for (int64_t i = 0; result->numbers && i < count; i++)
        tf_put(array.data, array.dtype, i, result->numbers[i]);
    for (int p = 0; p < result->parts.count; p++) {
        if (result->parts.at[p]->type.shape.rank == 0) {
            tf_put(array.data, array.dtype, p, *tf_scalar_of(machine, result->parts.at[p]));
            continue;
        }
        tf_array part = tf_take_array(machine, result->parts.at[p], copy);
        tf_read_planes(&part, 0, part.shape.dim[0],
                       tf_offset(array.data, array.dtype, p * tf_elements(part.shape)));
        tf_free_array(ctx, &part);
    }
    return array;
}

static tf_array run_expression(tf_session *session, const tf_lowered *lowered, tf_dtype dtype) {
    const tf_result *result = &lowered->results.at[0];
    if (result->numbers)
        return tf_collect(session, NULL, result, dtype, false);
    const tf_plan *plan;
    tf_machine *machine = tf_start_machine(session, lowered->program, &plan);
    tf_execute(machine, TF_PREPARE);
    tf_execute(machine, TF_START);
    tf_array array = tf_collect(session, machine, result, dtype, false);
    tf_free_machine(machine);
    return array;
}

tf_array tf_run_expression(tf_session *session, const tf_lowered *lowered) {
    return run_expression(session, lowered, TF_FLOAT64);
}

static void compute_value(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    TF_ASSERT(&session->ctx, tf_is(node, "data"));
    // Whoever asks for a result needs the real one, whatever the phase.
    tf_phase phase = session->phase;
    session->phase = phase == TF_CHECKING ? TF_EXPLAINING : phase;
    const tf_lowered *lowered = tf_lower_node(session, node);
    TF_ASSERT(&session->ctx, !lowered->guessed);
    tf_tie_results(session, state, lowered);
    tf_array *array = &state->products.at[0]->array;
    *array = run_expression(session, lowered, session->graph->dtype);
    if (array->slab.count)
        tf_rearrange(&session->ctx, array, array->layout,
                     tf_slab_of(array->shape, array->slab.axis, tf_own_part(&session->ctx)));
    if (tf_find_not_finite(array) >= 0)
        tf_refuse(&session->ctx, tf_place_of(node, "value"),
                  "the value of '%s' is not finite everywhere; look for a division by 0, or a "
                  "logarithm, root or count of a negative number",
                  node->id);
    session->phase = phase;
}

void tf_mark_ready(tf_entry_state *state) {
    TF_EACH (each, state->products) {
        tf_product *product = *each;
        product->known.is_number = product->array.shape.rank == 0;
        product->known.number = tf_get(product->array.data, product->array.dtype, 0);
    }
    state->ready = true;
}

tf_product *tf_compute(tf_session *session, const tf_node *node) {
    tf_entry_state *state = tf_declare(session, node);
    tf_product *product = state->products.at[0];
    if (state->ready)
        return product;
    if (state->outline)
        compute_value(session, state);
    else
        product->array = tf_load(&session->ctx, &state->reading, product->array.dtype,
                                 tf_product_slab(session, product));
    tf_mark_ready(state);
    tf_check_data(session, state);
    if (!state->outline)
        tf_check_scan(session, state);
    return product;
}
