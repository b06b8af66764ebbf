// Lowering gives each statement a region of its own. This pass substitutes earlier assignments
// into later ones, which is what lets fusion and the rewrites see a whole iteration. Code around
// a branch is copied into both of its sides, so it fuses with either.
#include "ir/passes.h"

// Each leaf is compiled apart, so this bounds the size of the code.
enum { MOST_LEAVES = 8 };

// A decision tree. Its conditions and its leaves all read the variables as they were at its root.
typedef struct tree {
    tf_value *condition; // NULL in a leaf
    const char *origin;
    struct tree *side[2]; // false, true
    const struct tree *parent;
    tf_region *leaf;
    tf_map positions; // of each variable in the leaf's assignments, from 1
} tree;

typedef struct {
    const tree *leaf;
    bool blocked;
} substitution;

static tf_assignment *pending(const tree *leaf, const tf_variable *variable) {
    intptr_t position = (intptr_t)tf_map_get(&leaf->positions, variable);
    return position ? &leaf->leaf->assignments.at[position - 1] : NULL;
}

static tf_value *forward_store(tf_rewriter *rewriter, tf_value *value) {
    if (!value->reads)
        return value;
    substitution *s = rewriter->user;
    const tf_variable *variable =
        tf_variable_read(value->op == TF_OP_ROWS ? value->args[0] : value);
    const tf_assignment *store = variable ? pending(s->leaf, variable) : NULL;
    if (!store || (!store->index && value->op == TF_OP_ROWS))
        return NULL;
    tf_type type = value->type;
    type.subset = tf_rewrite(rewriter, type.subset);
    tf_value *index = value->op == TF_OP_ENTRY  ? tf_rewrite(rewriter, value->args[0])
                      : value->op == TF_OP_ROWS ? type.subset
                                                : NULL;
    if (index == store->index && tf_same_type(type, store->value->type))
        return store->value;
    // Whether the two entries are one is known only at run time.
    s->blocked = true;
    return NULL;
}

// NULL if the value cannot be expressed before the leaf's assignments.
static tf_value *substitute(tf_ir *ir, const tree *leaf, tf_value *value) {
    substitution s = {leaf, false};
    tf_rewriter rewriter = {.ir = ir, .before = forward_store, .user = &s};
    tf_value *result = tf_rewrite(&rewriter, value);
    return s.blocked ? NULL : result;
}

static tree *new_leaf(tf_context *ctx, const tree *parent, const tree *like) {
    tree *leaf = TF_NEW(ctx, tree, 1);
    *leaf = (tree){.parent = parent, .leaf = TF_NEW(ctx, tf_region, 1)};
    if (like && like->leaf) {
        TF_EACH (assignment, like->leaf->assignments)
            TF_PUSH(ctx, leaf->leaf->assignments, *assignment);
        leaf->positions = tf_map_copy(ctx, &like->positions);
    }
    return leaf;
}

static bool join_leaf(tf_ir *ir, tree *leaf, const tf_region *region, bool commit) {
    tf_region incoming = {0};
    TF_EACH (assignment, region->assignments) {
        tf_assignment moved = *assignment;
        moved.value = substitute(ir, leaf, assignment->value);
        moved.index = assignment->index ? substitute(ir, leaf, assignment->index) : NULL;
        const tf_assignment *earlier = pending(leaf, moved.variable);
        if (!moved.value || (assignment->index && !moved.index) ||
            (earlier && moved.index && earlier->index != moved.index))
            return false;
        TF_PUSH(ir->ctx, incoming.assignments, moved);
    }
    if (!commit)
        return true;
    TF_EACH (moved, incoming.assignments) {
        tf_assignment *earlier = pending(leaf, moved->variable);
        if (earlier) {
            *earlier = *moved;
            continue;
        }
        TF_PUSH(ir->ctx, leaf->leaf->assignments, *moved);
        intptr_t position = leaf->leaf->assignments.count;
        tf_map_put(ir->ctx, &leaf->positions, moved->variable, (void *)position);
    }
    return true;
}

static int count_leaves(const tree *t) {
    return t->condition ? count_leaves(t->side[0]) + count_leaves(t->side[1]) : 1;
}

