// Says what a run would do, node by node.
#include <math.h>

#include "codegen/cuda.h"
#include "engine/memory/fit.h"
#include "engine/tools/tools.h"
#include "runtime/gpu/gpu.h"

static void explain_steps(tf_revision *revision, tf_text *out, const tf_node *node) {
    tf_names figures = {0};
    if (tf_mentions(node->definition, "G")) {
        double total = tf_solver_number(tf_host_of(revision), node, "L", false);
        if (!isnan(total))
            TF_PUSH(out->ctx, figures,
                    tf_format(out->ctx, "L = %.6g, Lmax = %.6g", total,
                              tf_solver_number(tf_host_of(revision), node, "Lmax", false)));
    }
    TF_EACH (attribute, node->definition->attributes) {
        if (attribute->kind != TF_KIND_POSITIVE)
            continue;
        const tf_setting *setting = tf_setting_of(node, attribute->name);
        double first = tf_solver_number(tf_host_of(revision), node, attribute->code_name, false);
        const char *source = setting ? setting->text : "the default";
        TF_PUSH(
            out->ctx, figures,
            isnan(first)
                ? tf_format(out->ctx, "%s is chosen at run time (%s)", attribute->name, source)
                : tf_format(out->ctx, "%s = %.6g at k = 0 (%s)", attribute->name, first, source));
    }
    if (figures.count)
        tf_print(out, "  steps: %s\n", tf_join(out->ctx, &figures, "; "));
}

static void explain_solver(tf_revision *revision, tf_text *out, const tf_node *node,
                           const tf_lowered *lowered) {
    const tf_node *estimator =
        tf_mentions(node->definition, "G") ? tf_linked(node, "estimator") : NULL;
    tf_print(out, "  roles: %s\n", lowered->roles);
    if (tf_mentions(node->definition, "G"))
        tf_print(out, "  estimator: %s\n",
                 estimator
                     ? tf_format(out->ctx, "%s (%s)", estimator->id, estimator->definition->type)
                     : "full");
    tf_print(out, "  subsets: %lld\n", (long long)lowered->controls.subsets);
    explain_steps(revision, out, node);
    TF_EACH (note, lowered->program->notes)
        tf_print(out, "  rewrite: %s\n", *note);
    if (estimator && lowered->program->kept_image_table && lowered->has_shared_priors)
        tf_print(out,
                 "  hint: with priors=\"exact\" on '%s', the terms with no data stay out of the "
                 "table, which can then move to data space and save memory\n",
                 estimator->id);
}

static void explain_memory(const tf_revision *revision, tf_text *out, const tf_plan *plan) {
    if (revision->options.for_gpu)
        tf_print(out, "  buffers: %s on the device, with the inputs and the operators' tables\n",
                 tf_bytes_text(out->ctx, (double)tf_gpu_bytes(plan)));
    else
        tf_print(out, "  buffers: %s, besides the inputs\n",
                 tf_bytes_text(out->ctx, (double)tf_machine_bytes(
                                             plan, revision->engine->hardware.threads, false)));
    for (int slot = 0; slot < plan->slots.count; slot++) {
        tf_names names = {0};
        TF_EACH (storage, plan->storages)
            if ((*storage)->slot == slot && !(*storage)->input)
                tf_add_name(out->ctx, &names, (*storage)->name);
        if (names.count)
            tf_print(out, "    %10s  %s\n",
                     tf_bytes_text(out->ctx, (double)plan->slots.at[slot].bytes),
                     tf_join(out->ctx, &names, ", "));
    }
}

static void explain_node(tf_revision *revision, tf_cuda_source *cuda, const tf_node *node,
                         tf_emit emit) {
    tf_text *out = &cuda->text;
    const tf_node_state *state = tf_state_of(revision, node);
    tf_shape shape = state->outputs.at[0]->array.shape;
    if (emit == TF_EMIT_SUMMARY)
        tf_print(out, "%s %s%s: %s%s\n", node->definition->element, node->id,
                 node->definition->type ? tf_format(out->ctx, " (%s)", node->definition->type) : "",
                 tf_shape_text(out->ctx, shape),
                 state->draft
                     ? ""
                     : tf_format(out->ctx, ", from %s", state->file.reading.source->request.path));
    if (!state->draft || state->draft->results.at[0].numbers)
        return;
    const tf_lowered *lowered = tf_lower_node(revision, node);
    tf_compile_options options = revision->options;
    options.for_gpu |= emit == TF_EMIT_CUDA;
    options.trace = emit == TF_EMIT_IR ? out : NULL;
    const tf_plan *plan = tf_compile(lowered->program, options);
    if (emit == TF_EMIT_LLVM)
        tf_print(out, "; %s\n%s\n", node->id, tf_llvm_text(out->ctx, plan));
    if (emit == TF_EMIT_CUDA)
        tf_render_cuda(cuda, plan);
    if (emit != TF_EMIT_SUMMARY)
        return;
    if (tf_is(node, "solver"))
        explain_solver(revision, out, node, lowered);
    tf_describe_plan(out, plan, tf_is(node, "solver"));
    if (tf_is(node, "solver") && revision->ctx->communicator && !revision->turns)
        tf_describe_traffic(out, plan);
    if (tf_is(node, "solver"))
        explain_memory(revision, out, plan);
}

