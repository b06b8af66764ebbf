#include "codegen/jit.h"

#include <dlfcn.h>
#include <llvm-c/Analysis.h>
#include <llvm-c/LLJIT.h>
#include <llvm-c/Target.h>
#include <llvm-c/Transforms/PassBuilder.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/pool.h"
#include "codegen/fatal.h"
#include "codegen/llvm.h"

// Kernels are rendered as vector code already, so a short pipeline loses nothing, and is quick.
static const char pipeline[] =
    "function(sroa,early-cse,instsimplify,simplifycfg,loop(loop-rotate))";
static bool has_vector_math, has_newer_vector_math;

static void start_llvm(void) {
    LLVMInitializeNativeTarget();
    LLVMInitializeNativeAsmPrinter();
#if defined(__x86_64__)
    void *library = dlopen("libmvec.so.1", RTLD_NOW | RTLD_GLOBAL);
    has_vector_math = library != NULL;
    has_newer_vector_math = library && dlsym(library, "_ZGVbN4v_tanhf");
#endif
}

static const char *take_message(tf_context *ctx, char *message) {
    const char *copy = tf_format(ctx, "%s", message ? message : "");
    LLVMDisposeMessage(message);
    return copy;
}

static void check(tf_context *ctx, LLVMErrorRef error) {
    if (!error)
        return;
    char *message = LLVMGetErrorMessage(error);
    const char *copy = tf_format(ctx, "%s", message);
    LLVMDisposeErrorMessage(message);
    tf_fail(ctx, TF_INTERNAL, TF_NOWHERE, "LLVM failed: %s", copy);
}

static LLVMTargetMachineRef new_target(tf_context *ctx, tf_isa isa) {
    const char *triple = take_message(ctx, LLVMGetDefaultTargetTriple());
    const char *cpu = take_message(ctx, LLVMGetHostCPUName()),
               *features = take_message(ctx, LLVMGetHostCPUFeatures());
    if (isa != tf_host_isa()) {
        cpu = isa == TF_ISA_AVX2 ? "x86-64-v3" : "x86-64";
        features = "";
    }
    LLVMTargetRef target;
    char *problem = NULL;
    if (LLVMGetTargetFromTriple(triple, &target, &problem))
        tf_fail(ctx, TF_INTERNAL, TF_NOWHERE, "LLVM failed: %s", take_message(ctx, problem));
    return LLVMCreateTargetMachine(target, triple, cpu, features, LLVMCodeGenLevelDefault,
                                   LLVMRelocPIC, LLVMCodeModelJITDefault);
}

// All of LLVM's objects for one plan. Whatever is not NULL is still this struct's to dispose of.
// It is in no pool, since a cache may keep it after the plan has gone.
typedef struct {
    tf_renderer r;
    LLVMOrcThreadSafeContextRef context;
    LLVMTargetMachineRef target;
    LLVMOrcLLJITRef jit;
    bool is_broken;
    tf_kernel_function *kernels[];
} module_owner;

static void dispose(void *argument) {
    module_owner *e = argument;

    if (e->is_broken) {
        free(e);
        return;
    }
    if (e->r.builder)
        LLVMDisposeBuilder(e->r.builder);
    if (e->r.module)
        LLVMDisposeModule(e->r.module);
    if (e->target)
        LLVMDisposeTargetMachine(e->target);
    if (e->jit)
        LLVMConsumeError(LLVMOrcDisposeLLJIT(e->jit));
    LLVMOrcDisposeThreadSafeContext(e->context);
    free(e);
}

static const char *kernel_name(tf_context *ctx, int id) {
    return tf_format(ctx, "kernel%d", id);
}

static module_owner *new_owner(tf_context *ctx, const tf_plan *plan) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_llvm);
    module_owner *e = calloc(1, sizeof *e + (size_t)plan->kernels.count * sizeof *e->kernels);
    if (!e)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory to compile");
#if LLVM_VERSION_MAJOR >= 21
    LLVMContextRef llvm = LLVMContextCreate();
    e->context = LLVMOrcCreateNewThreadSafeContextFromLLVMContext(llvm);
#else
    e->context = LLVMOrcCreateNewThreadSafeContext();
    LLVMContextRef llvm = LLVMOrcThreadSafeContextGetContext(e->context);
#endif
    tf_own(ctx, e, dispose);
    tf_catch_diagnostics(llvm);
    e->r = (tf_renderer){.ctx = ctx,
                         .plan = plan,
                         .isa = tf_chosen_isa(),
                         .has_vector_math = has_vector_math,
                         .has_newer_vector_math = has_newer_vector_math,
                         .llvm = llvm,
                         .module = LLVMModuleCreateWithNameInContext("tomofuse", llvm),
                         .builder = LLVMCreateBuilderInContext(llvm),
                         .i1 = LLVMInt1TypeInContext(llvm),
                         .i32 = LLVMInt32TypeInContext(llvm),
                         .i64 = LLVMInt64TypeInContext(llvm),
                         .f64 = LLVMDoubleTypeInContext(llvm),
                         .pointer = LLVMPointerTypeInContext(llvm, 0)};
    e->target = new_target(ctx, e->r.isa);
    LLVMSetTarget(e->r.module, take_message(ctx, LLVMGetTargetMachineTriple(e->target)));
    LLVMTargetDataRef layout = LLVMCreateTargetDataLayout(e->target);
    LLVMSetModuleDataLayout(e->r.module, layout);
    LLVMDisposeTargetData(layout);
    for (int service = 0; service < TF_LINK_SERVICES; service++)
        TF_PUSH(ctx, e->r.links, NULL);
    return e;
}

