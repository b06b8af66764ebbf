// Renders a section's scalar arithmetic and control flow, which launches the steps in turn.
#include "codegen/llvm.h"

typedef struct {
    tf_renderer *r;
    LLVMBuilderRef b;
    LLVMValueRef scalars, slots, links, machine;
    tf_map known; // the scalars of the region in hand
} section_renderer;

static LLVMValueRef link_to(section_renderer *s, const void *thing) {
    tf_links *links = &s->r->links;
    int index = TF_LINK_SERVICES;
    while (index < links->count && links->at[index] != thing)
        index++;
    if (index == links->count)
        TF_PUSH(s->r->ctx, *links, thing);
    return tf_load_at(s->r, s->r->pointer, s->links, index);
}

static LLVMValueRef call_service(section_renderer *s, int service, LLVMTypeRef result,
                                 LLVMValueRef *args, unsigned count) {
    LLVMTypeRef types[6];
    for (unsigned a = 0; a < count; a++)
        types[a] = LLVMTypeOf(args[a]);
    LLVMValueRef callee = tf_load_at(s->r, s->r->pointer, s->links, service);
    return LLVMBuildCall2(s->b, LLVMFunctionType(result, types, count, false), callee, args, count,
                          "");
}

static LLVMValueRef render_scalar(section_renderer *s, const tf_value *value);

static LLVMValueRef render_real(section_renderer *s, const tf_value *value) {
    return tf_as_real(s->r, render_scalar(s, value), s->r->f64);
}

static LLVMValueRef render_index(section_renderer *s, const tf_value *value) {
    return value ? LLVMBuildFPToSI(s->b, render_real(s, value), s->r->i64, "") : tf_i64(s->r, 0);
}

static LLVMValueRef scalar_address(section_renderer *s, const tf_variable *variable,
                                   const tf_value *entry) {
    LLVMValueRef first = tf_i64(s->r, s->r->plan->scalar_at[variable->id]);
    return tf_element(s->r, s->r->f64, s->scalars,
                      LLVMBuildAdd(s->b, first, render_index(s, entry), ""));
}

static LLVMValueRef render_check(section_renderer *s, const tf_value *check) {
    tf_renderer *r = s->r;
    LLVMValueRef holds = tf_as_mask(r, render_scalar(s, check->args[0])),
                 value = render_real(s, check->args[1]);
    LLVMBasicBlockRef fails = tf_new_basic_block(r, "fail"),
                      goes_on = tf_new_basic_block(r, "checked");
    LLVMBuildCondBr(s->b, holds, goes_on, fails);
    LLVMPositionBuilderAtEnd(s->b, fails);
    call_service(s, TF_LINK_FAIL, LLVMVoidTypeInContext(r->llvm),
                 (LLVMValueRef[]){s->machine, link_to(s, check->ref), value}, 3);
    LLVMBuildRet(s->b, LLVMConstInt(r->i32, 1, false));
    LLVMPositionBuilderAtEnd(s->b, goes_on);
    return value;
}

static LLVMValueRef slot_address(section_renderer *s, const tf_storage *storage) {
    return tf_element(s->r, s->r->pointer, s->slots, tf_i64(s->r, storage->slot));
}

static LLVMValueRef slot_pointer(section_renderer *s, const tf_storage *storage) {
    return LLVMBuildLoad2(s->b, s->r->pointer, slot_address(s, storage), "");
}

static LLVMValueRef render_new_scalar(section_renderer *s, const tf_value *value) {
    tf_renderer *r = s->r;
    const tf_value *first = value->args[0];
    switch (value->op) {
    case TF_OP_CONSTANT: return tf_real(r->f64, value->number);
    case TF_OP_READ:
    case TF_OP_ENTRY: return LLVMBuildLoad2(s->b, r->f64, scalar_address(s, value->ref, first), "");
    case TF_OP_INPUT:
        return tf_load_at(r, r->f64, slot_pointer(s, tf_map_get(&r->plan->storage_of, value->ref)),
                          0);
    case TF_OP_LOOKUP: {
        LLVMValueRef index = render_index(s, first);
        return LLVMBuildLoad2(s->b, r->f64, tf_element(r, r->f64, link_to(s, value->ref), index),
                              "");
    }
    case TF_OP_SAMPLE: {
        LLVMValueRef number = render_real(s, first);
        return call_service(s, TF_LINK_SAMPLE, r->f64,
                            (LLVMValueRef[]){s->machine, link_to(s, value->ref), number}, 3);
    }
    case TF_OP_CHECK: return render_check(s, value);
    default: break;
    }
    TF_ASSERT(r->ctx, tf_class_of(value) == TF_CLASS_POINTWISE);
    LLVMValueRef args[3] = {0};
    for (int a = 0; a < 3 && value->args[a]; a++)
        args[a] = render_scalar(s, value->args[a]);
    return tf_render_pointwise(r, value->op, r->f64, args);
}

static LLVMValueRef render_scalar(section_renderer *s, const tf_value *value) {
    LLVMValueRef result = tf_map_get(&s->known, value);
    if (!result) {
        result = render_new_scalar(s, value);
        tf_map_put(s->r->ctx, &s->known, value, result);
    }
    return result;
}

static void pass_array(section_renderer *s, LLVMValueRef arrays, int position,
                       const tf_access *access) {
    tf_renderer *r = s->r;
    LLVMValueRef pointer = LLVMConstNull(r->pointer);
    if (access->storage) {
        int64_t bytes = access->entry_size * tf_element_size(r->plan->program->dtype);
        LLVMValueRef offset =
            LLVMBuildMul(s->b, render_index(s, access->entry), tf_i64(r, bytes), "");
        pointer =
            tf_element(r, LLVMInt8TypeInContext(r->llvm), slot_pointer(s, access->storage), offset);
    }
    LLVMBuildStore(s->b, pointer, tf_element(r, r->pointer, arrays, tf_i64(r, position)));
}

