#include "ir/halo.h"

typedef struct {
    int below, above;
} depths;

typedef struct {
    depths valid;
    int64_t written_in; // a round
} halo_state;

static bool reads(const tf_step *step, const tf_storage *storage) {
    TF_EACH (access, step->kernel->accesses)
        if (access->reads && access->storage == storage)
            return true;
    return false;
}

static bool reads_only_what(const tf_block *chain, const tf_step *step) {
    TF_EACH (access, step->kernel->accesses) {
        bool is_shared = !access->reads;
        TF_EACH (basic, *chain)
            TF_EACH (link, (*basic)->schedule->steps)
                is_shared |= reads(*link, access->storage);
        if (!is_shared)
            return false;
    }
    return true;
}

// `before` is the region that precedes the loop, if any.
static void mark_chain(tf_context *ctx, const tf_region *loop, const tf_region *before) {
    tf_block chain = tf_basic_regions(ctx, &loop->body);
    TF_EACH (basic, chain)
        TF_EACH (step, (*basic)->schedule->steps)
            if ((*step)->op)
                return;
    TF_EACH (basic, chain)
        TF_EACH (step, (*basic)->schedule->steps)
            (*step)->in_chain = true;
    if (before && before->schedule && before->schedule->steps.count) {
        tf_step *last = before->schedule->steps.at[before->schedule->steps.count - 1];
        last->leads_chain = !last->op && reads_only_what(&chain, last);
    }
}

void tf_find_chains(tf_context *ctx, const tf_block *block) {
    for (int r = 0; r < block->count; r++) {
        const tf_region *region = block->at[r];
        tf_find_chains(ctx, &region->body);
        tf_find_chains(ctx, &region->otherwise);
        if (region->kind == TF_REGION_LOOP)
            mark_chain(ctx, region, r ? block->at[r - 1] : NULL);
    }
}

static halo_state *state_of(tf_halos *halos, const void *array) {
    halo_state *known = tf_map_get(&halos->arrays, array);
    if (!known)
        tf_map_put(halos->ctx, &halos->arrays, array, known = TF_NEW(halos->ctx, halo_state, 1));
    return known;
}

static depths *valid_in(tf_halos *halos, const void *array) {
    return &state_of(halos, array)->valid;
}

static depths shallower(depths a, depths b) {
    return (depths){(int)tf_min(a.below, b.below), (int)tf_min(a.above, b.above)};
}

static depths left_after(depths valid, const tf_access *access, int level) {
    return (depths){valid.below - access->below[level], valid.above - access->above[level]};
}

// What the kernel's results would have.
static depths kernel_depths(tf_halos *halos, const tf_step *step, void *const *arrays) {
    const tf_kernel *kernel = step->kernel;
    depths result = {step->halo, step->halo};
    for (int a = 0; a < kernel->accesses.count; a++)
        if (kernel->accesses.at[a].reads)
            result = shallower(result, left_after(*valid_in(halos, arrays[a]),
                                                  &kernel->accesses.at[a], step->slab_level));
    TF_EACH (instruction, kernel->code) {
        int offset = instruction->op == TF_OP_INSIDE ? instruction->offset[step->slab_level] : 0;
        result = shallower(result, (depths){step->halo + offset, step->halo - offset});
    }
    return result;
}

static void demand(tf_halos *halos, const tf_access *access, void *array, depths needed) {
    depths *valid = valid_in(halos, array);
    if (valid->below >= needed.below && valid->above >= needed.above)
        return;
    int depth = (int)tf_max(needed.below, needed.above);
    halos->refresh(halos->user, access->storage, array, depth);
    *valid = (depths){(int)tf_max(valid->below, depth), (int)tf_max(valid->above, depth)};
}

// When a chain runs out, a round begins: for one turn of its loop, whatever it reads from before
// that moment is refreshed in full. The next several turns then need nothing. A step that leads a
// chain has its inputs refreshed early, so that its results need no exchange of their own.
static depths supply_kernel(tf_halos *halos, const tf_step *step, void *const *arrays) {
    depths result = kernel_depths(halos, step, arrays);
    if (step == halos->began_round || !step->in_chain)
        halos->began_round = NULL;
    if (step->in_chain && step->reach && step->halo > step->reach &&
        (result.below < 1 || result.above < 1)) {
        halos->began_round = step;
        halos->round++;
    }
    for (int a = 0; a < step->kernel->accesses.count; a++) {
        const tf_access *access = &step->kernel->accesses.at[a];
        depths reach = {access->below[step->slab_level], access->above[step->slab_level]};
        bool in_full = step->leads_chain || (halos->began_round &&
                                             state_of(halos, arrays[a])->written_in < halos->round);
        if (access->reads)
            demand(halos, access, arrays[a], in_full ? (depths){step->halo, step->halo} : reach);
    }
    return kernel_depths(halos, step, arrays);
}

static depths supply_operator(tf_halos *halos, const tf_step *step, void *input) {
    int reach = step->op->reach[step->slab.axis];
    if (step->op->by_slices)
        return (depths){0, 0};
    if (!step->input.storage)
        return (depths){step->halo, step->halo};
    demand(halos, &step->input, input, (depths){reach, reach});
    depths valid = *valid_in(halos, input);
    return (depths){valid.below - reach, valid.above - reach};
}

void tf_track_halos(tf_halos *halos, const tf_step *step, void *const *arrays) {
    if (!step->slab.count)
        return;
    int own = tf_own_arrays(step);
    depths result = {step->halo, step->halo};
    if (step->op)
        result = supply_operator(halos, step, arrays[own + TF_OPERATOR_INPUT]);
    if (!step->kernel) {
        *valid_in(halos, arrays[own + TF_OPERATOR_OUTPUT]) = result;
        return;
    }
    result = shallower(result, supply_kernel(halos, step, arrays));
    for (int a = 0; a < own; a++) {
        const tf_access *access = &step->kernel->accesses.at[a];
        halo_state *s = state_of(halos, arrays[a]);
        if (access->writes)
            *s = (halo_state){access->by_subset ? shallower(s->valid, result) : result,
                              halos->round};
    }
}

int64_t tf_halo_bytes(const tf_plan *plan, const tf_storage *storage, int depth) {
    return tf_elements(storage->shape) / storage->shape.dim[storage->slab.axis] * depth *
           tf_element_size(plan->program->dtype);
}
