// Gives the names that code assigns their variables.
//
// Every assignment is by value. A subset's index or a table is copied only if it changes while a
// name that was taken from it is in scope, which the attempt before has learnt.
//
// A local that is assigned again in the block that made it simply gets a new meaning. One that a
// branch or a loop assigns, and every state, keeps its variables and is changed in place.
#include "ir/lower/lowering.h"

tf_binding *tf_find_binding(const tf_bindings *bindings, const char *name) {
    TF_EACH (binding, *bindings)
        if (tf_same((*binding)->name, name))
            return *binding;
    return NULL;
}

static uint64_t mix_text(uint64_t hash, const char *text) {
    for (; *text; text++)
        hash = tf_mix(hash, (uint64_t)*text);
    return hash;
}

static tf_name_facts *facts_of(tf_lowering *l, uint64_t key, bool create) {
    tf_name_facts *facts = tf_recall(l, key);
    return facts || !create ? facts : tf_remember(l, key, TF_NEW(l->ctx, tf_name_facts, 1));
}

static bool is_storable(tf_item item) {
    bool storable = item.kind == TF_ITEM_VALUE || item.kind == TF_ITEM_TUPLE;
    for (int64_t p = 0; item.kind == TF_ITEM_TUPLE && p < item.count; p++)
        storable &= is_storable(item.parts[p]);
    return storable;
}

// The narrowest form that holds both. Only the types of a form's values matter.
static tf_item widen(tf_lowering *l, const tf_binding *binding, tf_item form, tf_item item,
                     bool *widened) {
    if (form.kind == TF_ITEM_VALUE && item.kind == TF_ITEM_VALUE) {
        tf_type was = form.value->type, is = item.value->type;
        if (is.shape.rank == 0 ||
            (tf_same_shape(was.shape, is.shape) && was.partition == is.partition))
            return is.shape.rank ? item : form;
        if (was.shape.rank == 0) {
            *widened = true;
            return item;
        }
    } else if (form.kind != item.kind || form.count == item.count) {
        tf_item joined = tf_new_tuple(l, form.kind == TF_ITEM_TUPLE ? form.count : item.count);
        *widened |= form.kind != TF_ITEM_TUPLE || (item.is_unknowns && !form.is_unknowns);
        joined.is_unknowns = form.is_unknowns || item.is_unknowns;
        for (int64_t p = 0; p < joined.count; p++)
            joined.parts[p] = widen(l, binding, form.kind == TF_ITEM_TUPLE ? form.parts[p] : form,
                                    item.kind == TF_ITEM_TUPLE ? item.parts[p] : item, widened);
        return joined;
    }
    tf_reject(l, "'%s' holds %s, and cannot also hold %s", binding->name, tf_describe(l, form),
              tf_describe(l, item));
}

// A table of subsets' rows is one array of all the rows.
static tf_value *new_leaf(tf_lowering *l, tf_value *like, const void *user) {
    const tf_binding *binding = user;
    tf_type type = like->type;
    if (binding->is_state && (!binding->per || binding->per == TF_PER_ENTRY) && type.partition)
        tf_reject(l, "the state '%s' would hold one subset's rows; declare it per=\"subset\"",
                  binding->name);
    tf_variable *variable =
        tf_new_variable(l->program, binding->label, binding->per ? tf_whole_type(type) : type);
    variable->entries = binding->per && !type.partition ? binding->entries : 0;
    variable->by_subset = variable->entries && binding->per != TF_PER_ENTRY;
    return tf_intern(l->ir, (tf_value){.op = TF_OP_READ, .type = type, .ref = variable});
}

static tf_value *with_own_index(tf_lowering *l, tf_value *leaf, const void *user) {
    (void)user;
    tf_value read = *leaf;
    if (read.type.partition)
        read.type.subset = tf_read(l->ir, tf_new_variable(l->program, "index", (tf_type){0}));
    return tf_intern(l->ir, read);
}

static void give_variables(tf_lowering *l, tf_binding *binding, tf_item form) {
    binding->item = tf_each_leaf(l, form, new_leaf, binding);
    if (binding->owns_index)
        binding->item = tf_each_leaf(l, binding->item, with_own_index, NULL);
    binding->has_variables = true;
}

