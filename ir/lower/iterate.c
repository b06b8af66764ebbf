// With several unknowns, a solver's x is a tuple of them, on which its arithmetic works part by
// part. In the graph's own expressions x is the image, and the others have their ids.
#include "ir/lower/lowering.h"

bool tf_has_several_unknowns(const tf_lowering *l) {
    return l->solving && l->solving->unknowns.count > 1;
}

// A number takes no memory in a state, as an array of zeros would.
tf_item tf_with_image(tf_lowering *l, tf_item image, double others) {
    if (!tf_has_several_unknowns(l))
        return image;
    tf_item all = tf_new_tuple(l, l->solving->unknowns.count);
    all.is_unknowns = true;
    for (int64_t u = 0; u < all.count; u++)
        all.parts[u] = u ? tf_number_item(l, others) : image;
    return all;
}

tf_item tf_image_part(tf_item item) {
    return item.is_unknowns ? item.parts[0] : item;
}

tf_item tf_as_unknowns(tf_lowering *l, tf_item item) {
    if (tf_has_several_unknowns(l) && l->frame->definition && item.kind == TF_ITEM_VALUE &&
        tf_is_scalar(item.value))
        return tf_combine2(l, TF_OP_ADD, item, tf_with_image(l, tf_number_item(l, 0), 0));
    item.is_unknowns |= tf_has_several_unknowns(l) && item.kind == TF_ITEM_TUPLE &&
                        item.count == l->solving->unknowns.count;
    item.is_literal &= !item.is_unknowns;
    return item;
}

tf_item tf_iterate(tf_lowering *l) {
    if (!l->solving->iterate)
        tf_reject(l, "the iterate x is not known yet here");
    return l->solving->iterate->item;
}

tf_item tf_zero_iterate(tf_lowering *l) {
    tf_item zeros = tf_with_image(l, tf_zeros(l, l->solving->image), 0);
    for (int u = 1; u < l->solving->unknowns.count; u++)
        zeros.parts[u] = l->solving->unknowns.at[u]->zeros;
    return zeros;
}

tf_item tf_part_for_unknown(tf_lowering *l, const tf_unknown *unknown, tf_item x) {
    if (unknown->index == 0 && x.kind)
        return tf_image_part(x);
    if (unknown->index > 0 && x.is_unknowns)
        return x.parts[unknown->index];
    if (l->zeroes_unknowns)
        return unknown->zeros;
    if (unknown->index < 0 || !l->solving || !l->solving->iterate)
        tf_reject(
            l,
            "this depends on the unknown '%s', which has a value only in a solver that solves "
            "for it; that solver's history has the objective",
            unknown->name);
    tf_item now = tf_iterate(l);
    return now.is_unknowns ? now.parts[unknown->index] : now;
}

tf_item tf_unknown_item(tf_lowering *l, tf_unknown *unknown) {
    tf_item own =
        l->trace ? tf_stand_in_for(l, unknown) : tf_part_for_unknown(l, unknown, (tf_item){0});
    return tf_combine2(l, TF_OP_MUL, own, tf_number_item(l, unknown->scale));
}

// An image alone leaves the other unknowns as they are.
tf_item tf_fit_iterate(tf_lowering *l, tf_item item) {
    item = tf_literal_as(l, item, l->solving->image);
    if (!tf_has_several_unknowns(l) && item.kind != TF_ITEM_VALUE)
        tf_reject(l, "x is an image, and cannot hold %s", tf_describe(l, item));
    if (!tf_has_several_unknowns(l))
        return item;
    if (item.kind == TF_ITEM_VALUE && !tf_is_scalar(item.value)) {
        item = tf_with_image(l, item, 0);
        memcpy(item.parts + 1, tf_iterate(l).parts + 1, (size_t)(item.count - 1) * sizeof item);
    }
    return tf_fit_to(l, item, tf_zero_iterate(l));
}
