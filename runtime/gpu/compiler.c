#include "runtime/gpu/compiler.h"

#include <dlfcn.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/file.h"
#include "base/text.h"

// The first major version whose NVRTC can give a cubin.
static const int oldest_cuda = 11;

void tf_find_symbol(tf_context *ctx, void *library, const char *path, const char *name, void *to) {
    void *symbol = dlsym(library, name);
    if (!symbol)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "%s is too old: it has no %s", path, name);
    memcpy(to, &symbol, sizeof symbol);
}

static void check(const tf_cuda_compiler *compiler, nvrtcResult result, const char *call) {
    if (result)
        tf_fail(compiler->ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot compile for CUDA: %s failed (%s)", call,
                compiler->nvrtc.nvrtcGetErrorString(result));
}
#define NVRTC(compiler, call, ...) check(compiler, (compiler)->nvrtc.call(__VA_ARGS__), #call)

// NVIDIA's wheels lie beside ours, or in another folder of Python's packages. A library that conda
// installs lies beside ours too, or three folders above a package of Python's.
static tf_names folders_for(tf_context *ctx, int major) {
    const char *home = getenv("CUDA_HOME"), *conda = getenv("CONDA_PREFIX"),
               *packages = getenv("TOMOFUSE_NVIDIA_PACKAGES");
    Dl_info own = {0};
    dladdr(&oldest_cuda, &own);
    const char *here = tf_path_beside(ctx, own.dli_fname ? own.dli_fname : "", "");
    tf_names folders = {0}, wheels = {0};
    if (*here == '/')
        TF_PUSH(ctx, wheels, tf_format(ctx, "%s../nvidia", here));
    for (const char *at = packages; at && *at; at += strcspn(at, ":"), at += *at == ':')
        TF_PUSH(ctx, wheels, tf_copy_text(ctx, at, (int64_t)strcspn(at, ":")));
    TF_PUSH(ctx, folders, tf_format(ctx, "%s/lib64/", home ? home : "/usr/local/cuda"));
    TF_EACH (wheel, wheels)
        TF_PUSH(ctx, folders,
                tf_format(ctx, major < 13 ? "%s/cuda_nvrtc/lib/" : "%s/cu%d/lib/", *wheel, major));
    if (conda)
        TF_PUSH(ctx, folders, tf_format(ctx, "%s/lib/", conda));
    for (int above = 0; above < 2 && *here == '/'; above++)
        TF_PUSH(ctx, folders, tf_format(ctx, "%s%s", here, above ? "../../../" : ""));
    return folders;
}

static tf_names candidates(tf_context *ctx, int newest) {
    tf_names paths = {0};
    const char *chosen = getenv("TOMOFUSE_NVRTC");
    if (chosen)
        TF_PUSH(ctx, paths, chosen);
    for (int major = newest; major >= oldest_cuda && !chosen; major--) {
        const char *name =
            tf_format(ctx, major == 11 ? "libnvrtc.so.%d.2" : "libnvrtc.so.%d", major);
        TF_PUSH(ctx, paths, name);
        tf_names folders = folders_for(ctx, major);
        TF_EACH (folder, folders) {
            const char *path = tf_format(ctx, "%s%s", *folder, name);
            if (tf_file_size(path) >= 0)
                TF_PUSH(ctx, paths, path);
        }
    }
    return paths;
}

// Returns why it cannot serve, or NULL.
static const char *adopt(tf_cuda_compiler *compiler, void *library, const char *path, int newest,
                         int architecture) {
    tf_context *ctx = compiler->ctx;
#define FIND(name, parameters) tf_find_symbol(ctx, library, path, #name, &compiler->nvrtc.name);
    TF_NVRTC_CALLS(FIND)
    FIND(nvrtcGetErrorString, )
#undef FIND
    NVRTC(compiler, nvrtcVersion, &compiler->major, &compiler->minor);
    if (compiler->major > newest)
        return tf_format(ctx,
                         "%s is from CUDA %d, and the driver runs only code from CUDA %d or older",
                         path, compiler->major, newest);
    int count = 0;
    NVRTC(compiler, nvrtcGetNumSupportedArchs, &count);
    int *supported = TF_NEW(ctx, int, count);
    NVRTC(compiler, nvrtcGetSupportedArchs, supported);
    for (int i = 0; i < count; i++)
        if (supported[i] <= architecture && supported[i] > compiler->target)
            compiler->target = supported[i];
    compiler->is_ptx = compiler->target != architecture;
    return compiler->target
               ? NULL
               : tf_format(ctx, "the device is sm_%d, which is too old for NVRTC %d.%d",
                           architecture, compiler->major, compiler->minor);
}

