// Writes one result in a format of its own. The writers read it through tf_gather_planes.
#ifndef TF_IO_EXPORT_H
#define TF_IO_EXPORT_H

#include "base/array.h"
#include "base/file.h"
#include "base/text.h"
#include "io/source.h"

typedef struct {
    tf_context *ctx;
    const char *path, *id;
    const tf_array *array;
    double voxel[3];           // z, y, x
    double origin[3];          // of a PET image that is off centre
    const char *keys;          // Interfile's, about the study; or NULL
    const tf_scanner *scanner; // of a PET sinogram, or NULL
    tf_length_unit unit;
    bool has_channels; // as its first axis
} tf_export_request;

typedef struct {
    const char *endings;
    enum { TF_ANY_ARRAY, TF_ONLY_IMAGES, TF_ONLY_SINOGRAMS } takes;
    tf_names (*files)(const tf_export_request *request);
    void (*write)(const tf_export_request *request);
} tf_exporter;

// By the end of the path. Refuses a result that the format cannot hold.
const tf_exporter *tf_exporter_for(const tf_export_request *request);
// Calls `take` with each entry of the first axis, in file order; or with all of an array of fewer
// than three axes.
void tf_each_plane(const tf_export_request *request,
                   void (*take)(void *user, int64_t index, const void *plane, int64_t bytes),
                   void *user);
// For tf_each_plane; its argument is a tf_stream_draft.
void tf_stream_plane(void *stream, int64_t index, const void *plane, int64_t bytes);

void tf_write_interfile(const tf_export_request *request);
tf_names tf_interfile_files(const tf_export_request *request);
void tf_write_tiff(const tf_export_request *request);
void tf_write_tiff_folder(const tf_export_request *request);
tf_names tf_tiff_folder_files(const tf_export_request *request);
// The middle slices along each axis, side by side and labelled, as a grey PNG.
void tf_write_picture(const tf_export_request *request);

#endif
