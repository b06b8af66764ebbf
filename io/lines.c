#include "io/lines.h"

#include <iconv.h>
#include <math.h>

#include "base/file.h"

// A text is read whole, so only a size that no machine would hold is refused.
#define LARGEST_TEXT (INT64_C(64) << 30)

// Text that starts with ASCII shows its encoding by its zero bytes, even with no mark.
static const char *wide_encoding(const unsigned char *bytes, int64_t size) {
    if (size < 2)
        return NULL;
    if ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    return (bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1]) ? "UTF-16BE" : NULL;
}

static void decode(tf_lines *lines, const char *encoding) {
    char *decoded = tf_buffer(lines->ctx, 2 * lines->size + 1), *from = lines->text, *to = decoded;
    size_t left = (size_t)lines->size, room = 2 * left;
    iconv_t converter = iconv_open("UTF-8", encoding);
    bool usable = (intptr_t)converter != -1,
         done = usable && iconv(converter, &from, &left, &to, &room) != (size_t)-1;
    if (usable)
        iconv_close(converter);
    if (!done)
        tf_refuse(lines->ctx, lines->place, "this is not valid %s text", encoding);
    tf_release(lines->ctx, lines->text);
    lines->text = decoded;
    lines->size = to - decoded;
}

tf_lines tf_open_lines(tf_context *ctx, tf_request request) {
    tf_lines lines = {.ctx = ctx, .place = {request.path, 0}};
    lines.text = tf_read_file(ctx, request.place, request.path, LARGEST_TEXT, &lines.size);
    const char *encoding = wide_encoding((const unsigned char *)lines.text, lines.size);
    if (encoding)
        decode(&lines, encoding);
    if ((int64_t)strlen(lines.text) != lines.size)
        tf_refuse(ctx, request.place, "%s is not a text file: it holds zero bytes", request.path);
    lines.rest = lines.text + (strncmp(lines.text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    // A no-break space, as pasted from a web page, is a space.
    for (char *space = lines.rest; (space = strstr(space, "\xc2\xa0"));)
        space[0] = space[1] = ' ';
    return lines;
}

void tf_close_lines(tf_lines *lines) {
    tf_release(lines->ctx, lines->text);
}

char *tf_next_raw_line(tf_lines *lines) {
    if (!*lines->rest)
        return NULL;
    char *line = lines->rest, *end = line + strcspn(line, "\r\n\x1a");
    lines->rest = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
    lines->place.line += lines->place.line < INT32_MAX;
    *end = '\0';
    return line;
}

char *tf_next_line(tf_lines *lines, char comment) {
    for (char *line; (line = tf_next_raw_line(lines));) {
        char *end = strchrnul(line, comment);
        while (end > line && tf_is_space(end[-1]))
            end--;
        *end = '\0';
        line += strspn(line, " \t");
        if (*line)
            return line;
    }
    return NULL;
}

double tf_take_number(const tf_lines *lines, const char **at, char stop, const char *what) {
    const char *start = *at + strspn(*at, " \t"), *end;
    double number = tf_read_number(start, &end);
    if (end == start || (*end && *end != stop && !tf_is_space(*end)) || !isfinite(number))
        tf_refuse(lines->ctx, lines->place, "expected %s, but found %s%s", what,
                  *start ? tf_format(lines->ctx, "'%.*s'",
                                     (int)tf_min((int64_t)strcspn(start, " \t"), 40), start)
                         : "the end of the line",
                  *end == ',' ? "; write a decimal point, and spaces between the items" : "");
    *at = end + strspn(end, " \t");
    return number;
}

int64_t tf_take_whole(const tf_lines *lines, const char **at, char stop, const char *what,
                      int64_t least, int64_t most) {
    double number = tf_take_number(lines, at, stop, what);
    if (number != floor(number) || number < (double)least || number > (double)most)
        tf_refuse(lines->ctx, lines->place,
                  "%s must be a whole number from %lld to %lld, but it is %.10g", what,
                  (long long)least, (long long)most, number);
    return (int64_t)number;
}
