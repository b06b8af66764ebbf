// Opens a file of any format. Each has a reader in a file of its own, and a row in formats.c.
#ifndef TF_IO_FORMATS_H
#define TF_IO_FORMATS_H

#include "io/source.h"

// Tells the format from the file's contents, and failing that from its name.
tf_source *tf_open_source(tf_context *ctx, tf_request request);

// One for each format.
tf_source *tf_open_hdf5(tf_context *ctx, tf_request request);
tf_source *tf_open_tiff(tf_context *ctx, tf_request request);
tf_source *tf_open_libsvm(tf_context *ctx, tf_request request);
tf_source *tf_open_matrix_market(tf_context *ctx, tf_request request);
tf_source *tf_open_interfile(tf_context *ctx, tf_request request);
tf_source *tf_open_npy(tf_context *ctx, tf_request request);
tf_source *tf_open_nikon(tf_context *ctx, tf_request request);
tf_source *tf_open_bruker(tf_context *ctx, tf_request request);
tf_source *tf_open_zeiss(tf_context *ctx, tf_request request);
tf_source *tf_open_mrc(tf_context *ctx, tf_request request);
tf_source *tf_open_table(tf_context *ctx, tf_request request);
tf_source *tf_open_tiff_files(tf_context *ctx, tf_request request, const tf_names *files);
// Reads only the header of an Interfile sinogram.
const tf_scanner *tf_read_scanner(tf_context *ctx, tf_request request);

#endif
