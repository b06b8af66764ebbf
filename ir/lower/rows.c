// Keeps one subset's rows with the index that they were taken by.
//
// The type of such rows holds the expression of that index. Two expressions may have one value, as
// after a copy or a branch, and then only the run can tell.
#include "ir/lower/lowering.h"

typedef struct {
    tf_value *from, *to;
} move;

static tf_value *move_rows(tf_rewriter *rewriter, tf_value *value) {
    const move *m = rewriter->user;
    if (value->type.subset != m->from)
        return value;
    tf_value *args[3];
    for (int a = 0; a < 3; a++)
        args[a] = tf_rewrite(rewriter, value->args[a]);
    return tf_remake(rewriter->ir, value, args, m->to);
}

static const void *draw_behind(const tf_lowering *l, const tf_value *index) {
    while (index->op == TF_OP_CHECK)
        index = index->args[1];
    return index->op == TF_OP_READ ? tf_map_get(&l->draws, index->ref) : NULL;
}

tf_value *tf_as_rows_of(tf_lowering *l, tf_value *rows, tf_value *subset) {
    tf_value *own = rows->type.subset;
    if (!own || !subset || own == subset)
        return rows;
    const char *complaint =
        "these arrays belong to different subsets: each keeps the index that it "
        "was taken by, even when that name is assigned again";
    const void *mine = draw_behind(l, own), *other = draw_behind(l, subset);
    if (l->pure || (mine && other && mine != other && !l->branches))
        tf_reject(l, "%s", complaint);
    // A difference folds to 0 once the two are seen to be one value.
    tf_value *same = tf_unary(l->ir, TF_OP_NOT, tf_binary(l->ir, TF_OP_SUB, own, subset));
    tf_require(l, same, (tf_check_site){l->place, complaint, false});
    return tf_rewrite(&(tf_rewriter){l->ir, move_rows, .user = &(move){own, subset}}, rows);
}

static tf_value *index_of(tf_item item) {
    return item.kind == TF_ITEM_VALUE ? item.value->type.subset : item.value;
}

bool tf_is_indexed_by(tf_lowering *l, tf_item item, const tf_binding *binding) {
    for (int64_t p = 0; item.kind == TF_ITEM_TUPLE && p < item.count; p++)
        if (tf_is_indexed_by(l, item.parts[p], binding))
            return true;
    if (!index_of(item))
        return false;
    tf_walk walk = {0};
    tf_walk_value(l->ctx, &walk, index_of(item));
    tf_values variables = tf_leaves(l, binding->item);
    TF_EACH (value, walk.order)
        TF_EACH (variable, variables)
            if (tf_variable_read(*value) && (*value)->ref == tf_variable_read(*variable))
                return true;
    return false;
}

tf_item tf_snapshot(tf_lowering *l, tf_item item) {
    if (l->pure || item.kind == TF_ITEM_BLOCK)
        return item;
    if (item.kind == TF_ITEM_TUPLE) {
        tf_item *parts = tf_new_tuple(l, item.count).parts;
        for (int64_t p = 0; p < item.count; p++)
            parts[p] = tf_snapshot(l, item.parts[p]);
        item.parts = parts;
    }
    if (!item.value || !item.value->reads)
        return item;
    const void *draw = draw_behind(l, item.value);
    tf_value kept = *tf_keep(l, "kept", item.value);
    if (draw)
        tf_map_put(l->ctx, &l->draws, kept.ref, draw);
    if (kept.type.subset && kept.type.subset->reads)
        kept.type.subset = tf_keep(l, "index", kept.type.subset);
    item.value = tf_intern(l->ir, kept);
    return item;
}
