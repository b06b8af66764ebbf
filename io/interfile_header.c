#include "io/interfile_header.h"

#include <math.h>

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

double *tf_header_numbers(const tf_header *header, const char *key, int64_t count) {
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
    return tf_header_find(header, key) || isnan(otherwise) ? tf_header_numbers(header, key, 1)[0]
                                                           : otherwise;
}

double tf_header_positive(const tf_header *header, const char *key) {
    double number = tf_header_number(header, key, NAN);
    if (!(number > 0))
        tf_refuse(header->ctx, tf_header_need(header, key)->place, "'%s' must be above 0", key);
    return number;
}

int64_t tf_header_whole(const tf_header *header, const char *key, double number, double least) {
    if (number != floor(number) || number < least || number > 1e6)
        tf_refuse(header->ctx, tf_header_need(header, key)->place,
                  "'%s' must be whole, from %g to a million, but it has %g", key, least, number);
    return (int64_t)number;
}

int64_t tf_header_count(const tf_header *header, const char *key) {
    return tf_header_whole(header, key, tf_header_number(header, key, NAN), 1);
}

int tf_header_axis(const tf_header *header, const char *words) {
    for (int axis = 1; axis <= 5; axis++)
        if (tf_header_says(header, tf_format(header->ctx, "matrix axis label [%d]", axis), words))
            return axis;
    return 0;
}

const char *tf_size_key(const tf_header *header, int axis) {
    return tf_format(header->ctx, "matrix size [%d]", axis);
}

static void refuse_unsupported(const tf_header *header) {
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

const char *tf_header_lines(const tf_header *header, const char *starts) {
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
    return tf_header_lines(header, "originatingsystem patient imageduration imagerelativestart "
                                   "numberofenergywindows energywindow "
                                   "numberofradionuclides radionuclide isotope studydate studytime "
                                   "startvertical starthorizontal");
}
