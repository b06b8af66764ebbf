// NVRTC's calls, over the host's C++ compiler.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/gpu/stand_in.h"

#define DECLARE(name, parameters) nvrtcResult name parameters;
TF_NVRTC_CALLS(DECLARE)
const char *nvrtcGetErrorString(nvrtcResult result);

enum { INVALID_OPTION = 5, INTERNAL_ERROR = 11 };
#define ENTER()                                                                                    \
    do {                                                                                           \
        if (stand_in_fails())                                                                      \
            return INTERNAL_ERROR;                                                                 \
    } while (0)

static const int architectures[] = {70, 75, 80, 86, 90, 120};
static const char command[] =
    "c++ -std=c++17 -O1 -shared -fPIC -pipe -fvisibility=hidden -fno-math-errno -fno-exceptions "
    "-fno-gnu-unique "
    "-fsanitize=kernel-address --param asan-instrumentation-with-call-threshold=0 -nodefaultlibs "
    "-include '" STAND_IN_PRELUDE "' -o %s/code.so %s/source.cpp -lm -lc %s 2>&1";
// A trace needs each of a GPU's loads to be one instruction, and those in the order of the source.
static const char traced[] =
    "-DTRACED -fno-reorder-blocks -fno-tree-ch -fno-thread-jumps -fno-tree-dominator-opts";

struct tf_nvrtc_program {
    char *source, log[4096];
    stand_in_image *image;
};

// The last result is remembered, since a test that fails each call in turn asks for it many times.
static char *last_source;
static stand_in_image *last_image;

const char *nvrtcGetErrorString(nvrtcResult result) {
    return result == INTERNAL_ERROR ? "NVRTC_ERROR_INTERNAL_ERROR" : "NVRTC_ERROR";
}

// A copy that is called libnvrtc.so.N plays that version.
static int own_version(void) {
    Dl_info own = {0};
    dladdr(architectures, &own);
    const char *suffix = strstr(own.dli_fname, "libnvrtc.so.");
    return (int)(suffix ? strtol(suffix + strlen("libnvrtc.so."), NULL, 10)
                        : stand_in_setting("STAND_IN_CUDA", 13));
}

// One that is as new as the driver has dropped the oldest architecture.
static size_t dropped(void) {
    return own_version() >= stand_in_setting("STAND_IN_CUDA", 13);
}

nvrtcResult nvrtcVersion(int *major, int *minor) {
    ENTER();
    *major = own_version();
    *minor = (int)stand_in_setting("STAND_IN_MINOR", 99);
    return 0;
}

nvrtcResult nvrtcGetNumSupportedArchs(int *count) {
    ENTER();
    *count = (int)(sizeof architectures / sizeof *architectures - dropped());
    return 0;
}

nvrtcResult nvrtcGetSupportedArchs(int *supported) {
    ENTER();
    memcpy(supported, architectures + dropped(), sizeof architectures - dropped() * sizeof(int));
    return 0;
}

nvrtcResult nvrtcCreateProgram(nvrtcProgram *program, const char *source, const char *name,
                               int count, const char *const *headers, const char *const *names) {
    (void)name, (void)count, (void)headers, (void)names;
    ENTER();
    *program = calloc(1, sizeof **program);
    (*program)->source = strdup(source);
    stand_in.programs++;
    return 0;
}

nvrtcResult nvrtcDestroyProgram(nvrtcProgram *program) {
    free((*program)->source);
    free((*program)->image);
    free(*program);
    *program = NULL;
    stand_in.programs--;
    ENTER();
    return 0;
}

static void write_source(const char *path, const char *source) {
    static const char mark[] = "__launch_bounds__(BLOCK, 1) ", unrolled[] = "#pragma unroll\n";
    FILE *file = fopen(path, "w");
    const char *rest = source;
    for (const char *at; getenv("STAND_IN_TRACE") && (at = strstr(rest, unrolled));
         rest = at + strlen(unrolled))
        fprintf(file, "%.*s#pragma GCC unroll 8\n", (int)(at - rest), rest);
    fputs(rest, file);
    for (const char *at = source; (at = strstr(at, mark));) {
        at += strlen(mark);
        fprintf(file, "EXPORT(%.*s)\n", (int)strcspn(at, "("), at);
    }
    fclose(file);
}

static stand_in_image *read_image(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file)
        return NULL;
    fseek(file, 0, SEEK_END);
    long size = ftell(file);
    rewind(file);
    stand_in_image *image = malloc(sizeof *image + (size_t)size);
    *image = (stand_in_image){"standin", .size = (int64_t)fread(image + 1, 1, (size_t)size, file)};
    fclose(file);
    return image;
}

static void compile(nvrtcProgram program) {
    char folder[] = "/tmp/stand-in-XXXXXX", source[64], code[64],
         line[sizeof command + sizeof traced + 128];
    if (!mkdtemp(folder))
        return;
    snprintf(source, sizeof source, "%s/source.cpp", folder);
    snprintf(code, sizeof code, "%s/code.so", folder);
    snprintf(line, sizeof line, command, folder, folder, getenv("STAND_IN_TRACE") ? traced : "");
    write_source(source, program->source);
    FILE *output = popen(line, "r");
    program->log[fread(program->log, 1, sizeof program->log - 1, output)] = '\0';
    pclose(output);
    free(last_source);
    free(last_image);
    last_source = strdup(program->source);
    last_image = read_image(code);
    unlink(source);
    unlink(code);
    rmdir(folder);
}

nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char *const *options) {
    ENTER();
    const char *target = count ? strrchr(options[0], '_') : NULL;
    long architecture = target ? strtol(target + 1, NULL, 10) : 0;
    bool is_known = false;
    for (size_t i = dropped(); i < sizeof architectures / sizeof *architectures; i++)
        is_known |= architectures[i] == architecture;
    if (!is_known)
        return INVALID_OPTION;
    stand_in.compilations++;
    if (!last_source || strcmp(last_source, program->source) != 0)
        compile(program);
    if (!last_image)
        return TF_NVRTC_COMPILATION;
    size_t size = sizeof *last_image + (size_t)last_image->size;
    program->image = memcpy(malloc(size), last_image, size);
    program->image->architecture = architecture;
    program->image->is_ptx = strstr(options[0], "compute_") != NULL;
    return 0;
}

nvrtcResult nvrtcGetProgramLogSize(nvrtcProgram program, size_t *size) {
    ENTER();
    *size = strlen(program->log) + 1;
    return 0;
}

nvrtcResult nvrtcGetProgramLog(nvrtcProgram program, char *log) {
    ENTER();
    memcpy(log, program->log, strlen(program->log) + 1);
    return 0;
}

// A virtual architecture has no cubin.
static size_t size_of(nvrtcProgram program, bool as_cubin) {
    return as_cubin && program->image->is_ptx
               ? 0
               : sizeof *program->image + (size_t)program->image->size;
}

nvrtcResult nvrtcGetCUBINSize(nvrtcProgram program, size_t *size) {
    ENTER();
    *size = size_of(program, true);
    return 0;
}

nvrtcResult nvrtcGetCUBIN(nvrtcProgram program, char *cubin) {
    ENTER();
    memcpy(cubin, program->image, size_of(program, true));
    return 0;
}

nvrtcResult nvrtcGetPTXSize(nvrtcProgram program, size_t *size) {
    ENTER();
    *size = size_of(program, false);
    return 0;
}

nvrtcResult nvrtcGetPTX(nvrtcProgram program, char *ptx) {
    ENTER();
    memcpy(ptx, program->image, size_of(program, false));
    return 0;
}
