// The picture of an image: its middle slices with their labels, a scale bar and a grey scale.
#include <math.h>

#include "io/export.h"
#include "io/lettering.h"
#include "io/png.h"

enum {
    SMALLEST_SIDE = 320, // pixels; a small image is enlarged until it can be seen
    LARGEST_SIDE = 2048, // and a large one reduced to fit a screen
    FEWEST_SLICES = 8,   // a thinner volume has no side views worth showing
    SMALLEST_TEXT = 12,  // the height of a digit
};

// A middle slice, by the grid axes that run down and across it.
typedef struct {
    int down, across;
    int64_t height, width, left;
    const char *label;
} panel;

typedef struct {
    tf_context *ctx;
    const tf_export_request *request;
    tf_slices slices;
    panel panels[3];
    int count;
    double zoom;        // pixels to a voxel along x
    int64_t text;       // the size of its text, which is also that of its margins
    int64_t top, depth; // of the row of panels
    double window[2];
    tf_canvas canvas;
} picture;

static const char *label_of(const picture *p, const panel *each) {
    tf_shape shape = p->request->array->shape;
    const char *axes = p->request->has_channels && shape.rank == 3 ? "cyx" : "zyx";
    int cut = 3 - each->down - each->across;
    tf_text label = {.ctx = p->ctx};
    tf_print(&label, "%c%c", axes[each->across], axes[each->down]);
    if (shape.rank > 2)
        tf_print(&label, " at %c = %lld", axes[cut], (long long)p->slices.dim[cut] / 2);
    if (shape.rank > 3 && each == p->panels)
        tf_print(&label, ", channel %lld", (long long)shape.dim[0] / 2);
    return label.at;
}

static int64_t pixels_along(const picture *p, int axis) {
    const double *voxel = p->request->voxel;
    return tf_max(1, llround(p->zoom * (double)p->slices.dim[axis] * voxel[axis] / voxel[2]));
}

// Returns where the panels end.
static int64_t lay_out(picture *p) {
    const double *voxel = p->request->voxel;
    p->count = p->slices.dim[0] >= FEWEST_SLICES ? 3 : 1;
    double longest = 0;
    for (int a = p->count == 1; a < 3; a++)
        longest = fmax(longest, (double)p->slices.dim[a] * voxel[a] / voxel[2]);
    p->zoom = longest > LARGEST_SIDE ? LARGEST_SIDE / longest : ceil(SMALLEST_SIDE / longest);
    p->text = tf_max(SMALLEST_TEXT, 6 * llround(p->zoom * longest * (p->count + 1) / 720));
    p->top = 3 * p->text - p->text / 3;
    p->depth = 6 * p->text;
    int64_t left = p->text;
    for (panel *each = p->panels; each < p->panels + p->count; each++) {
        each->height = pixels_along(p, each->down);
        each->width = pixels_along(p, each->across);
        each->left = left;
        each->label = label_of(p, each);
        left += p->text + tf_max(each->width, (int64_t)tf_text_width(each->label, (double)p->text));
        p->depth = tf_max(p->depth, each->height);
    }
    return left;
}

static double value_at(const picture *p, const panel *each, int64_t y, int64_t x) {
    const int64_t *dim = p->slices.dim;
    return p->slices.across[3 - each->down - each->across]
                           [y * dim[each->down] / each->height * dim[each->across] +
                            x * dim[each->across] / each->width];
}

static void choose_window(picture *p) {
    int64_t count = 0;
    for (int n = 0; n < p->count; n++)
        count += p->panels[n].height * p->panels[n].width;
    double *shown = tf_buffer(p->ctx, count * (int64_t)sizeof *shown), *next = shown;
    for (const panel *each = p->panels; each < p->panels + p->count; each++)
        for (int64_t i = 0; i < each->height * each->width; i++)
            *next++ = value_at(p, each, i / each->width, i % each->width);
    tf_grey_window(p->ctx, shown, count, p->window);
    tf_release(p->ctx, shown);
}

static void draw_panel(const picture *p, const panel *each) {
    for (int64_t y = 0; y < each->height; y++)
        for (int64_t x = 0; x < each->width; x++)
            p->canvas.pixels[(p->top + y) * p->canvas.width + each->left + x] =
                tf_grey(value_at(p, each, y, x), p->window);
    tf_draw_text(p->canvas, each->label, (double)each->left + 1,
                 (double)p->top - 0.7 * (double)p->text, (double)p->text);
}

// The largest of 1, 2 and 5 times a power of ten that is at most this.
static double round_down(double length) {
    double power = pow(10, floor(log10(length))), lead = length / power;
    return power * (lead >= 5 ? 5 : lead >= 2 ? 2 : 1);
}

