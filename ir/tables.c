// If entry i of a table is always A_i' r for some r, the table can hold the r's, which together
// make one sinogram. Reading an entry becomes a back projection, which tf_join_operators then
// joins with the one that the iteration already makes.
#include "ir/linear.h"
#include "ir/passes.h"

// One operator's share of the table.
typedef struct {
    const tf_operator *op;
    const tf_partition *partition;
    tf_variable *sinogram;
} share;

typedef struct {
    tf_program *program;
    const tf_variable *table;
    TF_LIST(share) shares;
    const char *obstacle;
} move;

static void consider_term(move *m, const tf_assignment *store, const tf_value *array) {
    if (tf_variable_read(array) == m->table && array->args[0] == store->index)
        return;
    tf_type side = array->op == TF_OP_ADJOINT ? tf_data_side(array) : (tf_type){0};
    if (side.subset != store->index) {
        m->obstacle = store->origin;
        return;
    }
    TF_EACH (known, m->shares)
        if (known->op == array->ref)
            return;
    TF_PUSH(m->program->ir->ctx, m->shares, (share){array->ref, side.partition, NULL});
}

static tf_value *stored_rows(tf_ir *ir, const share *s, tf_value *index) {
    return tf_rows(ir, tf_read(ir, s->sinogram), s->partition, index);
}

static tf_value *read_entry(tf_rewriter *rewriter, tf_value *value) {
    const move *m = rewriter->user;
    tf_ir *ir = rewriter->ir;
    if (tf_variable_read(value) != m->table)
        return NULL;
    tf_value *sum = NULL;
    TF_EACH (s, m->shares)
        sum = tf_add_scaled(ir, sum, tf_constant(ir, 1),
                            tf_adjoint(ir, s->op, stored_rows(ir, s, value->args[0])));
    return sum;
}

static tf_assignment store_share(tf_ir *ir, const share *s, tf_assignment store) {
    tf_linear_form form = tf_linear_form_of(ir, store.value);
    ir->origin = store.origin;
    tf_value *rows =
        tf_fill(ir, tf_constant(ir, 0), tf_subset_type(s->op->data, s->partition, store.index));
    TF_EACH (term, form) {
        if (term->array->op == TF_OP_ENTRY)
            rows = tf_add_scaled(ir, rows, term->factor, stored_rows(ir, s, store.index));
        else if (term->array->ref == s->op)
            rows = tf_add_scaled(ir, rows, term->factor, term->array->args[0]);
    }
    return (tf_assignment){s->sinogram, store.index, rows, store.origin};
}

static void carry_out(move *m, const tf_block *regions) {
    tf_ir *ir = m->program->ir;
    double bytes = 0, size = (double)tf_element_size(m->program->dtype);
    TF_EACH (s, m->shares) {
        s->sinogram = tf_new_variable(m->program, m->table->name, (tf_type){.shape = s->op->data});
        s->sinogram->representation = "data to be back-projected";
        bytes += size * (double)tf_elements(s->op->data);
    }
    tf_rewriter rewriter = {.ir = ir, .after = read_entry, .user = m};
    TF_EACH (each, *regions) {
        tf_region *region = *each;
        tf_assignment *store = tf_find_assignment(region, m->table);
        if (store) {
            tf_assignment original = *store;
            *store = region->assignments.at[--region->assignments.count];
            TF_EACH (s, m->shares)
                TF_PUSH(ir->ctx, region->assignments, store_share(ir, s, original));
        }
        tf_rewrite_region(&rewriter, region);
    }
    double images = size * (double)(m->table->entries * tf_elements(m->table->type.shape));
    tf_note(m->program, "%s is kept in data space: %s instead of %s for %lld images",
            m->table->name, tf_bytes_text(ir->ctx, bytes), tf_bytes_text(ir->ctx, images),
            (long long)m->table->entries);
}

// An operator that costs nothing, such as a broadcast, is no reason to hold more.
static bool only_grows(const move *m) {
    TF_EACH (s, m->shares)
        if (!s->op->is_free ||
            tf_elements(s->op->data) <= m->table->entries * tf_elements(s->op->image))
            return false;
    return true;
}

static void try_table(tf_program *program, const tf_variable *table, const tf_block *regions) {
    move m = {.program = program, .table = table};
    TF_EACH (region, *regions) {
        const tf_assignment *store = tf_find_assignment(*region, table);
        tf_linear_form form =
            store ? tf_linear_form_of(program->ir, store->value) : (tf_linear_form){0};
        TF_EACH (term, form)
            consider_term(&m, store, term->array);
    }
    if (m.obstacle) {
        tf_note(program,
                "%s cannot move to data space, and stays %lld images: \"%s\" stores more than the "
                "back projection of that entry's subset",
                table->name, (long long)table->entries, m.obstacle);
        program->kept_image_table |= m.shares.count > 0;
    } else if (m.shares.count && !only_grows(&m)) {
        carry_out(&m, regions);
    }
}

void tf_move_tables_to_data_space(tf_program *program) {
    tf_block regions = tf_all_basic_regions(program);
    for (int v = 0, count = program->variables.count; v < count; v++) {
        const tf_variable *variable = program->variables.at[v];
        if (variable->by_subset && variable->type.shape.rank)
            try_table(program, variable, &regions);
    }
}
