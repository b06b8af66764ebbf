// Renders a kernel as three loops, the innermost over whole vectors. Sizes and strides are
// constants. A row that lies outside the array is read from a row of zeros.
#include <stdlib.h>

#include "codegen/llvm.h"

enum {
    LONG_KERNEL = 100,  // instructions; a longer body is not duplicated, as LLVM would be slow
    LONG_LEVEL = 16,    // rows; of so many, few lie at the ends
    MANY_ARRAYS = 12,   // more than the processor foresees by itself,
    VECTORS_AHEAD = 12, // so they are prefetched from this far
    FEW_VECTORS = 5,    // a row of up to so many vectors is unrolled
};

typedef struct {
    tf_renderer *r;
    LLVMBuilderRef b;
    const tf_kernel *kernel;
    unsigned lanes;
    bool takes_tiles;
    bool has_whole_vectors; // every range that it is given starts and ends on a vector
    LLVMTypeRef real, vector, indices, totals;
    LLVMValueRef range, lo[3], hi[3], index[3];
    LLVMValueRef *arrays; // by access
    // By instruction: what is fixed for the kernel or for the row, and the result in hand.
    LLVMValueRef *fixed, *results;
    LLVMValueRef zeros;
    // Whether the row is deep inside the array; and by instruction, what is fixed for such a row.
    LLVMValueRef is_deep, *when_deep;
} kernel_renderer;

static LLVMValueRef splat(kernel_renderer *k, LLVMValueRef scalar) {
    LLVMValueRef empty = LLVMGetPoison(LLVMVectorType(LLVMTypeOf(scalar), k->lanes));
    LLVMValueRef first = LLVMBuildInsertElement(k->b, empty, scalar, tf_i64(k->r, 0), "");
    return LLVMBuildShuffleVector(k->b, first, empty, LLVMConstNull(k->indices), "");
}

static LLVMValueRef counting_from(const kernel_renderer *k, unsigned first, unsigned count) {
    LLVMValueRef lanes[16];
    for (unsigned i = 0; i < count; i++)
        lanes[i] = LLVMConstInt(k->r->i32, first + i, false);
    return LLVMConstVector(lanes, count);
}

static LLVMValueRef range_field(kernel_renderer *k, LLVMTypeRef type, size_t offset) {
    return tf_load_at(k->r, type, k->range, (int64_t)(offset / 8));
}

static LLVMValueRef plus(kernel_renderer *k, LLVMValueRef value, int64_t amount) {
    return LLVMBuildAdd(k->b, value, tf_i64(k->r, amount), "");
}

static void render_entry(kernel_renderer *k) {
    tf_renderer *r = k->r;
    k->range = LLVMGetParam(r->function, 2);
    for (int level = 0; level < 3; level++) {
        k->lo[level] = range_field(k, r->i64, offsetof(tf_range, lo) + 8 * (size_t)level);
        k->hi[level] = range_field(k, r->i64, offsetof(tf_range, hi) + 8 * (size_t)level);
    }
    for (int a = 0; a < k->kernel->accesses.count; a++)
        k->arrays[a] = tf_load_at(r, r->pointer, LLVMGetParam(r->function, 0), a);
    for (int i = 0; i < k->kernel->code.count; i++) {
        const tf_instruction *instruction = &k->kernel->code.at[i];
        if (instruction->op == TF_OP_CONSTANT) {
            k->fixed[i] = tf_real(k->vector, instruction->number);
        } else if (instruction->op == TF_OP_SCALAR) {
            LLVMValueRef in_double =
                tf_load_at(r, r->f64, LLVMGetParam(r->function, 1), instruction->index);
            k->fixed[i] = splat(k, LLVMBuildFPCast(k->b, in_double, k->real, ""));
        } else if (tf_ops[instruction->op].kind == TF_CLASS_REDUCTION) {
            k->fixed[i] = tf_stack_slot(r, k->totals, 1);
            LLVMBuildStore(k->b, tf_real(k->totals, tf_neutral(instruction->op)), k->fixed[i]);
        }
    }
}

