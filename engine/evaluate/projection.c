// Applies a node's operator to the caller's own arrays, with a program that is compiled once.
#include "engine/evaluate/evaluator.h"

struct tf_projection {
    tf_machine *machine;
    tf_array argument; // in the layout that the operator reads fastest
    tf_input input;
    tf_variable *result;
};

static const tf_operators *stages_of(tf_revision *revision, const tf_node *node) {
    const tf_built_operator *built = tf_operator_of(revision, node);
    if (!built || !built->stages.count || tf_operator_type_of(node)->calls_back)
        tf_refuse(revision->ctx, node->place,
                  "only a projector or a matrix can be applied on its own, and '%s' is neither; "
                  "give a <data> node the value %s(...)",
                  node->id, node->id);
    return &built->stages;
}

tf_shape tf_side_of(tf_revision *revision, const tf_node *node, bool data_side) {
    const tf_operators *stages = stages_of(revision, node);
    const tf_operator *last = stages->at[stages->count - 1];
    return !data_side        ? stages->at[0]->image
           : last->has_times ? tf_swapped_shape(last->data)
                             : last->data;
}

static tf_value *applied(tf_ir *ir, const tf_operators *stages, bool adjoint, tf_value *value) {
    for (int s = 0; s < stages->count; s++)
        value = adjoint ? tf_adjoint_stage(ir, stages->at[stages->count - 1 - s], value)
                        : tf_apply_stage(ir, stages->at[s], value);
    return value;
}

static struct tf_projection *compile(tf_revision *revision, const tf_node *node, bool adjoint,
                                     tf_shape shape) {
    tf_context *ctx = revision->ctx;
    TF_USE_POOL(ctx, revision->pool);
    if (revision->options.for_gpu)
        tf_open_device(revision->engine);
    tf_ir *ir = tf_new_ir(ctx, node->place, revision->graph->dtype);
    tf_program *program = tf_new_program(ir, node->id, revision->graph->dtype);
    struct tf_projection *p = TF_NEW(ctx, struct tf_projection, 1);
    p->argument = tf_new_array(ctx, shape, revision->graph->dtype);
    p->input = (tf_input){"argument", &p->argument, NULL};
    tf_value *value = tf_read_input(ir, &p->input, (tf_type){.shape = shape});
    value = applied(ir, stages_of(revision, node), adjoint, value);
    p->result = tf_new_variable(program, "result", value->type);
    p->result->is_output = true;
    tf_add_assignment(program, &program->sections[TF_START], p->result, NULL, value);
    tf_compile_options options = {.fuse = true, .for_gpu = revision->options.for_gpu};
    p->machine = tf_new_machine(ctx, tf_compile(program, options), revision->engine->hardware);
    tf_suspend_machine(p->machine);
    return p;
}

static _Noreturn void refuse_argument(tf_context *ctx, const tf_node *node,
                                      const tf_array *argument) {
    int64_t place = tf_find_not_finite(argument);
    const char *index = "]";
    for (int a = argument->shape.rank - 1; a >= 0; place /= argument->shape.dim[a--])
        index = tf_format(ctx, "%s%lld%s", a ? ", " : "[",
                          (long long)(place % argument->shape.dim[a]), index);
    tf_refuse(ctx, TF_NOWHERE, "the argument of '%s' is not finite at %s", node->id, index);
}

typedef struct {
    struct tf_projection *projection;
    void *result;
} application;

static void execute(void *argument) {
    const application *a = argument;
    struct tf_projection *p = a->projection;
    tf_resume_machine(p->machine);
    tf_refresh_input(p->machine, &p->input);
    tf_execute(p->machine, TF_START);
    tf_array result = tf_borrow_array(p->machine, p->result, 0);
    tf_read_planes(&result, 0, result.shape.dim[0], a->result);
    tf_return_array(p->machine, p->result, 0, &result, false);
}

void tf_project(tf_revision *revision, const tf_node *node, bool adjoint, const tf_array *argument,
                void *result) {
    struct tf_projection **kept = &tf_record_of(revision, node)->projections[adjoint];
    tf_prepare_operator(revision, node);
    if (!*kept)
        *kept = compile(revision, node, adjoint, argument->shape);
    if (!tf_write_finite(&(*kept)->argument, argument->data))
        refuse_argument(revision->ctx, node, argument);
    tf_status status = tf_try(revision->ctx, execute, &(application){*kept, result});
    tf_suspend_machine((*kept)->machine);
    if (status != TF_OK)
        tf_fail_again(revision->ctx);
}
