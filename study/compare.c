// Runs the variants one after another in one session, which keeps the data and the norms.
#include <math.h>

#include "engine/request.h"
#include "study/study.h"

typedef struct {
    tf_comparison *c;
    tf_variant *variant;
} trial;

static void run_solver(void *argument) {
    const trial *t = argument;
    tf_make_thumbnails(t->c->ctx, tf_run_node(t->c, t->variant->solver), &t->variant->across,
                       &t->variant->along);
}

static void note_history(const trial *t) {
    tf_session *session = t->c->session;
    const tf_history *history =
        &tf_state_of(session, tf_find_node(session->graph, t->variant->solver))->history;
    TF_EACH (record, history->records)
        TF_PUSH(t->c->ctx, t->variant->records, *record);
    t->variant->draw_count = (int)tf_min(history->iterations, TF_SHOWN_DRAWS);
    for (int i = 0; i < t->variant->draw_count; i++)
        t->variant->draws[i] = history->subsets[i];
}

// For the L-curve.
static void weigh_terms(tf_comparison *c, tf_variant *variant) {
    tf_session *session = c->session;
    const tf_nodes *terms =
        &tf_setting_of(tf_find_node(session->graph, variant->solver), "minimise")->nodes;
    TF_EACH (term, *terms)
        if (!(*term)->definition->constraint)
            TF_PUSH(c->ctx, variant->terms,
                    (tf_term_value){(*term)->id,
                                    .fingerprint = tf_state_of(session, *term)->fingerprint});
    TF_EACH (term, variant->terms) {
        term->value =
            tf_ask_number(c, tf_format(c->ctx, "value(%s, %s)", term->id, variant->solver));
        term->weight = tf_ask_number(c, tf_format(c->ctx, "%s.weight", term->id));
    }
}

static void run_variant(tf_comparison *c, tf_variant *variant) {
    tf_apply_variant(c, variant);
    tf_attach_reference(c, variant);
    tf_ensure_checked(c->session);
    c->session->label = variant->label;
    tf_status status = tf_try(c->ctx, run_solver, &(trial){c, variant});
    c->session->label = NULL;
    if (status == TF_STOPPED || status == TF_INTERNAL)
        tf_fail_again(c->ctx);
    variant->has_run = true;
    variant->has_diverged = status == TF_DIVERGED;
    variant->failure = status == TF_OK ? NULL : tf_format(c->ctx, "%s", c->ctx->message);
    note_history(&(trial){c, variant});
    if (variant->failure)
        tf_warn(c->ctx, TF_NOWHERE, "%s: %s", variant->label, variant->failure);
    else if (c->references.count > 1)
        weigh_terms(c, variant);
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
    if (c->settings.reference)
        TF_PUSH(c->ctx, c->session->inputs, c->settings.reference);
    if (tf_same(paths[0], paths[1]))
        tf_refuse(c->ctx, TF_NOWHERE, "the report is HTML, and %s is the name of its table",
                  paths[0]);
    for (int p = 0; p < TF_COUNT(paths); p++)
        tf_check_target(c->session, paths[p], 0);
}

// A study that is stopped still reports the variants that have run.
static void conduct(void *argument) {
    tf_comparison *c = argument;
    tf_plan_variants(c);
    check_files(c);
    if (c->session->on_gpu)
        tf_open_device(c->session);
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
    tf_session *session = call->session;
    const tf_study *study = call->more;
    tf_expect(call, session->xml, "no graph is loaded");
    tf_expect(call, study && study->report && call->result && (study->vary || !study->vary_count),
              "the study, its report, its variations or the table is NULL");
    tf_expect(call, !session->ctx.communicator,
              "a comparison runs on one rank; start it without mpirun");
    tf_comparison c = {session, &session->ctx, *study, .original = session->xml};
    if (study->reference)
        c.settings.reference = tf_format(c.ctx, "%s", study->reference);
    bool keeps_data = session->keeps_data, keeps_state = session->keeps_state;
    tf_checkpointing checkpoint = session->checkpoint;
    session->keeps_data = true, session->keeps_state = false;
    session->checkpoint.path = NULL;
    session->hardware.cache = &session->code;
    tf_status status = tf_try(c.ctx, conduct, &c);
    tf_retire_states(session);
    session->xml = c.original;
    session->wanted = NULL;
    session->keeps_data = keeps_data, session->keeps_state = keeps_state;
    session->checkpoint.path = checkpoint.path;
    if (status != TF_OK)
        tf_fail_again(c.ctx);
    *(const char **)call->result = tf_ranking_text(&c);
}

tf_status tf_compare(tf_session *session, const tf_study *study, const char **table) {
    return tf_attempt(compare, (tf_api_call){session, .result = table, .more = (void *)study});
}
