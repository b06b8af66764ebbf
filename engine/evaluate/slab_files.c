// Reads files a slab at a time, each while the one before is worked on.
#include "engine/evaluate/evaluator.h"

static tf_array read_now(tf_revision *revision, tf_node_state *state, tf_array form,
                         tf_findings *found) {
    form.data = tf_buffer(revision->ctx, tf_held_bytes(&form));
    tf_load_overlapping(revision->ctx, &state->file.reading,
                        tf_record_of(revision, state->node)->in_turn.air, &form, found);
    return form;
}

// What was found is told once, when a sweep has read its last slab.
static void note_findings(tf_revision *revision, const tf_node_state *state,
                          const tf_findings *found) {
    tf_context *ctx = revision->ctx;
    tf_turn_record *record = &tf_record_of(revision, state->node)->in_turn;
    TF_USE_POOL(ctx, revision->pool);
    if (!revision->turns->plan.is_spare)
        tf_add_findings(ctx, &record->findings, found, !record->slabs_read);
    record->slabs_read++;
    if (!record->is_checked)
        record->is_checked = tf_check_scan(revision, state);
    if (revision->turns->next.count || record->is_reported || revision->turns->is_band)
        return;
    record->findings.filled = (int64_t)tf_all_reduce_hash(ctx, (uint64_t)record->findings.filled);
    record->findings.zingers = (int64_t)tf_all_reduce_hash(ctx, (uint64_t)record->findings.zingers);
    tf_report_findings(ctx, state->file.reading.source->request, &record->findings);
    record->is_reported = true;
}

static void read_next(tf_revision *revision, tf_node_state *state) {
    tf_turns next = *revision->turns;
    tf_turn_record *record = &tf_record_of(revision, state->node)->in_turn;
    tf_array form = tf_output_form(revision, state->outputs.at[0]);
    tf_aim_at(&next, next.next);
    form.slab = next.plan.turn[form.slab.axis];
    TF_USE_POOL(revision->ctx, revision->pool);
    record->ahead = tf_start_reading(revision->ctx, &state->file.reading, record->air, form);
}

void tf_load_turn(tf_revision *revision, tf_node_state *state) {
    tf_turn_record *record = &tf_record_of(revision, state->node)->in_turn;
    tf_node_output *output = state->outputs.at[0];
    if (!record->air) {
        TF_USE_POOL(revision->ctx, revision->pool);
        record->air = tf_air_levels(revision->ctx, &state->file.reading);
    }
    tf_array form = tf_output_form(revision, output), array = {0};
    tf_findings found = {0};
    tf_read_ahead *ahead = record->ahead;
    record->ahead = NULL;
    if (ahead)
        array = tf_finish_read_ahead(ahead, form.slab, &found);
    output->array = array.data ? array : read_now(revision, state, form, &found);
    note_findings(revision, state, &found);
    if (revision->turns->next.count)
        read_next(revision, state);
}
