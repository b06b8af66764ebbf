#include "io/interfile_header.h"

#include <math.h>
#include <strings.h>

#include "io/formats.h"
#include "io/lines.h"

static char *plain(tf_context *ctx, const char *text, int64_t length) {
    char *key = tf_copy_text(ctx, text, length), *to = key;
    for (const char *from = key; *from; from++)
        if (!strchr(" \t_!%", *from))
            *to++ = (char)(*from >= 'A' && *from <= 'Z' ? *from - 'A' + 'a' : *from);
    *to = '\0';
    return key;
}

const tf_header_line *tf_header_find(const tf_header *header, const char *key) {
    const char *wanted = plain(header->ctx, key, (int64_t)strlen(key));
    TF_EACH (line, header->lines)
        if (tf_same(line->key, wanted) && *line->value)
            return line;
    return NULL;
}

const tf_header_line *tf_header_need(const tf_header *header, const char *key) {
    const tf_header_line *line = tf_header_find(header, key);
    if (!line)
        tf_refuse(header->ctx, header->request.place, "the Interfile header %s lacks '%s'",
                  header->request.path, key);
    return line;
}

bool tf_header_says(const tf_header *header, const char *key, const char *words) {
    const tf_header_line *line = tf_header_find(header, key);
    return line && strstr(plain(header->ctx, line->value, (int64_t)strlen(line->value)),
                          plain(header->ctx, words, (int64_t)strlen(words)));
}

// One number, or several as {1, 2, 3}.
static double *numbers_of(const tf_header *header, const char *key, int64_t count) {
    const tf_header_line *line = tf_header_need(header, key);
    const tf_lines at_line = {.ctx = header->ctx, .place = line->place};
    bool braced = line->value[0] == '{';
    char *text = tf_format(header->ctx, "%s", line->value + braced);
    text[strcspn(text, braced ? "}" : "")] = '\0';
    double *numbers = TF_NEW(header->ctx, double, count);
    int64_t found = 0;
    for (const char *at = text; *at; found++, at += *at == ',') {
        double number = tf_take_number(&at_line, &at, braced ? ',' : ' ',
                                       tf_format(header->ctx, "a number for '%s'", key));
        numbers[tf_min(found, count - 1)] = number;
    }
    if (found != count)
        tf_refuse(header->ctx, line->place, "'%s' has %lld values, but it should have %lld", key,
                  (long long)found, (long long)count);
    return numbers;
}

double tf_header_number(const tf_header *header, const char *key, double otherwise) {
    return tf_header_find(header, key) || isnan(otherwise) ? numbers_of(header, key, 1)[0]
                                                           : otherwise;
}

static int64_t whole_in(const tf_header *header, const char *key, double number, double least) {
    if (number != floor(number) || number < least || number > 1e6)
        tf_refuse(header->ctx, tf_header_need(header, key)->place,
                  "'%s' must be whole, from %g to a million, but it has %g", key, least, number);
    return (int64_t)number;
}

int64_t tf_header_count(const tf_header *header, const char *key) {
    return whole_in(header, key, tf_header_number(header, key, NAN), 1);
}

int tf_header_axis(const tf_header *header, const char *words) {
    for (int axis = 1; axis <= 5; axis++)
        if (tf_header_says(header, tf_format(header->ctx, "matrix axis label [%d]", axis), words))
            return axis;
    return 0;
}

static const char *size_key(const tf_header *header, int axis) {
    return tf_format(header->ctx, "matrix size [%d]", axis);
}

static void refuse_unsupported(const tf_header *header) {
    int timing = tf_header_axis(header, "timing") + tf_header_axis(header, "tof");
    bool timed = (timing && tf_header_number(header, size_key(header, timing), 2) > 1) ||
                 (!timing && tf_header_number(header, "number of dimensions", 4) > 4 &&
                  tf_header_number(header, "TOF mashing factor", 0) > 0) ||
                 tf_header_number(header, "number of TOF time bins", 1) > 1;
    bool listed = tf_header_find(header, "total listmode word counts") ||
                  tf_header_find(header, "LM event and tag words format (bits)");
    const char *kinds[] = {"type of data", "PET data type", "data format", "data description"};
    for (int k = 0; k < TF_COUNT(kinds); k++)
        listed |= tf_header_says(header, kinds[k], "list");
    bool is_spect = tf_header_says(header, "imaging modality", "nucmed") ||
                    tf_header_says(header, "imaging modality", "spect") ||
                    tf_header_says(header, "type of data", "tomographic");
    const char *what = is_spect && tf_header_find(header, "number of projections") ? "SPECT"
                       : listed                                                    ? "list-mode"
                       : timed ? "time-of-flight"
                       : tf_header_number(header, "number of time frames", 1) > 1
                           ? "dynamic (several time frames)"
                           : NULL;
    if (what)
        tf_refuse(header->ctx, header->request.place,
                  "%s describes %s data, which is not supported", header->request.path, what);
}

