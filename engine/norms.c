// Keeps the norms of the operators, and chooses where each is estimated.
#include "engine/session.h"
#include "operators/norm.h"

// A program that applies an operator in each direction, to arrays that the host supplies.
typedef struct {
    tf_session *session;
    tf_machine *machine;
    tf_array arrays[2], subset; // the image, and the data
    tf_input inputs[2], subset_input;
    const tf_variable *outputs[2];
} applier;

static const tf_section_id sections[] = {TF_START, TF_FINISH};

static void apply(void *user, bool adjoint, int64_t subset, const tf_array *input,
                  tf_array *output) {
    applier *a = user;
    tf_context *ctx = &a->session->ctx;
    *(double *)a->subset.data = (double)subset;
    tf_free_array(ctx, &a->arrays[adjoint]);
    a->arrays[adjoint] = tf_copy_array(ctx, input, input->layout, (tf_slab){0});
    tf_refresh_input(a->machine, &a->inputs[adjoint]);
    tf_execute(a->machine, sections[adjoint]);
    tf_array result = tf_take_array(a->machine, a->outputs[adjoint], true);
    tf_rearrange(ctx, &result, output->layout, (tf_slab){0});
    memcpy(output->data, result.data, (size_t)tf_held_bytes(&result));
    tf_free_array(ctx, &result);
}

static tf_value *input_value(tf_ir *ir, const tf_input *input, tf_type type) {
    return tf_intern(ir, (tf_value){.op = TF_OP_INPUT, .type = type, .ref = input, .number = -1});
}

static void start_applier(applier *a, const tf_operator *op, const tf_partition *subsets) {
    tf_session *session = a->session;
    tf_context *ctx = &session->ctx;
    tf_ir *ir = TF_NEW(ctx, tf_ir, 1);
    ir->ctx = ctx;
    tf_program *program = tf_new_program(ir, "a norm", op->dtype);
    a->subset = tf_new_array(ctx, (tf_shape){0}, TF_FLOAT64);
    a->subset_input = (tf_input){"subset", &a->subset, NULL};
    tf_value *subset = input_value(ir, &a->subset_input, (tf_type){0});
    tf_type types[] = {{.shape = op->image}, tf_subset_type(op->data, subsets, subset)};
    for (int adjoint = 0; adjoint < 2; adjoint++) {
        a->arrays[adjoint] = tf_new_array(ctx, types[adjoint].shape, op->dtype);
        a->inputs[adjoint] = (tf_input){"argument", &a->arrays[adjoint], NULL};
        tf_value *input = input_value(ir, &a->inputs[adjoint], types[adjoint]);
        tf_variable *output = tf_new_variable(program, "result", types[!adjoint]);
        output->is_output = true;
        tf_add_assignment(program, &program->sections[sections[adjoint]], output, NULL,
                          adjoint ? tf_adjoint(ir, op, input)
                                  : tf_forward(ir, op, input, subsets, subset));
        a->outputs[adjoint] = output;
    }
    tf_hardware hardware = session->hardware;
    hardware.gpu = op->gather ? hardware.gpu : NULL;
    a->machine =
        tf_new_machine(ctx, tf_compile(program, (tf_compile_options){.fuse = true}), hardware);
}

// The host keeps the norms for which one slice, one line or one row stands in.
static const double *estimate(tf_session *session, const tf_operator *op,
                              const tf_partition *subsets) {
    tf_context *ctx = &session->ctx;
    bool is_slight = op->same_norm || (op->row_norm && subsets && subsets->largest == 1);
    if (op->apply && (is_slight || !session->hardware.gpu || session->phase != TF_RUNNING))
        return tf_squared_norms(ctx, op, subsets, session->hardware.threads, NULL);
    applier *a = TF_NEW(ctx, applier, 1);
    a->session = session;
    start_applier(a, op, subsets);
    const double *norms =
        tf_squared_norms(ctx, op, subsets, session->hardware.threads, &(tf_applier){apply, a});
    tf_free_machine(a->machine);
    tf_free_array(ctx, &a->arrays[0]);
    tf_free_array(ctx, &a->arrays[1]);
    tf_free_array(ctx, &a->subset);
    return norms;
}

const double *tf_norms_of(tf_session *session, const tf_node *node, const tf_operator *op,
                          const tf_partition *subsets) {
    const tf_attachment *attachment = tf_attachment_of(session, node->id, false);
    if (op->call_back && !(attachment && attachment->callback))
        return NULL;
    tf_map *known = tf_map_get(&session->norms, op);
    if (!known)
        tf_map_put(&session->ctx, &session->norms, op, known = TF_NEW(&session->ctx, tf_map, 1));
    const void *key = subsets ? (const void *)subsets : op;
    if (!tf_map_get(known, key)) {
        tf_prepare_operator(session, node);
        tf_map_put(&session->ctx, known, key, estimate(session, op, subsets));
    }
    return tf_map_get(known, key);
}
