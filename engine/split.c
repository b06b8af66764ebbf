// Decides for the whole graph how ranks share it, and says so.
#include <math.h>

#include "engine/session.h"
#include "ir/halo.h"

// Turns of the loop that are played through, so that the halos settle into their rhythm.
enum { SETTLING_TURNS = 4, COUNTED_TURNS = 16, LONGEST_LOOP = 1000 };

static void tie_results(tf_slab_plan *slabs, const tf_entry_state *state,
                        const tf_lowered *lowered) {
    for (int r = 0; r < lowered->results.count; r++) {
        const tf_result *result = &lowered->results.at[r];
        if (result->parts.count == 1 && !result->stacked)
            tf_cut_alike(slabs, result->parts.at[0], &state->products.at[r]->known.input);
    }
}

void tf_tie_results(tf_session *session, const tf_entry_state *state, const tf_lowered *lowered) {
    if (session->options.slabs)
        tie_results(session->options.slabs, state, lowered);
}

const tf_lowered *tf_lower_outline(tf_session *session, const tf_entry_state *state) {
    tf_phase phase = session->phase;
    session->phase = TF_CHECKING;
    const tf_lowered *lowered = tf_lower_node(session, state->node);
    session->phase = phase;
    tf_tie_results(session, state, lowered);
    return lowered;
}

static void check_node(tf_session *session, tf_slab_plan *slabs, tf_entry_state *state) {
    const tf_node *kernel =
        tf_is(state->node, "operator") ? tf_linked(state->node, "kernel") : NULL;
    if (kernel &&
        tf_slab_axis(slabs, &tf_state_of(session, kernel)->products.at[0]->known.input) >= 0)
        slabs->obstacle = "an image is the kernel of a blur";
    if (!state->outline_plan)
        return;
    tf_check_slabs(slabs, state->outline_plan);
    TF_EACH (result, state->outline->results)
        TF_EACH (part, result->parts)
            if (result->stacked && tf_slab_axis(slabs, *part) >= 0)
                slabs->obstacle = "an array of components is a node's result";
}

void tf_split_graph(tf_session *session) {
    tf_context *ctx = &session->ctx;
    if (!ctx->communicator)
        return;
    tf_slab_plan *slabs = TF_NEW(ctx, tf_slab_plan, 1);
    *slabs = (tf_slab_plan){ctx, .part = tf_own_part(ctx)};
    bool has_slabs = false;
    TF_EACH (node, session->graph->order) {
        tf_entry_state *state = tf_state_of(session, *node);
        if (!tf_outline_plan(session, state))
            continue;
        tie_results(slabs, state, state->outline);
        tf_survey_plan(slabs, state->outline_plan);
        TF_EACH (step, state->outline_plan->steps)
            has_slabs |= (*step)->op && tf_works_in_slabs(slabs, (*step)->op);
    }
    TF_EACH (node, session->graph->order)
        check_node(session, slabs, tf_state_of(session, *node));
    session->obstacle =
        has_slabs ? slabs->obstacle : "there is no parallel beam with a slice for each rank";
    session->options.slabs = session->obstacle ? NULL : slabs;
    TF_EACH (node, session->graph->order)
        if (session->options.slabs)
            tf_state_of(session, *node)->outline_plan = NULL;
}

tf_slab tf_product_slab(tf_session *session, const tf_product *product) {
    tf_slab_plan *slabs = session->options.slabs;
    return slabs ? tf_slab_of(product->array.shape, tf_slab_axis(slabs, &product->known.input),
                              slabs->part)
                 : (tf_slab){0};
}

void tf_explain_split(tf_session *session, tf_text *out) {
    tf_ranks ranks = tf_ranks_of(&session->ctx);
    tf_print(out, "%d ranks, with %d thread%s each", ranks.size, session->hardware.threads,
             session->hardware.threads == 1 ? "" : "s");
    if (session->obstacle) {
        tf_print(out,
                 ": they share the views or rows of each subset, and each holds whole arrays, "
                 "because %s\n",
                 session->obstacle);
        return;
    }
    tf_print(out, ": each owns a slab\n");
    TF_EACH (node, session->graph->order) {
        const tf_entry_state *state = tf_state_of(session, *node);
        const tf_operator *op = state->operators.count && state->operators.at[0]->stages.count
                                    ? state->operators.at[0]->stages.at[0]
                                    : NULL;
        if (!op || !tf_works_in_slabs(session->options.slabs, op))
            continue;
        tf_print(out, "  the slabs of %s are the slices", (*node)->id);
        for (int rank = 0; rank < ranks.size; rank++)
            tf_print(out, "%s %lld:%lld", rank ? "," : "",
                     (long long)tf_part_start(op->image.dim[0], rank, ranks.size),
                     (long long)tf_part_start(op->image.dim[0], rank + 1, ranks.size));
        tf_print(out, "\n");
    }
}

