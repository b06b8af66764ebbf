// Says what a run would do, node by node.
#include <math.h>

#include "codegen/jit.h"
#include "engine/session.h"
#include "runtime/machine.h"

static void explain_steps(tf_session *session, tf_text *out, const tf_node *node) {
    tf_names figures = {0};
    if (tf_mentions(node->definition, "G")) {
        double total = tf_solver_number(&session->host, node, "L", false);
        if (!isnan(total))
            TF_PUSH(out->ctx, figures,
                    tf_format(out->ctx, "L = %.6g, Lmax = %.6g", total,
                              tf_solver_number(&session->host, node, "Lmax", false)));
    }
    TF_EACH (attribute, node->definition->attributes) {
        if (attribute->kind != TF_KIND_POSITIVE)
            continue;
        const tf_setting *setting = tf_setting_of(node, attribute->name);
        double first = tf_solver_number(&session->host, node, attribute->code_name, false);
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

static void explain_solver(tf_session *session, tf_text *out, const tf_node *node,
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
    explain_steps(session, out, node);
    TF_EACH (note, lowered->program->notes)
        tf_print(out, "  rewrite: %s\n", *note);
    if (estimator && lowered->program->kept_image_table && lowered->has_shared_priors)
        tf_print(out,
                 "  hint: with priors=\"exact\" on '%s', the terms with no data stay out of the "
                 "table, which can then move to data space and save memory\n",
                 estimator->id);
}

static void explain_memory(tf_text *out, const tf_plan *plan, int threads) {
    tf_print(out, "  buffers: %s, besides the inputs\n",
             tf_bytes_text(out->ctx, (double)tf_machine_bytes(plan, threads)));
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

static void explain_node(tf_session *session, tf_text *out, const tf_node *node, tf_emit emit) {
    const tf_entry_state *state = tf_state_of(session, node);
    tf_shape shape = state->products.at[0]->array.shape;
    if (emit == TF_EMIT_SUMMARY)
        tf_print(out, "%s %s%s: %s%s\n", node->definition->element, node->id,
                 node->definition->type ? tf_format(out->ctx, " (%s)", node->definition->type) : "",
                 tf_shape_text(out->ctx, shape),
                 state->outline
                     ? ""
                     : tf_format(out->ctx, ", from %s", state->reading.source->request.path));
    if (!state->outline || state->outline->results.at[0].numbers)
        return;
    tf_lowered *lowered = tf_lower_node(session, node);
    tf_compile_options options = session->options;
    options.trace = emit == TF_EMIT_IR ? out : NULL;
    const tf_plan *plan = tf_compile(lowered->program, options);
    if (emit == TF_EMIT_LLVM)
        tf_print(out, "; %s\n%s\n", node->id, tf_llvm_text(out->ctx, plan));
    if (emit != TF_EMIT_SUMMARY)
        return;
    if (tf_is(node, "solver"))
        explain_solver(session, out, node, lowered);
    tf_describe_plan(out, plan, tf_is(node, "solver"));
    if (tf_is(node, "solver"))
        explain_memory(out, plan, session->threads);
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

const char *tf_explain_graph(tf_session *session, tf_emit emit) {
    tf_text out = {.ctx = &session->ctx};
    if (emit == TF_EMIT_DOT) {
        draw_graph(&out, session->graph);
        return out.at;
    }
    double peak = tf_peak_bytes(session);
    // Norms and the like need memory too, so a graph that does not fit is explained without them.
    tf_phase phase = session->phase;
    if (phase == TF_CHECKING && peak < (double)tf_available_memory())
        session->phase = TF_EXPLAINING;
    const bool *needed = tf_needed_nodes(session);
    TF_EACH (node, session->graph->order)
        if (needed[(*node)->index] && tf_has_result(*node))
            explain_node(session, &out, *node, emit);
    session->phase = phase;
    if (emit == TF_EMIT_SUMMARY)
        tf_print(&out, "peak memory: %s (%.0f bytes)\n", tf_bytes_text(out.ctx, peak), peak);
    return tf_string(&out);
}
