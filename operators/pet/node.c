// Makes a PET projector from its node: settles its scanner and its image.
#include "io/formats.h"
#include "operators/pet/pet.h"
#include "operators/projector/projector.h"

// The first Interfile sinogram that the node is made from.
static const tf_setting *header_behind(const tf_node *node) {
    const tf_setting *file = node && tf_is(node, "data") ? tf_setting_of(node, "file") : NULL;
    if (file || !node)
        return file;
    TF_EACH (need, node->needs)
        if ((file = tf_is(*need, "data") ? header_behind(*need) : NULL) &&
            tf_ends_with(file->text, ".hs"))
            return file;
    return NULL;
}

typedef struct {
    tf_context *ctx;
    const tf_setting *header;
    const tf_scanner *scanner;
} header_reading;

static void read_scanner(void *argument) {
    header_reading *r = argument;
    r->scanner =
        tf_read_scanner(r->ctx, (tf_request){.path = r->header->text, .place = r->header->place});
}

static const tf_scanner *keep_segments(tf_attributes *a, const tf_scanner *all) {
    const char *name = "max-ring-difference";
    if (!all || !tf_setting_of(a->node, name))
        return all;
    int64_t most = tf_whole(a, name, tf_known_numbers_of(a, name).at[0], 0, INT32_MAX);
    tf_scanner *kept = TF_NEW(a->ctx, tf_scanner, 1);
    *kept = *all;
    memset(&kept->segments, 0, sizeof kept->segments);
    TF_EACH (segment, all->segments)
        if (segment->least >= -most && segment->greatest <= most)
            TF_PUSH(a->ctx, kept->segments, *segment);
    if (!kept->segments.count)
        tf_refuse(a->ctx, tf_place_of(a->node, name),
                  "no whole segment has ring differences of at most %lld", (long long)most);
    return kept;
}

// With the segments that the projector keeps; NULL if neither of its attributes gives one.
static const tf_scanner *scanner_of(tf_attributes *a) {
    const tf_setting *template = tf_setting_of(a->node, "template");
    header_reading r = {a->ctx, template ? template : header_behind(tf_linked(a->node, "data")),
                        NULL};
    if (template)
        read_scanner(&r);
    else if (r.header)
        tf_try(a->ctx, read_scanner, &r); // it may be a file of another kind
    return keep_segments(a, r.scanner);
}

static tf_shape default_pet_shape(const tf_scanner *scanner, const double voxel[3], double plane) {
    double reach = -tf_bin_position(scanner, 0) - 1e-6,
           length = (double)(scanner->rings - 1) * scanner->ring_spacing + plane;
    // Gaps between blocks make a scanner longer. Whole planes are added at both ends.
    double half = 0;
    for (int64_t n = 0; scanner->crystals && n < scanner->rings * scanner->detectors; n++)
        half = fmax(half, fabs(scanner->crystals[n].z));
    length +=
        2 * voxel[0] * ceil(fmin(fmax(half + (plane - length) / 2, 0) / voxel[0], 1e9) - 1e-3);
    return (tf_shape){3,
                      {(int64_t)ceil(length / voxel[0] - 1e-6),
                       2 * (int64_t)ceil(reach / voxel[1]) + 1,
                       2 * (int64_t)ceil(reach / voxel[2]) + 1}};
}

static const tf_scanner *settle_timing(const tf_builder *b, const tf_scanner *scanner) {
    const char *name = "time-of-flight", *wanted = tf_word(b->node, name);
    if (tf_same(wanted, "false"))
        return tf_without_timing(b->ctx, scanner);
    if (tf_same(wanted, "true") && !scanner->timing.count)
        tf_refuse(b->ctx, tf_place_of(b->node, name), "the header of '%s' has no timing positions",
                  b->node->id);
    if (scanner->timing.count && scanner->crystals)
        tf_refuse(b->ctx, b->node->place,
                  "time of flight needs a cylindrical scanner, and that of '%s' has flat blocks or "
                  "a crystal map; set %s=\"false\", and sum the data over its first axis",
                  b->node->id, name);
    return scanner;
}

static void build(const tf_builder *b, tf_built_operator *built) {
    const tf_node *node = tf_linked(b->node, "data");
    tf_operand data = node ? b->operand(b, node) : (tf_operand){0};
    const tf_setting *template = tf_setting_of(b->node, "template");
    const tf_scanner *scanner = template ? scanner_of(b->attributes)
                                : node   ? data.geometry->scanner
                                         : NULL;
    if (!scanner)
        tf_refuse(
            b->ctx, b->node->place,
            "the projector '%s' needs a 'template', or 'data' that is a whole Interfile sinogram",
            b->node->id);
    tf_shape own = tf_pet_data_shape(scanner);
    scanner = settle_timing(b, scanner);
    tf_shape sinogram = tf_check_shape(b->ctx, b->node->place, tf_pet_data_shape(scanner));
    if (node && !tf_same_shape(data.array->shape, sinogram) &&
        !tf_same_shape(data.array->shape, own))
        tf_refuse(b->ctx, tf_place_of(b->node, "data"),
                  "the data has the shape %s, but the template has %s",
                  tf_shape_text(b->ctx, data.array->shape), tf_shape_text(b->ctx, sinogram));
    bool is_direct = tf_has_direct_planes_only(scanner);
    double plane = scanner->ring_spacing / (is_direct ? 1 : 2);
    tf_pet_image image = {.voxel = {plane, scanner->bin_size, scanner->bin_size},
                          .counts_voxels = tf_same(tf_word(b->node, "length-unit"), "x-voxel")};
    image.shape = tf_read_image(b, 3, image.voxel, image.origin);
    tf_read_voxel_size(b->attributes, image.voxel);
    tf_check_voxels(b, image.voxel, scanner->bin_size);
    if (!image.shape.rank)
        image.shape = default_pet_shape(scanner, image.voxel,
                                        fmin(plane, is_direct ? image.voxel[0] : plane));
    tf_check_shape(b->ctx, b->node->place, image.shape);
    if (is_direct && scanner->rings > 1 && image.voxel[0] < 0.51 * plane)
        tf_warn(b->ctx, b->node->place,
                "the sinogram has direct planes only, %g mm apart, so no ray meets some planes of "
                "an image whose planes are %g mm apart; only a prior can fill them",
                plane, image.voxel[0]);
    built->scanner = scanner;
    built->has_voxels = true;
    built->unit = TF_MILLIMETRE;
    memcpy(built->voxel, image.voxel, sizeof built->voxel);
    memcpy(built->origin, image.origin, sizeof built->origin);
    TF_PUSH(b->ctx, built->stages, tf_pet_projector(b->ctx, scanner, image, b->dtype));
}

const tf_operator_type tf_pet_type = {"pet", build, .scanner = scanner_of};
