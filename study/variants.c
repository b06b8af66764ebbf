// Lists the variants, and checks each before any of them runs.
#include "base/map.h"
#include "study/study.h"

// Commas inside parentheses and brackets do not split.
static tf_variation read_variation(tf_context *ctx, const char *text) {
    tf_place place = {tf_format(ctx, "--vary %.200s", text ? text : ""), 0};
    const char *start = text ? strchr(text, '=') : NULL;
    if (!start)
        tf_refuse(ctx, place, "write ID.ATTRIBUTE=A,B,C or PARAM=A,B,C");
    tf_variation variation = {tf_trim(ctx, text, start++ - text), {0}};
    int depth = 0;
    for (const char *at = start;; at++) {
        depth += (*at == '(' || *at == '[') - (*at == ')' || *at == ']');
        if (*at && (*at != ',' || depth > 0))
            continue;
        const char *value = tf_trim(ctx, start, at - start);
        if (tf_has_name(&variation.values, value))
            tf_refuse(ctx, place, "the value '%s' is given twice", value);
        TF_PUSH(ctx, variation.values, value);
        if (!*at)
            return variation;
        start = at + 1;
    }
}

void tf_apply_variant(tf_comparison *c, const tf_variant *variant) {
    c->is_checked = false;
    c->xml = tf_copy_xml(c->ctx, c->facts.xml);
    for (int v = 0; v < c->variations.count; v++) {
        const tf_variation *variation = &c->variations.at[v];
        const char *value = variation->values.at[variant->choices[v]];
        tf_override(c->ctx, c->xml, tf_format(c->ctx, "%s=%s", variation->target, value), "--vary");
    }
}

// A solver whose result only serves another, as a start or a reference, is not compared.
static bool is_compared(const tf_comparison *c, const tf_graph *graph, const tf_node *node) {
    bool compared = tf_is(node, "solver");
    TF_EACH (other, graph->nodes)
        compared &= *other == node || !tf_is(*other, "solver") ||
                    !tf_depends_on(c->ctx, graph, *other, node);
    return compared;
}

static tf_reference *reference_for(tf_comparison *c, const tf_node *solver) {
    uint64_t objective = 0;
    TF_EACH (term, tf_setting_of(solver, "minimise")->nodes)
        objective += tf_trial_fingerprint(c->session, (*term)->id, false);
    objective =
        tf_hash_text(objective, c->settings.reference ? NULL : tf_word(solver, "reference"));
    TF_EACH (known, c->references)
        if ((*known)->objective == objective)
            return *known;
    TF_PUSH(c->ctx, c->references, TF_NEW(c->ctx, tf_reference, 1));
    c->references.at[c->references.count - 1]->objective = objective;
    return c->references.at[c->references.count - 1];
}

static void add_variant(tf_comparison *c, tf_variant variant) {
    variant.index = c->variants.count;
    if (c->variants.count == TF_MOST_VARIANTS)
        tf_refuse(c->ctx, TF_NOWHERE, "there are more than the limit of %d variants",
                  TF_MOST_VARIANTS);
    TF_PUSH(c->ctx, c->variants, memcpy(TF_NEW(c->ctx, tf_variant, 1), &variant, sizeof variant));
}

static void narrow_shared(tf_comparison *c, tf_fingerprints needs) {
    bool is_first = true;
    TF_EACH (earlier, c->variants)
        is_first &= !(*earlier)->solver;
    tf_fingerprints both = {0};
    TF_EACH (need, needs) {
        bool is_shared = is_first;
        TF_EACH (other, c->shared)
            is_shared |= *other == *need;
        if (is_shared)
            TF_PUSH(c->ctx, both, *need);
    }
    c->shared = both;
}