static LLVMValueRef row_is_inside(kernel_renderer *k, const int offset[3]) {
    LLVMValueRef inside = LLVMConstInt(k->r->i1, 1, false);
    for (int level = 0; level < 2; level++) {
        if (!offset[level])
            continue;
        bool restarts = level == 0 && k->kernel->slices;
        LLVMValueRef extent = tf_i64(k->r, restarts ? k->kernel->slices : k->kernel->extent[level]);
        LLVMValueRef at = restarts ? LLVMBuildURem(k->b, k->index[0], extent, "") : k->index[level];
        LLVMValueRef fits = LLVMBuildICmp(k->b, LLVMIntULT, plus(k, at, offset[level]), extent, "");
        inside = LLVMBuildAnd(k->b, inside, fits, "");
    }
    return inside;
}

static LLVMValueRef row_of_zeros(kernel_renderer *k) {
    if (!k->zeros) {
        LLVMTypeRef type = LLVMArrayType(k->real, (unsigned)k->kernel->extent[2]);
        k->zeros = LLVMAddGlobal(k->r->module, type, "zeros");
        LLVMSetInitializer(k->zeros, LLVMConstNull(type));
        LLVMSetLinkage(k->zeros, LLVMInternalLinkage);
        LLVMSetAlignment(k->zeros, 64);
    }
    return k->zeros;
}

// The row need not lie inside the array.
static LLVMValueRef row_pointer(kernel_renderer *k, const tf_instruction *instruction) {
    tf_renderer *r = k->r;
    const int64_t *extent = k->kernel->extent;
    const int *offset = instruction->offset;
    LLVMValueRef outer = k->index[0];
    if (k->kernel->accesses.at[instruction->index].by_subset) {
        LLVMValueRef rows = range_field(k, r->pointer, offsetof(tf_range, rows));
        outer = LLVMBuildSExt(
            k->b, LLVMBuildLoad2(k->b, r->i32, tf_element(r, r->i32, rows, outer), ""), r->i64, "");
    }
    LLVMValueRef row =
        LLVMBuildAdd(k->b, LLVMBuildMul(k->b, outer, tf_i64(r, extent[1]), ""), k->index[1], "");
    LLVMValueRef start = tf_element(r, k->real, k->arrays[instruction->index],
                                    LLVMBuildMul(k->b, row, tf_i64(r, extent[2]), ""));
    return tf_element(r, k->real, start,
                      tf_i64(r, (offset[0] * extent[1] + offset[1]) * extent[2]));
}

// Whether nearly every row has that neighbour.
static bool is_mostly_inside(const tf_kernel *kernel, const int offset[3]) {
    int64_t planes = kernel->slices ? kernel->slices : kernel->extent[0];
    return planes >= LONG_LEVEL * (int64_t)abs(offset[0]) &&
           kernel->extent[1] >= LONG_LEVEL * (int64_t)abs(offset[1]);
}

// `within` stands for the instruction where the neighbouring row lies inside, and `without`
// elsewhere.
static void render_neighbour(kernel_renderer *k, int i, LLVMValueRef within, LLVMValueRef without) {
    const int *offset = k->kernel->code.at[i].offset;
    LLVMValueRef inside = row_is_inside(k, offset);
    k->fixed[i] = LLVMBuildSelect(k->b, inside, within, without, "");
    if (is_mostly_inside(k->kernel, offset)) {
        k->is_deep = LLVMBuildAnd(k->b, k->is_deep, inside, "");
        k->when_deep[i] = within;
    }
}

static LLVMValueRef tile_pointer(kernel_renderer *k) {
    LLVMValueRef offset = LLVMBuildNeg(k->b, k->lo[2], "");
    for (int level = 0; level < 2; level++) {
        LLVMValueRef stride =
            range_field(k, k->r->i64, offsetof(tf_range, tile_stride) + 8 * (size_t)level);
        LLVMValueRef along = LLVMBuildSub(k->b, k->index[level], k->lo[level], "");
        offset = LLVMBuildAdd(k->b, offset, LLVMBuildMul(k->b, along, stride, ""), "");
    }
    return tf_element(k->r, k->real, range_field(k, k->r->pointer, offsetof(tf_range, tile)),
                      offset);
}

