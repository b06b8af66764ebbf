// Runs an expression over all the slabs in turn.
#include "engine/evaluate/evaluator.h"

tf_slabs tf_slabs_for(const tf_revision *revision, const tf_plan *plan) {
    tf_slabs slabs = {0};
    if (plan && plan->band.count)
        TF_PUSH(revision->ctx, slabs,
                tf_overlapped(revision->turns, plan->band.first, plan->band.count));
    else if (!plan || plan->is_cut)
        slabs = tf_cut_volume(revision, NULL);
    return slabs;
}

// Returns whether it got past every sum that steers.
static bool attempt(tf_revision *revision, tf_slabs slabs, int round, tf_tally *tally,
                    void (*start)(void *), void *argument) {
    tf_check_stop(revision->ctx);
    tf_take_turn(revision, slabs, round);
    tally->has_stopped = false;
    TF_USE_POOL(revision->ctx, revision->turns->pool);
    if (tf_try(revision->ctx, start, argument) != TF_OK && !tally->has_stopped)
        tf_fail_again(revision->ctx);
    return !tally->has_stopped;
}

void tf_start_turn(tf_revision *revision, tf_slabs slabs, int round, tf_tally *tally,
                   void (*start)(void *), void *argument) {
    while (!attempt(revision, slabs, round, tally, start, argument)) {
        for (int other = 1; other < tf_rounds_of(revision, slabs); other++)
            TF_ASSERT(revision->ctx,
                      !round && !attempt(revision, slabs, other, tally, start, argument));
        tf_settle_tally(tally);
    }
}

void tf_spool_slab(tf_revision *revision, tf_node_output *output, const tf_array *array) {
    bool is_spare = revision->turns->plan.is_spare;
    if (!is_spare)
        tf_write_to_disk(revision->ctx, output->place, array);
    // Another machine may read it next.
    if (revision->ctx->communicator)
        tf_sync_disk(revision->ctx, output->place);
    output->spooled_hash += tf_all_reduce_hash(revision->ctx, is_spare ? 0 : tf_hash_array(array));
}

typedef struct {
    tf_revision *revision;
    const tf_node *node;
    const tf_lowered *lowered; // for an expression that is no node
    tf_tally *tally;
    tf_array result;
} job;

static void compute_node(void *argument) {
    const job *j = argument;
    tf_drop_result(j->revision->ctx, tf_state_of(j->revision, j->node));
    tf_compute(j->revision, j->node);
}

// Compiling adds to the program, which outlives the slab.
static void run_lowered(void *argument) {
    job *j = argument;
    TF_USE_POOL(j->revision->ctx, j->revision->pool);
    tf_free_array(j->revision->ctx, &j->result);
    j->result = tf_run_once(j->revision, j->lowered, TF_FLOAT64, j->tally);
}

static bool is_steered(const tf_plan *plan) {
    TF_EACH (step, plan->steps)
        if ((*step)->slab.count && (*step)->steers)
            return true;
    return false;
}

tf_array tf_run_expression(tf_revision *revision, const tf_lowered *lowered) {
    tf_slabs slabs = {0};
    if (revision->turns && !lowered->results.at[0].numbers) {
        TF_USE_POOL(revision->ctx, revision->pool);
        slabs = tf_slabs_for(revision, tf_compile(lowered->program, revision->options));
    }
    if (!slabs.count)
        return tf_run_once(revision, lowered, TF_FLOAT64, NULL);
    if (revision->turns->pool)
        tf_fail(revision->ctx, TF_NO_RESOURCE, lowered->program->ir->place,
                "not enough memory: this attribute needs the whole volume while a slab is in hand; "
                "give its value a <data> node of its own");
    job j = {revision, NULL, lowered,
             .tally = &(tf_tally){.ctx = revision->ctx, .pool = revision->pool}};
    for (int round = 0; round < tf_rounds_of(revision, slabs); round++)
        tf_start_turn(revision, slabs, round, j.tally, run_lowered, &j);
    tf_end_sweep(revision);
    return j.result;
}

void tf_settle_data(tf_revision *revision, const tf_node *node) {
    tf_node_state *state = tf_state_of(revision, node);
    tf_node_output *output = state->outputs.at[0];
    bool is_cut = tf_is_cut(revision, output);
    const tf_plan *plan =
        revision->turns && state->draft
            ? tf_compile(tf_lower_node(revision, node)->program, revision->options)
            : NULL;
    tf_slabs slabs = plan || is_cut ? tf_slabs_for(revision, plan) : (tf_slabs){0};
    if (!slabs.count) {
        tf_compute(revision, node);
        return;
    }
    // One that is computed as it is needed must only know its sums by then.
    int rounds =
        !is_cut || output->place ? tf_rounds_of(revision, slabs) : plan && is_steered(plan);
    job j = {revision, node, .tally = tf_tally_of(revision, node)};
    tf_clear_tally(j.tally);
    for (int round = 0; round < rounds; round++) {
        tf_start_turn(revision, slabs, round, j.tally, compute_node, &j);
        if (output->place)
            tf_spool_slab(revision, output, &output->array);
        state->ready = round == rounds - 1 || is_cut;
    }
    output->array.on_disk = output->place;
    tf_end_sweep(revision);
}
