// Says how ranks share a graph, and what they would send each other.
#include <math.h>

#include "engine/tools/tools.h"
#include "ir/halo.h"
#include "ir/slabs.h"

// Turns of the loop that are played through, before and after the halo exchanges become periodic.
enum { SETTLING_TURNS = 4, COUNTED_TURNS = 16, LONGEST_LOOP = 1000 };

void tf_describe_split(tf_text *out, tf_revision *revision) {
    tf_ranks ranks = tf_ranks_of(revision->ctx);
    tf_print(out, "%d ranks, with %d thread%s each", ranks.size, revision->engine->hardware.threads,
             revision->engine->hardware.threads == 1 ? "" : "s");
    if (revision->obstacle) {
        tf_print(out,
                 ": they share the views or rows of each subset, and each holds whole arrays, "
                 "because %s\n",
                 revision->obstacle);
        return;
    }
    tf_print(out, ": each owns a slab\n");
    TF_EACH (node, revision->graph->order) {
        const tf_built_operator *built = tf_operator_of(revision, *node);
        const tf_operator *op = built && built->stages.count ? built->stages.at[0] : NULL;
        if (!op || !tf_works_in_slabs(revision->options.slabs, op))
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
} dry_run;

static void count_exchange(void *user, const tf_storage *storage, void *array, int depth) {
    (void)array;
    dry_run *r = user;
    r->bytes += (double)(tf_halo_bytes(r->plan, storage, depth) *
                         tf_min(tf_ranks_of(r->halos.ctx).size - 1, 2));
    r->exchanges++;
}

static void *address_of(const dry_run *r, const tf_access *access) {
    return !access->storage ? NULL
           : access->entry  ? tf_alloc(r->halos.ctx, 1, 1)
                            : r->slots[access->storage->slot];
}

static void play_step(dry_run *r, const tf_step *step) {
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
static void play_block(dry_run *r, const tf_block *block) {
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        if (region->kind == TF_REGION_IF) {
            play_block(r, region->otherwise.count ? &region->otherwise : &region->body);
        } else if (region->kind == TF_REGION_LOOP) {
            bool is_known = tf_is_constant(region->count) && !region->condition;
            for (int turn = 0; turn < (is_known ? fmin(region->count->number, LONGEST_LOOP) : 1);
                 turn++)
                play_block(r, &region->body);
        } else {
            TF_EACH (step, region->schedule->steps)
                play_step(r, *step);
            TF_EACH (swap, region->schedule->swaps) {
                void *first = r->slots[swap->a->slot];
                r->slots[swap->a->slot] = r->slots[swap->b->slot];
                r->slots[swap->b->slot] = first;
            }
        }
    }
}

void tf_describe_traffic(tf_text *out, const tf_plan *plan) {
    tf_context *ctx = out->ctx;
    dry_run r = {
        plan, {ctx, count_exchange, .user = &r}, .slots = TF_NEW(ctx, void *, plan->slots.count)};
    for (int s = 0; s < plan->slots.count; s++)
        r.slots[s] = tf_alloc(ctx, 1, 1);
    for (int turn = -SETTLING_TURNS; turn < COUNTED_TURNS; turn++) {
        if (turn == 0)
            r.bytes = r.exchanges = r.reductions = 0;
        play_block(&r, &plan->program->sections[TF_ITERATE]);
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
