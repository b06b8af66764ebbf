// The tables from which matrix.cuh works.
#include "operators/matrix/matrix.h"

// Shorter sums would leave most of a warp idle.
enum { FEWEST_SHARED = 4 * TF_WARP };

static const tf_sparse *sparse_of(const tf_operator *op) {
    return ((const tf_matrix *)op->self)->sparse;
}

static const void *dense_entries(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition, (void)room;
    return ((const tf_matrix *)op->self)->dense->data;
}

static const void *row_starts(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition, (void)room;
    return sparse_of(op)->start;
}

static const void *entry_columns(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition, (void)room;
    return sparse_of(op)->column;
}

static const void *entry_values(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_sparse *sparse = sparse_of(op);
    tf_put_all(room, op->dtype, 0, sparse->start[sparse->rows], sparse->value);
    return room;
}

// A counting sort, filled from the back, so that each column's end becomes its start.
static const void *by_columns(const tf_operator *op, const tf_partition *partition, void *room) {
    const tf_sparse *sparse = sparse_of(op);
    int64_t *start = room, count = sparse->start[sparse->rows];
    void *value = start + sparse->columns + 1;
    int32_t *place = tf_offset(value, op->dtype, count);
    for (int64_t n = 0; n < count; n++)
        start[sparse->column[n]]++;
    for (int64_t j = 0; j < sparse->columns; j++)
        start[j + 1] += start[j];
    for (int64_t at = sparse->rows - 1; at >= 0; at--) {
        int64_t row = partition ? partition->row[at] : at;
        for (int64_t n = sparse->start[row]; n < sparse->start[row + 1]; n++) {
            int64_t to = --start[sparse->column[n]];
            tf_put(value, op->dtype, to, sparse->value[n]);
            place[to] = (int32_t)at;
        }
    }
    return room;
}

tf_gather tf_matrix_gather(const tf_operator *op, bool adjoint) {
    const tf_sparse *sparse = sparse_of(op);
    int64_t rows = op->data.dim[0], columns = op->image.dim[0], size = tf_element_size(op->dtype);
    int64_t count = sparse ? sparse->start[rows] : rows * columns;
    int64_t mean = count / (adjoint ? columns : rows);
    tf_gather gather = {"operators/matrix/matrix.cuh", .terms = adjoint ? 0 : mean + 1,
                        .cost = 10 * (adjoint ? (double)mean / (double)rows : 1),
                        .by_warp = mean >= FEWEST_SHARED,
                        .sizes = {{"ABSOLUTE", ((const tf_matrix *)op->self)->is_absolute}}};
    if (!sparse) {
        // Neighbouring threads then read neighbouring entries, either way.
        gather.by_warp &= !adjoint || columns < FEWEST_SHARED;
        gather.function = adjoint ? "dense_back" : "dense_forward";
        gather.tables[0] = (tf_table){count * size, dense_entries, false};
    } else if (adjoint) {
        gather.function = "sparse_back";
        gather.tables[0] = (tf_table){8 * (columns + 1) + count * (size + 4), by_columns, true};
    } else {
        gather.function = "sparse_forward";
        gather.tables[0] = (tf_table){8 * (rows + 1), row_starts, false};
        gather.tables[1] = (tf_table){4 * count, entry_columns, false};
        gather.tables[2] = (tf_table){size * count, entry_values, false};
    }
    return gather;
}
