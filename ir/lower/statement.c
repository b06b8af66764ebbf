// Lowers statements. What is known at compile time is decided or unrolled here; the rest becomes
// branches and loops of the program.
#include "ir/lower/lowering.h"

// Which of the frame's locals are sure to have a value.
typedef struct {
    int count;
    bool *assigned;
} assigned_locals;

static assigned_locals note_assigned(tf_lowering *l) {
    const tf_bindings *locals = &l->frame->locals;
    assigned_locals sure = {locals->count, TF_NEW(l->ctx, bool, locals->count)};
    for (int i = 0; i < locals->count; i++)
        sure.assigned[i] = locals->at[i]->assigned;
    return sure;
}

static void keep_only(tf_lowering *l, assigned_locals sure) {
    for (int i = 0; i < l->frame->locals.count; i++)
        l->frame->locals.at[i]->assigned &= i < sure.count && sure.assigned[i];
}

static tf_block *enter(tf_lowering *l, tf_block *block) {
    if (l->pure)
        tf_reject(l, "only a formula is allowed here; in place of a run-time 'if', use where()");
    tf_block *outer = l->block;
    l->block = block;
    l->branches++;
    return outer;
}

static void leave(tf_lowering *l, tf_block *outer) {
    l->block = outer;
    l->branches--;
}

static tf_value *condition_of(tf_lowering *l, const tf_expr *expr) {
    return tf_as_scalar(l, tf_evaluate(l, expr), "a condition (for arrays, use where)");
}

typedef struct {
    void (*run)(tf_lowering *l, const tf_statement *statement, int part, tf_value *index);
    const tf_statement *statement;
    int parts[2]; // for true, and for false
    tf_value *index;
} choice;

static void branch(tf_lowering *l, tf_value *condition, choice c) {
    if (tf_is_constant(condition)) {
        c.run(l, c.statement, c.parts[condition->number == 0], c.index);
        return;
    }
    condition = l->pure ? condition : tf_keep(l, "condition", condition);
    tf_region *region = tf_add_region(l->ctx, l->block, TF_REGION_IF);
    region->condition = condition;
    region->origin = l->ir->origin;
    assigned_locals before = note_assigned(l);
    tf_block *outer = enter(l, &region->body);
    c.run(l, c.statement, c.parts[0], c.index);
    assigned_locals after_body = note_assigned(l);
    keep_only(l, before);
    l->block = &region->otherwise;
    c.run(l, c.statement, c.parts[1], c.index);
    keep_only(l, after_body);
    leave(l, outer);
}

static void run_side(tf_lowering *l, const tf_statement *statement, int part, tf_value *index) {
    (void)index;
    tf_run_code(l, part ? &statement->otherwise : &statement->body);
}

// Runs the body with the statement's name bound to an item. `turn` tells unrolled turns apart.
static void run_with(tf_lowering *l, const tf_statement *statement, tf_item item, int64_t turn) {
    uint64_t key = l->frame->key;
    int locals = l->frame->locals.count;
    l->frame->key = tf_mix(tf_mix(key, (uintptr_t)statement), (uint64_t)turn);
    if (statement->target)
        tf_bind_argument(l, statement->target->name, item);
    tf_run_code(l, &statement->body);
    l->frame->key = key;
    // Blocks differ in shape, so the names made for one end with it.
    if (item.kind == TF_ITEM_BLOCK)
        l->frame->locals.count = locals;
}

static bool may_fail(tf_lowering *l, tf_value *value) {
    tf_walk walk = {0};
    tf_walk_value(l->ctx, &walk, value);
    TF_EACH (each, walk.order)
        if ((*each)->op == TF_OP_CHECK)
            return true;
    return false;
}

// A loop's condition is evaluated only if the count allows the turn, since it may draw, or fail.
// Returns whether it is sure to hold.
static bool test_condition(tf_lowering *l, const tf_expr *expr, const tf_variable *going,
                           tf_value *turn, tf_value *count) {
    tf_ir *ir = l->ir;
    tf_value *is_due =
        tf_binary(ir, TF_OP_LE, tf_binary(ir, TF_OP_ADD, turn, tf_constant(ir, 1)), count);
    tf_block test = {0}, *outer = enter(l, &test);
    tf_value *holds = condition_of(l, expr);
    bool is_harmless = !test.count && !holds->heavy && !may_fail(l, holds);
    tf_set_variable(l, going, holds);
    leave(l, outer);
    if (is_harmless || tf_is_number(is_due, 1)) {
        TF_EACH (region, test)
            TF_PUSH(l->ctx, *outer, *region);
    } else {
        tf_set_variable(l, going, is_due);
        tf_region *region = tf_add_region(l->ctx, outer, TF_REGION_IF);
        region->condition = tf_read(ir, going);
        region->origin = ir->origin;
        region->body = test;
    }
    return tf_is_constant(holds) && holds->number != 0;
}

