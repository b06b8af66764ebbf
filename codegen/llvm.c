#include "codegen/llvm.h"

void tf_begin_function(tf_renderer *r, const char *name, LLVMTypeRef result) {
    LLVMTypeRef parameters[] = {r->pointer, r->pointer, r->pointer, r->pointer};
    r->function = LLVMAddFunction(r->module, name, LLVMFunctionType(result, parameters, 4, false));
    unsigned nounwind = LLVMGetEnumAttributeKindForName("nounwind", 8);
    LLVMAddAttributeAtIndex(r->function, (unsigned)LLVMAttributeFunctionIndex,
                            LLVMCreateEnumAttribute(r->llvm, nounwind, 0));
    LLVMPositionBuilderAtEnd(r->builder, tf_new_basic_block(r, "entry"));
}

LLVMBasicBlockRef tf_new_basic_block(tf_renderer *r, const char *name) {
    return LLVMAppendBasicBlockInContext(r->llvm, r->function, name);
}

LLVMValueRef tf_stack_slot(tf_renderer *r, LLVMTypeRef type, int count) {
    LLVMBasicBlockRef here = LLVMGetInsertBlock(r->builder),
                      entry = LLVMGetEntryBasicBlock(r->function);
    LLVMPositionBuilder(r->builder, entry, LLVMGetFirstInstruction(entry));
    LLVMValueRef slot =
        LLVMBuildAlloca(r->builder, count == 1 ? type : LLVMArrayType(type, (unsigned)count), "");
    LLVMPositionBuilderAtEnd(r->builder, here);
    return slot;
}

LLVMValueRef tf_i64(const tf_renderer *r, int64_t value) {
    return LLVMConstInt(r->i64, (uint64_t)value, true);
}

LLVMValueRef tf_element(tf_renderer *r, LLVMTypeRef type, LLVMValueRef base, LLVMValueRef index) {
    return LLVMBuildGEP2(r->builder, type, base, &index, 1, "");
}

LLVMValueRef tf_load_at(tf_renderer *r, LLVMTypeRef type, LLVMValueRef base, int64_t index) {
    return LLVMBuildLoad2(r->builder, type, tf_element(r, type, base, tf_i64(r, index)), "");
}

static bool is_vector(LLVMTypeRef type) {
    return LLVMGetTypeKind(type) == LLVMVectorTypeKind;
}

static LLVMTypeRef lane_type(LLVMTypeRef type) {
    return is_vector(type) ? LLVMGetElementType(type) : type;
}

LLVMValueRef tf_real(LLVMTypeRef type, double number) {
    LLVMValueRef lanes[16], one = LLVMConstReal(lane_type(type), number);
    for (int i = 0; i < TF_COUNT(lanes); i++)
        lanes[i] = one;
    return is_vector(type) ? LLVMConstVector(lanes, LLVMGetVectorSize(type)) : one;
}

LLVMValueRef tf_intrinsic(tf_renderer *r, const char *name, LLVMTypeRef *overloads,
                          int overload_count, LLVMValueRef *args, int count) {
    unsigned id = LLVMLookupIntrinsicID(name, strlen(name));
    TF_ASSERT(r->ctx, id != 0);
    LLVMValueRef callee =
        LLVMGetIntrinsicDeclaration(r->module, id, overloads, (size_t)overload_count);
    return LLVMBuildCall2(r->builder, LLVMGlobalGetValueType(callee), callee, args, (unsigned)count,
                          "");
}

static bool is_mask(LLVMValueRef value) {
    return LLVMGetTypeKind(lane_type(LLVMTypeOf(value))) == LLVMIntegerTypeKind;
}

LLVMValueRef tf_as_real(tf_renderer *r, LLVMValueRef value, LLVMTypeRef type) {
    return is_mask(value)
               ? LLVMBuildSelect(r->builder, value, tf_real(type, 1), tf_real(type, 0), "")
               : value;
}