static void render_row(kernel_renderer *k) {
    k->is_deep = LLVMConstAllOnes(k->r->i1);
    for (int i = 0; i < k->kernel->code.count; i++) {
        const tf_instruction *instruction = &k->kernel->code.at[i];
        if (instruction->op == TF_OP_LOAD || instruction->op == TF_OP_STORE) {
            k->fixed[i] = row_pointer(k, instruction);
            if (instruction->offset[0] || instruction->offset[1])
                render_neighbour(k, i, k->fixed[i], row_of_zeros(k));
        } else if (instruction->op == TF_OP_TILE) {
            k->fixed[i] = tile_pointer(k);
        } else if (instruction->op == TF_OP_INSIDE) {
            // As a limit on the lanes' indices, a row's test costs the inner loop one comparison.
            LLVMValueRef extent = LLVMConstInt(k->r->i32, (uint64_t)k->kernel->extent[2], false);
            render_neighbour(k, i, extent, LLVMConstNull(k->r->i32));
            k->fixed[i] = splat(k, k->fixed[i]);
        } else if (instruction->op == TF_OP_COORDINATE && instruction->index < 2) {
            LLVMValueRef at =
                plus(k, k->index[instruction->index], instruction->offset[instruction->index]);
            if (instruction->modulus)
                at = LLVMBuildSRem(k->b,
                                   LLVMBuildSDiv(k->b, at, tf_i64(k->r, instruction->divisor), ""),
                                   tf_i64(k->r, instruction->modulus), "");
            k->fixed[i] = splat(k, LLVMBuildSIToFP(k->b, at, k->real, ""));
        }
    }
}

// At an edge, any neighbour may be missing. Within a row, only a neighbouring row may be.
typedef enum { AT_EDGE, WITHIN_ROW, DEEP_INSIDE } position;

// One vector of the row.
typedef struct {
    LLVMValueRef positions;
    LLVMValueRef active; // NULL when every lane is in range
    position where;
} lanes_in_hand;

static LLVMValueRef shifted(kernel_renderer *k, lanes_in_hand lanes, int offset) {
    return LLVMBuildAdd(k->b, lanes.positions,
                        splat(k, LLVMConstInt(k->r->i32, (unsigned)offset, false)), "");
}

// Later versions have no such operand in a masked load or store.
#if LLVM_VERSION_MAJOR >= 22
#define ALIGNMENT(r)
#else
#define ALIGNMENT(r) LLVMConstInt((r)->i32, 4, false),
#endif

static LLVMValueRef render_load(kernel_renderer *k, LLVMValueRef row, int offset,
                                lanes_in_hand lanes) {
    tf_renderer *r = k->r;
    LLVMValueRef address = tf_element(r, k->real, row, plus(k, k->index[2], offset)),
                 mask = lanes.active;
    if (offset && lanes.where == AT_EDGE) {
        LLVMValueRef extent = splat(k, LLVMConstInt(r->i32, (uint64_t)k->kernel->extent[2], false));
        LLVMValueRef inside =
            LLVMBuildICmp(k->b, LLVMIntULT, shifted(k, lanes, offset), extent, "");
        mask = mask ? LLVMBuildAnd(k->b, mask, inside, "") : inside;
    }
    if (!mask) {
        LLVMValueRef load = LLVMBuildLoad2(k->b, k->vector, address, "");
        LLVMSetAlignment(load, 4);
        return load;
    }
    LLVMValueRef args[] = {address, ALIGNMENT(r) mask, LLVMConstNull(k->vector)};
    return tf_intrinsic(r, "llvm.masked.load", (LLVMTypeRef[]){k->vector, r->pointer}, 2, args,
                        TF_COUNT(args));
}

static void render_store(kernel_renderer *k, LLVMValueRef row, LLVMValueRef value,
                         lanes_in_hand lanes) {
    tf_renderer *r = k->r;
    LLVMValueRef args[] = {tf_as_real(r, value, k->vector),
                           tf_element(r, k->real, row, k->index[2]), ALIGNMENT(r) lanes.active};
    if (lanes.active)
        tf_intrinsic(r, "llvm.masked.store", (LLVMTypeRef[]){k->vector, r->pointer}, 2, args,
                     TF_COUNT(args));
    else
        LLVMSetAlignment(LLVMBuildStore(k->b, args[0], args[1]), 4);
}

