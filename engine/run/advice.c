#include "engine/run/advice.h"

#include <math.h>

const char *tf_divergence_advice(tf_revision *revision, const tf_node *node) {
    tf_context *ctx = revision->ctx;
    if (!tf_find_attribute(node->definition, "step"))
        return "Check that the data and the starting point are in the objective's domain.";
    double safe = tf_solver_number(tf_host_of(revision), node, "step", true);
    if (tf_setting_of(node, "step") && tf_setting_of(node, "dual-step"))
        return tf_format(
            ctx, "Make 'step' or 'dual-step' smaller, or leave them out to get safe ones%s.",
            isfinite(safe) ? tf_format(ctx, "; step=\"%.4g\" is the default", safe) : "");
    if (tf_setting_of(node, "step") && isfinite(safe))
        return tf_format(ctx, "Use a smaller step, such as step=\"%.4g\", which is the default.%s",
                         safe,
                         tf_setting_of(node, "momentum")
                             ? " With a stochastic estimator, leave out 'momentum' too."
                             : "");
    return tf_setting_of(node, "momentum") ? "Use less momentum, or a smaller step."
                                           : "Use a smaller step, and check that the starting "
                                             "point is in the objective's domain.";
}

// Whether the node is the Fourier projector, or a function or an operator that is built on one.
static bool projects_by_fourier(const tf_node *node) {
    bool is_operator = tf_is(node, "operator");
    if (!is_operator && !tf_is(node, "function"))
        return false;
    bool found = is_operator && tf_same(tf_word(node, "method"), "fourier");
    TF_EACH (needed, node->needs)
        found = found || projects_by_fourier(*needed);
    return found;
}

static const char *domain_advice(const tf_node *solver) {
    TF_EACH (function, tf_setting_of(solver, "minimise")->nodes)
        if (projects_by_fourier(*function))
            return ". The Fourier projector gives negative values beside sharp edges; for a "
                   "likelihood of counts, use method=\"joseph\"";
    return "";
}

void tf_judge_result(const tf_node *node, const tf_solver_run *run) {
    const tf_progress *now = &run->at.now;
    if (isinf(now->objective))
        tf_warn(
            run->ctx, node->place,
            "the result of '%s' is outside the domain of its objective, which is infinite there%s",
            node->id, domain_advice(node));
    if (run->controls.distance > 0 && !(now->distance <= run->controls.distance))
        tf_warn(run->ctx, node->place,
                "'%s' reached a limit after %.4g passes, before the distance of %.3g from the "
                "minimiser that it aims for: %s. Raise 'passes' or its other limits to go on",
                node->id, now->passes, run->controls.distance,
                isfinite(now->distance) ? tf_format(run->ctx, "its estimate is %.3g", now->distance)
                                        : "it has not slowed enough to give an estimate");
}
