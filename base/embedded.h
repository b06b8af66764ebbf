// Text files that the build puts into the program. Each table ends with an empty entry.
#ifndef TF_BASE_EMBEDDED_H
#define TF_BASE_EMBEDDED_H

typedef struct {
    const char *name, *text; // the name is the path in the source tree
} tf_embedded_file;

extern const tf_embedded_file tf_library_files[]; // the definitions
extern const tf_embedded_file tf_cuda_files[];
extern const tf_embedded_file tf_selftest_files[];
extern const tf_embedded_file tf_style_files[];

#endif
