// Checks the input as a graph: its XML, its expressions and its definitions, down to the IR.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "include/tomofuse.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *text = strndup((const char *)bytes, size);
    // Only the parsers are on trial, so a graph that would look outside this folder is passed over.
    tf_session *session = strstr(text, "file") || strstr(text, "template") ? NULL : tf_open();
    tf_status status = tf_set_option(session, TF_OPTION_THREADS, 1);
    status = status ? status : tf_load_string(session, text, "input.xml");
    status = status ? status : tf_check(session);
    if (status == TF_INTERNAL) {
        fputs(tf_error(session), stderr);
        abort();
    }
    tf_close(session);
    free(text);
    return 0;
}