static void render_reduction(kernel_renderer *k, tf_op op, LLVMValueRef total,
                             const LLVMValueRef *args, lanes_in_hand lanes) {
    LLVMValueRef in_double[3] = {0};
    for (int a = 0; a < tf_ops[op].operands; a++)
        in_double[a] = LLVMBuildFPCast(k->b, tf_as_real(k->r, args[a], k->vector), k->totals, "");
    LLVMValueRef term = tf_ops[op].operands == 2
                            ? tf_render_pointwise(k->r, TF_OP_MUL, k->totals, in_double)
                            : in_double[0];
    LLVMValueRef before = LLVMBuildLoad2(k->b, k->totals, total, "");
    LLVMValueRef after =
        tf_render_pointwise(k->r, tf_joining(op), k->totals, (LLVMValueRef[3]){before, term});
    LLVMBuildStore(
        k->b, lanes.active ? LLVMBuildSelect(k->b, lanes.active, after, before, "") : after, total);
}

// A square root and a division would queue for one slow unit. An estimate and a step of Newton's
// method come within two units in the last place; at 0 and infinity the estimate is already exact.
static LLVMValueRef inverse_root(kernel_renderer *k, LLVMValueRef x) {
    tf_renderer *r = k->r;
    LLVMValueRef args[] = {x, x, LLVMConstAllOnes(LLVMInt16TypeInContext(r->llvm))};
    LLVMValueRef guess = tf_intrinsic(r, "llvm.x86.avx512.rsqrt14.ps.512", NULL, 0, args, 3);
    LLVMValueRef miss[] = {LLVMBuildFNeg(k->b, LLVMBuildFMul(k->b, x, guess, ""), ""), guess,
                           tf_real(k->vector, 1)};
    LLVMValueRef step[] = {tf_intrinsic(r, "llvm.fma", &k->vector, 1, miss, 3),
                           LLVMBuildFMul(k->b, guess, tf_real(k->vector, 0.5), ""), guess};
    LLVMValueRef refined = tf_intrinsic(r, "llvm.fma", &k->vector, 1, step, 3);
    return LLVMBuildSelect(k->b, LLVMBuildFCmp(k->b, LLVMRealORD, refined, refined, ""), refined,
                           guess, "");
}

static LLVMValueRef render_quotient(kernel_renderer *k, const tf_instruction *division,
                                    LLVMValueRef *args) {
    const tf_instruction *divisor = &k->kernel->code.at[division->args[1]];
    if (divisor->op != TF_OP_SQRT || k->lanes != 16 || !k->r->plan->program->ir->reciprocals)
        return tf_render_pointwise(k->r, TF_OP_DIV, k->vector, args);
    args[1] = inverse_root(k, tf_as_real(k->r, k->results[divisor->args[0]], k->vector));
    return tf_render_pointwise(k->r, TF_OP_MUL, k->vector, args);
}

static LLVMValueRef render_instruction(kernel_renderer *k, int i, lanes_in_hand lanes) {
    const tf_instruction *instruction = &k->kernel->code.at[i];
    bool is_deep = lanes.where == DEEP_INSIDE && k->when_deep[i];
    LLVMValueRef args[3] = {0}, fixed = is_deep ? k->when_deep[i] : k->fixed[i];
    for (int a = 0; a < tf_ops[instruction->op].operands; a++)
        args[a] = k->results[instruction->args[a]];
    switch (instruction->op) {
    case TF_OP_CONSTANT:
    case TF_OP_SCALAR: return fixed;
    case TF_OP_LOAD:
    case TF_OP_TILE: return render_load(k, fixed, instruction->offset[2], lanes);
    case TF_OP_STORE: render_store(k, fixed, args[0], lanes); return NULL;
    case TF_OP_INSIDE:
        if (is_deep && !instruction->offset[2])
            return LLVMConstAllOnes(LLVMVectorType(k->r->i1, k->lanes));
        return LLVMBuildICmp(k->b, LLVMIntULT, shifted(k, lanes, instruction->offset[2]),
                             is_deep ? splat(k, fixed) : fixed, "");
    case TF_OP_COORDINATE:
        return fixed ? fixed
                     : LLVMBuildSIToFP(k->b, shifted(k, lanes, instruction->offset[2]), k->vector,
                                       "");
        TF_CASES(REDUCTION)
        render_reduction(k, instruction->op, fixed, args, lanes);
        return fixed;
        TF_CASES(POINTWISE)
        return instruction->op == TF_OP_DIV
                   ? render_quotient(k, instruction, args)
                   : tf_render_pointwise(k->r, instruction->op, k->vector, args);
        TF_CASES(PROGRAM)
        break;
    }
    return NULL; // the plan's verifier allows none of these
}

