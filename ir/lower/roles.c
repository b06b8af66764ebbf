// Shares the terms of an objective among a solver's roles. A solver has the roles that its code
// speaks of, so any solver, a user's too, takes the same objective.
#include "ir/lower/lowering.h"

typedef struct {
    tf_context *ctx;
    const tf_definition *solver;
    tf_terms f, g, h, *slots;
} role_assignment;

bool tf_is_smooth(const tf_definition *function) {
    return tf_find_section(function, "gradient") || tf_find_section(function, "curvature") ||
           (!tf_find_section(function, "prox") && !tf_find_section(function, "conjugate-prox"));
}

bool tf_draws_blocks(const tf_definition *solver) {
    return tf_mentions(solver, "draw") && !solver->draws_subsets;
}

static bool has_role(const tf_definition *solver, char role) {
    if (role == 'f')
        return tf_mentions(solver, "f") || tf_mentions(solver, "G");
    return role == 'g' ? tf_mentions(solver, "g")
                       : tf_mentions(solver, "h") || tf_mentions(solver, "K");
}

// Each of these gives NULL, or the reason why the term cannot take the role.
static const char *obstacle_to_g(const role_assignment *c, const tf_term *term) {
    const tf_definition *definition = term->function->definition;
    if (term->op)
        return "has an operator, and so no proximal map";
    if (!tf_find_section(definition, "prox") &&
        (term->inner || !tf_find_section(definition, "conjugate-prox")))
        return "has no proximal map";
    TF_EACH (other, c->g)
        if ((*other)->target == term->target && !definition->constraint &&
            !(*other)->function->definition->constraint)
            return tf_format(c->ctx, "has no joint proximal map with '%s'",
                             (*other)->function->node->id);
    return NULL;
}

static const char *obstacle(const role_assignment *c, const tf_term *term, char role) {
    const tf_definition *definition = term->function->definition;
    if (!has_role(c->solver, role))
        return tf_format(c->ctx, "has the role %c, which this solver lacks", role);
    if (role == 'f' && !tf_is_smooth(definition))
        return "is not smooth";
    if (role == 'f') {
        bool is_known =
            tf_find_section(definition, "curvature") ||
            (tf_find_section(definition, "hessian") && !term->op && !term->inner && !term->target);
        return is_known || !tf_mentions(c->solver, "stiffness") ? NULL : "has no known curvature";
    }
    if (role == 'g')
        return obstacle_to_g(c, term);
    bool has_prox = tf_find_section(definition, "conjugate-prox") ||
                    (tf_find_section(definition, "prox") && !term->inner);
    return has_prox ? NULL : "has no proximal map";
}

static const char *assign_role(role_assignment *c, tf_term *term, const char *preferences) {
    const char *reason = NULL;
    for (const char *role = preferences; *role; role++) {
        if (!has_role(c->solver, *role) && preferences[1])
            continue;
        reason = obstacle(c, term, *role);
        if (!reason) {
            tf_terms *terms = *role == 'f' ? &c->f : *role == 'g' ? &c->g : &c->h;
            TF_PUSH(c->ctx, *terms, term);
            return NULL;
        }
    }
    return reason ? reason : "has no role in it";
}

static const char *fill_slot(role_assignment *c, tf_term *term) {
    const tf_definition *definition = term->function->definition;
    TF_EACH (slot, c->solver->terms) {
        tf_terms *terms = &c->slots[slot - c->solver->terms.at];
        if (tf_fits_slot(slot, term->function->node) && (!terms->count || definition->constraint)) {
            TF_PUSH(c->ctx, *terms, term);
            return NULL;
        }
    }
    tf_names types = {0};
    TF_EACH (slot, c->solver->terms)
        TF_PUSH(c->ctx, types, tf_format(c->ctx, "one %s", tf_join(c->ctx, &slot->types, " or ")));
    return tf_format(c->ctx, "is beyond what it takes: %s", tf_join(c->ctx, &types, " and "));
}

