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
        LLVMBuildAlloca(r->builder, count == 1 ? type : LLVMArrayType2(type, (uint64_t)count), "");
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

// A multiply and an add may become one instruction. Nothing else is reordered.
static LLVMValueRef arithmetic(tf_renderer *r, LLVMOpcode opcode, LLVMValueRef a, LLVMValueRef b) {
    LLVMValueRef result = LLVMBuildBinOp(r->builder, opcode, a, b, "");
    if (is_vector(LLVMTypeOf(a)) && LLVMIsAInstruction(result))
        LLVMSetFastMathFlags(result, LLVMFastMathAllowContract);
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

static LLVMValueRef library_call(tf_renderer *r, const char *name, LLVMValueRef *args, int count) {
    LLVMTypeRef type = LLVMTypeOf(args[0]);
    unsigned lanes = is_vector(type) ? LLVMGetVectorSize(type) : 1;
    if (lanes == 1 || !r->has_vector_math)
        return tf_intrinsic(r, tf_format(r->ctx, "llvm.%s", name), &type, 1, args, count);
    const char *symbol =
        tf_format(r->ctx, "_ZGV%cN%u%s_%s%s", "bde"[r->isa], lanes, count == 2 ? "vv" : "v", name,
                  lane_type(type) == r->f64 ? "" : "f");
    LLVMTypeRef signature =
        LLVMFunctionType(type, (LLVMTypeRef[]){type, type}, (unsigned)count, false);
    LLVMValueRef callee = LLVMGetNamedFunction(r->module, symbol);
    callee = callee ? callee : LLVMAddFunction(r->module, symbol, signature);
    return LLVMBuildCall2(r->builder, signature, callee, args, (unsigned)count, "");
}

static LLVMValueRef render_on_reals(tf_renderer *r, tf_op op, LLVMTypeRef type, LLVMValueRef *x) {
    LLVMBuilderRef b = r->builder;
    switch (op) {
    case TF_OP_NEG: return LLVMBuildFNeg(b, x[0], "");
    case TF_OP_ABS: return tf_intrinsic(r, "llvm.fabs", &type, 1, x, 1);
    case TF_OP_FLOOR: return tf_intrinsic(r, "llvm.floor", &type, 1, x, 1);
    case TF_OP_SQRT: return tf_intrinsic(r, "llvm.sqrt", &type, 1, x, 1);
    case TF_OP_ADD: return arithmetic(r, LLVMFAdd, x[0], x[1]);
    case TF_OP_SUB: return arithmetic(r, LLVMFSub, x[0], x[1]);
    case TF_OP_MUL: return arithmetic(r, LLVMFMul, x[0], x[1]);
    case TF_OP_DIV: return LLVMBuildFDiv(b, x[0], x[1], "");
    case TF_OP_POW: return library_call(r, "pow", x, 2);
    case TF_OP_MOD: {
        LLVMValueRef quotient = LLVMBuildFDiv(b, x[0], x[1], "");
        return LLVMBuildFSub(
            b, x[0], LLVMBuildFMul(b, x[1], render_on_reals(r, TF_OP_FLOOR, type, &quotient), ""),
            "");
    }
    case TF_OP_MIN: return extreme(r, LLVMRealOLT, x[0], x[1]);
    case TF_OP_MAX: return extreme(r, LLVMRealOGT, x[0], x[1]);
    case TF_OP_LT: return LLVMBuildFCmp(b, LLVMRealOLT, x[0], x[1], "");
    case TF_OP_LE: return LLVMBuildFCmp(b, LLVMRealOLE, x[0], x[1], "");
    case TF_OP_EQ: return LLVMBuildFCmp(b, LLVMRealOEQ, x[0], x[1], "");
    case TF_OP_NE: return LLVMBuildFCmp(b, LLVMRealUNE, x[0], x[1], "");
    default: return library_call(r, tf_ops[op].name, x, 1);
    }
}

LLVMValueRef tf_render_pointwise(tf_renderer *r, tf_op op, LLVMTypeRef type,
                                 const LLVMValueRef args[3]) {
    LLVMBuilderRef b = r->builder;
    if (op == TF_OP_NOT)
        return LLVMBuildNot(b, tf_as_mask(r, args[0]), "");
    if (op == TF_OP_AND || op == TF_OP_OR) {
        LLVMValueRef first = tf_as_mask(r, args[0]);
        return LLVMBuildBinOp(b, op == TF_OP_AND ? LLVMAnd : LLVMOr, first, tf_as_mask(r, args[1]),
                              "");
    }
    LLVMValueRef reals[3] = {0};
    for (int a = op == TF_OP_WHERE; a < tf_ops[op].operands; a++)
        reals[a] = tf_as_real(r, args[a], type);
    if (op == TF_OP_WHERE)
        return LLVMBuildSelect(b, tf_as_mask(r, args[0]), reals[1], reals[2], "");
    return render_on_reals(r, op, type, reals);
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