// One that the variations do not affect runs once.
static void add_solver(tf_comparison *c, tf_variant variant, const tf_graph *graph,
                       const tf_node *solver) {
    variant.solver = solver->id;
    variant.fingerprint = tf_trial_fingerprint(c->session, solver->id, false);
    int solvers = 0;
    TF_EACH (node, graph->nodes)
        solvers += is_compared(c, graph, *node);
    TF_EACH (known, c->variants) {
        if (solvers > 1 && (*known)->fingerprint == variant.fingerprint) {
            (*known)->label = solver->id;
            return;
        }
    }
    if (solvers > 1 || !*variant.label)
        variant.label =
            tf_format(c->ctx, "%s%s%s", solver->id, *variant.label ? ": " : "", variant.label);
    variant.reference = reference_for(c, solver);
    variant.reference->variants++;
    variant.peak_bytes = tf_trial_peak_bytes(c->session, solver->id, NULL);
    narrow_shared(c, tf_trial_needs(c->session, solver->id));
    add_variant(c, variant);
}

static void check_graph(void *comparison) {
    tf_update_session(comparison);
}

static void add_combination(tf_comparison *c, int64_t number) {
    tf_variant variant = {.choices = TF_NEW(c->ctx, int, c->variations.count)};
    for (int v = c->variations.count - 1; v >= 0; number /= c->variations.at[v--].values.count)
        variant.choices[v] = (int)(number % c->variations.at[v].values.count);
    tf_names words = {0};
    for (int v = 0; v < c->variations.count; v++)
        TF_PUSH(c->ctx, words,
                tf_format(c->ctx, "%s=%s", c->variations.at[v].target,
                          c->variations.at[v].values.at[variant.choices[v]]));
    variant.label = tf_join(c->ctx, &words, ", ");
    tf_apply_variant(c, &variant);
    tf_status status = tf_try(c->ctx, check_graph, c);
    if (status != TF_OK && (status != TF_BAD_INPUT || !c->variations.count))
        tf_fail_again(c->ctx);
    if (status != TF_OK) {
        variant.failure = tf_format(c->ctx, "%s", c->ctx->message);
        add_variant(c, variant);
        return;
    }
    const tf_graph *graph = tf_trial_graph(c->session, c->xml);
    c->graph = c->graph ? c->graph : graph;
    TF_EACH (node, graph->nodes)
        if (is_compared(c, graph, *node))
            add_solver(c, variant, graph, *node);
}

// A combination that cannot work is a row of the report. A value that works in none is a mistake.
static void check_values(const tf_comparison *c, int v) {
    for (int value = 0; value < c->variations.at[v].values.count; value++) {
        const char *failure = NULL;
        bool works = false;
        TF_EACH (variant, c->variants) {
            works |= (*variant)->choices[v] == value && !(*variant)->failure;
            failure = (*variant)->choices[v] == value && !failure ? (*variant)->failure : failure;
        }
        if (failure && !works)
            tf_refuse(c->ctx, TF_NOWHERE, "%s", failure);
    }
}

// What they share is known only once all are listed. Between their runs, checking a graph without
// the reference would drop that from memory.
static void weigh_variants(tf_comparison *c) {
    TF_EACH (variant, c->variants) {
        if ((*variant)->failure)
            continue;
        tf_apply_variant(c, *variant);
        tf_update_session(c);
        (*variant)->own_bytes = tf_trial_peak_bytes(c->session, (*variant)->solver, &c->shared);
    }
}

void tf_plan_variants(tf_comparison *c) {
    int64_t combinations = 1;
    for (int v = 0; v < c->settings.vary_count; v++) {
        tf_variation variation = read_variation(c->ctx, c->settings.vary[v]);
        TF_EACH (earlier, c->variations)
            if (tf_same(earlier->target, variation.target))
                tf_refuse(c->ctx, TF_NOWHERE, "'%s' is varied twice", variation.target);
        TF_PUSH(c->ctx, c->variations, variation);
        combinations = tf_min(combinations * variation.values.count, TF_MOST_VARIANTS + 1);
    }
    if (combinations > TF_MOST_VARIANTS)
        tf_refuse(c->ctx, TF_NOWHERE, "there are more than the limit of %d combinations",
                  TF_MOST_VARIANTS);
    for (int64_t number = 0; number < combinations; number++)
        add_combination(c, number);
    for (int v = 0; v < c->variations.count; v++)
        check_values(c, v);
    if (!c->variants.count)
        tf_refuse(c->ctx, (tf_place){c->facts.xml->place.file, 0},
                  "the graph has no solver to compare");
    weigh_variants(c);
}
