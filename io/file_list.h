// The files of a stack, in the order of the numbers in their names.
#ifndef TF_IO_FILE_LIST_H
#define TF_IO_FILE_LIST_H

#include "io/source.h"

typedef struct {
    tf_names paths;
    int index_number; // see tf_source
} tf_file_list;

// The request's file, or the TIFFs of its folder, or what its pattern matches.
tf_file_list tf_list_files(tf_context *ctx, tf_request request);
// The numbers in a file's name count from 1. NaN if it has too few.
double tf_number_in_name(const char *path, int which);

// For a stack with a file for each view. They are taken as degrees.
void tf_take_angles_from_names(tf_context *ctx, tf_source *scan, int which);

#endif