LLVMValueRef tf_as_mask(tf_renderer *r, LLVMValueRef value) {
    return is_mask(value) ? value
                          : LLVMBuildFCmp(r->builder, LLVMRealUNE, value,
                                          LLVMConstNull(LLVMTypeOf(value)), "");
}

// A multiply and an add may become one instruction, where LLVM's C interface can allow that.
// Nothing else is reordered.
static LLVMValueRef arithmetic(tf_renderer *r, LLVMOpcode opcode, LLVMValueRef a, LLVMValueRef b) {
    LLVMValueRef result = LLVMBuildBinOp(r->builder, opcode, a, b, "");
#if LLVM_VERSION_MAJOR >= 18
    if (is_vector(LLVMTypeOf(a)) && LLVMIsAInstruction(result))
        LLVMSetFastMathFlags(result, LLVMFastMathAllowContract);
#endif
    return result;
}

static LLVMValueRef extreme(tf_renderer *r, LLVMRealPredicate beats, LLVMValueRef a,
                            LLVMValueRef b) {
    // This form is one instruction on x86, and passes on a NaN in `a`.
    LLVMValueRef result =
        LLVMBuildSelect(r->builder, LLVMBuildFCmp(r->builder, beats, b, a, ""), b, a, "");
    return LLVMBuildSelect(r->builder, LLVMBuildFCmp(r->builder, LLVMRealUNO, b, b, ""), b, result,
                           "");
}

static LLVMValueRef call_symbol(tf_renderer *r, const char *symbol, LLVMValueRef *args, int count) {
    LLVMTypeRef type = LLVMTypeOf(args[0]);
    LLVMTypeRef signature =
        LLVMFunctionType(type, (LLVMTypeRef[]){type, type}, (unsigned)count, false);
    LLVMValueRef callee = LLVMGetNamedFunction(r->module, symbol);
    callee = callee ? callee : LLVMAddFunction(r->module, symbol, signature);
    return LLVMBuildCall2(r->builder, signature, callee, args, (unsigned)count, "");
}

static const char *in_precision(tf_renderer *r, const char *name, LLVMTypeRef type) {
    return tf_format(r->ctx, "%s%s", name, lane_type(type) == r->f64 ? "" : "f");
}

static unsigned lanes_of(LLVMTypeRef type) {
    return is_vector(type) ? LLVMGetVectorSize(type) : 1;
}

static LLVMValueRef library_call(tf_renderer *r, const char *name, LLVMValueRef *args, int count) {
    LLVMTypeRef type = LLVMTypeOf(args[0]);
    if (lanes_of(type) == 1 || !r->has_vector_math)
        return tf_intrinsic(r, tf_format(r->ctx, "llvm.%s", name), &type, 1, args, count);
    return call_symbol(r,
                       tf_format(r->ctx, "_ZGV%cN%u%s_%s", "bde"[r->isa], lanes_of(type),
                                 count == 2 ? "vv" : "v", in_precision(r, name, type)),
                       args, count);
}

// LLVM has no intrinsic for these, and glibc has their vector forms only from 2.35.
static LLVMValueRef newer_library_call(tf_renderer *r, const char *name, LLVMValueRef a) {
    LLVMTypeRef type = LLVMTypeOf(a);
    if (lanes_of(type) > 1 && r->has_newer_vector_math)
        return library_call(r, name, &a, 1);
    if (!is_vector(type))
        return call_symbol(r, in_precision(r, name, type), &a, 1);
    for (unsigned i = 0; i < lanes_of(type); i++) {
        LLVMValueRef lane = LLVMBuildExtractElement(r->builder, a, tf_i64(r, i), "");
        a = LLVMBuildInsertElement(r->builder, a, newer_library_call(r, name, lane), tf_i64(r, i),
                                   "");
    }
    return a;
}

static LLVMValueRef negation(tf_renderer *r, LLVMValueRef *x) {
    return LLVMBuildFNeg(r->builder, x[0], "");
}

static LLVMValueRef complement(tf_renderer *r, LLVMValueRef *x) {
    return LLVMBuildNot(r->builder, x[0], "");
}