static module_owner *render(tf_context *ctx, const tf_plan *plan, int kernels) {
    module_owner *e = new_owner(ctx, plan);
    for (int k = 0; k < kernels; k++)
        tf_render_kernel(&e->r, plan->kernels.at[k], kernel_name(ctx, k));
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        if (plan->program->sections[s].count)
            tf_render_section(&e->r, &plan->program->sections[s], tf_section_names[s]);
    return e;
}

static void optimise(void *argument) {
    const module_owner *e = argument;
    tf_context *ctx = e->r.ctx;
    char *problem = NULL;
    bool broken = LLVMVerifyModule(e->r.module, LLVMReturnStatusAction, &problem);
    const char *message = take_message(ctx, problem);
    if (broken)
        tf_fail(ctx, TF_INTERNAL, TF_NOWHERE, "internal error, please report it: %s", message);
    LLVMPassBuilderOptionsRef options = LLVMCreatePassBuilderOptions();
    LLVMErrorRef error = LLVMRunPasses(e->r.module, pipeline, e->target, options);
    LLVMDisposePassBuilderOptions(options);
    check(ctx, error);
}

const char *tf_llvm_text(tf_context *ctx, const tf_plan *plan) {
    module_owner *e = render(ctx, plan, plan->kernels.count);
    tf_guard_llvm(ctx, optimise, e, &e->is_broken);
    const char *text = take_message(ctx, LLVMPrintModuleToString(e->r.module));
    tf_release(ctx, e);
    return text;
}

// The lookup that meets such an error fails too, so it need not be printed.
static void drop_error(void *unused, LLVMErrorRef error) {
    (void)unused;
    LLVMConsumeError(error);
}

static void start_jit(tf_context *ctx, module_owner *e) {
    LLVMOrcLLJITBuilderRef builder = LLVMOrcCreateLLJITBuilder();
    LLVMOrcLLJITBuilderSetJITTargetMachineBuilder(
        builder, LLVMOrcJITTargetMachineBuilderCreateFromTargetMachine(e->target));
    e->target = NULL;
    check(ctx, LLVMOrcCreateLLJIT(&e->jit, builder));
    LLVMOrcExecutionSessionSetErrorReporter(LLVMOrcLLJITGetExecutionSession(e->jit), drop_error,
                                            NULL);
    LLVMOrcJITDylibRef library = LLVMOrcLLJITGetMainJITDylib(e->jit);
    LLVMOrcDefinitionGeneratorRef process;
    check(ctx, LLVMOrcCreateDynamicLibrarySearchGeneratorForProcess(
                   &process, LLVMOrcLLJITGetGlobalPrefix(e->jit), NULL, NULL));
    LLVMOrcJITDylibAddGenerator(library, process);
    LLVMOrcThreadSafeModuleRef module = LLVMOrcCreateNewThreadSafeModule(e->r.module, e->context);
    e->r.module = NULL;
    check(ctx, LLVMOrcLLJITAddLLVMIRModule(e->jit, library, module));
}

static uintptr_t address_of(tf_context *ctx, const module_owner *e, const char *name) {
    LLVMOrcExecutorAddress address;
    check(ctx, LLVMOrcLLJITLookup(e->jit, &address, name));
    return (uintptr_t)address;
}

static uint64_t hash_of(const module_owner *e) {
    char *text = LLVMPrintModuleToString(e->r.module);
    uint64_t hash = tf_hash_text(0, text);
    LLVMDisposeMessage(text);
    return hash;
}

static tf_code_module take_out(tf_code_cache *cache, int index) {
    tf_code_module code = cache->modules[index];
    memmove(cache->modules + index, cache->modules + index + 1,
            (size_t)(--cache->count - index) * sizeof code);
    return code;
}

void tf_retire_code(tf_context *ctx, tf_code_cache *cache, const tf_code_module *code) {
    if (!cache || cache->count == TF_CACHED_MODULES)
        tf_release(ctx, cache ? take_out(cache, 0).owner : code->owner);
    if (!cache)
        return;
    cache->modules[cache->count++] = *code;
    tf_move_resource(ctx, code->owner, NULL);
}

typedef struct {
    tf_code_module *code;
    int kernels;
} compilation;

static void compile(void *argument) {
    const compilation *c = argument;
    tf_code_module *code = c->code;
    module_owner *e = code->owner;
    tf_context *ctx = e->r.ctx;
    optimise(e);
    start_jit(ctx, e);
    code->kernels = e->kernels;
    for (int k = 0; k < c->kernels; k++)
        code->kernels[k] = (tf_kernel_function *)address_of(ctx, e, kernel_name(ctx, k));
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        if (e->r.plan->program->sections[s].count)
            code->sections[s] = (tf_section_function *)address_of(ctx, e, tf_section_names[s]);
}

tf_code_module tf_jit(tf_context *ctx, const tf_plan *plan, bool with_kernels,
                      tf_code_cache *cache) {
    int kernels = with_kernels ? plan->kernels.count : 0;
    module_owner *e = render(ctx, plan, kernels);
    tf_code_module code = {.links = e->r.links, .owner = e, .hash = cache ? hash_of(e) : 0};
    for (int m = 0; cache && m < cache->count; m++) {
        if (cache->modules[m].hash == code.hash) {
            code = take_out(cache, m);
            code.links = e->r.links;
            tf_release(ctx, e);
            return code;
        }
    }
    tf_guard_llvm(ctx, compile, &(compilation){&code, kernels}, &e->is_broken);
    return code;
}