// Plays the plan through with made-up addresses, and counts what one inner rank would send.
typedef struct {
    const tf_plan *plan;
    tf_halos halos;
    void **slots;
    double bytes, exchanges, reductions;
} rehearsal;

static void count_exchange(void *user, const tf_storage *storage, void *array, int depth) {
    (void)array;
    rehearsal *r = user;
    r->bytes += (double)(tf_halo_bytes(r->plan, storage, depth) *
                         tf_min(tf_ranks_of(r->halos.ctx).size - 1, 2));
    r->exchanges++;
}

static void *address_of(const rehearsal *r, const tf_access *access) {
    return !access->storage ? NULL
           : access->entry  ? tf_alloc(r->halos.ctx, 1, 1)
                            : r->slots[access->storage->slot];
}

static void rehearse_step(rehearsal *r, const tf_step *step) {
    int own = tf_own_arrays(step);
    void **arrays = TF_NEW(r->halos.ctx, void *, own + TF_OPERATOR_ARRAYS);
    for (int a = 0; a < own; a++)
        arrays[a] = address_of(r, &step->kernel->accesses.at[a]);
    arrays[own + TF_OPERATOR_INPUT] = address_of(r, &step->input);
    arrays[own + TF_OPERATOR_OUTPUT] = address_of(r, &step->output);
    tf_track_halos(&r->halos, step, arrays);
    r->reductions += step->kernel && step->kernel->reductions.count;
    r->exchanges += step->is_shared;
    if (step->is_shared)
        r->bytes += (double)(tf_elements(step->shape) * tf_element_size(step->op->dtype));
}

// A branch counts by its `else`, if it has one, since that is the usual way in an estimator. A loop
// of unknown length counts once.
static void rehearse(rehearsal *r, const tf_block *block) {
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        if (region->kind == TF_REGION_IF) {
            rehearse(r, region->otherwise.count ? &region->otherwise : &region->body);
        } else if (region->kind == TF_REGION_LOOP) {
            bool is_known = tf_is_constant(region->count) && !region->condition;
            for (int turn = 0; turn < (is_known ? fmin(region->count->number, LONGEST_LOOP) : 1);
                 turn++)
                rehearse(r, &region->body);
        } else {
            TF_EACH (step, region->schedule->steps)
                rehearse_step(r, *step);
            TF_EACH (swap, region->schedule->swaps) {
                void *first = r->slots[swap->a->slot];
                r->slots[swap->a->slot] = r->slots[swap->b->slot];
                r->slots[swap->b->slot] = first;
            }
        }
    }
}

void tf_explain_traffic(tf_text *out, const tf_plan *plan) {
    tf_context *ctx = out->ctx;
    rehearsal r = {
        plan, {ctx, count_exchange, .user = &r}, .slots = TF_NEW(ctx, void *, plan->slots.count)};
    for (int s = 0; s < plan->slots.count; s++)
        r.slots[s] = tf_alloc(ctx, 1, 1);
    for (int turn = -SETTLING_TURNS; turn < COUNTED_TURNS; turn++) {
        if (turn == 0)
            r.bytes = r.exchanges = r.reductions = 0;
        rehearse(&r, &plan->program->sections[TF_ITERATE]);
    }
    int halo = 0;
    TF_EACH (step, plan->steps)
        halo = (int)tf_max(halo, (*step)->halo);
    tf_print(out,
             "  bytes exchanged per iteration: %s for each rank (%.0f bytes), in %.3g arrays and "
             "%.3g all-reduces of numbers",
             tf_bytes_text(ctx, r.bytes / COUNTED_TURNS), r.bytes / COUNTED_TURNS,
             r.exchanges / COUNTED_TURNS, r.reductions / COUNTED_TURNS);
    tf_print(out, halo ? "; halos are %d deep\n" : "\n", halo);
}
