// Line and scatter charts, as SVG.
#include <math.h>

#include "study/study.h"

// Margins in pixels, and about one point of a curve for each pixel.
enum { LEFT = 58, RIGHT = 14, TOP = 10, BOTTOM = 40, MOST_POINTS = 600 };

// Okabe and Ito's colours, which readers who are colour-blind can tell apart; then two more.
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
                                      "#56b4e9", "#7a4fa3", "#8c6d31", "#7f7f7f"};
static const char *const dashes[] = {"none", "7 3", "2 3", "9 3 2 3", "4 6", "12 3"};

typedef struct {
    bool is_log;
    double low, high; // after taking logarithms
    double from, to;  // on the page
    double last_tick;
} axis;

static double scaled(bool is_log, double value) {
    return is_log ? log10(value) : value;
}

static double place(const axis *a, double at) {
    return a->from + (at - a->low) / (a->high - a->low) * (a->to - a->from);
}

static bool is_shown(const tf_chart *chart, const tf_point *p) {
    return isfinite(scaled(chart->log_x, p->x)) && isfinite(scaled(chart->log_y, p->y));
}

static void widen(axis *a, double margin) {
    double room = a->high - a->low > 1e-9 * fabs(a->high) ? margin * (a->high - a->low)
                                                          : fmax(0.5, fabs(a->high) / 10);
    a->low -= room, a->high += room;
}

// A round step that gives three to seven ticks.
static double tick_step(double span) {
    double unit = pow(10, floor(log10(span / 3)));
    return unit * (span / unit > 15 ? 5 : span / unit > 7 ? 2 : 1);
}

// Large and small numbers as 1.5e5.
static const char *tick_label(tf_context *ctx, double value) {
    double power = value != 0 ? floor(log10(fabs(value)) + 1e-9) : 0;
    return fabs(power) > 3.5 ? tf_format(ctx, "%.4ge%.0f", value / pow(10, power), power)
                             : tf_format(ctx, "%.4g", value);
}

static void draw_tick(tf_text *out, axis *a, const axis *other, bool is_x, double value) {
    double at = scaled(a->is_log, value), p = place(a, at);
    const char *label = tick_label(out->ctx, value);
    if (!(at >= a->low && at <= a->high) ||
        fabs(p - a->last_tick) < (is_x ? 7 * (double)strlen(label) + 6 : 14))
        return;
    a->last_tick = p;
    if (is_x)
        tf_print(out,
                 "<path class=\"grid\" d=\"M%.1f %.0fV%.0f\"/><text x=\"%.1f\" y=\"%.0f\" "
                 "text-anchor=\"middle\">%s</text>",
                 p, other->from, other->to, p, other->from + 15, label);
    else
        tf_print(out,
                 "<path class=\"grid\" d=\"M%.0f %.1fH%.0f\"/><text x=\"%.0f\" y=\"%.1f\" "
                 "text-anchor=\"end\">%s</text>",
                 other->from, p, other->to, other->from - 5, p + 4, label);
}

static void draw_ticks(tf_text *out, axis *a, const axis *other, bool is_x) {
    double span = a->high - a->low;
    if (a->is_log && span > 0.8) {
        int step = (int)ceil(span / 7);
        for (int power = (int)floor(a->low / step) * step; power <= a->high; power += step)
            for (int i = 0; i < (span < 2.2 ? 3 : 1); i++)
                draw_tick(out, a, other, is_x, (double[]){1, 2, 5}[i] * pow(10, power));
        return;
    }
    double low = a->is_log ? pow(10, a->low) : a->low,
           high = a->is_log ? pow(10, a->high) : a->high, step = tick_step(high - low);
    for (int i = 0; i < 9; i++)
        draw_tick(out, a, other, is_x, (ceil(low / step) + i) * step + 0.0);
}

static const char *colour_of(const tf_curve *curve) {
    return curve->colour < 0 ? "#000" : colours[curve->colour % TF_COUNT(colours)];
}

static const char *stroke_of(tf_context *ctx, const tf_curve *curve) {
    return tf_format(ctx, "class=\"curve\" stroke=\"%s\" stroke-dasharray=\"%s\"", colour_of(curve),
                     dashes[(curve->dash + curve->colour / TF_COUNT(colours)) % TF_COUNT(dashes)]);
}

