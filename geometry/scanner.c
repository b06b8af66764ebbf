#include "geometry/scanner.h"

tf_shape tf_sinogram_shape(const tf_scanner *scanner) {
    tf_shape shape = {3, {scanner->views, 0, scanner->bins}};
    TF_EACH (segment, scanner->segments)
        shape.dim[1] += segment->sinograms;
    return shape;
}

bool tf_has_direct_planes_only(const tf_scanner *scanner) {
    return scanner->segments.count == 1 && scanner->segments.at[0].least == 0 &&
           scanner->segments.at[0].greatest == 0;
}

double tf_bin_position(const tf_scanner *scanner, int64_t bin) {
    double t = (double)bin - tf_stir_middle(scanner->bins);
    return scanner->arc_corrected
               ? t * scanner->bin_size
               : tf_ring_radius(scanner) * sin(t * M_PI / (double)scanner->detectors);
}

tf_view tf_scanner_view(const tf_scanner *scanner, int64_t view) {
    // A mashed view points along the mean of the views that it joins.
    int64_t mashed =
        scanner->detectors % (2 * scanner->views) ? 1 : scanner->detectors / (2 * scanner->views);
    double angle = (double)view * M_PI / (double)scanner->views + scanner->view_offset +
                   (double)(mashed - 1) * M_PI / (double)scanner->detectors;
    return (tf_view){true,
                     {sin(angle), -cos(angle), 0},
                     .per_column = {cos(angle), sin(angle), 0},
                     .per_row = {0, 0, 1}};
}

double tf_bin_slope(const tf_scanner *scanner, int64_t bin) {
    double s = tf_bin_position(scanner, bin), radius = tf_ring_radius(scanner);
    return scanner->ring_spacing / (2 * sqrt(radius * radius - s * s));
}

tf_shape tf_pet_data_shape(const tf_scanner *scanner) {
    tf_shape shape = tf_sinogram_shape(scanner);
    return scanner->timing.count ? tf_with_axis(shape, 0, scanner->timing.count) : shape;
}

const tf_scanner *tf_without_timing(tf_context *ctx, const tf_scanner *scanner) {
    tf_scanner *plain = TF_NEW(ctx, tf_scanner, 1);
    *plain = *scanner;
    plain->timing = (tf_timing){0};
    return plain;
}

static double place_in(tf_block_row row, int64_t index) {
    int64_t block = index / row.crystals;
    return (double)block * row.block_spacing + (double)(index % row.crystals) * row.spacing;
}

const tf_vector *tf_block_crystals(tf_context *ctx, const tf_scanner *scanner, tf_block_row around,
                                   int64_t blocks_in_bucket, tf_block_row axial) {
    int64_t in_bucket = around.crystals * blocks_in_bucket,
            buckets = scanner->detectors / in_bucket;
    double half = M_PI / (double)buckets, radius = tf_ring_radius(scanner),
           gap = around.block_spacing - (double)around.crystals * around.spacing;
    // STIR turns the first bucket by this, which puts its first crystal near the view offset.
    double turn = half * (1 - (around.spacing + 2 * gap) / around.block_spacing);
    tf_vector *crystals = TF_NEW(ctx, tf_vector, scanner->rings * scanner->detectors);
    for (int64_t n = 0; n < scanner->rings * scanner->detectors; n++) {
        int64_t bucket = n % scanner->detectors / in_bucket;
        double angle = scanner->view_offset + turn + 2 * half * (double)bucket,
               side = place_in(around, n % in_bucket) - place_in(around, in_bucket - 1) / 2;
        crystals[n] = (tf_vector){
            radius * sin(angle) + side * cos(angle), side * sin(angle) - radius * cos(angle),
            place_in(axial, n / scanner->detectors) - place_in(axial, scanner->rings - 1) / 2};
    }
    return crystals;
}
