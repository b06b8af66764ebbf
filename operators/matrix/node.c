// Makes a matrix from its node.
#include "operators/builder.h"
#include "operators/matrix/matrix.h"

static void build(const tf_builder *b, tf_built_operator *built) {
    const tf_node *node = tf_linked(b->node, "data");
    tf_operand data = b->operand(b, node);
    tf_shape shape = data.array->shape;
    if (shape.rank != 2)
        tf_refuse(b->ctx, tf_place_of(b->node, "data"),
                  "a matrix has two axes, but '%s' has the shape %s", node->id,
                  tf_shape_text(b->ctx, shape));
    tf_matrix matrix = {data.sparse ? NULL : data.array, data.sparse, false};
    TF_PUSH(b->ctx, built->stages, tf_matrix_operator(b->ctx, matrix, shape, b->dtype));
}

const tf_operator_type tf_matrix_type = {"matrix", build, .holds = "data", .takes_sparse = true};