static void render_step(section_renderer *s, const tf_step *step) {
    tf_renderer *r = s->r;
    const tf_kernel *kernel = step->kernel ? step->kernel : &(tf_kernel){0};
    LLVMValueRef arrays = tf_stack_slot(r, r->pointer, kernel->accesses.count + TF_OPERATOR_ARRAYS);
    LLVMValueRef scalars = tf_stack_slot(r, r->f64, kernel->scalars.count);
    LLVMValueRef results = tf_stack_slot(r, r->f64, kernel->reductions.count);
    for (int a = 0; a < kernel->accesses.count; a++)
        pass_array(s, arrays, a, &kernel->accesses.at[a]);
    if (step->application) {
        pass_array(s, arrays, kernel->accesses.count + TF_OPERATOR_INPUT, &step->input);
        pass_array(s, arrays, kernel->accesses.count + TF_OPERATOR_OUTPUT, &step->output);
        pass_array(s, arrays, kernel->accesses.count + TF_OPERATOR_ASIDE, &step->aside);
    }
    for (int i = 0; i < kernel->scalars.count; i++) {
        LLVMValueRef scalar = render_real(s, kernel->scalars.at[i]);
        LLVMBuildStore(s->b, scalar, tf_element(r, r->f64, scalars, tf_i64(r, i)));
    }
    LLVMValueRef args[] = {s->machine, tf_i64(r, step->id),           arrays,
                           scalars,    render_index(s, step->subset), results};
    call_service(s, TF_LINK_LAUNCH, LLVMVoidTypeInContext(r->llvm), args, 6);
    for (int i = 0; i < kernel->reductions.count; i++)
        tf_map_put(r->ctx, &s->known, kernel->reductions.at[i], tf_load_at(r, r->f64, results, i));
}

static void render_basic(section_renderer *s, const tf_region *region) {
    TF_EACH (step, region->schedule->steps)
        render_step(s, *step);
    TF_EACH (swap, region->schedule->swaps) {
        LLVMValueRef a = slot_pointer(s, swap->a), b = slot_pointer(s, swap->b);
        LLVMBuildStore(s->b, b, slot_address(s, swap->a));
        LLVMBuildStore(s->b, a, slot_address(s, swap->b));
    }
    // The first round works out every scalar, so the second can overwrite what they read.
    for (int storing = 0; storing < 2; storing++) {
        TF_EACH (assignment, region->assignments) {
            if (!tf_is_scalar(assignment->value))
                continue;
            LLVMValueRef value = render_real(s, assignment->value);
            LLVMValueRef address = scalar_address(s, assignment->variable, assignment->index);
            if (storing)
                LLVMBuildStore(s->b, value, address);
        }
    }
}

static void render_block(section_renderer *s, const tf_block *block);

static void render_if(section_renderer *s, const tf_region *region) {
    LLVMValueRef condition = tf_as_mask(s->r, render_scalar(s, region->condition));
    LLVMBasicBlockRef sides[] = {tf_new_basic_block(s->r, "then"),
                                 tf_new_basic_block(s->r, "else")};
    LLVMBasicBlockRef join = tf_new_basic_block(s->r, "join");
    LLVMBuildCondBr(s->b, condition, sides[0], sides[1]);
    for (int side = 0; side < 2; side++) {
        LLVMPositionBuilderAtEnd(s->b, sides[side]);
        render_block(s, side ? &region->otherwise : &region->body);
        LLVMBuildBr(s->b, join);
    }
    LLVMPositionBuilderAtEnd(s->b, join);
}

static void render_loop(section_renderer *s, const tf_region *region) {
    tf_renderer *r = s->r;
    LLVMValueRef count = render_real(s, region->count);
    count = tf_intrinsic(r, "llvm.fptosi.sat", (LLVMTypeRef[]){r->i64, r->f64}, 2, &count, 1);
    tf_loop loop = tf_begin_loop(r, tf_i64(r, 0), count, 1);
    s->known = (tf_map){0};
    if (region->condition) {
        LLVMValueRef going = tf_as_mask(r, render_scalar(s, region->condition));
        LLVMBasicBlockRef turn = tf_new_basic_block(r, "turn");
        LLVMBuildCondBr(s->b, going, turn, loop.exit);
        LLVMPositionBuilderAtEnd(s->b, turn);
    }
    LLVMValueRef number = LLVMBuildSIToFP(s->b, loop.index, r->f64, "");
    LLVMBuildStore(s->b, number, scalar_address(s, region->counter, NULL));
    render_block(s, &region->body);
    tf_end_loop(r, loop);
}

static void render_block(section_renderer *s, const tf_block *block) {
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        s->known = (tf_map){0};
        if (region->kind == TF_REGION_BASIC)
            render_basic(s, region);
        else if (region->kind == TF_REGION_IF)
            render_if(s, region);
        else
            render_loop(s, region);
    }
}

void tf_render_section(tf_renderer *r, const tf_block *block, const char *name) {
    tf_begin_function(r, name, r->i32);
    section_renderer s = {r,
                          r->builder,
                          LLVMGetParam(r->function, 0),
                          LLVMGetParam(r->function, 1),
                          LLVMGetParam(r->function, 2),
                          LLVMGetParam(r->function, 3),
                          {0}};
    render_block(&s, block);
    LLVMBuildRet(s.b, LLVMConstInt(r->i32, 0, false));
}