// Each array is first met in the furthest plane that the kernel reads.
static void render_prefetch(kernel_renderer *k, int access) {
    const tf_instruction *code = k->kernel->code.at;
    int lead = -1;
    for (int i = 0; i < k->kernel->code.count; i++)
        if ((code[i].op == TF_OP_LOAD || code[i].op == TF_OP_STORE) && code[i].index == access &&
            (lead < 0 || code[i].offset[0] > code[lead].offset[0]))
            lead = i;
    LLVMValueRef row = k->when_deep[lead] ? k->when_deep[lead] : k->fixed[lead];
    LLVMValueRef coming = plus(k, k->index[2], (int64_t)VECTORS_AHEAD * k->lanes);
    // To be read, kept in every cache, and data.
    LLVMValueRef args[] = {tf_element(k->r, k->real, row, coming), LLVMConstNull(k->r->i32),
                           LLVMConstInt(k->r->i32, 3, false), LLVMConstInt(k->r->i32, 1, false)};
    tf_intrinsic(k->r, "llvm.prefetch", &k->r->pointer, 1, args, 4);
}

static void render_vector(kernel_renderer *k, position where) {
    if (where == DEEP_INSIDE && k->kernel->is_stencil && k->kernel->accesses.count >= MANY_ARRAYS)
        for (int a = 0; a < k->kernel->accesses.count; a++)
            render_prefetch(k, a);
    LLVMValueRef first = splat(k, LLVMBuildTrunc(k->b, k->index[2], k->r->i32, ""));
    lanes_in_hand lanes = {LLVMBuildAdd(k->b, first, counting_from(k, 0, k->lanes), ""), NULL,
                           where};
    if (where == AT_EDGE && !k->has_whole_vectors)
        lanes.active = LLVMBuildICmp(k->b, LLVMIntSLT, lanes.positions,
                                     splat(k, LLVMBuildTrunc(k->b, k->hi[2], k->r->i32, "")), "");
    for (int i = 0; i < k->kernel->code.count; i++)
        k->results[i] = render_instruction(k, i, lanes);
}

// Returns where the rest of the row starts.
static LLVMValueRef render_whole_vectors(kernel_renderer *k) {
    LLVMValueRef rest = LLVMBuildAnd(k->b, LLVMBuildSub(k->b, k->hi[2], k->lo[2], ""),
                                     tf_i64(k->r, k->lanes - 1), "");
    LLVMValueRef end = LLVMBuildSub(k->b, k->hi[2], rest, "");
    tf_loop loop = tf_begin_loop(k->r, k->lo[2], end, k->lanes);
    k->index[2] = loop.index;
    render_vector(k, WITHIN_ROW);
    tf_end_loop(k->r, loop);
    return end;
}

// Only the array's faces need masks. With AVX-512 they are cheap enough that a stencil or a long
// kernel uses them throughout, and is compiled once instead of twice.
static void render_inner_loop(kernel_renderer *k) {
    int below = 0, above = 0;
    TF_EACH (access, k->kernel->accesses) {
        below = (int)tf_max(below, access->below[2]);
        above = (int)tf_max(above, access->above[2]);
    }
    // A short row is never split, so a stencil's can be written out, with its masks as constants.
    int64_t length = k->kernel->extent[2], lanes = k->lanes;
    if (k->kernel->is_stencil && !k->takes_tiles && length <= FEW_VECTORS * lanes &&
        k->kernel->code.count < LONG_KERNEL) {
        k->hi[2] = tf_i64(k->r, length);
        for (int64_t first = 0; first < length; first += lanes) {
            k->index[2] = tf_i64(k->r, first);
            render_vector(k,
                          first < below || first + lanes + above > length ? AT_EDGE : WITHIN_ROW);
        }
        return;
    }
    bool is_simple = !below && !above && k->kernel->code.count < LONG_KERNEL;
    LLVMValueRef first = k->lo[2];
    if (is_simple && !k->has_whole_vectors)
        first = render_whole_vectors(k);
    tf_loop loop = tf_begin_loop(k->r, first, k->hi[2], k->lanes);
    k->index[2] = loop.index;
    if (k->lanes == 1 || is_simple || k->r->isa == TF_ISA_AVX512) {
        render_vector(k, AT_EDGE);
    } else {
        LLVMValueRef starts = LLVMBuildICmp(k->b, LLVMIntSGE, loop.index, tf_i64(k->r, below), "");
        LLVMValueRef ends =
            LLVMBuildICmp(k->b, LLVMIntSLE, plus(k, loop.index, lanes + above), k->hi[2], "");
        LLVMBasicBlockRef sides[] = {tf_new_basic_block(k->r, "middle"),
                                     tf_new_basic_block(k->r, "edge")};
        LLVMBasicBlockRef join = tf_new_basic_block(k->r, "next");
        LLVMValueRef is_within = LLVMBuildAnd(k->b, starts, ends, "");
        LLVMBuildCondBr(k->b, LLVMBuildAnd(k->b, k->is_deep, is_within, ""), sides[0], sides[1]);
        for (int edge = 0; edge < 2; edge++) {
            LLVMPositionBuilderAtEnd(k->b, sides[edge]);
            render_vector(k, edge ? AT_EDGE : DEEP_INSIDE);
            LLVMBuildBr(k->b, join);
        }
        LLVMPositionBuilderAtEnd(k->b, join);
    }
    tf_end_loop(k->r, loop);
}