static void draw_curve(tf_text *out, const tf_chart *chart, const tf_curve *curve, const axis *x,
                       const axis *y) {
    tf_text path = {.ctx = out->ctx};
    int every = curve->points.count / MOST_POINTS + 1, drawn = 0;
    tf_print(out, "<g><title>%s</title>", tf_escape(out->ctx, curve->name));
    for (int i = 0; i < curve->points.count; i++) {
        const tf_point *p = &curve->points.at[i];
        if (!is_shown(chart, p) ||
            (i % every && i > MOST_POINTS / 10 && i + 1 < curve->points.count))
            continue;
        double across = place(x, scaled(x->is_log, p->x)), down = place(y, scaled(y->is_log, p->y));
        tf_print(&path, "%c%.1f %.1f", drawn++ ? 'L' : 'M', across, down);
        if (chart->marks || chart->only_marks || curve->points.count <= 2)
            tf_print(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%g\" fill=\"%s\"/>", across, down,
                     chart->only_marks ? 1.6 : 3.2, colour_of(curve));
        if (p->note)
            tf_print(out, "<text x=\"%.1f\" y=\"%.1f\">%s</text>", across + 6, down - 6,
                     tf_escape(out->ctx, p->note));
    }
    if (drawn && !chart->only_marks)
        tf_print(out, "<path %s d=\"%s\"/>", stroke_of(out->ctx, curve), path.at);
    tf_print(out, "</g>");
}

void tf_draw_chart(tf_text *out, const tf_chart *chart) {
    int width = chart->is_small  ? 290
                : chart->is_wide ? 900
                                 : 390,
        height = chart->is_small ? 170 : 300;
    axis x = {chart->log_x, INFINITY, -INFINITY, LEFT, width - RIGHT, NAN},
         y = {chart->log_y, INFINITY, -INFINITY, height - BOTTOM, TOP, NAN};
    TF_EACH (curve, chart->curves) {
        TF_EACH (p, curve->points) {
            if (!is_shown(chart, p))
                continue;
            x.low = fmin(x.low, scaled(x.is_log, p->x)),
            x.high = fmax(x.high, scaled(x.is_log, p->x));
            y.low = fmin(y.low, scaled(y.is_log, p->y)),
            y.high = fmax(y.high, scaled(y.is_log, p->y));
        }
    }
    if (x.low > x.high)
        return;
    widen(&x, chart->marks ? 0.12 : 0.02);
    widen(&y, chart->marks ? 0.1 : 0.04);
    tf_print(out,
             "<svg class=\"chart\" viewBox=\"0 0 %d %d\" width=\"%d\" role=\"img\" aria-label=\"%s "
             "against %s\">",
             width, height, width, tf_escape(out->ctx, chart->y_label),
             tf_escape(out->ctx, chart->x_label));
    draw_ticks(out, &x, &y, true);
    draw_ticks(out, &y, &x, false);
    double rule = chart->rule > 0 ? scaled(y.is_log, chart->rule) : NAN;
    if (rule > y.low && rule < y.high)
        tf_print(out, "<path class=\"rule\" d=\"M%d %.1fH%.0f\"/>", LEFT, place(&y, rule), x.to);
    TF_EACH (curve, chart->curves)
        draw_curve(out, chart, curve, &x, &y);
    tf_print(out,
             "<path class=\"frame\" d=\"M%d %dV%.0fH%.0f\"/><text class=\"label\" x=\"%.0f\" "
             "y=\"%d\">%s</text>"
             "<text class=\"label\" transform=\"translate(11 %.0f) rotate(-90)\">%s</text></svg>\n",
             LEFT, TOP, y.from, x.to, (x.from + x.to) / 2, height - 6,
             tf_escape(out->ctx, chart->x_label), (y.from + y.to) / 2,
             tf_escape(out->ctx, chart->y_label));
}

void tf_draw_swatch(tf_text *out, const tf_curve *curve) {
    tf_print(out, "<svg class=\"swatch\" width=\"34\" height=\"10\"><path %s d=\"M0 5H34\"/></svg>",
             stroke_of(out->ctx, curve));
}

// Solvers have colours, and their variants dashes. With one solver, only the last variation has the
// dashes, if there are several.
tf_curve tf_curve_of(const tf_comparison *c, const tf_variant *variant) {
    tf_names solvers = {0};
    TF_EACH (each, c->variants)
        if ((*each)->solver)
            tf_add_name(c->ctx, &solvers, (*each)->solver);
    int solver = 0, combination = 0, last = c->variations.count - 1;
    while (solver + 1 < solvers.count && !tf_same(solvers.at[solver], variant->solver))
        solver++;
    for (int v = 0; v <= last; v++)
        combination = combination * c->variations.at[v].values.count + variant->choices[v];
    if (solvers.count > 1)
        return (tf_curve){variant->label, solver, .dash = combination};
    int dashed = last > 0 ? c->variations.at[last].values.count : 1;
    return (tf_curve){variant->label, combination / dashed, .dash = combination % dashed};
}
