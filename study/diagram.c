// Draws a graph from left to right, each node one column after the last that it needs.
#include <math.h>

#include "study/study.h"

// A node's box and the grid, in pixels, and the characters that fit the box.
enum { WIDTH = 132, HEIGHT = 40, ACROSS = 176, DOWN = 54, GAP = DOWN - HEIGHT, LONGEST_NAME = 19 };

typedef struct {
    int column, row;
    double x, y;
} spot;

typedef struct {
    spot *spots;  // by node
    int *heights; // by column
    int columns, rows;
} sheet;

static double top_of(const sheet *page, int column, double row) {
    return GAP + (row + (double)(page->rows - page->heights[column]) / 2) * DOWN;
}

// A node with no needs moves up to just before its first user, which keeps the edges short.
static sheet lay_out(tf_context *ctx, const tf_graph *graph) {
    spot *spots = TF_NEW(ctx, spot, graph->nodes.count);
    int *heights = TF_NEW(ctx, int, graph->nodes.count),
        *latest = TF_NEW(ctx, int, graph->nodes.count);
    TF_EACH (node, graph->order)
        TF_EACH (need, (*node)->needs)
            spots[(*node)->index].column =
                (int)tf_max(spots[(*node)->index].column, spots[(*need)->index].column + 1);
    for (int position = graph->order.count - 1; position >= 0; position--) {
        const tf_node *node = graph->order.at[position];
        spot *s = &spots[node->index];
        s->column = latest[node->index] ? latest[node->index] - 1 : s->column;
        TF_EACH (need, node->needs)
            if (!latest[(*need)->index] || s->column < latest[(*need)->index])
                latest[(*need)->index] = s->column;
    }
    sheet page = {spots, heights, 1, 1};
    TF_EACH (node, graph->order) {
        spot *s = &spots[(*node)->index];
        s->row = heights[s->column]++;
        page.columns = (int)tf_max(page.columns, s->column + 1);
        page.rows = (int)tf_max(page.rows, s->row + 1);
    }
    for (spot *s = spots; s < spots + graph->nodes.count; s++) {
        s->x = 2 + s->column * ACROSS;
        s->y = top_of(&page, s->column, s->row);
    }
    return page;
}

// It crosses each column on its way through the nearest gap between two nodes.
static void draw_edge(tf_text *out, const sheet *page, spot from, spot to) {
    double y = from.y + HEIGHT / 2.0, end = to.y + HEIGHT / 2.0, bend = (ACROSS - WIDTH) / 2.0;
    tf_print(out, "<path class=\"edge\" marker-end=\"url(#tip)\" d=\"M%.0f %.0f", from.x + WIDTH,
             y);
    for (int column = from.column + 1; column <= to.column; column++) {
        double x = 2 + column * ACROSS, straight = y + (end - y) / (to.column - column + 1);
        double row = fmin(fmax(round((straight + GAP / 2.0 - top_of(page, column, 0)) / DOWN), 0),
                          page->heights[column]);
        double next = column == to.column ? end : top_of(page, column, row) - GAP / 2.0;
        tf_print(out, "C%.0f %.0f %.0f %.0f %.0f %.0fh%d", x - bend, y, x - bend, next,
                 x - (column == to.column ? 6 : 0), next, column == to.column ? 6 : WIDTH);
        y = next;
    }
    tf_print(out, "\"/>");
}

static const char *shortened(tf_context *ctx, const char *name) {
    return tf_escape(ctx, strlen(name) > LONGEST_NAME
                              ? tf_format(ctx, "%.*s...", LONGEST_NAME - 2, name)
                              : name);
}

void tf_draw_diagram(tf_text *out, const tf_graph *graph) {
    sheet page = lay_out(out->ctx, graph);
    const spot *spots = page.spots;
    int width = (page.columns - 1) * ACROSS + WIDTH + 4, height = page.rows * DOWN + GAP;
    tf_print(
        out,
        "<svg class=\"diagram\" viewBox=\"0 0 %d %d\" width=\"%d\" role=\"img\" aria-label=\"the "
        "graph\">"
        "<marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"8\" refY=\"4\" markerWidth=\"7\" "
        "markerHeight=\"7\" orient=\"auto\"><path d=\"M0 0L8 4L0 8z\" fill=\"#667\"/></marker>",
        width, height, width);
    TF_EACH (node, graph->nodes)
        TF_EACH (need, (*node)->needs)
            draw_edge(out, &page, spots[(*need)->index], spots[(*node)->index]);
    TF_EACH (each, graph->nodes) {
        const tf_node *node = *each;
        const tf_definition *kind = node->definition;
        tf_print(
            out,
            "<g transform=\"translate(%.0f %.0f)\"><rect class=\"%s\" width=\"%d\" height=\"%d\" "
            "rx=\"6\"/>"
            "<text class=\"id\" x=\"%d\" y=\"17\">%s</text><text x=\"%d\" y=\"32\">%s</text></g>",
            spots[node->index].x, spots[node->index].y, kind->element, WIDTH, HEIGHT, WIDTH / 2,
            shortened(out->ctx, node->id), WIDTH / 2,
            shortened(out->ctx, kind->type ? kind->type : kind->element));
    }
    tf_print(out, "</svg>\n");
}
