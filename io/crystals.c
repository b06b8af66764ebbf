#include "io/crystals.h"

#include <stdlib.h>
#include <strings.h>

#include "base/file.h"
#include "io/lines.h"

enum { MOST_CRYSTALS = 1 << 22 };
// In mm. No scanner comes near it, and the projector's positions could overflow beyond it.
static const double furthest = 1e5;

static tf_block_row read_row(const tf_header *header, const char *direction, int64_t all) {
    tf_context *ctx = header->ctx;
    const char *count = tf_format(ctx, "number of crystals per block in %s direction", direction),
               *blocks = tf_format(ctx, "distance between blocks in %s direction (cm)", direction);
    tf_block_row row = {
        tf_header_count(header, count),
        10 * tf_header_positive(
                 header,
                 tf_format(ctx, "distance between crystals in %s direction (cm)", direction)),
        10 * tf_header_positive(header, blocks)};
    if (all % row.crystals)
        tf_refuse(ctx, tf_header_need(header, count)->place,
                  "%lld crystals make no whole number of blocks of %lld", (long long)all,
                  (long long)row.crystals);
    if (row.block_spacing < 0.999 * (double)row.crystals * row.spacing ||
        row.block_spacing > furthest)
        tf_refuse(ctx, tf_header_need(header, blocks)->place,
                  "blocks of %lld crystals, each %g mm, cannot be %g mm apart",
                  (long long)row.crystals, row.spacing, row.block_spacing);
    return row;
}

static void read_blocks(const tf_header *header, tf_scanner *scanner) {
    const char *key = "number of blocks per bucket in transaxial direction";
    tf_block_row around = read_row(header, "transaxial", scanner->detectors);
    int64_t blocks = tf_header_count(header, key), all = scanner->detectors / around.crystals;
    if (all % blocks || all / blocks < 2)
        tf_refuse(header->ctx, tf_header_need(header, key)->place,
                  "%lld blocks make no ring of buckets of %lld", (long long)all, (long long)blocks);
    const tf_header_line *old = tf_header_find(header, "scanner orientation (X or Y)");
    if (old)
        tf_warn(
            header->ctx, old->place,
            "this key is from a STIR before version 6, which may have numbered the crystals "
            "from another place. They are placed as STIR 6 does, so check how the image is turned");
    scanner->crystals = tf_block_crystals(header->ctx, scanner, around, blocks,
                                          read_row(header, "axial", scanner->rings));
}

// A line is the ring, the detector, perhaps the layer, and x, y and z.
static void read_crystal(const tf_lines *lines, char *line, const tf_scanner *scanner,
                         tf_vector *crystals, bool *is_known) {
    // With one kind of separator, an empty cell or a decimal comma cannot pass for another layout.
    int separator = strchr(line, '\t') ? '\t' : strchr(line, ';') ? ';' : ',', cells = 1;
    for (char *at = line; *at; at++) {
        cells += *at == separator;
        *at = (char)(*at == separator || *at == '"' ? ' ' : *at);
    }
    int count = tf_split(lines->ctx, line).count;
    if (cells > 1 && cells != count)
        tf_refuse(lines->ctx, lines->place, "this line has %d cells, but %d entries", cells, count);
    if (count != 5 && count != 6)
        tf_refuse(
            lines->ctx, lines->place,
            "a crystal is its ring, its detector, perhaps its layer, and x, y and z in mm, but "
            "this line has %d entries",
            count);
    const char *at = line;
    int64_t ring = tf_take_whole(lines, &at, ' ', "a ring", 0, scanner->rings - 1),
            detector = tf_take_whole(lines, &at, ' ', "a detector", 0, scanner->detectors - 1),
            index = ring * scanner->detectors + detector;
    if (count == 6)
        tf_take_whole(lines, &at, ' ', "the one layer that a sinogram has", 0, 0);
    double place[3];
    for (int a = 0; a < 3; a++)
        place[a] = tf_take_number(lines, &at, ' ', "a position");
    crystals[index] = (tf_vector){place[0], place[1], place[2]};
    if (is_known[index] || tf_length(crystals[index]) > furthest)
        tf_refuse(lines->ctx, lines->place, "detector %lld of ring %lld %s", (long long)detector,
                  (long long)ring,
                  is_known[index] ? "is listed twice" : "is too far away to be in mm");
    is_known[index] = true;
}

static void read_map(const tf_header *header, tf_scanner *scanner) {
    tf_context *ctx = header->ctx;
    const tf_header_line *name = tf_header_need(header, "name of crystal map");
    scanner->crystal_map = tf_path_beside(ctx, header->request.path, name->value);
    int64_t count = scanner->rings * scanner->detectors;
    tf_vector *crystals = TF_NEW(ctx, tf_vector, count);
    bool *is_known = TF_NEW(ctx, bool, count);
    tf_lines lines =
        tf_open_lines(ctx, (tf_request){.path = scanner->crystal_map, .place = name->place});
    for (char *line; (line = tf_next_line(&lines, '#'));)
        read_crystal(&lines, line, scanner, crystals, is_known);
    tf_close_lines(&lines);
    for (int64_t n = 0; n < count; n++)
        if (!is_known[n])
            tf_refuse(ctx, name->place, "the crystal map %s lacks detector %lld of ring %lld",
                      scanner->crystal_map, (long long)(n % scanner->detectors),
                      (long long)(n / scanner->detectors));
    scanner->crystals = crystals;
}

// As in STIR, each bin must be one pair of crystals.
static const char *obstacle(const tf_header *header, const tf_scanner *scanner) {
    TF_EACH (segment, scanner->segments)
        if (segment->least != segment->greatest ||
            segment->sinograms != scanner->rings - llabs(segment->least))
            return "span 1, with a sinogram for each pair of rings";
    return scanner->detectors != 2 * scanner->views ? "half as many views as a ring has detectors"
           : tf_header_says(header, "applied corrections", "arc")         ? "no arc correction"
           : tf_header_number(header, "number of detector layers", 1) > 1 ? "one layer of detectors"
           : scanner->rings * scanner->detectors > MOST_CRYSTALS ? "at most four million crystals"
                                                                 : NULL;
}

void tf_read_crystals(const tf_header *header, tf_scanner *scanner) {
    const tf_header_line *shape = tf_header_find(
                             header, "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)"),
                         *map = tf_header_find(header, "name of crystal map");
    if (shape ? strcasecmp(shape->value, "cylindrical") == 0 : !map)
        return;
    bool has_blocks = shape && strcasecmp(shape->value, "BlocksOnCylindrical") == 0;
    tf_place place = (shape ? shape : map)->place;
    if (shape && !has_blocks && strcasecmp(shape->value, "generic") != 0)
        tf_refuse(
            header->ctx, place,
            "the scanner's geometry is Cylindrical, BlocksOnCylindrical or Generic, not %.60s",
            shape->value);
    if (has_blocks && map)
        tf_refuse(header->ctx, map->place,
                  "a crystal map goes with the geometry Generic, and not with BlocksOnCylindrical");
    if (obstacle(header, scanner))
        tf_refuse(header->ctx, place, "a scanner of flat blocks or with a crystal map needs %s",
                  obstacle(header, scanner));
    (has_blocks ? read_blocks : read_map)(header, scanner);
}
