#include "operators/remap/remap.h"

#include <math.h>
#include <string.h>

#include "operators/lines/lines.h"
#include "operators/remap/matrices.h"

typedef struct {
    int axis;
    const tf_sparse *matrices[2]; // forwards and back
} remap;

// The elements that follow the matrix's axis in memory.
static int64_t inner_size(const tf_operator *op, tf_layout layout) {
    const remap *r = op->self;
    int64_t inner = tf_elements(op->image) / r->matrices[0]->columns;
    for (int level = 0; tf_axis_at(layout, level) != r->axis; level++)
        inner /= op->image.dim[tf_axis_at(layout, level)];
    return inner;
}

static bool is_in_file_order(const tf_grid *grid) {
    return grid->stride[2] == 1 && grid->stride[1] == grid->dim[2];
}

// `first` counts in the order of the result's memory.
static void add_run(const tf_operator *op, const tf_call *call, double *restrict values,
                    int64_t count, int64_t first, double weight) {
    const tf_grid *grid = &call->grid;
    if (!op->any_layout && !is_in_file_order(grid)) {
        for (int64_t i = 0, at = first; i < count; i++, at++) {
            int64_t row = at / grid->dim[2];
            values[i] += weight * tf_get(call->input, op->dtype,
                                         row / grid->dim[1] * grid->stride[0] +
                                             row % grid->dim[1] * grid->stride[1] +
                                             at % grid->dim[2] * grid->stride[2]);
        }
    } else if (op->dtype == TF_FLOAT32) {
        for (int64_t i = 0; i < count; i++)
            values[i] += weight * ((const float *)call->input)[first + i];
    } else {
        for (int64_t i = 0; i < count; i++)
            values[i] += weight * ((const double *)call->input)[first + i];
    }
}

static int64_t position_of(const tf_line *line, const tf_shape *shape, tf_layout layout) {
    int64_t position = 0;
    for (int level = 0; level < shape->rank; level++) {
        int axis = tf_axis_at(layout, level);
        position = position * shape->dim[axis] + line->at[axis];
    }
    return position;
}

// For the adjoint of a subset, scratch holds each row's place in that subset, plus one.
static void fill_remap(const tf_operator *op, const tf_call *call, tf_line *line) {
    const tf_sparse *matrix = ((const remap *)op->self)->matrices[call->adjoint];
    const int32_t *place = call->adjoint ? call->scratch : NULL;
    int64_t inner = inner_size(op, call->layout),
            position = position_of(line, call->adjoint ? &op->image : &op->data, call->layout);
    int64_t within = position % inner, middle = position / inner % matrix->rows,
            outer = position / inner / matrix->rows;
    for (int64_t done = 0; done < line->length; within = 0) {
        int64_t count = tf_min(line->length - done, inner - within),
                row = op->splits && !call->adjoint ? tf_view_index(call, middle) : middle;
        for (int64_t e = matrix->start[row]; e < matrix->start[row + 1]; e++) {
            int64_t column = place ? place[matrix->column[e]] - 1 : matrix->column[e];
            if (column >= 0)
                add_run(op, call, line->values + done, count,
                        (outer * matrix->columns + column) * inner + within, matrix->value[e]);
        }
        done += count;
        if (++middle == matrix->rows)
            middle = 0, outer++;
    }
}

static void apply_remap(const tf_operator *op, const tf_call *call) {
    int32_t *place = call->scratch;
    for (int64_t i = 0; call->adjoint && i < call->count; i++)
        place[tf_view_index(call, i)] = (int32_t)i + 1;
    tf_call own = *call;
    own.layout = op->any_layout ? call->layout : TF_FILE_ORDER;
    tf_apply_by_lines(op, &own, fill_remap);
    for (int64_t i = 0; call->adjoint && i < call->count; i++)
        place[tf_view_index(call, i)] = 0;
}

static int64_t place_bytes(const tf_operator *op, const tf_call *call) {
    (void)call;
    return op->splits ? op->data.dim[0] * (int64_t)sizeof(int32_t) : 0;
}

// A GPU's tables hold the rows of the matrix, and then those of its transpose.
static int64_t entries_of(const tf_operator *op) {
    const tf_sparse *matrix = ((const remap *)op->self)->matrices[0];
    return matrix->start[matrix->rows];
}

