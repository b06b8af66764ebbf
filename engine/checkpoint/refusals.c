// Says why a run cannot go on from a checkpoint.
#include "engine/checkpoint/format.h"

void tf_refuse_checkpoint(const tf_checkpoint *checkpoint, const char *why) {
    tf_refuse(checkpoint->ctx, TF_NOWHERE,
              "cannot resume from %s: %s. It is left as it is; to start afresh, leave out --resume",
              checkpoint->path, why);
}

static tf_names lines_of(tf_context *ctx, const char *text) {
    tf_names lines = {0};
    for (size_t length; *text; text += length + (text[length] != '\0')) {
        length = strcspn(text, "\n");
        TF_PUSH(ctx, lines, tf_trim(ctx, text, (int64_t)length));
    }
    return lines;
}

static const char *line_only_in(const tf_names *these, const tf_names *others) {
    TF_EACH (line, *these)
        if (!tf_has_name(others, *line))
            return *line;
    return NULL;
}

const char *tf_difference(tf_context *ctx, const char *stored, const char *present) {
    tf_names then = lines_of(ctx, stored), now = lines_of(ctx, present);
    const char *was = line_only_in(&then, &now), *is = line_only_in(&now, &then);
    return was || is ? tf_format(ctx, "it had [%.600s], and now has [%.600s]", was ? was : "",
                                 is ? is : "")
                     : NULL;
}
