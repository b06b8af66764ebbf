// Loads or computes the results of nodes, each after those that it needs.
//
// A node is lowered once to check it, with stand-ins for numbers not known yet, and again when its
// turn comes, by which time norms and earlier results are constants.
#include "base/gather.h"
#include "engine/evaluate/evaluator.h"
#include "ir/composite.h"

static const tf_node *source_of(const tf_value *value) {
    if (value->op == TF_OP_INPUT)
        return ((const tf_node_state *)((const tf_input *)value->ref)->owner)->node;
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
        for (int v = 0; v < walk.order.count; v++) {
            const tf_value *value = walk.order.at[v];
            const tf_operator *op = tf_class_of(value) == TF_CLASS_OPERATOR ? value->ref : NULL;
            if (op && op->composite)
                tf_walk_value(ctx, &walk, op->composite->body);
            if (source_of(value))
                TF_PUSH(ctx, nodes, (tf_node *)source_of(value));
        }
    }
    return nodes;
}

bool tf_can_run(const tf_revision *revision, const tf_program *program) {
    tf_nodes sources = sources_of(program);
    TF_EACH (node, sources)
        if (revision->phase != TF_RUNNING && tf_record_of(revision, *node)->awaits_solver)
            return false;
    return true;
}

tf_machine *tf_start_machine(tf_revision *revision, tf_program *program, tf_tally *tally) {
    tf_nodes sources = sources_of(program);
    TF_EACH (node, sources) {
        if (tf_has_result(*node))
            tf_compute(revision, *node);
        else
            tf_prepare_operator(revision, *node);
    }
    tf_hardware hardware = revision->engine->hardware;
    hardware.gpu = revision->phase == TF_RUNNING ? hardware.gpu : NULL;
    if (revision->turns && !hardware.cache)
        hardware.cache = &revision->turns->code;
    tf_machine *machine =
        tf_new_machine(revision->ctx, tf_compile(program, revision->options), hardware);
    if (tally && revision->turns)
        tf_keep_tally(machine, tally);
    return machine;
}

