// The report: one page of HTML with no scripts, whose charts and pictures are inline.
#include <math.h>

#include "base/embedded.h"
#include "base/file.h"
#include "study/study.h"

static void put_cell(tf_text *out, int digits, double number) {
    tf_print(out, "<td>%s</td>",
             isnan(number) ? "&ndash;" : tf_format(out->ctx, "%.*g", digits, number));
}

static bool has_reference(const tf_comparison *c) {
    bool any = false;
    TF_EACH (reference, c->references)
        any |= (*reference)->path != NULL;
    return any;
}

static void write_row(tf_text *out, const tf_comparison *c, const tf_variant *v, int rank) {
    tf_curve curve = tf_curve_of(c, v);
    bool ranks = has_reference(c);
    tf_print(out,
             !ranks                      ? "<tr>"
             : v->has_run && !v->failure ? "<tr><td>%d</td>"
                                         : "<tr><td></td>",
             rank);
    tf_print(out, "<th scope=\"row\">");
    tf_draw_swatch(out, &curve);
    tf_print(out, "%s</th>", tf_escape(c->ctx, v->label));
    if (v->failure || !v->has_run) {
        tf_print(out, "<td colspan=\"%d\" class=\"failure\"><b>%s</b> %s</td></tr>\n",
                 ranks ? 7 : 4, tf_outcome(v), tf_escape(c->ctx, v->failure ? v->failure : ""));
        return;
    }
    const tf_progress *last = &v->records.at[v->records.count - 1];
    if (ranks) {
        put_cell(out, 3, v->arrival ? v->arrival->seconds : NAN);
        put_cell(out, 4, v->arrival ? v->arrival->passes : NAN);
        put_cell(out, 3, last->nrmse);
    }
    put_cell(out, 3, last->seconds);
    put_cell(out, 4, last->passes);
    put_cell(out, 7, last->objective);
    tf_print(out, "<td>%s</td></tr>\n", tf_bytes_text(c->ctx, v->own_bytes));
}

static void write_table(tf_text *out, const tf_comparison *c) {
    bool ranks = has_reference(c);
    tf_print(out,
             "<h2>%s</h2>\n<table>\n<thead><tr>%s<th rowspan=\"2\" class=\"name\">Variant</th>",
             ranks ? "Ranking" : "Variants", ranks ? "<th rowspan=\"2\">Rank</th>" : "");
    if (ranks)
        tf_print(out, "<th colspan=\"2\" class=\"span\">To an NRMSE of %g</th>",
                 c->settings.threshold);
    tf_print(out,
             "<th colspan=\"%d\" class=\"span\">At the end</th><th rowspan=\"2\">Peak "
             "%smemory</th></tr>\n"
             "<tr>%s<th>seconds</th><th>passes</th><th>objective</th></tr></thead>\n<tbody>\n",
             3 + ranks, c->facts.on_gpu ? "device " : "",
             ranks ? "<th>seconds</th><th>passes</th><th>NRMSE</th>" : "");
    for (int r = 0; r < c->ranked.count; r++)
        write_row(out, c, c->ranked.at[r], r + 1);
    tf_print(out,
             "</tbody>\n</table>\n<p>Seconds are the solver's own, without loading, compiling and "
             "recording. Memory is what the plan for that variant allocates, without the program "
             "and the data that all the variants share.%s</p>\n",
             ranks ? " Those that reach the threshold are ranked by their first record within it, "
                     "and the rest by their last NRMSE."
                   : " There is no reference, so there is no NRMSE.");
    tf_names said = {0};
    TF_EACH (each, c->references) {
        const tf_reference *reference = *each;
        if (!reference->path || tf_has_name(&said, reference->path))
            continue;
        TF_PUSH(c->ctx, said, reference->path);
        tf_print(out, "<p>The reference is %s.%s</p>\n", tf_escape(c->ctx, reference->origin),
                 reference->is_beaten
                     ? " <b>A variant reached a lower objective, so it is not the minimiser</b>, "
                       "and the gap is from the least that was reached."
                     : "");
    }
}

