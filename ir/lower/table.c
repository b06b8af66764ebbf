// A table is a state with an entry for each subset, for each block, or for each of a given count.
#include "ir/lower/lowering.h"

// The group's binding, and in `at` the entry within it, if the group has entries.
static tf_binding *locate(tf_lowering *l, tf_binding *table, tf_item index, tf_value **at) {
    if (table->per == TF_PER_ENTRY) {
        *at = tf_demand_index(l, tf_as_scalar(l, index, "an index"), table->entries, l->node->place,
                              tf_format(l->ctx, "an index of '%s'", table->label));
        return table->groups;
    }
    int64_t group = index.kind == TF_ITEM_BLOCK ? index.count : 0;
    if (table->per == TF_PER_BLOCK ? index.kind != TF_ITEM_BLOCK || group < 0 : group != 0)
        tf_reject(l, "'%s' has an entry for each %s", table->name,
                  table->per == TF_PER_BLOCK
                      ? "block; take one by 'with i = draw()' or 'for i in blocks'"
                      : "subset, not for each block");
    *at = group == 0 ? tf_subset_index(l, index) : NULL;
    if (group == 0 && !*at)
        *at = tf_constant(l->ir, 0);
    return &table->groups[group];
}

static tf_value *read_leaf(tf_lowering *l, tf_value *leaf, const void *index) {
    if (!leaf->type.partition)
        return tf_entry(l->ir, leaf->ref, (tf_value *)index);
    return tf_rows(l->ir, tf_read(l->ir, leaf->ref), leaf->type.partition, (tf_value *)index);
}

tf_item tf_read_entry(tf_lowering *l, tf_binding *table, tf_item index) {
    tf_value *at;
    const tf_binding *group = locate(l, table, index, &at);
    return at ? tf_each_leaf(l, group->item, read_leaf, at) : group->item;
}

void tf_assign_entry(tf_lowering *l, tf_binding *table, tf_item index, tf_item item) {
    tf_value *at;
    tf_binding *group = locate(l, table, index, &at);
    tf_protect_holders(l, table);
    tf_change_in_place(l, group, item, at);
}

void tf_fill_table(tf_lowering *l, tf_binding *table, tf_item item) {
    tf_block *outer = l->block;
    tf_region *loop = tf_add_region(l->ctx, outer, TF_REGION_LOOP);
    loop->count = tf_constant(l->ir, (double)table->entries);
    loop->counter = tf_new_variable(l->program, "turn", (tf_type){0});
    loop->origin = l->ir->origin;
    tf_value *turn = tf_read(l->ir, loop->counter);
    for (int g = 0; g < (table->per == TF_PER_BLOCK ? l->solving->groups.count : 1); g++) {
        l->block = g ? outer : &loop->body;
        tf_item index = table->per == TF_PER_ENTRY ? tf_item_of(turn) : tf_block_item(l, g, turn);
        tf_assign_entry(l, table, index,
                        item.kind == TF_ITEM_TABLE ? tf_read_entry(l, item.table, index) : item);
    }
    l->block = outer;
}
