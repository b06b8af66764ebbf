// Settles a PET projector's scanner and image.
#include <math.h>

#include "engine/projectors.h"

static tf_shape default_pet_shape(const tf_scanner *scanner, const double voxel[3], double plane) {
    double reach = -tf_bin_position(scanner, 0) - 1e-6,
           length = (double)(scanner->rings - 1) * scanner->ring_spacing + plane;
    return (tf_shape){3,
                      {(int64_t)ceil(length / voxel[0] - 1e-6),
                       2 * (int64_t)ceil(reach / voxel[1]) + 1,
                       2 * (int64_t)ceil(reach / voxel[2]) + 1}};
}

void tf_build_pet(tf_session *session, const tf_node *node, tf_built_operator *built) {
    tf_projector_draft b = tf_draft_projector(session, node);
    const tf_setting *template = tf_setting_of(node, "template");
    const tf_scanner *scanner = template ? tf_scanner_of(session, node) : b.file.scanner;
    if (template) {
        TF_PUSH(b.ctx, session->inputs, template->text);
        tf_compare_on_ranks(session, template->place,
                            tf_hash_geometry(&(tf_geometry){.scanner = scanner}), "templates");
    }
    if (!scanner)
        tf_refuse(
            b.ctx, node->place,
            "the projector '%s' needs a 'template', or 'data' that is a whole Interfile sinogram",
            node->id);
    tf_shape sinogram = tf_check_shape(b.ctx, node->place, tf_sinogram_shape(scanner));
    if (b.data && !tf_same_shape(tf_data_shape(&b), sinogram))
        tf_refuse(b.ctx, tf_place_of(node, "data"),
                  "the data has the shape %s, but the template has %s",
                  tf_shape_text(b.ctx, tf_data_shape(&b)), tf_shape_text(b.ctx, sinogram));
    bool is_direct = tf_has_direct_planes_only(scanner);
    double plane = scanner->ring_spacing / (is_direct ? 1 : 2);
    tf_pet_image image = {.voxel = {plane, scanner->bin_size, scanner->bin_size},
                          .counts_voxels = tf_same(tf_word(node, "length-unit"), "x-voxel")};
    image.shape = tf_read_image(&b, 3, image.voxel, image.origin);
    tf_read_voxel_size(session, node, image.voxel);
    tf_check_voxels(&b, image.voxel, scanner->bin_size);
    if (!image.shape.rank)
        image.shape = default_pet_shape(scanner, image.voxel,
                                        fmin(plane, is_direct ? image.voxel[0] : plane));
    tf_check_shape(b.ctx, node->place, image.shape);
    if (is_direct && scanner->rings > 1 && image.voxel[0] < 0.51 * plane)
        tf_warn(b.ctx, node->place,
                "the sinogram has direct planes only, %g mm apart, so no ray meets some planes of "
                "an image whose planes are %g mm apart; only a prior can fill them",
                plane, image.voxel[0]);
    built->scanner = scanner;
    TF_PUSH(b.ctx, built->stages, tf_pet_projector(b.ctx, scanner, image, session->graph->dtype));
}
