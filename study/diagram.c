// Draws a graph from left to right, each node one column after the last that it needs.
#include <math.h>

#include "study/study.h"

enum { WIDTH = 132, HEIGHT = 40, ACROSS = 176, DOWN = 54, LONGEST_NAME = 19 };

typedef struct {
    int column, row;
    double x, y;
} spot;

// A node with no needs moves up to just before its first user, which keeps the edges short.
static spot *lay_out(tf_context *ctx, const tf_graph *graph, int *columns, int *rows) {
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
    TF_EACH (node, graph->order) {
        spot *s = &spots[(*node)->index];
        s->row = heights[s->column]++;
        *columns = (int)tf_max(*columns, s->column + 1);
        *rows = (int)tf_max(*rows, s->row + 1);
    }
    for (spot *s = spots; s < spots + graph->nodes.count; s++) {
        s->x = 2 + s->column * ACROSS;
        s->y = 2 + (s->row + (double)(*rows - heights[s->column]) / 2) * DOWN;
    }
    return spots;
}

static const char *shortened(tf_context *ctx, const char *name) {
    return tf_escape(ctx, strlen(name) > LONGEST_NAME
                              ? tf_format(ctx, "%.*s...", LONGEST_NAME - 2, name)
                              : name);
}

void tf_draw_diagram(tf_text *out, const tf_graph *graph) {
    int columns = 1, rows = 1;
    const spot *spots = lay_out(out->ctx, graph, &columns, &rows);
    int width = (columns - 1) * ACROSS + WIDTH + 4, height = rows * DOWN + DOWN / 2;
    tf_print(
        out,
        "<svg class=\"diagram\" viewBox=\"0 0 %d %d\" width=\"%d\" role=\"img\" aria-label=\"the "
        "graph\">"
        "<marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"8\" refY=\"4\" markerWidth=\"7\" "
        "markerHeight=\"7\" orient=\"auto\"><path d=\"M0 0L8 4L0 8z\" fill=\"#667\"/></marker>",
        width, height, width);
    TF_EACH (node, graph->nodes) {
        TF_EACH (need, (*node)->needs) {
            spot from = spots[(*need)->index], to = spots[(*node)->index];
            double left = from.x + WIDTH, bend = (to.x - left) / 2;
            // An edge that skips a column at its own height sags, to pass under what is there.
            double sag = to.column - from.column > 1 && fabs(to.y - from.y) < DOWN ? DOWN * 0.9 : 0;
            tf_print(out,
                     "<path class=\"edge\" marker-end=\"url(#tip)\" d=\"M%.0f %.0fC%.0f %.0f %.0f "
                     "%.0f %.0f %.0f\"/>",
                     left, from.y + HEIGHT / 2.0, left + (sag > 0 ? 30 : bend),
                     from.y + HEIGHT / 2.0 + sag, to.x - (sag > 0 ? 30 : bend),
                     to.y + HEIGHT / 2.0 + sag, to.x, to.y + HEIGHT / 2.0);
        }
    }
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
