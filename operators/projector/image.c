// Reads the image of a projector's node.
#include "operators/projector/projector.h"

// Beyond this, nearly every voxel would miss every ray, or one would cover the whole detector.
static const double widest_ratio = 1000;

tf_shape tf_read_image(const tf_builder *b, int fewest, double voxel[3], double origin[3]) {
    const tf_setting *setting = tf_setting_of(b->node, "image");
    bool is_id = setting && setting->items.count == 1 &&
                 setting->items.at[0]->kind == TF_EXPR_NAME && setting->nodes.count &&
                 tf_has_result(setting->nodes.at[0]);
    tf_operand model = is_id ? b->operand(b, setting->nodes.at[0]) : (tf_operand){0};
    tf_shape shape = is_id ? model.array->shape : (tf_shape){0};
    if (!is_id || shape.rank < fewest || shape.rank > 3)
        return tf_check_shape(b->ctx, tf_place_of(b->node, "image"),
                              tf_shape_of(b->attributes, "image", fewest, 3));
    for (int a = 0; a < 3; a++)
        voxel[a] = model.geometry->voxel[a] > 0 ? model.geometry->voxel[a] : voxel[a];
    memcpy(origin, model.geometry->origin, sizeof model.geometry->origin);
    return shape;
}

void tf_check_voxels(const tf_builder *b, const double voxel[3], double spacing) {
    for (int a = 0; a < 3; a++)
        if (!(voxel[a] < widest_ratio * spacing && spacing < widest_ratio * voxel[a]))
            tf_refuse(b->ctx, tf_place_of(b->node, "voxel-size"),
                      "voxels of %g and rays %g apart differ more than %g times; are they in the "
                      "same unit?",
                      voxel[a], spacing, widest_ratio);
}
