// The study's numbers: every record, and a summary with a row for each variant.
#include <math.h>

#include "base/file.h"
#include "study/study.h"

const char *tf_csv_path(const tf_comparison *c, const char *ending) {
    const char *report = c->settings.report, *dot = strrchr(report, '.');
    int stem = (int)(dot && !strchr(dot, '/') ? (size_t)(dot - report) : strlen(report));
    return tf_format(c->ctx, "%.*s%s", stem, report, ending);
}

// A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first.
static void put_text(tf_text *out, const char *text) {
    const char *end;
    tf_read_number(text, &end);
    bool is_formula = *text && strchr("=+-@\t\r", *text) && *end;
    tf_print(out, "\"%s", is_formula ? "'" : "");
    for (; *text; text++)
        tf_print(out, *text == '"' ? "\"\"" : "%c", *text);
    tf_print(out, "\"");
}

static void put_numbers(tf_text *out, const double *numbers, int count) {
    for (int i = 0; i < count; i++)
        tf_print(out, isnan(numbers[i]) ? "," : ",%.12g", numbers[i]);
}

// With no variant, the headings.
static void begin_row(tf_text *out, const tf_comparison *c, const tf_variant *variant) {
    put_text(out, variant ? variant->label : "variant");
    tf_print(out, ",");
    put_text(out, !variant ? "solver" : variant->solver ? variant->solver : "");
    for (int v = 0; v < c->variations.count; v++) {
        tf_print(out, ",");
        put_text(out, variant ? c->variations.at[v].values.at[variant->choices[v]]
                              : c->variations.at[v].target);
    }
}

static const char *records_text(const tf_comparison *c) {
    tf_text out = {.ctx = c->ctx};
    begin_row(&out, c, NULL);
    tf_print(&out, ",iteration,passes,work,seconds,objective,gap,nrmse\r\n");
    TF_EACH (variant, c->variants) {
        TF_EACH (r, (*variant)->records) {
            begin_row(&out, c, *variant);
            put_numbers(&out,
                        (double[]){(double)r->iteration, r->passes, r->work, r->seconds,
                                   r->objective, tf_gap(*variant, r), r->nrmse},
                        7);
            tf_print(&out, "\r\n");
        }
    }
    return out.at;
}

static const char *summary_text(const tf_comparison *c) {
    static const tf_progress never = {
        .objective = NAN, .passes = NAN, .work = NAN, .seconds = NAN, .nrmse = NAN};
    tf_text out = {.ctx = c->ctx};
    begin_row(&out, c, NULL);
    tf_print(&out, ",outcome,threshold,seconds_to_threshold,passes_to_threshold,work_to_threshold,"
                   "seconds,passes,objective,nrmse,peak_bytes,message\r\n");
    TF_EACH (each, c->ranked) {
        const tf_variant *v = *each;
        const tf_progress *arrival = v->arrival ? v->arrival : &never,
                          *last = v->records.count ? &v->records.at[v->records.count - 1] : &never;
        begin_row(&out, c, v);
        tf_print(&out, ",%s", tf_outcome(v));
        put_numbers(&out,
                    (double[]){c->settings.threshold, arrival->seconds, arrival->passes,
                               arrival->work, last->seconds, last->passes, last->objective,
                               last->nrmse, v->solver ? v->peak_bytes : NAN},
                    9);
        tf_print(&out, ",");
        put_text(&out, v->failure ? v->failure : "");
        tf_print(&out, "\r\n");
    }
    return out.at;
}

void tf_write_csv(const tf_comparison *c) {
    tf_write_text_file(c->ctx, tf_csv_path(c, ".csv"), records_text(c));
    tf_write_text_file(c->ctx, tf_csv_path(c, "-summary.csv"), summary_text(c));
}