// A variant that diverged is drawn only until it passes its start, so that it leaves room for the
// rest.
static tf_curve progress_of(const tf_comparison *c, const tf_variant *variant, int measure,
                            int against) {
    tf_curve curve = tf_curve_of(c, variant);
    double start = NAN;
    TF_EACH (r, variant->records) {
        double y = (double[]){tf_gap(variant, r), r->nrmse, r->objective}[measure];
        start = r == variant->records.at ? y : start;
        if (variant->has_diverged && !(y <= 10 * start))
            break;
        TF_PUSH(c->ctx, curve.points,
                (tf_point){(double[]){r->passes, r->work, r->seconds}[against], y, NULL});
    }
    return curve;
}

static void draw_progress(tf_text *out, const tf_comparison *c) {
    static const char *const measures[] = {"objective gap", "NRMSE", "objective"},
                             *const costs[] = {"passes", "work", "seconds"};
    bool is_positive = true;
    TF_EACH (variant, c->variants)
        TF_EACH (record, (*variant)->records)
            is_positive &= record->objective > 0;
    tf_print(out, "<h2>Convergence</h2>\n<p class=\"legend\">");
    TF_EACH (variant, c->variants) {
        tf_curve curve = tf_curve_of(c, *variant);
        tf_print(out, "<span>");
        tf_draw_swatch(out, &curve);
        tf_print(out, "%s</span> ", tf_escape(c->ctx, curve.name));
    }
    tf_print(out, "</p>\n");
    for (int m = has_reference(c) ? 0 : 2; m < (has_reference(c) ? 2 : 3); m++) {
        tf_print(out, "<div class=\"charts\">\n");
        for (int against = 0; against < TF_COUNT(costs); against++) {
            tf_chart chart = {costs[against], measures[m], true, m < 2 || is_positive,
                              .rule = m == 1 ? c->settings.threshold : 0};
            TF_EACH (variant, c->variants)
                TF_PUSH(c->ctx, chart.curves, progress_of(c, *variant, m, against));
            tf_draw_chart(out, &chart);
        }
        tf_print(out, "</div>\n");
    }
    tf_print(out, "<p>A pass draws as many subsets as there are. Work counts the projections "
                  "that were made: one forward and one back of all the data is 1.</p>\n");
}

static bool differ_only_in(const tf_comparison *c, const tf_variant *a, const tf_variant *b,
                           int variation) {
    bool same = tf_same(a->solver, b->solver) && a->terms.count == b->terms.count && a->terms.count;
    for (int v = 0; v < c->variations.count; v++)
        same &= v == variation || a->choices[v] == b->choices[v];
    return same;
}

// The terms that the variation changes, without their weights, against those that it does not.
static tf_curve l_curve(const tf_comparison *c, const tf_variant *first, int variation,
                        tf_names sides[2]) {
    tf_curve curve = tf_curve_of(c, first);
    bool *changes = TF_NEW(c->ctx, bool, first->terms.count);
    TF_EACH (other, c->variants)
        for (int t = 0; t < first->terms.count && differ_only_in(c, first, *other, variation); t++)
            changes[t] |= (*other)->terms.at[t].fingerprint != first->terms.at[t].fingerprint;
    TF_EACH (other, c->variants) {
        if (!differ_only_in(c, first, *other, variation))
            continue;
        double sums[2] = {0};
        for (int t = 0; t < first->terms.count; t++) {
            const tf_term_value *term = &(*other)->terms.at[t];
            sums[changes[t]] += term->value / (changes[t] ? term->weight : 1);
            tf_add_name(c->ctx, &sides[changes[t]], term->id);
        }
        TF_PUSH(c->ctx, curve.points,
                (tf_point){sums[0], sums[1],
                           c->variations.at[variation].values.at[(*other)->choices[variation]]});
    }
    return curve;
}

