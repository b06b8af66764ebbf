#include "engine/run/slabs.h"

#include <math.h>

#include "engine/run/advice.h"
#include "engine/run/seams.h"

// The largest misfit of a slice where two slabs meet, as a fraction of a typical slice's norm.
static const double widest_seam = 0.002;
// The whole volume's estimated distance may pass the target by this factor, which is within the
// estimate's own error.
static const double slack = 1.5;

static tf_sweep_position *position_of(const tf_solver_sweep *sweep) {
    return &sweep->revision->turns->position;
}

static bool stops_by_itself(const tf_controls *controls) {
    return controls->measures.count || !isnan(controls->tolerance);
}

// From no slices, with so many iterations for each slab, or NaN for as many as the first makes.
static void start_afresh(tf_solver_sweep *sweep, double iterations, bool met_limit) {
    tf_revision *revision = sweep->revision;
    tf_sweep_position *at = position_of(sweep);
    tf_end_sweep(revision);
    tf_release(revision->ctx, at->tally);
    *at = (tf_sweep_position){NULL, TF_NEW(revision->ctx, int32_t, revision->turns->depth),
                              iterations, .met_limit = met_limit};
    sweep->state->outputs.at[0]->spooled_hash = 0;
    sweep->round = 0;
    if (sweep->is_band)
        return;
    sweep->slabs = tf_cut_volume(revision, NULL);
    if (stops_by_itself(&sweep->state->draft->controls))
        tf_choose_lead(revision, sweep->state->node, &sweep->slabs);
}

tf_solver_sweep tf_begin_sweep(tf_revision *revision, tf_node_state *state, tf_solver_run *run,
                               tf_checkpoint *checkpoint) {
    // Lowering finds the norms and the other numbers that all the slabs share.
    const tf_plan *plan =
        tf_compile(tf_lower_node(revision, state->node)->program, revision->options);
    tf_solver_sweep sweep = {revision, state, tf_slabs_for(revision, plan),
                             .is_band = plan->band.count > 0, .run = run};
    if (sweep.slabs.count && tf_is_resuming(checkpoint) && tf_resume_sweep(checkpoint, state->node))
        sweep.slabs = tf_cut_volume(revision, position_of(&sweep)->is_done);
    else if (sweep.slabs.count)
        start_afresh(&sweep, NAN, false);
    return sweep;
}

static void start(void *argument) {
    tf_solver_sweep *sweep = argument;
    tf_revision *revision = sweep->revision;
    tf_solver_run *run = sweep->run;
    const tf_node *node = sweep->state->node;
    *run = (tf_solver_run){run->ctx, NULL, .history = run->history, .report = run->report,
                           .user = run->user};
    sweep->lowered = tf_lower_node(revision, node);
    TF_ASSERT(run->ctx, !sweep->lowered->guessed);
    run->machine = tf_start_machine(revision, sweep->lowered->program, tf_tally_of(revision, node));
    run->controls = sweep->lowered->controls;
    run->controls.seconds /= tf_rounds_of(revision, sweep->slabs);
    TF_USE_POOL(run->ctx, revision->pool);
    if (!isnan(position_of(sweep)->iterations))
        tf_fix_iterations(run->ctx, &run->controls, position_of(sweep)->iterations);
    tf_begin_run(run, tf_intern_text(run->ctx, node->id));
}

void tf_start_slab(tf_solver_sweep *sweep) {
    tf_tally *tally = tf_tally_of(sweep->revision, sweep->state->node);
    if (!position_of(sweep)->node)
        tf_clear_tally(tally);
    tf_start_turn(sweep->revision, sweep->slabs, sweep->round, tally, start, sweep);
}

static void add_seconds(const tf_solver_sweep *sweep) {
    tf_sweep_position *at = position_of(sweep);
    const tf_history *history = sweep->run->history;
    for (int r = 0; r < history->records.count; r++) {
        if (r == at->seconds.count)
            TF_PUSH(sweep->run->ctx, at->seconds, 0);
        at->seconds.at[r] = history->records.at[r].seconds += at->seconds.at[r];
    }
}

static void keep_round(tf_solver_sweep *sweep) {
    tf_revision *revision = sweep->revision;
    tf_sweep_position *at = position_of(sweep);
    tf_node_output *output = sweep->state->outputs.at[0];
    int ranks = tf_ranks_of(revision->ctx).size;
    for (int s = sweep->round * ranks;
         s < tf_min((sweep->round + 1) * (int64_t)ranks, sweep->slabs.count); s++)
        for (int64_t z = 0; z < sweep->slabs.at[s].count; z++)
            at->is_done[sweep->slabs.at[s].first + z] = true;
    if (output->place)
        tf_spool_slab(revision, output, &output->array);
    if (output->place && revision->turns->has_seams && output->array.slab.axis == 0)
        tf_measure_seams(revision, output, &output->array);
    if (isnan(at->iterations))
        at->met_limit = tf_has_met_limit(sweep->run);
    at->iterations = (double)sweep->run->at.now.iteration;
    at->node = sweep->state->node;
    add_seconds(sweep);
    tf_release(revision->ctx, at->tally);
    at->tally = tf_pack_tally(tf_tally_of(revision, at->node), &at->tally_size);
    sweep->round++;
}

