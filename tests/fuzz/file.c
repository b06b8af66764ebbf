// Opens the input as a file of one format, and loads it. Any outcome but an internal error will do.
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "io/formats.h"
#include "io/load.h"

// The build defines OPEN, the format's function, and FIELDS, how many fields to try.
enum { MOST_ELEMENTS = 1 << 18 };

typedef struct {
    tf_context ctx;
    tf_request request;
} attempt;

static void load(void *argument) {
    attempt *a = argument;
    tf_reading reading = tf_whole_reading(tf_finish_source(&a->ctx, OPEN(&a->ctx, a->request)));
    if (tf_elements(reading.source->shape) <= MOST_ELEMENTS)
        tf_load(&a->ctx, &reading, (tf_array){.dtype = TF_FLOAT32});
}

// It runs in a folder of its own, beside the files that the seeds name.
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char path[40];
    snprintf(path, sizeof path, "input-%d", (int)getpid());
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(bytes, 1, size, file) != size || fclose(file) != 0)
        abort();
    static const char *const fields[] = {NULL, "features", "labels", "1"};
    for (int f = 0; f < FIELDS; f++) {
        attempt a = {.request = {path, .field = fields[f], .channel = -1, .takes_channels = true}};
        tf_status status = tf_try(&a.ctx, load, &a);
        tf_context_clear(&a.ctx);
        if (status == TF_INTERNAL)
            abort();
    }
    return 0;
}