static void draw_l_curve(tf_text *out, const tf_comparison *c, int variation) {
    tf_names sides[2] = {0};
    tf_chart chart = {.log_x = true, .log_y = true, .marks = true};
    for (int i = 0; i < c->variants.count; i++) {
        bool is_first = c->variants.at[i]->terms.count > 0;
        for (int earlier = 0; earlier < i; earlier++)
            is_first &= !differ_only_in(c, c->variants.at[i], c->variants.at[earlier], variation);
        if (is_first)
            TF_PUSH(c->ctx, chart.curves, l_curve(c, c->variants.at[i], variation, sides));
    }
    if (!sides[0].count || !sides[1].count)
        return;
    chart.x_label = tf_join(c->ctx, &sides[0], " + ");
    chart.y_label = tf_format(c->ctx, "%s, without its weight", tf_join(c->ctx, &sides[1], " + "));
    TF_EACH (curve, chart.curves)
        TF_EACH (point, curve->points)
            chart.log_x &= point->x > 0;
    tf_print(out,
             "<h2>L-curve for %s</h2>\n<p>A value near the corner buys the most smoothness for the "
             "least misfit. It holds only for runs that have converged.</p>\n",
             tf_escape(c->ctx, c->variations.at[variation].target));
    tf_draw_chart(out, &chart);
}

static bool draw_alike(const tf_variant *a, const tf_variant *b) {
    return a->draw_count == b->draw_count &&
           memcmp(a->draws, b->draws, (size_t)a->draw_count * sizeof *a->draws) == 0;
}

static void draw_draws(tf_text *out, const tf_comparison *c) {
    tf_text figures = {.ctx = c->ctx};
    for (int i = 0; i < c->variants.count; i++) {
        const tf_variant *variant = c->variants.at[i];
        tf_curve curve = tf_curve_of(c, variant);
        tf_names labels = {0};
        bool is_first = true, draws = false;
        for (int other = 0; other < c->variants.count; other++) {
            is_first &= other >= i || !draw_alike(variant, c->variants.at[other]);
            if (draw_alike(variant, c->variants.at[other]))
                TF_PUSH(c->ctx, labels, tf_escape(c->ctx, c->variants.at[other]->label));
        }
        for (int k = 0; k < variant->draw_count; k++) {
            draws |= variant->draws[k] >= 0;
            TF_PUSH(c->ctx, curve.points, (tf_point){k, variant->draws[k], NULL});
        }
        if (!is_first || !draws)
            continue;
        tf_print(&figures, "<figure>");
        tf_draw_chart(&figures, &(tf_chart){"iteration", "subset", .only_marks = true,
                                            .is_small = true, .curves = {&curve, 1, 1}});
        tf_print(&figures, "<figcaption>%s</figcaption></figure>\n",
                 tf_join(c->ctx, &labels, "<br>"));
    }
    if (figures.length)
        tf_print(out,
                 "<h2>The samplers' draws</h2>\n<p>The first iterations. A subset of &minus;1 is a "
                 "snapshot.</p>\n<div class=\"draws\">\n%s</div>\n",
                 figures.at);
}

void tf_write_report(const tf_comparison *c) {
    tf_text out = {.ctx = c->ctx};
    const char *path = c->facts.xml->place.file,
               *name = tf_escape(c->ctx, strrchr(path, '/') ? strrchr(path, '/') + 1 : path);
    tf_print(&out,
             "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta "
             "name=\"viewport\" content=\"width=device-width\">\n"
             "<title>%s: a comparison</title>\n<style>\n%s</style>\n<h1>%s</h1>\n<p>%d variant%s, "
             "run by tomofuse %s on %s.</p>\n",
             name, tf_style_files[0].text, name, c->variants.count,
             c->variants.count == 1 ? "" : "s", TF_VERSION,
             c->facts.on_gpu ? "a CUDA device"
                             : tf_format(c->ctx, "%d thread%s", c->facts.threads,
                                         c->facts.threads == 1 ? "" : "s"));
    write_table(&out, c);
    for (int v = 0; v < c->variations.count; v++)
        draw_l_curve(&out, c, v);
    draw_progress(&out, c);
    tf_draw_gallery(&out, c);
    draw_draws(&out, c);
    tf_print(&out, "<h2>The graph</h2>\n");
    tf_draw_diagram(&out, c->graph);
    tf_text xml = {.ctx = c->ctx};
    tf_write_xml(&xml, c->facts.xml, 0);
    tf_print(&out,
             "<details><summary>Its text, before the "
             "variations</summary><pre>%s</pre></details>\n</html>\n",
             tf_escape(c->ctx, xml.at));
    tf_write_text_file(c->ctx, c->settings.report, out.at);
}
