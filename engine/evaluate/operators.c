// Has the builders in operators/ make the operators of nodes, and keeps what they made.
#include "calibration/centre.h"
#include "engine/evaluate/evaluator.h"

static tf_operand operand(const tf_builder *builder, const tf_node *node) {
    const tf_node_state *state = tf_declare(builder->attributes->evaluator, node);
    return (tf_operand){&state->outputs.at[0]->array, state->file.sparse, &state->file.geometry};
}

// Of a file, only a band of rows is read.
static double find_centre(const tf_builder *builder, const tf_node *data, const tf_scan *scan,
                          tf_place place) {
    tf_revision *revision = builder->attributes->evaluator;
    const tf_node_state *state = tf_declare(revision, data);
    if (state->draft)
        return tf_find_centre(builder->ctx, place, scan, tf_compute(revision, data));
    tf_array band = tf_load_band(builder->ctx, &state->file.reading, NULL);
    double centre = tf_find_centre(builder->ctx, place, scan, &band);
    tf_free_array(builder->ctx, &band);
    return centre;
}

// A file that an operator reads is an input too, and may differ between the ranks.
static void note_files(tf_revision *revision, const tf_node *node, const tf_built_operator *built) {
    TF_EACH (setting, node->settings) {
        if (setting->attribute->kind != TF_KIND_PATH)
            continue;
        tf_add_inputs(revision->engine, &(tf_names){&setting->text, 1, 1});
        if (built->scanner && built->scanner->crystal_map)
            tf_add_inputs(revision->engine,
                          &(tf_names){(const char *[]){built->scanner->crystal_map}, 1, 1});
        tf_compare_on_ranks(revision->ctx, setting->place,
                            tf_hash_geometry(&(tf_geometry){.scanner = built->scanner}),
                            tf_format(revision->ctx, "%ss", setting->attribute->name));
    }
}

static const tf_built_operator *build(tf_revision *revision, const tf_node *node,
                                      tf_shape argument) {
    const tf_operator_type *type = tf_operator_type_of(node);
    tf_node_record *record = tf_record_of(revision, node);
    tf_attributes attributes = tf_attributes_of(revision, node);
    tf_builder builder = {
        &attributes,
        revision->ctx,
        node,
        revision->graph->dtype,
        argument,
        record->awaits_solver,
        type->calls_back ? &tf_binding_of(revision->engine, node->id, true)->callback : NULL,
        operand,
        find_centre};
    tf_built_operator *built = TF_NEW(revision->ctx, tf_built_operator, 1);
    type->build(&builder, built);
    record->has_stand_ins |= attributes.has_stand_ins;
    note_files(revision, node, built);
    TF_EACH (stage, built->stages) {
        ((tf_operator *)*stage)->name = node->id;
        ((tf_operator *)*stage)->owner = node;
        ((tf_operator *)*stage)->data_channels = built->channels;
    }
    return built;
}

const tf_built_operator *tf_build_operator(tf_revision *revision, const tf_node *node,
                                           const tf_shape *argument) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_node_record *record = tf_record_of(revision, node);
    if (record->has_stand_ins && revision->phase == TF_RUNNING) {
        record->has_stand_ins = record->is_complete = false;
        record->built = NULL;
        record->inverse = NULL;
        record->by_shape.count = 0;
    }
    if (!record->built) {
        record->built = build(revision, node, (tf_shape){0});
        record->made_in = revision;
        record->is_complete = true;
    }
    if (!argument || !argument->rank || !tf_operator_type_of(node)->takes_shape)
        return record->built;
    TF_EACH (known, record->by_shape)
        if (tf_same_shape(known->argument, *argument))
            return known->built;
    const tf_built_operator *built = build(revision, node, *argument);
    TF_PUSH(revision->ctx, record->by_shape, (tf_shaped_operator){*argument, built});
    return built;
}

const tf_built_operator *tf_operator_of(tf_revision *revision, const tf_node *node) {
    return node->index >= 0 ? tf_record_of(revision, node)->built : NULL;
}