static void require_copy(tf_lowering *l, const tf_binding *binding) {
    tf_name_facts *facts = facts_of(l, binding->key, true);
    l->must_retry |= !facts->needs_copy;
    facts->needs_copy = true;
}

void tf_protect_holders(tf_lowering *l, const tf_binding *changed) {
    TF_EACH (local, l->frame->locals) {
        tf_item item = (*local)->item;
        if (changed->groups ? item.table == changed && (*local)->is_alias
                            : !(*local)->owns_index && tf_is_indexed_by(l, item, changed))
            require_copy(l, *local);
    }
}

static void store(tf_lowering *l, tf_region *region, const tf_binding *binding, tf_item target,
                  tf_item item, tf_value *index) {
    for (int64_t p = 0; target.kind == TF_ITEM_TUPLE && p < target.count; p++)
        store(l, region, binding, target.parts[p],
              item.kind == TF_ITEM_TUPLE ? item.parts[p] : item, index);
    if (target.kind == TF_ITEM_TUPLE)
        return;
    tf_type type = target.value->type;
    tf_value *value = tf_as_rows_of(l, item.value, index), *own = type.subset;
    if (type.partition)
        type.subset = index ? index : value->type.subset;
    if (type.partition && !type.subset)
        tf_reject(
            l, "a name that holds one subset's rows in a loop or a branch must start as such rows");
    if (type.partition && binding->owns_index)
        TF_PUSH(l->ctx, region->assignments,
                (tf_assignment){own->ref, NULL, type.subset, l->ir->origin});
    else if (type.partition && !index && type.subset != own)
        require_copy(l, binding);
    TF_PUSH(l->ctx, region->assignments,
            (tf_assignment){target.value->ref, index, tf_fill(l->ir, value, type), l->ir->origin});
    bool is_copy = value->op == TF_OP_READ && !binding->is_state && binding->block == l->block;
    tf_map_put(l->ctx, &l->draws, target.value->ref,
               is_copy ? tf_map_get(&l->draws, value->ref) : NULL);
}

static void store_all(tf_lowering *l, const tf_binding *binding, tf_item item, tf_value *index) {
    tf_region stores = {0};
    store(l, &stores, binding, binding->item, item, index);
    tf_add_region(l->ctx, l->block, TF_REGION_BASIC)->assignments = stores.assignments;
}

void tf_change_in_place(tf_lowering *l, tf_binding *binding, tf_item item, tf_value *index) {
    if (l->pure)
        tf_reject(l, "'%s' cannot be changed here, where only a formula is allowed", binding->name);
    if (!is_storable(item) || !is_storable(binding->item))
        tf_reject(l,
                  "'%s' is state, or is assigned under a run-time condition, so it cannot hold %s",
                  binding->name, tf_describe(l, is_storable(item) ? binding->item : item));
    if (binding->item.kind == TF_ITEM_VALUE)
        item = tf_literal_as(l, item, binding->item.value->type);
    tf_protect_holders(l, binding);
    bool widened = !binding->has_variables;
    tf_item form = widen(l, binding, binding->item, item, &widened);
    if (widened) {
        facts_of(l, binding->key, true)->form = form;
        l->must_retry = true;
        give_variables(l, binding, form);
    }
    store_all(l, binding, item, index);
    binding->assigned = true;
}

static bool must_be_kept(tf_lowering *l, tf_item item, bool is_argument) {
    tf_values leaves = tf_leaves(l, item);
    TF_EACH (leaf, leaves)
        // A callee cannot change its caller's variables, so an argument may be one of them.
        if ((*leaf)->reads && !(is_argument && (*leaf)->op == TF_OP_READ))
            return true;
    return false;
}

static tf_binding *copy_table(tf_lowering *l, const char *name, tf_item table) {
    tf_binding *copy = tf_new_state(l, name, tf_format(l->ctx, "copy %d", ++l->table_copies),
                                    table.table->per, table.table->entries);
    tf_fill_table(l, copy, table);
    return copy;
}

