#include "graph/attributes.h"

#include <math.h>

// Half a gigabyte of doubles: far more than any list of angles, and no threat to memory.
enum { LONGEST_LIST = 1 << 26 };

typedef struct {
    TF_LIST(double) numbers;
    int64_t width; // of the rows of an array that may stand for a list; or 0
} number_list;

static void add_item(tf_attributes *a, const tf_expr *item, bool shapes, number_list *list) {
    tf_context *ctx = a->ctx;
    tf_array array = a->evaluate(a, item, list->width ? 3 : 1, LONGEST_LIST - list->numbers.count);
    tf_shape shape = array.shape;
    if (shape.rank > 1 && list->width && tf_elements(tf_without_first_axis(shape)) != list->width)
        tf_refuse(ctx, item->place, "expected %lld numbers in each row, but found the shape %s",
                  (long long)list->width, tf_shape_text(ctx, shape));
    if (shape.rank > 1 && !list->width)
        tf_refuse(ctx, item->place, "expected a number or a list, but found an array of shape %s%s",
                  tf_shape_text(ctx, shape),
                  shape.rank == 2 ? "; 'field' chooses one column of a table" : "");
    if (list->numbers.count + tf_elements(shape) > LONGEST_LIST)
        tf_refuse(ctx, item->place, "this list is longer than the limit of %d numbers",
                  LONGEST_LIST);
    bool known = array.data;
    if (!known && shapes)
        tf_refuse(ctx, item->place,
                  "this sets a shape, so it must be known before any solver runs");
    a->has_stand_ins |= !known;
    if (known && shape.rank > 1)
        tf_rearrange(ctx, &array, TF_FILE_ORDER, (tf_slab){0});
    for (int64_t i = 0; i < tf_elements(shape); i++) {
        double number = known ? tf_get(array.data, array.dtype, i) : 1;
        if (!isfinite(number))
            tf_refuse(ctx, item->place, "this gives %g, which is not a finite number", number);
        TF_PUSH(ctx, list->numbers, number);
    }
    tf_free_array(ctx, &array);
}

static tf_numbers read_numbers(tf_attributes *a, const char *name, bool shapes, int64_t width) {
    const tf_setting *setting = tf_setting_of(a->node, name);
    const tf_attribute *attribute = tf_find_attribute(a->node->definition, name);
    number_list list = {.width = width};
    if (setting) {
        TF_EACH (item, setting->items)
            add_item(a, *item, shapes, &list);
    } else if (attribute && attribute->fallback.count) {
        add_item(a, attribute->fallback.at[0]->value, shapes, &list);
    }
    if (list.numbers.count > 1 && attribute && attribute->kind != TF_KIND_LIST)
        tf_refuse(a->ctx, tf_place_of(a->node, name),
                  "'%s' must be one number, but it is a list of %d", name, list.numbers.count);
    return (tf_numbers){list.numbers.at, list.numbers.count};
}

tf_numbers tf_numbers_of(tf_attributes *a, const char *name) {
    return read_numbers(a, name, false, 0);
}

tf_numbers tf_known_numbers_of(tf_attributes *a, const char *name) {
    return read_numbers(a, name, true, 0);
}

tf_numbers tf_records_of(tf_attributes *a, const char *name, int64_t width) {
    tf_numbers numbers = read_numbers(a, name, true, width);
    if (numbers.count % width)
        tf_refuse(a->ctx, tf_place_of(a->node, name),
                  "'%s' takes rows of %lld numbers, but it has %lld in all", name, (long long)width,
                  (long long)numbers.count);
    return numbers;
}

double tf_number_of(tf_attributes *a, const char *name, double otherwise) {
    tf_numbers numbers = tf_numbers_of(a, name);
    return numbers.count ? numbers.at[0] : otherwise;
}

double tf_positive_of(tf_attributes *a, const char *name, double otherwise) {
    double number = tf_number_of(a, name, otherwise);
    if (tf_setting_of(a->node, name) && number <= 0)
        tf_refuse(a->ctx, tf_place_of(a->node, name), "'%s' must be above 0, but it is %.10g", name,
                  number);
    return number;
}

int64_t tf_whole(const tf_attributes *a, const char *name, double number, int64_t least,
                 int64_t most) {
    if (number != floor(number) || number < (double)least || number > (double)most)
        tf_refuse(a->ctx, tf_place_of(a->node, name),
                  "'%s' takes whole numbers from %lld to %lld, but it has %.10g", name,
                  (long long)least, (long long)most, number);
    return (int64_t)number;
}

uint32_t tf_seed_of(tf_attributes *a) {
    return (uint32_t)tf_whole(a, "seed", tf_number_of(a, "seed", 0), 0, UINT32_MAX);
}

tf_shape tf_shape_of(tf_attributes *a, const char *name, int fewest, int most) {
    tf_numbers sizes = tf_known_numbers_of(a, name);
    if (sizes.count && (sizes.count < fewest || sizes.count > most))
        tf_refuse(a->ctx, tf_place_of(a->node, name), "'%s' needs %s sizes, but it has %lld", name,
                  fewest == most ? tf_format(a->ctx, "%d", most)
                                 : tf_format(a->ctx, "%d or %d", fewest, most),
                  (long long)sizes.count);
    tf_shape shape = {.rank = (int)sizes.count};
    for (int axis = 0; axis < shape.rank; axis++)
        shape.dim[axis] = tf_whole(a, name, sizes.at[axis], 1, TF_MAX_EXTENT);
    return shape;
}

void tf_read_voxel_size(tf_attributes *a, double voxel[3]) {
    tf_numbers sizes = tf_numbers_of(a, "voxel-size");
    if (sizes.count > 3)
        tf_refuse(a->ctx, tf_place_of(a->node, "voxel-size"),
                  "'voxel-size' is one size, or one for each axis");
    for (int axis = 0; axis < 3 && sizes.count; axis++) {
        int64_t at = sizes.count == 1 ? 0 : axis + sizes.count - 3;
        voxel[axis] = at >= 0 ? sizes.at[at] : voxel[axis];
        if (voxel[axis] <= 0)
            tf_refuse(a->ctx, tf_place_of(a->node, "voxel-size"),
                      "'voxel-size' must be above 0, but it is %.10g", voxel[axis]);
    }
}

tf_span tf_range_of(tf_attributes *a, const char *name, int64_t length) {
    const tf_setting *setting = tf_setting_of(a->node, name);
    double parts[] = {0, (double)length, 1};
    for (int p = 0; setting && p < setting->items.count && p < TF_COUNT(parts); p++) {
        number_list list = {0};
        if (setting->items.at[p])
            add_item(a, setting->items.at[p], true, &list);
        parts[p] = list.numbers.count == 1 ? list.numbers.at[0]
                   : list.numbers.count    ? NAN
                                           : parts[p];
    }
    bool whole =
        parts[0] == floor(parts[0]) && parts[1] == floor(parts[1]) && parts[2] == floor(parts[2]);
    if (setting && !(whole && parts[0] >= 0 && parts[0] < parts[1] && parts[1] <= (double)length &&
                     parts[2] >= 1))
        tf_refuse(a->ctx, setting->place,
                  "'%s' is %s, but it must be whole numbers within 0:%lld, with start below stop "
                  "and a step above 0",
                  name, setting->text, (long long)length);
    int64_t step = (int64_t)fmin(parts[2], (double)length),
            count = tf_ceil_div((int64_t)(parts[1] - parts[0]), step);
    return (tf_span){(int64_t)parts[0], count, count > 1 ? step : 1};
}