// Returns whether it did. Distances fall about as the passes to the power of -1.4.
static bool restart_if_unconverged(tf_solver_sweep *sweep, tf_controls asked) {
    const tf_progress *now = &sweep->run->at.now;
    if (position_of(sweep)->met_limit || !(asked.distance > 0) ||
        now->distance <= slack * asked.distance || now->passes == 0)
        return false;
    double per_pass = (double)now->iteration / now->passes;
    double wanted =
        per_pass * ceil(now->passes * fmin(pow(now->distance / asked.distance, 1 / 1.4), 2));
    double limit = fmin(asked.iterations, asked.passes * per_pass);
    start_afresh(sweep, ceil(fmin(wanted, limit) - 1e-6), wanted >= limit || !isnan(asked.seconds));
    return true;
}

static bool restart_if_seams_show(tf_solver_sweep *sweep) {
    tf_turns *turns = sweep->revision->turns;
    int64_t deepest = tf_min(2 * (int64_t)turns->overlap, turns->thickest * 3 / 8);
    if (tf_worst_seam(turns) <= widest_seam || 4 * deepest < 5 * (int64_t)turns->overlap)
        return false;
    turns->overlap = (int)deepest;
    start_afresh(sweep, turns->position.iterations, turns->position.met_limit);
    return true;
}

static void judge(const tf_solver_sweep *sweep, double distance) {
    const tf_turns *turns = sweep->revision->turns;
    sweep->run->controls.distance = distance * (turns->position.met_limit ? 1 : slack);
    tf_judge_result(sweep->state->node, sweep->run);
    if (tf_worst_seam(turns) > widest_seam)
        tf_warn(sweep->run->ctx, sweep->state->node->place,
                "the slabs of '%s' differ by up to %.2g %% where they meet, although they overlap "
                "by %d slices; more memory would allow a deeper overlap",
                sweep->state->node->id, 100 * tf_worst_seam(turns), turns->overlap);
}

bool tf_finish_slab(tf_solver_sweep *sweep) {
    tf_revision *revision = sweep->revision;
    tf_node_state *state = sweep->state;
    tf_controls asked = sweep->lowered->controls;
    tf_collect_outputs(revision, state, sweep->lowered, sweep->run->machine, false);
    state->ready = false;
    tf_free_machine(sweep->run->machine);
    sweep->run->machine = NULL;
    keep_round(sweep);
    bool is_over =
        sweep->is_band || (!restart_if_unconverged(sweep, asked) && !restart_if_seams_show(sweep) &&
                           sweep->round == tf_rounds_of(revision, sweep->slabs));
    if (!is_over) {
        tf_drop_result(revision->ctx, state);
        return false;
    }
    judge(sweep, asked.distance);
    state->outputs.at[0]->array.on_disk = state->outputs.at[0]->place;
    tf_end_sweep(revision);
    position_of(sweep)->node = NULL;
    state->ready = true;
    return true;
}

void tf_show_sweep(const tf_solver_sweep *sweep, tf_progress *progress) {
    const tf_turns *turns = sweep->revision->turns;
    if (sweep->is_band)
        return;
    int rounds = tf_rounds_of(sweep->revision, sweep->slabs),
        ranks = tf_ranks_of(sweep->revision->ctx).size;
    int64_t left = 0, in_hand = 0, listed = 0;
    for (int s = 0; s < sweep->slabs.count; s++) {
        listed += sweep->slabs.at[s].count;
        left += s / ranks >= sweep->round ? sweep->slabs.at[s].count : 0;
        in_hand += s / ranks == sweep->round ? sweep->slabs.at[s].count : 0;
    }
    // What was done before a resume counts as slabs of the present size.
    int64_t before = turns->depth - listed;
    int earlier = (int)tf_max(llround((double)(before * rounds) / (double)listed), before > 0);
    const tf_sweep_position *at = &turns->position;
    progress->fraction =
        ((double)(turns->depth - left) + fmax(progress->fraction, 0) * (double)in_hand) /
        (double)turns->depth;
    progress->seconds += at->seconds.count ? at->seconds.at[at->seconds.count - 1] : 0;
    progress->slab = earlier + sweep->round + 1;
    progress->slabs = earlier + rounds;
    progress->recorded &= sweep->round == rounds - 1;
    progress->last &= sweep->round == rounds - 1;
}
