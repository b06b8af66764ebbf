// The table of formats, and the two that need only a few lines.
#include "io/export.h"

#include "io/output.h"

static void write_npy(const tf_export_request *request) {
    const tf_array *array = request->array;
    tf_text header = {.ctx = request->ctx};
    tf_print(&header, "{'descr': '%cf%d', 'fortran_order': False, 'shape': (",
             __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? '>' : '<',
             (int)tf_element_size(array->dtype));
    for (int a = 0; a < array->shape.rank; a++)
        tf_print(&header, "%lld, ", (long long)array->shape.dim[a]);
    tf_print(&header, "), }");
    // The numbers start on a multiple of 64 bytes.
    tf_print(&header, "%*s\n", (int)(tf_round_up(header.length + 11, 64) - header.length - 11), "");
    tf_stream_draft stream = tf_begin_stream(request->ctx, request->path);
    tf_write_bytes(
        &stream,
        (unsigned char[]){0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, (unsigned char)header.length, 0},
        10);
    tf_write_bytes(&stream, header.at, header.length);
    tf_each_plane(request, tf_stream_plane, &stream);
    tf_commit_stream(&stream);
}

// An NXdata whose axes hold the voxels' positions, from the middle of the image.
static void write_nexus(const tf_export_request *request) {
    static const char *const axes[] = {"z", "y", "x"};
    tf_context *ctx = request->ctx;
    int rank = request->array->shape.rank, first = 3 - rank;
    tf_output_file *file = tf_create_output(ctx, request->path, NULL);
    tf_write_gathered(file, "/entry/data/data", request->array);
    tf_write_numbers(file, "/entry/data/data", "voxel_size", request->voxel + first, rank);
    for (int a = 0; a < rank; a++) {
        int64_t count = request->array->shape.dim[a];
        double *positions = TF_NEW(ctx, double, count);
        for (int64_t i = 0; i < count; i++)
            positions[i] = ((double)i - (double)(count - 1) / 2) * request->voxel[first + a];
        tf_write_column(file, tf_format(ctx, "/entry/data/%s", axes[first + a]), TF_FLOAT64,
                        positions, count);
    }
    tf_write_label(file, "/", "default", "entry");
    tf_write_label(file, "/entry", "NX_class", "NXentry");
    tf_write_label(file, "/entry", "default", "data");
    tf_write_label(file, "/entry/data", "NX_class", "NXdata");
    tf_write_label(file, "/entry/data", "signal", "data");
    tf_write_labels(file, "/entry/data", "axes", axes + first, rank);
    tf_commit_output(file);
}

static tf_names one_file(const tf_export_request *request) {
    tf_names files = {0};
    TF_PUSH(request->ctx, files, request->path);
    return files;
}

static const tf_exporter exporters[] = {
    {".npy", TF_ANY_ARRAY, one_file, write_npy},
    {".nxs .nx", TF_ONLY_IMAGES, one_file, write_nexus},
    {".tif .tiff", TF_ONLY_IMAGES, one_file, tf_write_tiff},
    {"/", TF_ONLY_IMAGES, tf_tiff_folder_files, tf_write_tiff_folder},
    {".hv", TF_ONLY_IMAGES, tf_interfile_files, tf_write_interfile},
    {".hs", TF_ONLY_SINOGRAMS, tf_interfile_files, tf_write_interfile},
};

const tf_exporter *tf_exporter_for(const tf_export_request *request) {
    int rank = request->array->shape.rank;
    for (const tf_exporter *e = exporters; e < exporters + TF_COUNT(exporters); e++) {
        tf_names endings = tf_split(request->ctx, e->endings);
        TF_EACH (ending, endings) {
            if (!tf_ends_with(request->path, *ending))
                continue;
            if (e->takes == TF_ONLY_SINOGRAMS
                    ? !request->scanner
                    : e->takes == TF_ONLY_IMAGES && rank != 2 && rank != 3)
                tf_refuse(request->ctx, TF_NOWHERE, "cannot export '%s' to %s: it is not %s",
                          request->id, request->path,
                          e->takes == TF_ONLY_IMAGES ? "an image" : "a PET sinogram");
            return e;
        }
    }
    tf_refuse(request->ctx, TF_NOWHERE,
              "cannot export to %s: the name must end in .npy, .nxs, .tif, / for a folder of "
              "TIFFs, .hv for an Interfile image, or .hs for a PET sinogram",
              request->path);
}