// Scalars, and lists that were folded, stay in float64 until they are stored as a node's result.
static tf_array collect(tf_revision *revision, tf_machine *machine, const tf_result *result,
                        tf_dtype dtype, bool copy) {
    tf_context *ctx = revision->ctx;
    if (!result->numbers && result->parts.at[0]->type.shape.rank && !result->stacked)
        return tf_take_array(machine, result->parts.at[0], copy);
    tf_array array = tf_new_array(ctx, result->shape,
                                  result->shape.rank == 0               ? TF_FLOAT64
                                  : result->stacked && !result->numbers ? revision->graph->dtype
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

tf_array tf_run_once(tf_revision *revision, const tf_lowered *lowered, tf_dtype dtype,
                     tf_tally *tally) {
    const tf_result *result = &lowered->results.at[0];
    if (result->numbers)
        return collect(revision, NULL, result, dtype, false);

    tf_machine *machine = tf_start_machine(revision, lowered->program, tally);
    tf_execute(machine, TF_PREPARE);
    tf_execute(machine, TF_START);
    tf_array array = collect(revision, machine, result, dtype, false);
    tf_free_machine(machine);
    return array;
}

static void compute_value(tf_revision *revision, tf_node_state *state) {
    const tf_node *node = state->node;
    TF_ASSERT(revision->ctx, tf_is(node, "data"));
    // Whoever asks for a result needs the real one, whatever the phase.
    tf_phase phase = revision->phase;
    revision->phase = phase == TF_CHECKING ? TF_EXPLAINING : phase;
    const tf_lowered *lowered = tf_lower_node(revision, node);
    TF_ASSERT(revision->ctx, !lowered->guessed);

    tf_array *array = &state->outputs.at[0]->array;
    *array = tf_run_once(revision, lowered, revision->graph->dtype, tf_tally_of(revision, node));
    if (array->slab.count && !revision->turns)
        tf_rearrange(revision->ctx, array, array->layout,
                     tf_slab_of(array->shape, array->slab.axis, revision->options.slabs->part));
    if (tf_find_not_finite(array) >= 0)
        tf_refuse(revision->ctx, tf_place_of(node, "value"),
                  "the value of '%s' is not finite everywhere; look for a division by 0, or a "
                  "logarithm, root or count of a negative number",
                  node->id);
    revision->phase = phase;
}

void tf_mark_ready(tf_node_state *state) {
    TF_EACH (each, state->outputs) {
        tf_node_output *output = *each;
        output->known.is_number = output->array.shape.rank == 0;
        output->known.number =
            output->array.data ? tf_get(output->array.data, output->array.dtype, 0) : 0;
    }
    state->ready = true;
}

void tf_collect_outputs(tf_revision *revision, tf_node_state *state, const tf_lowered *lowered,
                        tf_machine *machine, bool copy) {
    for (int r = 0; r < lowered->results.count; r++)
        state->outputs.at[r]->array =
            collect(revision, machine, &lowered->results.at[r], revision->graph->dtype, copy);
    tf_mark_ready(state);
}

static void read_spooled(tf_revision *revision, tf_node_output *output) {
    tf_array *array = &output->array;
    array->slab = tf_output_slab(revision, output);
    array->data = tf_buffer(revision->ctx, tf_held_bytes(array));
    tf_read_from_disk(revision->ctx, array, array->slab, array->data);
}

static void load(tf_revision *revision, tf_node_state *state) {
    tf_node_output *output = state->outputs.at[0];
    output->array = tf_load_data(revision->ctx, &state->file, tf_output_form(revision, output));
    tf_mark_ready(state);
    if (revision->on_load)
        revision->on_load(revision->user, state);
    tf_check_scan(revision, state);
}

const tf_array *tf_compute(tf_revision *revision, const tf_node *node) {
    tf_node_state *state = tf_state_of(revision, node);
    tf_node_output *output = state->outputs.at[0];
    bool is_cut = tf_is_cut(revision, output);
    TF_USE_POOL(revision->ctx, is_cut ? tf_pool_in_hand(revision) : revision->pool);
    if (state->ready && (output->array.data || !output->array.on_disk))
        return &output->array;
    if (is_cut && !revision->turns->pool)
        tf_fail(revision->ctx, TF_NO_RESOURCE, node->place,
                "not enough memory: '%s' is needed whole, and so cannot be cut into slabs",
                node->id);
    if (state->ready)
        read_spooled(revision, output);
    else if (state->draft)
        compute_value(revision, state);
    else if (is_cut)
        tf_load_turn(revision, state);
    else
        load(revision, state);
    tf_mark_ready(state);
    return &output->array;
}

void tf_prepare_operator(tf_revision *revision, const tf_node *node) {
    const tf_operator_type *type = tf_operator_type_of(node);
    const tf_node *held = type->holds ? tf_linked(node, type->holds) : NULL;
    if (held && !(type->takes_sparse && tf_state_of(revision, held)->file.sparse))
        TF_ASSERT(revision->ctx, !tf_compute(revision, held)->slab.count);
}

void tf_drop_result(tf_context *ctx, tf_node_state *state) {
    TF_EACH (output, state->outputs) {
        tf_free_array(ctx, &(*output)->array);
        (*output)->array.layout = TF_FILE_ORDER;
        (*output)->array.slab = (tf_slab){0};
        (*output)->array.on_disk = NULL;
        // A number that came from a solver is unknown again until that has run.
        (*output)->known.is_number &= !((const tf_node_record *)state)->awaits_solver;
    }
    state->ready = false;
}

uint64_t tf_data_hash(tf_revision *revision, tf_node_state *state) {
    const tf_sparse *sparse = state->file.sparse;
    if (!state->data_hash && sparse) {
        int64_t count = sparse->start[sparse->rows];
        uint64_t hash = tf_hash_bytes(0, sparse->start, 8 * (sparse->rows + 1));
        state->data_hash =
            tf_hash_bytes(tf_hash_bytes(hash, sparse->column, 4 * count), sparse->value, 8 * count);
    } else if (!state->data_hash && tf_is_cut(revision, state->outputs.at[0])) {
        state->data_hash = tf_sample_hash(revision->ctx, state);
    } else if (!state->data_hash) {
        state->data_hash = tf_hash_all_slabs(revision->ctx, tf_compute(revision, state->node));
    }
    return state->data_hash;
}

uint64_t tf_content_fingerprint(tf_revision *revision, const tf_node *node) {
    bool *needed = TF_NEW(revision->ctx, bool, revision->graph->nodes.count);
    needed[node->index] = true;
    uint64_t hash = 0;
    for (int position = revision->graph->order.count - 1; position >= 0; position--) {
        const tf_node *each = revision->graph->order.at[position];
        tf_node_state *state = tf_state_of(revision, each);
        if (!needed[each->index])
            continue;
        TF_EACH (need, each->needs)
            needed[(*need)->index] = true;
        hash += tf_mix(tf_hash_node(revision, each),
                       state->file.reading.source ? tf_data_hash(revision, state) : 0);
        hash += tf_hash_geometry(&state->file.geometry);
    }
    return hash;
}