static const char *length_text(tf_context *ctx, double length, tf_length_unit unit) {
    if (unit == TF_SOME_UNIT || unit == TF_NO_UNIT)
        return tf_format(ctx, "%g %s%s", length, unit == TF_NO_UNIT ? "voxel" : "unit",
                         length == 1 ? "" : "s");
    double nm = length * (unit == TF_MILLIMETRE ? 1e6 : 0.1);
    return nm >= 999e3 ? tf_format(ctx, "%g mm", nm / 1e6)
           : nm >= 999 ? tf_format(ctx, "%g \xB5m", nm / 1e3)
                       : tf_format(ctx, "%g nm", nm);
}

// All panels have one scale, in both directions.
static void draw_scale_bar(const picture *p) {
    tf_length_unit unit = p->request->unit;
    double per_pixel = (unit == TF_NO_UNIT ? 1 : p->request->voxel[2]) / p->zoom;
    double length = round_down(per_pixel * (double)tf_max(p->panels[0].width, 10 * p->text) / 3);
    int64_t width = llround(length / per_pixel), baseline = p->top + p->depth + 2 * p->text;
    tf_fill_box(p->canvas, p->text, baseline - 2 * p->text / 3, width, p->text / 3, 0);
    tf_draw_text(p->canvas, length_text(p->ctx, length, unit),
                 (double)width + 1.7 * (double)p->text, (double)baseline, (double)p->text);
}

typedef struct {
    TF_LIST(double) values;
    tf_names texts;
    double widest;
} ticks;

// At round values; or at the one value of an image that is constant.
static ticks choose_ticks(const picture *p) {
    const double *window = p->window;
    double span = window[1] - window[0], size = fmax(fabs(window[0]), fabs(window[1]));
    bool is_flat = !(span > 1e-9 * size && isfinite(span));
    double step = is_flat ? 1 : round_down(span / (p->depth > 16 * p->text ? 3 : 1.3));
    int digits = is_flat ? 4 : (int)fmax(2 + ceil(log10(size / step)), fmin(log10(size) + 1, 6));
    ticks t = {0};
    if (is_flat)
        TF_PUSH(p->ctx, t.values, window[0]);
    double first = ceil(window[0] / step);
    for (int n = 0; !is_flat && (first + n) * step <= window[1]; n++)
        TF_PUSH(p->ctx, t.values, (first + n) * step);
    TF_EACH (value, t.values) {
        TF_PUSH(p->ctx, t.texts, tf_format(p->ctx, "%.*g", digits, *value == 0 ? 0 : *value));
        t.widest = fmax(t.widest, tf_text_width(t.texts.at[t.texts.count - 1], (double)p->text));
    }
    return t;
}

static void draw_grey_scale(const picture *p, int64_t left, const ticks *t) {
    double span = p->window[1] - p->window[0], last = (double)(p->depth - 1),
           text = (double)p->text;
    int64_t line = p->text / SMALLEST_TEXT;
    tf_fill_box(p->canvas, left - line, p->top - line, p->text + 2 * line, p->depth + 2 * line, 0);
    for (int64_t y = 0; y < p->depth; y++)
        tf_fill_box(p->canvas, left, p->top + y, p->text, 1,
                    tf_grey(p->window[1] - span * (double)y / last, p->window));
    for (int n = 0; n < t->values.count; n++) {
        double share = span > 0 && isfinite(span) ? (t->values.at[n] - p->window[0]) / span : 0;
        int64_t y = p->top + llround(last * (1 - share));
        tf_fill_box(p->canvas, left + p->text, y, p->text / 2, line, 0);
        tf_draw_text(p->canvas, t->texts.at[n], (double)left + 2 * text, (double)y + text / 2,
                     text);
    }
}

void tf_write_picture(const tf_export_request *request) {
    tf_context *ctx = request->ctx;
    picture p = {
        ctx, request, tf_middle_slices(ctx, request->array),
        .panels = {{.down = 1, .across = 2}, {.down = 0, .across = 2}, {.down = 0, .across = 1}}};
    int64_t right = tf_max(lay_out(&p), 14 * p.text);
    choose_window(&p);
    ticks marks = choose_ticks(&p);
    int64_t width = right + 3 * p.text + (int64_t)marks.widest,
            height = p.top + p.depth + 3 * p.text;
    p.canvas = (tf_canvas){tf_buffer(ctx, width * height), width, height};
    tf_fill_box(p.canvas, 0, 0, width, height, UINT8_MAX);
    for (int n = 0; n < p.count; n++)
        draw_panel(&p, &p.panels[n]);
    draw_scale_bar(&p);
    draw_grey_scale(&p, right, &marks);
    int64_t size;
    void *bytes = tf_encode_png(ctx, p.canvas.pixels, width, height, 1, &size);
    tf_stream_draft stream = tf_begin_stream(ctx, request->path);
    tf_write_bytes(&stream, bytes, size);
    tf_commit_stream(&stream);
    void *spent[] = {bytes, p.canvas.pixels, p.slices.across[0]};
    for (int i = 0; i < TF_COUNT(spent); i++)
        tf_release(ctx, spent[i]);
}
