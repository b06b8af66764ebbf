// The graphs for a PET sinogram, and for a data set of the PETRIC challenge.
#include "base/file.h"
#include "init/draft.h"
#include "io/formats.h"

void tf_draft_pet(tf_graph_draft *d) {
    tf_print(&d->nodes,
             "  <data      id=\"counts\" file=\"%s\"/>\n"
             "  <data      id=\"b\"      value=\"max(counts, 0)\"/>\n"
             "  <operator  id=\"A\"      type=\"pet\" data=\"counts\"/>\n"
             "  <!-- Add 'background' and 'factors' for randoms, scatter and attenuation. -->\n"
             "  <function  id=\"fit\"    type=\"kullback-leibler\" operator=\"A\" data=\"b\" "
             "background=\"1e-6*max(b)\"/>\n"
             "  <!-- Held-out views choose the weight. Give a number to save that time. -->\n"
             "  <function  id=\"prior\"  type=\"rdp\" weight=\"auto\" "
             "epsilon=\"0.01*sum(b)/sum(A(1))\"/>\n"
             "  <function  id=\"nonneg\" type=\"box\" lower=\"0\"/>\n"
             "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit prior nonneg\"/>\n",
             tf_escape(d->ctx, d->path));
}

static const char *in_folder(const tf_graph_draft *d, const char *name) {
    return tf_format(d->ctx, "%s%s%s", d->path, tf_ends_with(d->path, "/") ? "" : "/", name);
}

static void write_weight(tf_graph_draft *d) {
    const char *path = in_folder(d, "penalisation_factor.txt");
    if (tf_file_size(path) < 0) {
        tf_print(&d->nodes,
                 "  <!-- The challenge's weight for a folder with no penalisation_factor.txt. -->\n"
                 "  <param     id=\"beta\"     value=\"1 / 700\"/>\n");
        return;
    }
    tf_reading reading =
        tf_whole_reading(tf_open_source(d->ctx, (tf_request){path, .channel = -1}));
    tf_array weight = tf_load(d->ctx, &reading, (tf_array){.dtype = TF_FLOAT64});
    if (tf_elements(weight.shape) != 1 || *(double *)weight.data < 0)
        tf_refuse(d->ctx, TF_NOWHERE, "%s must hold one number, which is not negative", path);
    tf_print(&d->nodes,
             "  <!-- From penalisation_factor.txt. -->\n  <param     id=\"beta\"     "
             "value=\"%.10g\"/>\n",
             *(double *)weight.data);
}

bool tf_draft_petric(tf_graph_draft *d) {
    static const char *const files[][2] = {{"prompts", "prompts.hs"},
                                           {"additive", "additive_term.hs"},
                                           {"factors", "mult_factors.hs"},
                                           {"osem", "OSEM_image.hv"},
                                           {"kappa", "kappa.hv"}};
    if (tf_file_size(in_folder(d, files[0][1])) < 0)
        return false;
    write_weight(d);
    for (int f = 0; f < TF_COUNT(files); f++) {
        const char *path = in_folder(d, files[f][1]);
        tf_open_source(d->ctx, (tf_request){path, .channel = -1, .takes_channels = true});
        tf_print(&d->nodes, "  <data      id=\"%s\"%*s file=\"%s\"/>\n", files[f][0],
                 8 - (int)strlen(files[f][0]), "", tf_escape(d->ctx, path));
    }
    tf_print(
        &d->nodes,
        "  <!-- STIR counts a ray's length in voxels along x, which sets its images' unit. -->\n"
        "  <operator  id=\"A\"        type=\"pet\" data=\"prompts\" image=\"osem\" "
        "length-unit=\"x-voxel\"/>\n\n"
        "  <!-- The challenge's model is factors * (A x + additive). -->\n"
        "  <function  id=\"fit\"      type=\"kullback-leibler\" operator=\"A\" data=\"prompts\"\n"
        "                           factors=\"factors\" background=\"factors * additive\"/>\n"
        "  <function  id=\"prior\"    type=\"rdp\" weight=\"beta\" epsilon=\"1e-3 * max(osem)\" "
        "kappa=\"kappa\"/>\n"
        "  <!-- STIR's images are 0 outside the cylinder that fits in them. -->\n"
        "  <data      id=\"seen\"     value=\"field_of_view(A)\"/>\n"
        "  <function  id=\"nonneg\"   type=\"box\" lower=\"0\" upper=\"where(seen, infinity, "
        "0)\"/>\n"
        "  <solver    id=\"x\"        type=\"auto\" minimise=\"fit prior nonneg\" initial=\"seen * "
        "max(osem, 0)\"/>\n");
    return true;
}