static const char *assign_all(role_assignment *c, const tf_terms *all) {
    c->slots = TF_NEW(c->ctx, tf_terms, c->solver->terms.count);
    TF_EACH (each, *all) {
        tf_term *term = *each;
        const char *forced = tf_word(term->function->node, "role");
        // A solver that draws blocks of h needs the data there, with an operator or without.
        bool outer = term->op || term->inner || (term->is_data && tf_draws_blocks(c->solver));
        const char *reason = c->solver->terms.count ? fill_slot(c, term) : "";
        if (reason && (!*reason || has_role(c->solver, 'f') || has_role(c->solver, 'g') ||
                       has_role(c->solver, 'h')))
            reason = assign_role(c, term, forced ? forced : outer ? "fhg" : "fgh");
        if (reason)
            return tf_format(c->ctx, "'%s' (%s) %s", term->function->node->id,
                             term->function->definition->type, reason);
    }
    TF_EACH (slot, c->solver->terms)
        if (!slot->optional && !c->slots[slot - c->solver->terms.at].count)
            return tf_format(c->ctx, "it needs a %s term%s%s",
                             tf_join(c->ctx, &slot->types, " or "),
                             slot->operators.count ? " whose operator is a " : "",
                             tf_join(c->ctx, &slot->operators, " or a "));
    if (tf_draws_blocks(c->solver) && has_role(c->solver, 'h') && !c->h.count)
        return "it needs a term with data or an operator";
    return NULL;
}

// Only the definitions matter to a role, so these terms need no lowering.
const char *tf_why_unsuitable(tf_context *ctx, const tf_definition *solver,
                              const tf_nodes *functions) {
    tf_terms terms = {0};
    TF_EACH (node, *functions) {
        tf_instance *function = TF_NEW(ctx, tf_instance, 1);
        *function = (tf_instance){.node = *node, .definition = (*node)->definition};
        tf_term *term = TF_NEW(ctx, tf_term, 1);
        *term = (tf_term){.function = function,
                          .op = tf_linked(*node, "operator") ? function : NULL,
                          .inner = tf_has_inner(function->definition) ? function : NULL,
                          .target = tf_linked(*node, "of")};
        TF_PUSH(ctx, terms, term);
    }
    return assign_all(&(role_assignment){.ctx = ctx, .solver = solver}, &terms);
}

static _Noreturn void refuse_objective(tf_lowering *l, const char *reason) {
    const tf_library *library = &l->host->graph->library;
    tf_names able = {0};
    TF_EACH (type, library->types)
        if (tf_same((*type)->element, "solver") && !(*type)->cases.count &&
            !assign_all(&(role_assignment){.ctx = l->ctx, .solver = *type}, &l->solving->all))
            tf_add_name(l->ctx, &able, (*type)->type);
    tf_refuse(l->ctx, tf_place_of(l->node, "minimise"),
              "the solver type '%s' cannot take this objective: %s. %s%s",
              l->node->definition->type, reason,
              able.count ? "Solvers that can: " : "No solver can as it stands",
              tf_join(l->ctx, &able, ", "));
}

static void describe_role(tf_text *text, const char *role, const tf_terms *terms) {
    TF_EACH (term, *terms) {
        const tf_node *node = (*term)->function->node;
        if (term == terms->at)
            tf_print(text, "%s%s = ", text->length ? "; " : "", role);
        tf_print(text, "%s%s (%s)", term == terms->at ? "" : " + ", node->id,
                 node->definition->type);
    }
}

void tf_assign_roles(tf_lowering *l) {
    tf_solving *s = l->solving;
    role_assignment c = {.ctx = l->ctx, .solver = l->node->definition};
    const char *reason = assign_all(&c, &s->all);
    if (reason)
        refuse_objective(l, reason);
    s->f = c.f;
    s->g = c.g;
    s->h = c.h;
    s->slots = c.slots;
    tf_text text = {.ctx = l->ctx};
    TF_EACH (slot, c.solver->terms)
        describe_role(&text, slot->name, &c.slots[slot - c.solver->terms.at]);
    describe_role(&text, "f", &c.f);
    describe_role(&text, "g", &c.g);
    describe_role(&text, "h", &c.h);
    l->lowered->roles = tf_string(&text);
}
