// Finds the weight that `init` writes, by running its graph with weight="auto" on a band of the
// scan.
#include "engine/api/trials.h"
#include "init/draft.h"

double tf_trial_weight(const tf_graph_draft *d, const char *graph, const char *rows) {
    tf_context *ctx = d->ctx;
    // weight="auto" on 'tv' makes this node, and nothing that comes after it need run.
    const char *id = "tv_weight";
    tf_session *trial = tf_open_helper(d->caller, id, d->given != NULL);
    double weight = 0;
    tf_status status = tf_load_string(trial, graph, "the trial graph");
    status = status ? status : tf_set(trial, "tv.weight=auto");
    status = status || !rows ? status : tf_set(trial, tf_format(ctx, "b.rows=%s", rows));
    status = status ? status : tf_run(trial);
    status = status ? status : tf_read_result(trial, id, &weight);
    const char *message = tf_format(ctx, "%s", tf_error(trial));
    tf_release(ctx, trial);
    if (status != TF_OK)
        tf_fail(ctx, status, TF_NOWHERE, "%s", message);
    return weight;
}