static void render_total(kernel_renderer *k, const tf_instruction *instruction, LLVMValueRef slot) {
    tf_renderer *r = k->r;
    tf_op op = tf_joining(instruction->op);
    LLVMValueRef total = LLVMBuildLoad2(k->b, k->totals, slot, "");
    for (unsigned half = k->lanes / 2; half; half /= 2) {
        LLVMValueRef halves[3] = {
            LLVMBuildShuffleVector(k->b, total, total, counting_from(k, 0, half), "")};
        halves[1] = LLVMBuildShuffleVector(k->b, total, total, counting_from(k, half, half), "");
        total = tf_render_pointwise(r, op, LLVMTypeOf(halves[0]), halves);
    }
    LLVMValueRef partial =
        tf_element(r, r->f64, LLVMGetParam(r->function, 3), tf_i64(r, instruction->index));
    LLVMValueRef both[3] = {LLVMBuildLoad2(k->b, r->f64, partial, "")};
    both[1] = LLVMBuildExtractElement(k->b, total, tf_i64(r, 0), "");
    LLVMBuildStore(k->b, tf_render_pointwise(r, op, r->f64, both), partial);
}

void tf_render_kernel(tf_renderer *r, const tf_kernel *kernel, const char *name) {
    bool is_double = r->plan->program->dtype == TF_FLOAT64;
    kernel_renderer k = {.r = r, .b = r->builder, .kernel = kernel};
    k.lanes = kernel->extent[2] == 1 ? 1 : (is_double ? 2U : 4U) << r->isa;
    TF_EACH (instruction, kernel->code)
        k.takes_tiles |= instruction->op == TF_OP_TILE;
    k.has_whole_vectors = k.lanes == 1 || (!k.takes_tiles && kernel->extent[2] % k.lanes == 0);
    k.real = is_double ? r->f64 : LLVMFloatTypeInContext(r->llvm);
    k.vector = LLVMVectorType(k.real, k.lanes);
    k.indices = LLVMVectorType(r->i32, k.lanes);
    k.totals = LLVMVectorType(r->f64, k.lanes);
    k.arrays = TF_NEW(r->ctx, LLVMValueRef, kernel->accesses.count);
    k.fixed = TF_NEW(r->ctx, LLVMValueRef, kernel->code.count);
    k.when_deep = TF_NEW(r->ctx, LLVMValueRef, kernel->code.count);
    k.results = TF_NEW(r->ctx, LLVMValueRef, kernel->code.count);

    tf_begin_function(r, name, LLVMVoidTypeInContext(r->llvm));
    render_entry(&k);
    tf_loop loops[2];
    for (int level = 0; level < 2; level++) {
        loops[level] = tf_begin_loop(r, k.lo[level], k.hi[level], 1);
        k.index[level] = loops[level].index;
    }
    render_row(&k);
    render_inner_loop(&k);
    tf_end_loop(r, loops[1]);
    tf_end_loop(r, loops[0]);
    for (int i = 0; i < kernel->code.count; i++)
        if (tf_ops[kernel->code.at[i].op].kind == TF_CLASS_REDUCTION)
            render_total(&k, &kernel->code.at[i], k.fixed[i]);
    LLVMBuildRetVoid(k.b);
}