static void bind_afresh(tf_lowering *l, tf_binding *binding, tf_item item, bool is_argument) {
    binding->key =
        mix_text(tf_mix(l->frame->key, is_argument ? 0 : (uintptr_t)l->site), binding->name);
    const tf_name_facts *known = facts_of(l, binding->key, false);
    tf_name_facts facts = known ? *known : (tf_name_facts){0};
    binding->block = l->block;
    binding->assigned = true;
    binding->has_variables = false;
    binding->owns_index = facts.needs_copy;
    binding->is_alias = item.kind == TF_ITEM_TABLE && !facts.needs_copy;
    binding->item = item;
    if (l->pure)
        return;
    if (item.kind == TF_ITEM_TABLE && facts.needs_copy)
        binding->item.table = copy_table(l, binding->label, item);
    else if (!is_storable(item) && (facts.needs_copy || item.kind == TF_ITEM_TUPLE))
        binding->item = tf_snapshot(l, item);
    if (!is_storable(item) || (!known && !must_be_kept(l, item, is_argument)))
        return;
    give_variables(l, binding,
                   facts.form.kind ? widen(l, binding, facts.form, item, &(bool){false}) : item);
    binding->item.is_literal = item.is_literal;
    store_all(l, binding, item, NULL);
}

static tf_binding *new_local(tf_lowering *l, const char *name) {
    const tf_instance *owner = l->frame->instance;
    tf_binding *binding = TF_NEW(l->ctx, tf_binding, 1);
    *binding = (tf_binding){
        .name = name, .label = owner ? tf_format(l->ctx, "%s.%s", owner->node->id, name) : name};
    TF_PUSH(l->ctx, l->frame->locals, binding);
    return binding;
}

static bool is_number(tf_item item) {
    return item.kind == TF_ITEM_VALUE && tf_is_scalar(item.value);
}

void tf_bind_argument(tf_lowering *l, const char *name, tf_item item) {
    tf_binding *binding = tf_find_binding(&l->frame->locals, name);
    // A loop's name may be one that the code around the loop has, and reads if the loop never runs.
    if (binding && binding->assigned && binding->block != l->block && !l->pure && is_number(item) &&
        is_number(binding->item))
        tf_change_in_place(l, binding, item, NULL);
    else
        bind_afresh(l, binding ? binding : new_local(l, name), item, true);
}

void tf_assign_binding(tf_lowering *l, tf_binding *binding, tf_item item) {
    if (binding->per)
        tf_reject(l, "'%s' is a table; assign one entry, as in %s[i] = ...", binding->name,
                  binding->name);
    if (l->solving && binding == l->solving->iterate)
        item = tf_fit_iterate(l, item);
    if (binding->is_state || binding->block != l->block)
        tf_change_in_place(l, binding, item, NULL);
    else
        bind_afresh(l, binding, item, false);
}

void tf_assign_name(tf_lowering *l, const char *name, tf_item item) {
    const tf_instance *instance = l->frame->instance;
    tf_binding *binding = tf_find_binding(&l->frame->locals, name);
    if (!binding && instance)
        binding = tf_find_binding(&instance->states, name);
    if (binding)
        tf_assign_binding(l, binding, item);
    else
        bind_afresh(l, new_local(l, name), item, false);
}

static void set_up_state(tf_lowering *l, tf_binding *state, uint64_t key) {
    const tf_name_facts *facts = facts_of(l, key, false);
    state->key = key;
    give_variables(l, state, facts ? facts->form : tf_number_item(l, 0));
}

tf_binding *tf_new_state(tf_lowering *l, const char *owner, const char *name, tf_per per,
                         int64_t entries) {
    tf_binding *state = TF_NEW(l->ctx, tf_binding, 1);
    *state = (tf_binding){.name = name,
                          .label = tf_format(l->ctx, "%s.%s", owner, name),
                          .assigned = true,
                          .is_state = true,
                          .per = per};
    uint64_t key = mix_text(2, state->label);
    if (!per) {
        set_up_state(l, state, key);
        return state;
    }
    int groups = per == TF_PER_BLOCK ? tf_need_solver(l, name)->groups.count : 1;
    state->entries = per == TF_PER_ENTRY ? entries : tf_need_solver(l, name)->subsets;
    state->groups = TF_NEW(l->ctx, tf_binding, groups);
    for (int g = 0; g < groups; g++) {
        state->groups[g] = *state;
        state->groups[g].per = g == 0 ? per : TF_PER_NOTHING;
        set_up_state(l, &state->groups[g], tf_mix(key, (uint64_t)g));
    }
    return state;
}
