// Writes the output file. It takes its name only once it is whole.
#ifndef TF_IO_OUTPUT_H
#define TF_IO_OUTPUT_H

#include "operators/pet.h"

enum { TF_OUTPUT_VERSION = 1 };

typedef struct tf_output_file tf_output_file;
typedef enum { TF_FLOAT64, TF_INT64, TF_INT32 } tf_column_type;

tf_output_file *tf_create_output(tf_context *ctx, const char *path, const char *graph);
// `voxel` is z, y and x, or NULL.
void tf_write_array(tf_output_file *file, const char *name, const tf_array *array,
                    const double *voxel);
// Makes the groups on the path.
void tf_write_column(tf_output_file *file, const char *path, tf_column_type type,
                     const void *values, int64_t count);
void tf_commit_output(tf_output_file *file);

// An Interfile header, and its data file beside it: a sinogram if there is a scanner.
void tf_write_interfile(tf_context *ctx, const char *path, const tf_array *array,
                        const double voxel[3], const tf_scanner *scanner);
const char *tf_interfile_data_path(tf_context *ctx, const char *path);

// The middle slices along each axis, side by side, as a grey PNG.
void tf_write_picture(tf_context *ctx, const char *path, const tf_array *image,
                      const double voxel[3]);

#endif