static const void *make_starts(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    int64_t *start = room;
    for (int back = 0; back < 2; back++) {
        const tf_sparse *matrix = ((const remap *)op->self)->matrices[back];
        for (int64_t row = 0; row < matrix->rows; row++)
            *++start = back * entries_of(op) + matrix->start[row + 1];
    }
    return room;
}

static const void *make_columns(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    for (int back = 0; back < 2; back++)
        memcpy((int32_t *)room + back * entries_of(op),
               ((const remap *)op->self)->matrices[back]->column,
               (size_t)entries_of(op) * sizeof(int32_t));
    return room;
}

static const void *make_weights(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    for (int back = 0; back < 2; back++)
        tf_put_all(room, op->dtype, back, entries_of(op),
                   ((const remap *)op->self)->matrices[back]->value);
    return room;
}

static const void *make_places(const tf_operator *op, const tf_partition *partition, void *room) {
    for (int32_t place = 0; place < op->data.dim[0]; place++)
        ((int32_t *)room)[partition ? partition->row[place] : place] = place;
    return room;
}

static tf_gather gather_remap(const tf_operator *op, bool adjoint) {
    const tf_sparse *matrix = ((const remap *)op->self)->matrices[0];
    int64_t entries = 2 * entries_of(op);
    return (tf_gather){"operators/remap/remap.cuh",
                       adjoint ? "remap_back" : "remap_forward",
                       .terms = 1 + entries_of(op) / (adjoint ? matrix->columns : matrix->rows),
                       .cost = 100,
                       .sizes = {{"TO", matrix->rows},
                                 {"FROM", matrix->columns},
                                 {"INNER", inner_size(op, TF_FILE_ORDER)},
                                 {"SPLITS", op->splits}},
                       .tables = {{8 * (matrix->rows + matrix->columns + 1), make_starts, false},
                                  {4 * entries, make_columns, false},
                                  {tf_element_size(op->dtype) * entries, make_weights, false},
                                  {adjoint ? place_bytes(op, NULL) : 0, make_places, true}}};
}

static const tf_operator *cut_remap(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return slab.axis == ((const remap *)op->self)->axis ? NULL : tf_line_slab(ctx, op, slab);
}

static tf_operator *absolute_remap(tf_context *ctx, const tf_operator *op) {
    const remap *r = op->self;
    tf_sparse *matrix = TF_NEW(ctx, tf_sparse, 1);
    *matrix = *r->matrices[0];
    matrix->value = TF_NEW(ctx, double, entries_of(op));
    for (int64_t e = 0; e < entries_of(op); e++)
        matrix->value[e] = fabs(r->matrices[0]->value[e]);
    return tf_remap(ctx, (tf_remapping){op->name, op->image, op->data, r->axis, matrix}, op->dtype);
}

static bool keeps_axes(tf_remapping m) {
    tf_shape resized = m.from;
    resized.dim[m.axis] = m.matrix->rows;
    return m.axis < m.from.rank && m.from.dim[m.axis] == m.matrix->columns &&
           tf_same_shape(resized, m.to);
}

static tf_operator *one_way(tf_context *ctx, tf_remapping m, const tf_sparse *back,
                            tf_dtype dtype) {
    remap *self = TF_NEW(ctx, remap, 1);
    *self = (remap){m.axis, {m.matrix, back}};
    bool nonnegative = true, is_plain = keeps_axes(m);
    for (int64_t e = 0; e < m.matrix->start[m.matrix->rows]; e++)
        nonnegative &= m.matrix->value[e] >= 0;
    return tf_new_operator(ctx,
                           (tf_operator){.name = m.name,
                                         .image = m.from,
                                         .data = m.to,
                                         .dtype = dtype,
                                         .any_layout = is_plain,
                                         .splits = is_plain && m.axis == 0,
                                         .by_views = m.axis > 0,
                                         .nonnegative = nonnegative,
                                         .is_free = true,
                                         .is_local = is_plain,
                                         .self = self},
                           (tf_forms){.apply = apply_remap,
                                      .gather = gather_remap,
                                      .cut = cut_remap,
                                      .absolute = absolute_remap,
                                      .scratch_bytes = place_bytes});
}

tf_operator *tf_remap(tf_context *ctx, tf_remapping m, tf_dtype dtype) {
    const tf_sparse *back = tf_transposed_matrix(ctx, m.matrix);
    tf_operator *op = one_way(ctx, m, back, dtype);
    if (!op->splits)
        tf_pair_operators(
            op, one_way(ctx, (tf_remapping){m.name, m.to, m.from, m.axis, back}, m.matrix, dtype));
    return op;
}
