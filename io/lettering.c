#include "io/lettering.h"

#include <math.h>

#include "base/shape.h"

// A stroke is a run of points, each a column and a level on this grid. Spaces part the strokes.
enum { BASELINE = 2, DIGIT_HEIGHT = 6 };
static const double spacing = 1.5, half_width = 0.36;

static const char *const glyphs[256] = {
    ['0'] = "120307183847433212",
    ['1'] = "172822 1232",
    ['2'] = "07183847460242",
    ['3'] = "07183847463525 35444332 321203",
    ['4'] = "32380444",
    ['5'] = "4808051636454332 321203",
    ['6'] = "4738180703123243443505",
    ['7'] = "084812",
    ['8'] = "1506071838474635 354443321203041535",
    ['9'] = "0312324347381807061545",
    ['.'] = "1212",
    [','] = "1201",
    ['-'] = "0535",
    ['+'] = "0545 2723",
    ['='] = "0646 0444",
    [' '] = "",
    ['a'] = "16364542 44140312 123243",
    ['c'] = "4536160503123243",
    ['e'] = "0444453616050312 1232",
    ['h'] = "0802 0516364542",
    ['i'] = "0602 0808",
    ['l'] = "080312",
    ['m'] = "0602 0516263532 3546566562",
    ['n'] = "0602 0516364542",
    ['o'] = "120305163645433212",
    ['s'] = "46160514344332 3202",
    ['t'] = "18132232 0636",
    ['u'] = "0603123243 4642",
    ['v'] = "062246",
    ['x'] = "0642 0246",
    ['y'] = "0622 461000",
    ['z'] = "06460242",
    [0xB5] = "0600 03123243 4642", // micro
};

void tf_fill_box(tf_canvas canvas, int64_t left, int64_t top, int64_t width, int64_t height,
                 uint8_t grey) {
    for (int64_t y = tf_max(top, 0); y < tf_min(top + height, canvas.height); y++)
        for (int64_t x = tf_max(left, 0); x < tf_min(left + width, canvas.width); x++)
            canvas.pixels[y * canvas.width + x] = grey;
}

static const char *strokes_of(char letter) {
    return glyphs[(uint8_t)letter] ? glyphs[(uint8_t)letter] : "";
}

// Digits are all as wide, so that numbers line up.
static double advance_of(char letter) {
    int widest = letter >= '0' && letter <= '9' ? 4 : letter == ' ' ? 1 : 0;
    for (const char *at = strokes_of(letter); *at; at += *at == ' ' ? 1 : 2)
        widest = *at != ' ' && *at - '0' > widest ? *at - '0' : widest;
    return widest + spacing + (letter == '.' ? 0.5 : 0);
}

// From a point on the letter's grid.
static double distance_to(const char *strokes, double column, double level) {
    double least = INFINITY;
    for (const char *at = strokes; *at; at += *at == ' ' ? 1 : 2) {
        if (*at == ' ' || !at[2] || at[2] == ' ')
            continue;
        double x = column - (at[0] - '0'), y = level - (at[1] - '0'), dx = at[2] - at[0],
               dy = at[3] - at[1];
        double along = tf_clamp((x * dx + y * dy) / fmax(dx * dx + dy * dy, 1), 0, 1);
        least = fmin(least, hypot(x - along * dx, y - along * dy));
    }
    return least;
}

static void draw_letter(tf_canvas canvas, char letter, double left, double baseline, double unit) {
    int64_t right = tf_min((int64_t)(left + advance_of(letter) * unit), canvas.width),
            bottom = tf_min((int64_t)(baseline + (BASELINE + 1) * unit), canvas.height);
    for (int64_t y = tf_max((int64_t)(baseline - (DIGIT_HEIGHT + 1) * unit), 0); y < bottom; y++) {
        for (int64_t x = tf_max((int64_t)(left - unit), 0); x < right; x++) {
            double away = distance_to(strokes_of(letter), ((double)x - left) / unit,
                                      BASELINE + (baseline - (double)y) / unit);
            double bare = tf_clamp((away - half_width) * unit + 0.5, 0, 1);
            uint8_t *pixel = &canvas.pixels[y * canvas.width + x];
            *pixel = (uint8_t)tf_min(*pixel, lround(255 * bare));
        }
    }
}

void tf_draw_text(tf_canvas canvas, const char *text, double left, double baseline, double size) {
    for (double unit = size / DIGIT_HEIGHT; *text; left += advance_of(*text++) * unit)
        draw_letter(canvas, *text, round(left), round(baseline), unit);
}

double tf_text_width(const char *text, double size) {
    double width = 0;
    for (; *text; text++)
        width += advance_of(*text) * size / DIGIT_HEIGHT;
    return width;
}
