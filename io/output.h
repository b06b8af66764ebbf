// Writes an HDF5 output or checkpoint. It takes its name only once it is whole. With several ranks
// all make each call, and the root rank writes.
#ifndef TF_IO_OUTPUT_H
#define TF_IO_OUTPUT_H

#include "base/array.h"

enum { TF_OUTPUT_VERSION = 1 };

typedef struct tf_output_file tf_output_file;

// Without a graph, the root has no attributes.
tf_output_file *tf_create_output(tf_context *ctx, const char *path, const char *graph);
// Its columns, its labels and HDF5's own records all have checksums.
tf_output_file *tf_create_checked_output(tf_context *ctx, const char *path, const char *graph);
// In place of a draft, it takes over the file `made`. The elements in that file stay, if the same
// entries are reserved first and in the same order. The root has no attributes yet.
tf_output_file *tf_create_output_over(tf_context *ctx, const char *made, const char *path);
void tf_write_graph(tf_output_file *file, const char *graph);
// With `entries` above 0, the dataset has one more axis in front, and this is one entry of it. Both
// of these make the groups on the path.
void tf_write_entry(tf_output_file *file, const char *path, const tf_array *array, int64_t entry,
                    int64_t entries);
void tf_write_column(tf_output_file *file, const char *path, tf_dtype type, const void *values,
                     int64_t count);
// For the root rank alone: makes an entry of three axes, and returns where in the file its elements
// go.
int64_t tf_reserve_entry(tf_output_file *file, const char *path, const tf_array *array);
// For the root rank alone, between tf_begin_gather and tf_end_gather.
void tf_write_gathered(tf_output_file *file, const char *path, const tf_array *array);
// Attributes. A count of 0 is one number that is not a list.
void tf_write_label(tf_output_file *file, const char *path, const char *name, const char *text);
void tf_write_labels(tf_output_file *file, const char *path, const char *name,
                     const char *const *texts, int count);
void tf_write_numbers(tf_output_file *file, const char *path, const char *name,
                      const double *numbers, int count);
void tf_write_checksum(tf_output_file *file, const char *path, uint64_t checksum);
// Leaves the file under the name that it has.
void tf_close_output(tf_output_file *file);
void tf_commit_output(tf_output_file *file);

#endif