// `group` of -1 makes the counter a plain number, and not a block.
static void run_loop(tf_lowering *l, const tf_statement *statement, tf_value *count, int group) {
    const tf_value *least = count->op == TF_OP_MAX ? count->args[1] : count;
    bool runs = tf_is_constant(least) && least->number >= 1;
    count = tf_is_constant(count) ? count : tf_keep(l, "count", count);
    const tf_variable *going =
        statement->condition ? tf_new_variable(l->program, "condition", (tf_type){0}) : NULL;
    if (going)
        runs &= test_condition(l, statement->condition, going, tf_constant(l->ir, 0), count);
    tf_region *loop = tf_add_region(l->ctx, l->block, TF_REGION_LOOP);
    loop->count = count;
    loop->condition = going ? tf_read(l->ir, going) : NULL;
    loop->counter = tf_new_variable(l->program, "turn", (tf_type){0});
    loop->origin = l->ir->origin;
    assigned_locals before = note_assigned(l);
    tf_block *outer = enter(l, &loop->body);
    tf_value *turn = tf_read(l->ir, loop->counter);
    run_with(l, statement, group < 0 ? tf_item_of(turn) : tf_block_item(l, group, turn), 0);
    if (going)
        test_condition(l, statement->condition, going,
                       tf_binary(l->ir, TF_OP_ADD, turn, tf_constant(l->ir, 1)), count);
    leave(l, outer);
    if (!runs)
        keep_only(l, before);
}

static void run_for(tf_lowering *l, const tf_statement *statement) {
    tf_item over = tf_evaluate(l, statement->value);
    if (over.kind == TF_ITEM_RANGE) {
        run_loop(l, statement, over.value, -1);
        return;
    }
    if (over.kind != TF_ITEM_SUBSETS && over.kind != TF_ITEM_BLOCKS) {
        over = tf_snapshot(l, tf_as_tuple(l, over));
        for (int64_t p = 0; p < over.count; p++)
            run_with(l, statement, over.parts[p], p);
        return;
    }
    const tf_solving *s = l->solving;
    tf_value *subsets = tf_constant(l->ir, (double)s->subsets);
    if (over.kind == TF_ITEM_SUBSETS || s->groups.at[0].count)
        run_loop(l, statement, subsets, over.kind == TF_ITEM_SUBSETS ? -1 : 0);
    for (int g = 1; over.kind == TF_ITEM_BLOCKS && g < s->groups.count; g++)
        run_with(l, statement, tf_block_item(l, g, NULL), g);
}

// Blocks differ in kind, so the body is lowered once for each group of them. A negative `part`
// stands for all the groups from -part - 1 on.
static void run_for_group(tf_lowering *l, const tf_statement *statement, int part,
                          tf_value *index) {
    const tf_solving *s = l->solving;
    int group = part < 0 ? -part - 1 : part;
    if (part >= 0 || group == s->groups.count - 1) {
        run_with(l, statement, tf_block_item(l, group, index), group);
        return;
    }
    tf_value *next = tf_block_item(l, group + 1, NULL).value;
    tf_value *here = tf_is_number(next, 0) ? next : tf_binary(l->ir, TF_OP_LT, index, next);
    branch(l, here, (choice){run_for_group, statement, {group, part - 1}, index});
}

static void run_assignment(tf_lowering *l, const tf_statement *statement) {
    const tf_expr *target = statement->target;
    tf_item item = tf_evaluate(l, statement->value);
    l->site = statement;
    if (!target) {
        if (item.kind != TF_ITEM_NOTHING)
            tf_assign_name(l, "result", item);
    } else if (target->kind == TF_EXPR_NAME) {
        tf_assign_name(l, target->name, item);
    } else {
        tf_item table = tf_evaluate(l, target->args.at[0]);
        if (table.kind != TF_ITEM_TABLE)
            tf_reject(l,
                      "'%s' has no entries to assign; a table is a <state> with 'entries', or "
                      "per=\"subset\"",
                      target->args.at[0]->name);
        tf_assign_entry(l, table.table, tf_evaluate(l, target->args.at[1]), item);
    }
}

static void run_statement(tf_lowering *l, const tf_statement *statement) {
    switch (statement->kind) {
    case TF_STATEMENT_IF:
        branch(l, condition_of(l, statement->value), (choice){run_side, statement, {0, 1}, NULL});
        break;
    case TF_STATEMENT_FOR: run_for(l, statement); break;
    case TF_STATEMENT_REPEAT:
        run_loop(l, statement, tf_as_scalar(l, tf_evaluate(l, statement->value), "a loop's count"),
                 -1);
        break;
    case TF_STATEMENT_WITH: {
        tf_item item = tf_evaluate(l, statement->value);
        if (item.kind == TF_ITEM_BLOCK && item.count < 0)
            run_for_group(l, statement, -1, item.value);
        else
            run_with(l, statement, tf_snapshot(l, item), 0);
        break;
    }
    default: run_assignment(l, statement); break;
    }
}

void tf_run_code(tf_lowering *l, const tf_code *code) {
    const tf_frame *frame = l->frame;
    TF_EACH (each, *code) {
        const tf_statement *statement = *each;
        if (frame->instance)
            l->ir->origin =
                tf_format(l->ctx, "%s: %s", frame->instance->node->id, statement->source);
        if (frame->definition->source) {
            l->inside = l->ir->origin;
        } else {
            l->place = statement->place;
            l->inside = NULL;
        }
        run_statement(l, statement);
    }
}
