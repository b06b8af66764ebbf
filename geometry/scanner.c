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