static void draw_graph(tf_text *out, const tf_graph *graph) {
    tf_print(out, "digraph tomofuse {\n  rankdir=LR;\n");
    TF_EACH (each, graph->nodes) {
        const tf_node *node = *each;
        const char *type = node->definition->type ? node->definition->type : "";
        tf_print(out, "  \"%s\" [label=\"%s\\n%s %.*s\", shape=%s];\n", node->id, node->id,
                 node->definition->element, (int)strcspn(type, "\"\\"), type,
                 tf_has_result(node) ? "box" : "ellipse");
        TF_EACH (setting, node->settings) {
            tf_names drawn = {0};
            TF_EACH (need, setting->nodes)
                tf_add_name(out->ctx, &drawn, (*need)->id);
            TF_EACH (id, drawn)
                tf_print(out, "  \"%s\" -> \"%s\" [label=\"%s\"];\n", *id, node->id,
                         setting->attribute->name);
        }
    }
    tf_print(out, "}\n");
}

static void explain_choices(tf_text *out, const tf_graph *graph) {
    TF_EACH (choice, graph->choices)
        tf_print(out, "%s: auto chose %s=\"%s\", because %s\n", choice->id, choice->attribute,
                 choice->value, choice->because);
    if (graph->choices.count)
        tf_print(out, "--emit graph prints these choices as an ordinary graph\n");
}

static void explain_turns(const tf_revision *revision, tf_text *out) {
    tf_slabs slabs = tf_cut_volume(revision, NULL);
    int ranks = tf_ranks_of(out->ctx).size;
    tf_print(out,
             "whole, this graph needs %s, so it runs as %d slabs in turn, with an "
             "overlap of %d slices on each side\n  the slabs are the slices",
             revision->turns->whole_need, slabs.count, revision->turns->overlap);
    TF_EACH (slab, slabs)
        tf_print(out, "%s %lld:%lld", slab == slabs.at ? "" : ",", (long long)slab->first,
                 (long long)slab->first + slab->count);
    tf_print(out, "\n");
    if (ranks > 1)
        tf_print(out, "  %d ranks take one each at a time, with no exchange of slices\n", ranks);
    if (tf_host_of(revision)->omits_objective)
        tf_print(out, "  the history has no objective, since a cone's rays cross the slabs\n");
}

static void explain_totals(tf_revision *revision, tf_text *out, tf_run_goal goal, double peak) {
    TF_EACH (node, revision->graph->nodes) {
        const tf_built_operator *built = tf_operator_of(revision, *node);
        if (built && built->has_found_centre)
            tf_print(out, "operator %s: its centre was found at column %.2f\n", (*node)->id,
                     built->found_centre);
    }
    if (revision->turns)
        explain_turns(revision, out);
    else if (revision->ctx->communicator)
        tf_describe_split(out, revision);
    double on_gpu = revision->options.for_gpu ? tf_peak_gpu_bytes(revision, goal) : 0;
    if (revision->options.for_gpu)
        tf_print(out, "device memory: %s (%.0f bytes)\n", tf_bytes_text(out->ctx, on_gpu), on_gpu);
    tf_print(out, "peak memory%s: %s (%.0f bytes)\n",
             revision->ctx->communicator ? " per rank" : "", tf_bytes_text(out->ctx, peak), peak);
}

const char *tf_explain_graph(tf_revision *revision, tf_run_goal goal, bool has_run, tf_emit emit) {
    tf_context *ctx = revision->ctx;
    if (revision->turns && revision->turns->pool)
        tf_refuse(ctx, TF_NOWHERE,
                  "a graph cannot be explained while one of its slabs is under way");
    TF_USE_POOL(ctx, revision->pool);
    tf_cuda_source out = {.text = {.ctx = ctx}};
    if (emit == TF_EMIT_GRAPH)
        return tf_graph_text(ctx, revision->graph);
    if (emit == TF_EMIT_DOT) {
        draw_graph(&out.text, revision->graph);
        return out.text.at;
    }
    // The stages of the compiler do not depend on what this machine has free.
    bool plans_memory = !has_run && (emit == TF_EMIT_SUMMARY || ctx->memory_limit);
    if (plans_memory)
        tf_try_device(revision);
    const char *refusal = plans_memory ? tf_plan_memory(revision, goal, false) : NULL;
    double peak = 0, *peaks = TF_NEW(ctx, double, tf_ranks_of(ctx).size);
    tf_all_gather(ctx, &(double){tf_peak_bytes(revision, goal)}, peaks, sizeof(double));
    peak = tf_join_parts(TF_OP_GREATEST, peaks, tf_ranks_of(ctx).size, 1);
    // Norms and the like need memory too, so a graph that does not fit is explained without them.
    tf_phase phase = revision->phase;
    if (!has_run || revision->turns)
        revision->phase =
            revision->turns || peak > tf_memory_allowance(revision) ? TF_CHECKING : TF_EXPLAINING;
    if (revision->turns)
        tf_aim_at(revision->turns, tf_cut_volume(revision, NULL).at[0]);
    if (emit == TF_EMIT_SUMMARY)
        explain_choices(&out.text, revision->graph);
    const bool *needed = tf_plan_lifetimes(revision, goal).needed;
    TF_EACH (node, revision->graph->order)
        if (needed[(*node)->index] && tf_has_result(*node))
            explain_node(revision, &out, *node, emit);
    revision->phase = phase;
    if (emit == TF_EMIT_SUMMARY)
        explain_totals(revision, &out.text, goal, peak);
    if (emit == TF_EMIT_SUMMARY && refusal)
        tf_print(&out.text, "%s\n", refusal);
    return tf_string(&out.text);
}
