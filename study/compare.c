// Runs the variants one after another in one session, which keeps the data and the norms.
#include <math.h>

#include "engine/api/call.h"
#include "study/study.h"

typedef struct {
    tf_comparison *c;
    tf_variant *variant;
} trial;

static void run_solver(void *argument) {
    const trial *t = argument;
    tf_make_thumbnails(t->c->ctx, tf_run_node(t->c, t->variant->solver, t->variant->label),
                       &t->variant->across, &t->variant->along);
}

static void note_history(const trial *t) {
    const tf_history *history = tf_trial_history(t->c->session, t->variant->solver);
    TF_EACH (record, history->records)
        TF_PUSH(t->c->ctx, t->variant->records, *record);
    t->variant->draw_count = (int)tf_min(history->iterations, TF_SHOWN_DRAWS);
    for (int i = 0; i < t->variant->draw_count; i++)
        t->variant->draws[i] = history->subsets[i];
}

// For the L-curve.
static void weigh_terms(tf_comparison *c, tf_variant *variant, const tf_node *solver) {
    const tf_nodes *terms = &tf_setting_of(solver, "minimise")->nodes;
    TF_EACH (term, *terms)
        if (!(*term)->definition->constraint)
            TF_PUSH(c->ctx, variant->terms,
                    (tf_term_value){(*term)->id, .fingerprint = tf_trial_fingerprint(
                                                     c->session, (*term)->id, false)});
    TF_EACH (term, variant->terms) {
        term->value =
            tf_ask_number(c, tf_format(c->ctx, "value(%s, %s)", term->id, variant->solver));
        term->weight = tf_ask_number(c, tf_format(c->ctx, "%s.weight", term->id));
    }
}

static void run_variant(tf_comparison *c, tf_variant *variant) {
    tf_apply_variant(c, variant);
    const tf_node *solver = tf_find_node(tf_trial_graph(c->session, c->xml), variant->solver);
    tf_attach_reference(c, variant, solver);
    tf_update_session(c);
    tf_status status = tf_try(c->ctx, run_solver, &(trial){c, variant});

    if (status == TF_STOPPED || status == TF_INTERNAL)
        tf_fail_again(c->ctx);
    variant->has_run = true;
    variant->has_diverged = status == TF_DIVERGED;
    variant->failure = status == TF_OK ? NULL : tf_format(c->ctx, "%s", c->ctx->message);
    note_history(&(trial){c, variant});
    if (variant->failure)
        tf_warn(c->ctx, TF_NOWHERE, "%s: %s", variant->label, variant->failure);
    else if (c->references.count > 1)
        weigh_terms(c, variant, solver);
}

static void run_variants(void *argument) {
    tf_comparison *c = argument;
    TF_EACH (variant, c->variants)
        if (!(*variant)->failure)
            run_variant(c, *variant);
}

static void check_files(const tf_comparison *c) {
    const char *paths[] = {c->settings.report, tf_csv_path(c, ".csv"),
                           tf_csv_path(c, "-summary.csv")};

    if (tf_same(paths[0], paths[1]))
        tf_refuse(c->ctx, TF_NOWHERE, "the report is HTML, and %s is the name of its table",
                  paths[0]);
    for (int p = 0; p < TF_COUNT(paths); p++)
        tf_check_trial_output(c->session, paths[p], c->settings.reference);
}

// A study that is stopped still reports the variants that have run.
static void conduct(void *argument) {
    tf_comparison *c = argument;
    tf_plan_variants(c);
    check_files(c);
    tf_check_trial_device(c->session);
    tf_status status = tf_try(c->ctx, run_variants, c);
    bool any = false;
    TF_EACH (variant, c->variants)
        any |= (*variant)->records.count > 0;
    if (status != TF_OK && (status != TF_STOPPED || !any))
        tf_fail_again(c->ctx);
    if (!any)
        tf_refuse(c->ctx, TF_NOWHERE, "no variant could run: %s", c->variants.at[0]->failure);
    tf_rank_variants(c);
    tf_write_csv(c);
    tf_write_report(c);
    if (status == TF_STOPPED)
        tf_fail(c->ctx, status, TF_NOWHERE,
                "stopped on request; %s has the variants that had finished", c->settings.report);
}

static void compare(void *argument) {
    const tf_api_call *call = argument;
    const tf_study *study = call->more;
    tf_session_facts facts = tf_facts_of(call->session);
    tf_expect(call, facts.xml, "no graph is loaded");
    tf_expect(call, study && study->report && call->result && (study->vary || !study->vary_count),
              "the study, its report, its variations or the table is NULL");
    tf_expect(call, !call->ctx->communicator,
              "a comparison runs on one rank; start it without mpirun");
    tf_comparison c = {call->session, call->ctx, *study, .facts = facts};
    tf_with_trials(call->session, conduct, &c);
    *(const char **)call->result = tf_intern_text(c.ctx, tf_ranking_text(&c));
}

tf_status tf_compare(tf_session *session, const tf_study *study, const char **table) {
    return tf_attempt(compare, (tf_api_call){session, .result = table, .more = (void *)study});
}
