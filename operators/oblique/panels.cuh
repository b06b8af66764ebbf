// A flat detector for each view. The back projection weighs every ray that lands in the shadow of
// the voxel's neighbours, as the forward projection does.
struct ramp {
    triple slope;
    real constant;
};

struct panel {
    real row, column;
    line ray, per_row, per_column; // of that pixel, and its change from there
    ramp to_row, to_column, depth; // see tf_camera
};

INLINE walk walk_to_pixel(const call &c, const panel &p, int row, int column) {
    const real down = row - p.row, across = column - p.column;
    return walk_of(c, {plus_times(plus_times(p.ray.direction, across, p.per_column.direction), down,
                                  p.per_row.direction),
                       plus_times(plus_times(p.ray.moment, across, p.per_column.moment), down,
                                  p.per_row.moment)});
}

INLINE real ramp_at(const ramp &f, triple p) {
    return f.slope.z * p.z + f.slope.y * p.y + f.slope.x * p.x + f.constant;
}

template <class G> INLINE real panels_forward(const call &c, int i, int row, int column, int) {
    return sum_along<G>(c,
                        walk_to_pixel(c, ((const panel *)c.table[1])[view_of(c, i)], row, column));
}

template <class G> INLINE real panels_back(const call &c, int z, int y, int x, int) {
    const triple voxel = from_middle<G>(z, y, x);
    real sum = 0;
    for (int i = 0; i < c.count; i++) {
        const panel &p = ((const panel *)c.table[1])[view_of(c, i)];
        real top = real(infinity()), bottom = -top, left = top, right = -top;
        for (int n = 0; n < 8; n++) {
            const triple corner =
                plus_times(voxel, 1, {real(n % 2 * 2 - 1), real((n & 2) - 1), real(n / 4 * 2 - 1)});
            const real zoom = 1 / ramp_at(p.depth, corner), row = zoom * ramp_at(p.to_row, corner),
                       column = zoom * ramp_at(p.to_column, corner);
            top = fmin(top, row), bottom = fmax(bottom, row);
            left = fmin(left, column), right = fmax(right, column);
        }
        const int last_row = floor_within(bottom, -1, G::ROWS - 1),
                  last_column = floor_within(right, -1, G::COLUMNS - 1);
        for (int column = floor_within(left + 1, 0, G::COLUMNS); column <= last_column; column++)
            for (int row = floor_within(top + 1, 0, G::ROWS); row <= last_row; row++)
                sum += weight_of(walk_to_pixel(c, p, row, column), voxel) *
                       input_at<G>(c, i, row, column);
    }
    return sum;
}
