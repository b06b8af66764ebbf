// Draws lines and the few letters that a picture's labels need, so that no font must be installed.
#ifndef TF_IO_LETTERING_H
#define TF_IO_LETTERING_H

#include <stdint.h>

// Of grey pixels, row by row from the top.
typedef struct {
    uint8_t *pixels;
    int64_t width, height;
} tf_canvas;

// Whatever falls outside the canvas is left out.
void tf_fill_box(tf_canvas canvas, int64_t left, int64_t top, int64_t width, int64_t height,
                 uint8_t grey);
// In black. `size` is the height of a digit, in pixels. The text is in Latin-1.
void tf_draw_text(tf_canvas canvas, const char *text, double left, double baseline, double size);
double tf_text_width(const char *text, double size);

#endif
