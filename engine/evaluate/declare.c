// Works out the shapes of a node's outputs, and the numbers in its attributes.
#include "engine/evaluate/evaluator.h"

static tf_array evaluate(const tf_attributes *a, const tf_expr *expr, int axes, int64_t most) {
    tf_revision *revision = a->evaluator;
    tf_phase phase = revision->phase;
    revision->phase = phase == TF_CHECKING ? TF_EXPLAINING : phase;
    const tf_lowered *lowered =
        tf_lower_expression(tf_host_of(revision), a->node, expr, a->subsets);
    tf_array array = {.shape = lowered->results.at[0].shape};
    if (array.shape.rank <= axes && tf_elements(array.shape) <= most && !lowered->guessed &&
        tf_can_run(revision, lowered->program))
        array = tf_run_expression(revision, lowered);
    revision->phase = phase;
    return array;
}

tf_attributes tf_attributes_of(tf_revision *revision, const tf_node *node) {
    return (tf_attributes){revision->ctx, node, evaluate, .evaluator = revision};
}

static tf_node_output *add_output(tf_revision *revision, tf_node_state *state, const char *member,
                                  tf_shape shape) {
    TF_EACH (inherited, state->outputs)
        if ((*inherited)->member == member || tf_same((*inherited)->member, member))
            return *inherited;
    tf_node_output *output = TF_NEW(revision->ctx, tf_node_output, 1);
    const char *name =
        member ? tf_format(revision->ctx, "%s.%s", state->node->id, member) : state->node->id;
    *output = (tf_node_output){
        .member = member,
        .array = {.shape = shape, .dtype = shape.rank ? revision->graph->dtype : TF_FLOAT64}};
    output->known.input = (tf_input){name, &output->array, state};
    TF_PUSH(revision->ctx, state->outputs, output);
    return output;
}

// An expression keeps the geometry of the data, or the projector, that gives it its shape.
static void inherit_geometry(tf_revision *revision, tf_node_state *state) {
    tf_shape shape = state->outputs.at[0]->array.shape;
    TF_EACH (need, state->node->needs) {
        const tf_node_state *other = tf_state_of(revision, *need);
        if (tf_is(*need, "data") && other->file.geometry.extent[0] &&
            tf_same_shape(other->outputs.at[0]->array.shape, shape)) {
            state->file.geometry = other->file.geometry;
            return;
        }
        const tf_built_operator *built = tf_record_of(revision, *need)->built;
        const tf_scanner *scanner = built ? built->scanner : other->file.geometry.scanner;
        if (scanner && tf_same_shape(tf_pet_data_shape(scanner), shape))
            state->file.geometry.scanner = scanner;
        else if (scanner && tf_same_shape(tf_sinogram_shape(scanner), shape))
            state->file.geometry.scanner = tf_without_timing(revision->ctx, scanner);
    }
}

static const tf_bound_array *bound_to(tf_revision *revision, const tf_node *node,
                                      const char *attribute) {
    const tf_user_binding *binding = tf_array_bound_to(revision->engine, node->id, attribute);
    return binding ? &binding->array : NULL;
}

static void declare_program(tf_revision *revision, tf_node_state *state) {
    const tf_node *node = state->node;
    TF_EACH (setting, node->settings) {
        const char *name = setting->attribute->name;
        if (tf_is(node, "data") && !tf_same(name, "value") && !tf_same(name, "save"))
            tf_refuse(revision->ctx, setting->place, "'%s' applies to a file, and '%s' has a value",
                      name, node->id);
    }
    if (bound_to(revision, node, "flats") || bound_to(revision, node, "darks"))
        tf_refuse(revision->ctx, node->place,
                  "flats and darks apply to a file or an array, and '%s' has a value", node->id);
    state->draft = tf_lower_node(revision, node);
    TF_EACH (result, state->draft->results) {
        tf_node_output *output = add_output(revision, state, result->name, result->shape);
        output->is_saved = result->is_saved;
        output->known.stacked = result->stacked;
        if (result->shape.rank == 0 && result->numbers && !state->draft->guessed) {
            output->known.is_number = true;
            output->known.number = result->numbers[0];
        }
    }
    if (tf_is(node, "data"))
        inherit_geometry(revision, state);
}

tf_data_file tf_open_node(tf_revision *revision, tf_attributes *attributes) {
    const tf_node *own = attributes->node;
    tf_data_request request = {attributes, revision->graph, bound_to(revision, own, "file"),
                               bound_to(revision, own, "flats"),
                               .darks = bound_to(revision, own, "darks")};
    TF_EACH (node, revision->graph->order) {
        const tf_data_file *other = &tf_state_of(revision, *node)->file;
        if (other->reading.source && other->geometry.scanner)
            TF_PUSH(revision->ctx, request.scanners, other->geometry.scanner);
    }
    return tf_open_data(&request);
}

static void open_file(tf_revision *revision, tf_node_record *record) {
    tf_attributes attributes = tf_attributes_of(revision, record->state.node);
    const tf_reading *reading = &record->state.file.reading;
    record->state.file = tf_open_node(revision, &attributes);
    record->has_stand_ins = attributes.has_stand_ins;
    const tf_source *sources[] = {reading->source, reading->flats, reading->darks};
    for (int s = 0; s < TF_COUNT(sources); s++)
        if (sources[s])
            tf_add_inputs(revision->engine, &sources[s]->files);
    tf_compare_files(revision->ctx, &record->state);
}

tf_node_state *tf_declare(tf_revision *revision, const tf_node *node) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_node_record *record = tf_record_of(revision, node);
    tf_node_state *state = &record->state;
    if (record->is_declared)
        return state;
    bool has_file = tf_setting_of(node, "file"), has_value = tf_setting_of(node, "value");
    bool bound = bound_to(revision, node, "file");
    if (tf_is(node, "data") && has_file == has_value && !bound)
        tf_refuse(revision->ctx, node->place, "<data> '%s' needs either 'file' or 'value'%s",
                  node->id, has_file ? ", but not both" : "");
    if (tf_is(node, "data") && (has_file || bound)) {
        if (!state->file.reading.source)
            open_file(revision, record);
        add_output(revision, state, NULL, tf_data_shape(revision->ctx, &state->file));
    } else {
        declare_program(revision, state);
    }
    record->is_declared = record->is_complete = true;
    return state;
}