static LLVMValueRef quotient(tf_renderer *r, LLVMValueRef *x) {
    return LLVMBuildFDiv(r->builder, x[0], x[1], "");
}

static LLVMValueRef modulo(tf_renderer *r, LLVMValueRef *x) {
    LLVMValueRef ratio = quotient(r, x);
    ratio = tf_intrinsic(r, "llvm.floor", &(LLVMTypeRef){LLVMTypeOf(ratio)}, 1, &ratio, 1);
    return LLVMBuildFSub(r->builder, x[0], LLVMBuildFMul(r->builder, x[1], ratio, ""), "");
}

static LLVMValueRef selection(tf_renderer *r, LLVMValueRef *x) {
    return LLVMBuildSelect(r->builder, x[0], x[1], x[2], "");
}

static bool takes_mask(tf_op op, int operand) {
    return op == TF_OP_NOT || op == TF_OP_AND || op == TF_OP_OR ||
           (op == TF_OP_WHERE && operand == 0);
}

// The forms that ir/ops.h gives its pointwise operations.
#define ARITHMETIC(opcode) arithmetic(r, LLVM##opcode, x[0], x[1])
#define COMPARISON(predicate) LLVMBuildFCmp(r->builder, LLVMReal##predicate, x[0], x[1], "")
#define EXTREME(predicate) extreme(r, LLVMReal##predicate, x[0], x[1])
#define INTRINSIC(name) tf_intrinsic(r, "llvm." #name, &type, 1, x, count)
#define LIBM(name) library_call(r, #name, x, count)
#define NEWER_LIBM(name) newer_library_call(r, #name, x[0])
#define LOGIC(opcode) LLVMBuildBinOp(r->builder, LLVM##opcode, x[0], x[1], "")
#define SPECIAL(function) function(r, x)
#define RENDER(id, name, operands, cost, c_form, llvm_form)                                        \
    case TF_OP_##id: return llvm_form;

LLVMValueRef tf_render_pointwise(tf_renderer *r, tf_op op, LLVMTypeRef type,
                                 const LLVMValueRef args[3]) {
    LLVMValueRef x[3] = {0};
    int count = tf_ops[op].operands;
    for (int a = 0; a < count; a++)
        x[a] = takes_mask(op, a) ? tf_as_mask(r, args[a]) : tf_as_real(r, args[a], type);
    switch (op) {
        TF_POINTWISE_OPS(RENDER)
    default: TF_ASSERT(r->ctx, tf_ops[op].kind == TF_CLASS_POINTWISE);
    }
    return NULL;
}

tf_loop tf_begin_loop(tf_renderer *r, LLVMValueRef from, LLVMValueRef to, int64_t step) {
    LLVMBasicBlockRef before = LLVMGetInsertBlock(r->builder);
    tf_loop loop = {.step = tf_i64(r, step), .head = tf_new_basic_block(r, "loop")};
    LLVMBasicBlockRef body = tf_new_basic_block(r, "body");
    loop.exit = tf_new_basic_block(r, "done");
    LLVMBuildBr(r->builder, loop.head);
    LLVMPositionBuilderAtEnd(r->builder, loop.head);
    loop.index = LLVMBuildPhi(r->builder, r->i64, "i");
    LLVMAddIncoming(loop.index, &from, &before, 1);
    LLVMBuildCondBr(r->builder, LLVMBuildICmp(r->builder, LLVMIntSLT, loop.index, to, ""), body,
                    loop.exit);
    LLVMPositionBuilderAtEnd(r->builder, body);
    return loop;
}

void tf_end_loop(tf_renderer *r, tf_loop loop) {
    LLVMValueRef next = LLVMBuildNSWAdd(r->builder, loop.index, loop.step, "");
    LLVMBasicBlockRef latch = LLVMGetInsertBlock(r->builder);
    LLVMAddIncoming(loop.index, &next, &latch, 1);
    LLVMBuildBr(r->builder, loop.head);
    LLVMMoveBasicBlockAfter(loop.exit, latch);
    LLVMPositionBuilderAtEnd(r->builder, loop.exit);
}