// NVRTC asks for this by its name alone, which would not find it outside the loader's path.
static void load_builtins(const tf_cuda_compiler *compiler) {
    const char *path = compiler->path, *slash = strrchr(path, '/');
    if (slash)
        dlopen(tf_format(compiler->ctx, "%.*s/libnvrtc-builtins.so.%d.%d", (int)(slash - path),
                         path, compiler->major, compiler->minor),
               RTLD_NOW);
}

tf_cuda_compiler tf_load_cuda_compiler(tf_context *ctx, int newest, int architecture) {
    tf_names paths = candidates(ctx, newest), reasons = {0};
    TF_EACH (path, paths) {
        void *library = dlopen(*path, RTLD_NOW);
        if (!library)
            continue;
        tf_cuda_compiler compiler = {.ctx = ctx, .path = *path};
        const char *reason = adopt(&compiler, library, *path, newest, architecture);
        if (!reason) {
            load_builtins(&compiler);
            return compiler;
        }
        tf_add_name(ctx, &reasons, reason);
    }
    tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
            "there is no NVRTC for this device and a driver of CUDA %d (%s). Install one with 'pip "
            "install tomofuse[cuda]', which serves sm_50 and later, or take conda's cuda-nvrtc or "
            "the CUDA toolkit, or set TOMOFUSE_NVRTC to the library",
            newest,
            reasons.count ? tf_join(ctx, &reasons, "; ")
                          : tf_format(ctx, "tried %s", tf_join(ctx, &paths, ", ")));
}

typedef struct {
    const tf_cuda_compiler *compiler;
    nvrtcProgram program;
    nvrtcResult destroyed;
} job;

static void destroy(void *argument) {
    job *j = argument;
    j->destroyed = j->compiler->nvrtc.nvrtcDestroyProgram(&j->program);
}

static const char *log_of(const job *j) {
    size_t size = 0;
    NVRTC(j->compiler, nvrtcGetProgramLogSize, j->program, &size);
    char *log = tf_alloc(j->compiler->ctx, (int64_t)size + 1, 1);
    NVRTC(j->compiler, nvrtcGetProgramLog, j->program, log);
    return log;
}

static tf_cuda_image image_of(const job *j) {
    const tf_cuda_compiler *compiler = j->compiler;
    size_t size = 0;
    if (compiler->is_ptx)
        NVRTC(compiler, nvrtcGetPTXSize, j->program, &size);
    else
        NVRTC(compiler, nvrtcGetCUBINSize, j->program, &size);
    tf_cuda_image image = {tf_buffer(compiler->ctx, (int64_t)size + 1), (int64_t)size};
    if (compiler->is_ptx)
        NVRTC(compiler, nvrtcGetPTX, j->program, image.bytes);
    else
        NVRTC(compiler, nvrtcGetCUBIN, j->program, image.bytes);
    return image;
}

tf_cuda_image tf_compile_cuda(const tf_cuda_compiler *compiler, const char *source,
                              const char **report) {
    tf_context *ctx = compiler->ctx;
    tf_cuda_compiler *kept = TF_NEW(ctx, tf_cuda_compiler, 1);
    job *j = TF_NEW(ctx, job, 1);
    *kept = *compiler;
    j->compiler = kept;
    NVRTC(compiler, nvrtcCreateProgram, &j->program, source, "tomofuse.cu", 0, NULL, NULL);
    tf_own(ctx, j, destroy);
    // Subnormal numbers count as zero, as they do on the CPU.
    const char *options[] = {tf_format(ctx, "--gpu-architecture=%s_%d",
                                       compiler->is_ptx ? "compute" : "sm", compiler->target),
                             "--std=c++17", "--ftz=true", "--ptxas-options=-v"};
    nvrtcResult result =
        compiler->nvrtc.nvrtcCompileProgram(j->program, TF_COUNT(options) - !report, options);
    if (result == TF_NVRTC_COMPILATION)
        tf_fail(ctx, TF_INTERNAL, TF_NOWHERE, "internal error, please report it: %s", log_of(j));
    check(compiler, result, "nvrtcCompileProgram");
    if (report)
        *report = log_of(j);
    tf_cuda_image image = image_of(j);
    tf_release(ctx, j);
    check(compiler, j->destroyed, "nvrtcDestroyProgram");
    return image;
}
