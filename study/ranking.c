// Orders the variants by how soon they came within the threshold, and the rest by how near.
#include <math.h>
#include <stdlib.h>

#include "study/study.h"

// With none given, the first that at least half of the variants reach.
static const double thresholds[] = {0.01, 0.03, 0.1, 0.3};

double tf_gap(const tf_variant *variant, const tf_progress *record) {
    return variant->reference && variant->reference->path
               ? record->objective - variant->reference->value
               : NAN;
}

const char *tf_outcome(const tf_variant *variant) {
    return variant->has_diverged ? "diverged"
           : variant->failure    ? "refused"
           : variant->has_run    ? "finished"
                                 : "not run";
}

static bool has_finished(const tf_variant *variant) {
    return variant->has_run && !variant->failure;
}

static bool most_arrive(const tf_comparison *c, double threshold) {
    int balance = 0;
    TF_EACH (each, c->variants) {
        tf_variant *variant = *each;
        variant->arrival = NULL;
        TF_EACH (record, variant->records)
            if (!variant->arrival && has_finished(variant) && record->nrmse <= threshold)
                variant->arrival = record;
        balance += variant->arrival ? 1 : -has_finished(variant);
    }
    return balance >= 0;
}

static int by_merit(const void *left, const void *right) {
    const tf_variant *pair[] = {*(tf_variant *const *)left, *(tf_variant *const *)right};
    int standing[2];
    double score[2];
    for (int i = 0; i < 2; i++) {
        const tf_variant *v = pair[i];
        standing[i] = v->arrival ? 0 : has_finished(v) ? 1 : 2;
        score[i] = v->arrival        ? v->arrival->seconds
                   : has_finished(v) ? fmin(v->records.at[v->records.count - 1].nrmse, INFINITY)
                                     : 0;
    }
    return standing[0] != standing[1] ? standing[0] - standing[1]
           : score[0] != score[1]     ? (score[0] < score[1] ? -1 : 1)
                                      : pair[0]->index - pair[1]->index;
}

// The gap is taken from the least objective that anything reached.
static void lower_references(const tf_comparison *c) {
    TF_EACH (variant, c->variants) {
        tf_reference *reference = (*variant)->reference;
        TF_EACH (record, (*variant)->records) {
            if (!isfinite(record->objective) || record->objective >= reference->value)
                continue;
            reference->is_beaten |=
                reference->value - record->objective > 1e-5 * fabs(reference->value);
            reference->value = record->objective;
        }
    }
}

void tf_rank_variants(tf_comparison *c) {
    lower_references(c);
    for (int t = 0; t < TF_COUNT(thresholds) && !(c->settings.threshold > 0); t++)
        if (most_arrive(c, thresholds[t]) || t == TF_COUNT(thresholds) - 1)
            c->settings.threshold = thresholds[t];
    most_arrive(c, c->settings.threshold);
    TF_EACH (variant, c->variants)
        TF_PUSH(c->ctx, c->ranked, *variant);
    if (c->ranked.count)
        qsort(c->ranked.at, (size_t)c->ranked.count, sizeof *c->ranked.at, by_merit);
}

const char *tf_ranking_text(const tf_comparison *c) {
    tf_text out = {.ctx = c->ctx};
    int width = 7;
    TF_EACH (variant, c->ranked)
        width = (int)tf_max(width, (int64_t)strlen((*variant)->label));
    tf_print(&out, "%-*s  %9s %9s  %11s  %13s   (seconds and passes to an NRMSE of %g)\n", width,
             "variant", "seconds", "passes", "final NRMSE", "objective", c->settings.threshold);
    TF_EACH (each, c->ranked) {
        const tf_variant *v = *each;
        tf_print(&out, "%-*s  ", width, v->label);
        if (!has_finished(v)) {
            tf_print(&out, "%9s\n", tf_outcome(v));
            continue;
        }
        const tf_progress *last = &v->records.at[v->records.count - 1];
        if (v->arrival)
            tf_print(&out, "%9.3g %9.4g", v->arrival->seconds, v->arrival->passes);
        else
            tf_print(&out, "%9s %9s", "-", "-");
        tf_print(&out, "  %11s  %13.7g\n",
                 isnan(last->nrmse) ? "-" : tf_format(c->ctx, "%.3g", last->nrmse),
                 last->objective);
    }
    return out.at;
}
