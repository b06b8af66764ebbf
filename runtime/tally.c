#include "runtime/tally.h"

void tf_rewind_tally(tf_tally *tally) {
    TF_EACH (row, tally->rows)
        row->next = 0;
}

void tf_add_to_tally(tf_tally *tally, const tf_step *step, double *results) {
    TF_USE_POOL(tally->ctx, tally->pool);
    while (tally->rows.count <= step->id)
        TF_PUSH(tally->ctx, tally->rows, (tf_tally_row){0});
    tf_tally_row *row = &tally->rows.at[step->id];
    bool is_settled = row->next < row->settled;
    for (int i = 0; i < step->kernel->reductions.count; i++, row->next++) {
        tf_op op = step->kernel->reductions.at[i]->op;
        if (row->next == row->totals.count)
            TF_PUSH(tally->ctx, row->totals, tf_neutral(op));
        double *total = &row->totals.at[row->next];
        results[i] = *total =
            is_settled ? *total : tf_join_parts(op, (double[]){*total, results[i]}, 2, 1);
    }
    if (is_settled || !step->steers)
        return;
    tally->has_stopped = true;
    tf_fail(tally->ctx, TF_INTERNAL, TF_NOWHERE, "a sum over the slabs is not complete");
}

void tf_settle_tally(tf_tally *tally) {
    TF_EACH (row, tally->rows)
        row->settled = row->totals.count;
}

void tf_clear_tally(tf_tally *tally) {
    TF_EACH (row, tally->rows)
        row->totals.count = row->settled;
}

double *tf_pack_tally(const tf_tally *tally, int64_t *count) {
    *count = 0;
    TF_EACH (row, tally->rows)
        *count += 2 + row->totals.count;
    double *numbers = tf_buffer(tally->ctx, *count * (int64_t)sizeof *numbers), *at = numbers;
    TF_EACH (row, tally->rows) {
        *at++ = row->totals.count;
        *at++ = row->settled;
        TF_EACH (total, row->totals)
            *at++ = *total;
    }
    return numbers;
}

bool tf_unpack_tally(tf_tally *tally, const double *numbers, int64_t count) {
    TF_USE_POOL(tally->ctx, tally->pool);
    tally->rows.count = 0;
    for (const double *at = numbers, *end = numbers + count; at < end; at += 2 + (int64_t)at[0]) {
        if (end - at < 2 || !(at[1] >= 0 && at[1] <= at[0] && at[0] <= (double)(end - at - 2)))
            return false;
        tf_tally_row row = {.settled = (int)at[1]};
        for (int i = 0; i < (int)at[0]; i++)
            TF_PUSH(tally->ctx, row.totals, at[2 + i]);
        TF_PUSH(tally->ctx, tally->rows, row);
    }
    return true;
}
