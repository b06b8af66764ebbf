// When a graph changes, each node whose fingerprint is the same keeps what was read, built or
// computed for it.
#include "engine/evaluate/evaluator.h"

void tf_retire_records(tf_revision *revision) {
    tf_node_record *records = revision->evaluator->records;
    revision->evaluator->records = NULL;
    for (int n = 0; records && n < revision->graph->nodes.count; n++) {
        tf_node_record *record = &records[n];
        const tf_reading *reading = &record->state.file.reading;
        // Its results are in slabs, or on disk.
        record->is_complete &= !revision->turns;
        // A load that failed has left its caches in this revision's pool.
        tf_finish_reading(revision->ctx, reading->source);
        tf_finish_reading(revision->ctx, reading->flats);
        tf_finish_reading(revision->ctx, reading->darks);
        if (record->state.history.records.at != record->inherited_history)
            record->ran_in = revision;
        record->next_retired = revision->engine->retired;
        revision->engine->retired = record;
    }
}

// A slab is of no use, since the changed graph may be cut in another way.
static tf_node_record *find_retired(const tf_revision *revision, uint64_t fingerprint) {
    tf_node_record *old = revision->ctx->communicator ? NULL : revision->engine->retired;
    while (old &&
           !(old->is_complete && !old->has_stand_ins && old->state.fingerprint == fingerprint))
        old = old->next_retired;
    return old;
}

static void take_over(tf_revision *revision, tf_node_record *record, tf_node_record *old) {
    tf_node_state *state = &record->state;
    const tf_node *node = state->node;
    state->ready = old->state.ready;
    state->outputs = old->state.outputs;
    state->data_hash = old->state.data_hash;
    if (old->state.file.reading.source)
        state->file = old->state.file;
    if (old->state.history.records.count) {
        state->history = old->state.history;
        record->inherited_history = state->history.records.at;
        record->ran_in = old->ran_in;
    }
    record->is_complete = true;
    record->built = old->built;
    record->serial = old->serial;
    record->made_in = old->made_in;
    *old = (tf_node_record){.next_retired = old->next_retired};
    TF_EACH (output, state->outputs) {
        (*output)->known.input.owner = state;
        tf_move_resource(revision->ctx, (*output)->array.data, revision->pool);
    }
    if (record->built)
        TF_EACH (stage, record->built->stages)
            ((tf_operator *)*stage)->owner = node;
}

static void make_record(tf_revision *revision, const tf_node *node) {
    const tf_user_binding *binding = tf_binding_of(revision->engine, node->id, false);
    uint64_t own = tf_mix(tf_hash_node(revision, node), binding ? binding->version : 0);
    for (int n = 0; n < 2; n++) {
        binding = tf_array_bound_to(revision->engine, node->id, n ? "darks" : "flats");
        own = binding ? tf_mix(own + (uint64_t)n, binding->version) : own;
    }
    tf_node_record *record = tf_record_of(revision, node);
    *record = (tf_node_record){{node, .file.geometry = tf_no_geometry(), .fingerprint = own},
                               .awaits_solver = tf_is(node, "solver"),
                               .lineage = own,
                               .home = revision,
                               .made_in = revision};
    TF_EACH (each, node->needs) {
        const tf_node_record *need = tf_record_of(revision, *each);
        record->awaits_solver |= need->awaits_solver;
        record->is_new |= need->is_new;
        record->state.fingerprint += tf_mix(1, need->state.fingerprint);
        record->lineage += tf_mix(1, need->lineage);
    }
    // What was built for it may point into the nodes that it needs.
    tf_node_record *old = record->is_new ? NULL : find_retired(revision, record->state.fingerprint);
    if (old)
        take_over(revision, record, old);
    else if (tf_has_result(node))
        record->serial = ++revision->engine->results_made;
    record->is_new |= !old && (tf_has_result(node) || tf_operator_type_of(node));
    record->lineage = tf_mix(record->lineage, record->serial);
}

// The caller may still hold the history of a solver that nobody took over.
static void drop_unclaimed(tf_engine *engine) {
    for (tf_node_record **link = &engine->retired; *link;) {
        tf_node_record *old = *link;
        tf_drop_result(engine->ctx, &old->state);
        old->is_complete = false;
        if (old->state.history.records.count)
            link = &old->next_retired;
        else
            *link = old->next_retired;
    }
}

void tf_make_records(tf_revision *revision) {
    revision->evaluator->records =
        TF_NEW(revision->ctx, tf_node_record, revision->graph->nodes.count);
    TF_EACH (node, revision->graph->order)
        make_record(revision, *node);
    drop_unclaimed(revision->engine);
}
