// Takes the input as each text file that another file brings with it: a crystal map, a list of
// tilts, and SerialEM's notes. Any outcome but an internal error will do.
#include <stdio.h>
#include <stdlib.h>

#include "io/formats.h"

typedef struct {
    tf_context ctx;
    const char *path;
} attempt;

static void open_source(void *argument) {
    attempt *a = argument;
    tf_open_source(&a->ctx, (tf_request){a->path, .channel = -1});
}

// It runs beside the files that seed.py writes.
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const char *const pairs[][2] = {{"crystals.hs", "crystals.txt"},
                                           {"stack.mrc", "stack.tlt"},
                                           {"stack.mrc", "stack.mrc.mdoc"}};
    for (int p = 0; p < TF_COUNT(pairs); p++) {
        FILE *file = fopen(pairs[p][1], "wb");
        if (!file || fwrite(bytes, 1, size, file) != size || fclose(file) != 0)
            abort();
        attempt a = {.path = pairs[p][0]};
        tf_status status = tf_try(&a.ctx, open_source, &a);
        tf_context_clear(&a.ctx);
        if (remove(pairs[p][1]) != 0 || status == TF_INTERNAL)
            abort();
    }
    return 0;
}
