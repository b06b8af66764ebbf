// usage: compile_cuda ARCHITECTURE FILE [CUBIN]
// Compiles CUDA source as the engine would for such a device, and prints ptxas's report.
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "runtime/gpu/compiler.h"

static tf_context context;

static void compile(void *argument) {
    char **words = argument;
    int64_t size;
    const char *source = tf_read_file(&context, TF_NOWHERE, words[2], 1 << 30, &size), *report;
    tf_cuda_compiler compiler =
        tf_load_cuda_compiler(&context, 20, (int)strtol(words[1], NULL, 10));
    tf_cuda_image image = tf_compile_cuda(&compiler, source, &report);
    if (words[3]) {
        tf_stream_draft cubin = tf_begin_stream(&context, words[3]);
        tf_write_bytes(&cubin, image.bytes, image.size);
        tf_commit_stream(&cubin);
    }
    printf("%s\nNVRTC %d.%d made a %s of %lld bytes\n", report, compiler.major, compiler.minor,
           image.bytes[0] == 0x7f ? "cubin" : "PTX", (long long)image.size);
}

int main(int count, char **words) {
    tf_status status = count == 3 || count == 4 ? tf_try(&context, compile, words) : TF_BAD_INPUT;
    fputs(context.message, stderr);
    tf_context_clear(&context);
    return (int)status;
}
