#include "io/interfile_scanner.h"

#include "io/crystals.h"
#include "io/formats.h"

static void read_segments(const tf_header *header, tf_scanner *scanner) {
    int axial = tf_header_axis(header, "axial"), view = tf_header_axis(header, "view");
    if (tf_header_axis(header, "tangential") != 1 || tf_header_axis(header, "segment") != 4 ||
        axial + view != 5 || axial * view != 6)
        tf_refuse(header->ctx, header->request.place,
                  "%s is not a STIR sinogram: its axes must be segment [4], view and axial "
                  "coordinate in either order, and tangential coordinate [1]",
                  header->request.path);
    scanner->bins = tf_header_count(header, tf_size_key(header, 1));
    scanner->views = tf_header_count(header, tf_size_key(header, view));
    int64_t count = tf_header_count(header, tf_size_key(header, 4));
    const char *keys[] = {tf_size_key(header, axial), "minimum ring difference per segment",
                          "maximum ring difference per segment"};
    const double *lists[3];
    for (int k = 0; k < 3; k++)
        lists[k] = tf_header_numbers(header, keys[k], count);
    for (int64_t s = 0; s < count; s++)
        TF_PUSH(header->ctx, scanner->segments,
                (tf_segment){tf_header_whole(header, keys[0], lists[0][s], 1),
                             tf_header_whole(header, keys[1], lists[1][s], -1e6),
                             tf_header_whole(header, keys[2], lists[2][s], lists[1][s])});
}

static void refuse_mere_name(const tf_header *header) {
    const tf_header_line *name = tf_header_find(header, "originating system");
    if (name && !tf_header_find(header, "inner ring diameter (cm)"))
        tf_refuse(header->ctx, name->place,
                  "the header leaves its scanner to the name '%.60s', and tomofuse has no list of "
                  "scanners; add 'inner ring diameter (cm)' and the other scanner parameters",
                  name->value);
}

// STIR takes data that does not say as arc-corrected.
static bool is_arc_corrected(const tf_header *header) {
    const char *key = "applied corrections";
    if (!tf_header_find(header, key))
        tf_warn(header->ctx, (tf_place){header->request.path, 0},
                "there is no '%s', so the data is taken as arc-corrected, as STIR takes it. If it "
                "is not, add \"%s := {None}\"",
                key, key);
    return !tf_header_find(header, key) || tf_header_says(header, key, "arc correction") ||
           tf_header_says(header, key, "arc corrected");
}

// Only a fifth axis says that the data has times of flight, whatever the scanner can measure.
static void read_timing(const tf_header *header, tf_scanner *scanner) {
    tf_context *ctx = header->ctx;
    const char *mashing = "TOF mashing factor",
               *most = "maximum number of (unmashed) TOF time bins";
    int axis = tf_header_axis(header, "timing") + tf_header_axis(header, "tof");
    bool is_hinted = tf_header_number(header, "number of TOF time bins", 1) > 1 ||
                     (tf_header_number(header, "number of dimensions", 4) > 4 &&
                      tf_header_number(header, mashing, 0) > 0);
    if (axis ? axis != 5 : is_hinted)
        tf_refuse(
            ctx, header->request.place,
            "%s describes time-of-flight data, but not as STIR does, with \"matrix axis label "
            "[5] := timing positions\"",
            header->request.path);
    int64_t count = axis ? tf_header_count(header, tf_size_key(header, axis)) : 1;
    if (count == 1)
        return;
    tf_timing *t = &scanner->timing;
    t->count = count;
    t->mashing = tf_header_find(header, mashing) ? tf_header_count(header, mashing) : 1;
    t->width =
        (double)t->mashing * tf_header_positive(header, "size of unmashed TOF time bins (ps)");
    t->resolution = tf_header_positive(header, "TOF timing resolution (ps)");
    if (tf_header_find(header, most) && tf_header_count(header, most) / t->mashing != count)
        tf_refuse(
            ctx, tf_header_need(header, most)->place,
            "%lld unmashed bins and a '%s' of %lld do not make the data's %lld timing positions",
            (long long)tf_header_count(header, most), mashing, (long long)t->mashing,
            (long long)count);
    if (!(t->width < 100 * t->resolution && t->resolution < 1000 * t->width))
        tf_refuse(ctx, tf_header_need(header, "TOF timing resolution (ps)")->place,
                  "timing bins of %g ps and a resolution of %g ps cannot both be right", t->width,
                  t->resolution);
}

const tf_scanner *tf_header_scanner(const tf_header *header) {
    refuse_mere_name(header);
    tf_scanner *scanner = TF_NEW(header->ctx, tf_scanner, 1);
    read_segments(header, scanner);
    scanner->rings = tf_header_count(header, "number of rings");
    scanner->detectors = tf_header_count(header, "number of detectors per ring");
    scanner->inner_radius = 10 * tf_header_positive(header, "inner ring diameter (cm)") / 2;
    scanner->depth = 10 * tf_header_number(header, "average depth of interaction (cm)", 0);
    scanner->ring_spacing = 10 * tf_header_positive(header, "distance between rings (cm)");
    scanner->view_offset = tf_header_number(header, "view offset (degrees)", 0) * M_PI / 180;
    read_timing(header, scanner);
    tf_read_crystals(header, scanner);
    scanner->arc_corrected = !scanner->crystals && is_arc_corrected(header);
    scanner->keys = tf_header_study(header);
    scanner->scanner_keys = tf_header_lines(
        header, "scannertype defaultbinsize maximumnumberofnon defaultnumberofarc energyresolution "
                "referenceenergy "
                "numberofblocks numberofcrystals numberofdetectorlayers distancebetweencrystals "
                "distancebetweenblocks "
                "scannergeometry maximumnumberof(unmashed) sizeofunmashed toftimingresolution");
    const char *effective = "effective central bin size (cm)";
    double radius = scanner->inner_radius + scanner->depth;
    scanner->bin_size = !scanner->arc_corrected
                            ? radius * M_PI / (double)scanner->detectors
                            : 10 * tf_header_positive(header, tf_header_find(header, effective)
                                                                  ? effective
                                                                  : "default bin size (cm)");
    if (!(fabs(tf_bin_position(scanner, 0)) < radius) ||
        (!scanner->arc_corrected && scanner->bins >= scanner->detectors))
        tf_refuse(header->ctx, header->request.place,
                  "the %lld bins in %s reach beyond the ring of detectors",
                  (long long)scanner->bins, header->request.path);
    return scanner;
}

const tf_scanner *tf_read_scanner(tf_context *ctx, tf_request request) {
    tf_header header = tf_read_header(ctx, request);
    return tf_header_scanner(&header);
}