// 0 or 1 if the way to this leaf has settled the condition, and otherwise -1.
static int known_truth(const tree *leaf, const tf_value *condition) {
    if (tf_is_constant(condition))
        return condition->number != 0;
    for (const tree *t = leaf; t->parent; t = t->parent)
        if (t->parent->condition == condition)
            return t->parent->side[1] == t;
    return -1;
}

static bool join_region(tf_ir *ir, tree *t, const tf_region *region);

static bool join_block(tf_ir *ir, tree *t, const tf_block *block) {
    TF_EACH (region, *block)
        if (!join_region(ir, t, *region))
            return false;
    return true;
}

// A failure leaves the tree half changed, so this is for a copy.
static bool join_region(tf_ir *ir, tree *t, const tf_region *region) {
    if (t->condition)
        return join_region(ir, t->side[0], region) && join_region(ir, t->side[1], region);
    if (region->kind != TF_REGION_IF)
        return region->kind == TF_REGION_BASIC && join_leaf(ir, t, region, true);
    tf_value *condition = substitute(ir, t, region->condition);
    const tree *root = t;
    while (root->parent)
        root = root->parent;
    if (!condition || condition->heavy || count_leaves(root) > MOST_LEAVES)
        return false;
    int truth = known_truth(t, condition);
    if (truth >= 0)
        return join_block(ir, t, truth ? &region->body : &region->otherwise);
    t->side[0] = new_leaf(ir->ctx, t, t);
    t->side[1] = new_leaf(ir->ctx, t, t);
    t->condition = condition;
    t->origin = region->origin;
    return join_block(ir, t->side[0], &region->otherwise) &&
           join_block(ir, t->side[1], &region->body);
}

static tree *copy_tree(tf_context *ctx, const tree *t, const tree *parent) {
    tree *copy = new_leaf(ctx, parent, t->condition ? NULL : t);
    copy->condition = t->condition;
    copy->origin = t->origin;
    for (int s = 0; s < 2 && t->condition; s++)
        copy->side[s] = copy_tree(ctx, t->side[s], copy);
    return copy;
}

static bool join_basic(tf_ir *ir, tree *t, const tf_region *region, bool commit) {
    if (!t->condition)
        return join_leaf(ir, t, region, commit);
    return join_basic(ir, t->side[0], region, commit) && join_basic(ir, t->side[1], region, commit);
}

static bool try_to_join(tf_ir *ir, tree **t, const tf_region *region) {
    if (region->kind == TF_REGION_BASIC)
        return join_basic(ir, *t, region, false) && join_basic(ir, *t, region, true);
    tree *copy = copy_tree(ir->ctx, *t, NULL);
    if (!join_region(ir, copy, region))
        return false;
    *t = copy;
    return true;
}

static void emit_tree(tf_context *ctx, const tree *t, tf_block *out) {
    if (t->condition) {
        tf_region *branch = tf_add_region(ctx, out, TF_REGION_IF);
        branch->condition = t->condition;
        branch->origin = t->origin;
        emit_tree(ctx, t->side[1], &branch->body);
        emit_tree(ctx, t->side[0], &branch->otherwise);
    } else if (t->leaf->assignments.count) {
        TF_PUSH(ctx, *out, t->leaf);
    }
}

static tf_block merge_block(tf_ir *ir, const tf_block *block) {
    tf_block out = {0};
    tree *t = new_leaf(ir->ctx, NULL, NULL);
    TF_EACH (each, *block) {
        tf_region *region = *each;
        if (try_to_join(ir, &t, region))
            continue;
        emit_tree(ir->ctx, t, &out);
        t = new_leaf(ir->ctx, NULL, NULL);
        if (try_to_join(ir, &t, region))
            continue;
        region->body = merge_block(ir, &region->body);
        region->otherwise = merge_block(ir, &region->otherwise);
        TF_PUSH(ir->ctx, out, region);
    }
    emit_tree(ir->ctx, t, &out);
    return out;
}

void tf_merge_regions(tf_program *program) {
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        program->sections[s] = merge_block(program->ir, &program->sections[s]);
}