tf_header tf_read_header(tf_context *ctx, tf_request request) {
    tf_header header = {.ctx = ctx, .request = request};
    tf_lines lines = tf_open_lines(ctx, request);
    for (const char *line; (line = tf_next_line(&lines, ';'));) {
        const char *sign = strstr(line, ":=");
        if (!sign)
            continue;
        tf_header_line entry = {plain(ctx, line, sign - line),
                                tf_trim(ctx, sign + 2, (int64_t)strlen(sign + 2)),
                                tf_format(ctx, "%s", line), lines.place};
        TF_PUSH(ctx, header.lines, entry);
    }
    tf_close_lines(&lines);
    if (!header.lines.count || !tf_same(header.lines.at[0].key, "interfile"))
        tf_refuse(ctx, request.place,
                  "%s is not an Interfile header: it does not start with \"!INTERFILE :=\"",
                  request.path);
    refuse_unsupported(&header);
    return header;
}

static double length_in_mm(const tf_header *header, const char *key) {
    double length = 10 * tf_header_number(header, key, NAN);
    if (!(length > 0))
        tf_refuse(header->ctx, tf_header_need(header, key)->place, "'%s' must be above 0", key);
    return length;
}

static void read_segments(const tf_header *header, tf_scanner *scanner) {
    int axial = tf_header_axis(header, "axial"), view = tf_header_axis(header, "view");
    if (tf_header_axis(header, "tangential") != 1 || tf_header_axis(header, "segment") != 4 ||
        axial + view != 5 || axial * view != 6)
        tf_refuse(header->ctx, header->request.place,
                  "%s is not a STIR sinogram: its axes must be segment [4], view and axial "
                  "coordinate in either order, and tangential coordinate [1]",
                  header->request.path);
    scanner->bins = tf_header_count(header, size_key(header, 1));
    scanner->views = tf_header_count(header, size_key(header, view));
    int64_t count = tf_header_count(header, size_key(header, 4));
    const char *keys[] = {size_key(header, axial), "minimum ring difference per segment",
                          "maximum ring difference per segment"};
    const double *lists[3];
    for (int k = 0; k < 3; k++)
        lists[k] = numbers_of(header, keys[k], count);
    for (int64_t s = 0; s < count; s++)
        TF_PUSH(header->ctx, scanner->segments,
                (tf_segment){whole_in(header, keys[0], lists[0][s], 1),
                             whole_in(header, keys[1], lists[1][s], -1e6),
                             whole_in(header, keys[2], lists[2][s], lists[1][s])});
}

static const char *lines_starting(const tf_header *header, const char *starts) {
    tf_names words = tf_split(header->ctx, starts);
    tf_text text = {.ctx = header->ctx};
    TF_EACH (line, header->lines) {
        bool is_kept = false;
        TF_EACH (word, words)
            is_kept |= strncmp(line->key, *word, strlen(*word)) == 0;
        if (is_kept)
            tf_print(&text, "%s\n", line->text);
    }
    return text.at;
}

const char *tf_header_study(const tf_header *header) {
    return lines_starting(header, "originatingsystem patient imageduration imagerelativestart "
                                  "numberofenergywindows energywindow "
                                  "numberofradionuclides radionuclide isotope studydate studytime "
                                  "startvertical starthorizontal");
}

static void refuse_other_shapes(const tf_header *header) {
    const tf_header_line *shape = tf_header_find(
                             header, "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)"),
                         *map = tf_header_find(header, "name of crystal map");
    bool is_cylinder = !shape || strcasecmp(shape->value, "cylindrical") == 0;
    if (!is_cylinder || (!shape && map))
        tf_refuse(header->ctx, (shape ? shape : map)->place,
                  "the scanner's geometry is %.60s%s, which is not supported; only a cylindrical "
                  "scanner is",
                  shape ? shape->value : "Generic",
                  shape && strcasestr(shape->value, "blocks") ? " (flat blocks of crystals)"
                                                              : " (a map of crystals)");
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

const tf_scanner *tf_header_scanner(const tf_header *header) {
    refuse_other_shapes(header);
    tf_scanner *scanner = TF_NEW(header->ctx, tf_scanner, 1);
    read_segments(header, scanner);
    scanner->rings = tf_header_count(header, "number of rings");
    scanner->detectors = tf_header_count(header, "number of detectors per ring");
    scanner->inner_radius = length_in_mm(header, "inner ring diameter (cm)") / 2;
    scanner->depth = 10 * tf_header_number(header, "average depth of interaction (cm)", 0);
    scanner->ring_spacing = length_in_mm(header, "distance between rings (cm)");
    scanner->view_offset = tf_header_number(header, "view offset (degrees)", 0) * M_PI / 180;
    scanner->arc_corrected = is_arc_corrected(header);
    scanner->keys = tf_header_study(header);
    scanner->scanner_keys = lines_starting(
        header, "scannertype defaultbinsize maximumnumberofnon defaultnumberofarc energyresolution "
                "referenceenergy "
                "numberofblocks numberofcrystals numberofdetectorlayers distancebetweencrystals "
                "distancebetweenblocks "
                "scannergeometry maximumnumberof(unmashed) sizeofunmashed toftimingresolution");
    const char *effective = "effective central bin size (cm)";
    double radius = scanner->inner_radius + scanner->depth;
    scanner->bin_size =
        !scanner->arc_corrected
            ? radius * M_PI / (double)scanner->detectors
            : length_in_mm(header,
                           tf_header_find(header, effective) ? effective : "default bin size (cm)");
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
