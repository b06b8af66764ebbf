// Describes a plan's steps: what went into each kernel, and the bytes that it moves.
#include <math.h>

#include "codegen/cuda.h"
#include "engine/tools/tools.h"
#include "runtime/sweep.h"

typedef struct {
    tf_text *out;
    double element_size;
    int depth;
    // The steps that are waiting to share a trip through memory, and what they read and write.
    int queued;
    tf_map read, written;
} describer;

static double access_bytes(const describer *d, const tf_step *step, const tf_access *access) {
    double rows =
        access->by_subset ? (double)step->partition->largest / (double)step->partition->rows : 1;
    return access->storage ? (double)tf_elements(access->storage->shape) * rows * d->element_size
                           : 0;
}

// An array that an earlier step of the same trip has touched is still in cache.
static double count_access(describer *d, const tf_step *step, const tf_access *access) {
    const tf_storage *storage = access->storage;
    if (!storage)
        return 0;
    bool fetched = tf_map_get(&d->read, storage), stored = tf_map_get(&d->written, storage);
    tf_map_put(d->out->ctx, &d->read, storage, storage);
    if (access->writes)
        tf_map_put(d->out->ctx, &d->written, storage, storage);
    return access_bytes(d, step, access) *
           ((access->reads && !fetched) + (access->writes && !stored));
}

static double count_step(describer *d, const tf_step *step) {
    if (!step->can_queue || d->queued == 0 || d->queued == TF_MOST_QUEUED)
        *d = (describer){d->out, d->element_size, d->depth, 0, {0}, {0}};
    d->queued += step->can_queue;
    double bytes = count_access(d, step, &step->input) + count_access(d, step, &step->aside) +
                   count_access(d, step, &step->output);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            bytes += count_access(d, step, access);
    return bytes;
}

static const char *names_of(tf_context *ctx, const tf_step *step, bool written) {
    tf_names names = {0};
    const tf_access *own = written ? &step->output : &step->input;
    if (own->storage)
        TF_PUSH(ctx, names, own->storage->name);
    if (!written && step->aside.storage)
        tf_add_name(ctx, &names, step->aside.storage->name);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            if (written ? access->writes : access->reads)
                tf_add_name(ctx, &names, access->storage->name);
    return names.count ? tf_join(ctx, &names, ", ") : "nothing";
}

static bool weighs_input(const tf_step *step) {
    return step->on_gpu && tf_gather_of(step).weights;
}

static void describe_step(const describer *d, const tf_step *step) {
    tf_text *out = d->out;
    const tf_value *application = step->application;
    if (weighs_input(step))
        tf_print(out, "%*sweights on %s\n", 2 * d->depth, "", step->input.storage->name);
    tf_print(out, "%*s", 2 * d->depth, "");
    if (application) {
        const tf_operator *op = application->ref;
        tf_print(out, "%s%s%s%s",
                 op->nonlinear || op->transpose   ? ""
                 : application->op == TF_OP_APPLY ? "forward "
                                                  : "adjoint ",
                 op->name, step->partition ? " (one subset)" : "",
                 step->kernel ? ", fused with " : "");
    }
    if (step->kernel)
        tf_print(out, "kernel %d%s%s", step->kernel->id,
                 step->kernel->is_stencil ? " (stencil)" : "",
                 d->queued > 1 ? ", in the same trip through memory" : "");
    tf_print(out, ": reads %s; writes %s\n", names_of(out->ctx, step, false),
             names_of(out->ctx, step, true));
    if (step->kernel)
        TF_EACH (origin, step->origins)
            tf_print(out, "%*s%s\n", 2 * d->depth + 4, "", *origin);
}

// On the cheapest and the dearest way through the branches.
typedef struct {
    double least, most;
} range;

typedef struct {
    range bytes, launches;
} traffic;

static range plus_times(range a, double factor, range b) {
    return (range){a.least + factor * b.least, a.most + factor * b.most};
}

static traffic with_more(traffic a, double factor, traffic b) {
    return (traffic){plus_times(a.bytes, factor, b.bytes),
                     plus_times(a.launches, factor, b.launches)};
}

static range either(range a, range b) {
    return (range){fmin(a.least, b.least), fmax(a.most, b.most)};
}

static traffic visit_block(describer *d, const tf_block *block, bool prints);

static bool has_steps(tf_context *ctx, const tf_block *block) {
    tf_block regions = tf_basic_regions(ctx, block);
    TF_EACH (region, regions)
        if ((*region)->schedule->steps.count)
            return true;
    return false;
}

static traffic visit_inner(describer *d, const tf_block *block, bool prints, const char *heading) {
    if (prints && has_steps(d->out->ctx, block))
        tf_print(d->out, "%*s%s\n", 2 * d->depth, "", heading);
    d->depth++;
    traffic inner = visit_block(d, block, prints);
    d->depth--;
    return inner;
}

// A loop of unknown length counts once.
static traffic visit_loop(describer *d, const tf_region *loop, bool prints) {
    tf_context *ctx = d->out->ctx;
    double turns = tf_is_constant(loop->count) && !loop->condition ? loop->count->number : 1;
    traffic total =
        visit_inner(d, &loop->body, prints,
                    tf_format(ctx, turns > 1 ? "%s (%.0f times)" : "%s", loop->origin, turns));
    int sampled = (int)fmax(0, fmin(turns - 1, 4 * TF_MOST_QUEUED));
    for (int turn = 0; turn < sampled; turn++)
        total = with_more(total, (turns - 1) / sampled, visit_block(d, &loop->body, false));
    return total;
}

static traffic visit_region(describer *d, const tf_region *region, bool prints) {
    if (region->kind == TF_REGION_LOOP)
        return visit_loop(d, region, prints);
    if (region->kind == TF_REGION_IF) {
        traffic body = visit_inner(d, &region->body, prints, region->origin);
        traffic other = visit_inner(d, &region->otherwise, prints,
                                    tf_format(d->out->ctx, "unless %s", region->origin));
        return (traffic){either(body.bytes, other.bytes), either(body.launches, other.launches)};
    }
    double bytes = 0, launches = 0;
    TF_EACH (step, region->schedule->steps) {
        bytes += count_step(d, *step) +
                 2 * weighs_input(*step) * access_bytes(d, *step, &(*step)->input);
        launches += weighs_input(*step) + !((*step)->op && (*step)->op->calls_back);
        if (prints)
            describe_step(d, *step);
    }
    return (traffic){{bytes, bytes}, {launches, launches}};
}

static traffic visit_block(describer *d, const tf_block *block, bool prints) {
    traffic total = {0};
    TF_EACH (region, *block)
        total = with_more(total, 1, visit_region(d, *region, prints));
    return total;
}

void tf_describe_plan(tf_text *out, const tf_plan *plan, bool is_solver) {
    static const char *const headings[] = {"before the start:", "at the start:", "each iteration:",
                                           "each record:",      "each pass:",    "at the end:"};
    for (int s = 0; s < TF_SECTION_COUNT; s++) {
        describer d = {
            .out = out, .element_size = (double)tf_element_size(plan->program->dtype), .depth = 1};
        const tf_block *block = &plan->program->sections[s];
        traffic moved =
            is_solver ? visit_inner(&d, block, true, headings[s]) : visit_block(&d, block, true);
        if (!is_solver || s != TF_ITERATE)
            continue;
        tf_print(out, "  bytes moved per iteration: %s",
                 tf_bytes_text(out->ctx, moved.bytes.least));
        if (moved.bytes.most > moved.bytes.least)
            tf_print(out, ", or up to %s", tf_bytes_text(out->ctx, moved.bytes.most));
        if (plan->options.for_gpu)
            tf_print(out, "\n  launches per iteration: %.0f", moved.launches.least);
        if (plan->options.for_gpu && moved.launches.most > moved.launches.least)
            tf_print(out, ", or up to %.0f", moved.launches.most);
        tf_print(out, "\n");
    }
}
