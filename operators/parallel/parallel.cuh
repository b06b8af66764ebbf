// Joseph's weights for parallel rays. Positions count from the middle of the image, where a float
// is most precise.
struct parallel_view {
    real centre, per_x, per_y, reach, height, along_y;
};

template <class G> INLINE real parallel_forward(const call &c, int i, int z, int column, int) {
    const parallel_view view = ((const parallel_view *)c.table[0])[view_of(c, i)];
    const bool along_y = view.along_y != 0;
    const int planes = along_y ? G::NY : G::NX, breadth = along_y ? G::NX : G::NY;
    const i64 plane_stride = along_y ? G::S1 : G::S2, side_stride = along_y ? G::S2 : G::S1;
    const real per_ray = 1 / (along_y ? view.per_x : view.per_y);
    const real slope = -(along_y ? view.per_y : view.per_x) * per_ray;
    const real middle = (column - view.centre) * per_ray + real(breadth - 1) / 2;
    const real *plane = c.input + z * G::S0;
    real sum = 0;
    for (int p = 0; p < planes; p++, plane += plane_stride) {
        const real side = middle + slope * (p - real(planes - 1) / 2);
        const int cell = floor_within(side, -2, breadth);
        if (within(cell, breadth))
            sum += (cell + 1 - side) * plane[cell * side_stride];
        if (within(cell + 1, breadth))
            sum += (side - cell) * plane[(cell + 1) * side_stride];
    }
    return sum * view.height;
}

template <class G> INLINE real parallel_back(const call &c, int z, int y, int x, int) {
    const real across = x - real(G::NX - 1) / 2, down = y - real(G::NY - 1) / 2;
    real sum = 0;
    for (int i = 0; i < c.count; i++) {
        const parallel_view view = ((const parallel_view *)c.table[0])[view_of(c, i)];
        const real at = view.centre + across * view.per_x + down * view.per_y;
        const real slope = view.height / view.reach;
        const int last = floor_within(at + view.reach, -1, G::COLUMNS - 1);
        for (int j = floor_within(at - view.reach + 1, 0, G::COLUMNS); j <= last; j++)
            sum += fmax(view.height - slope * fabs(at - j), real(0)) * input_at<G>(c, i, z, j);
    }
    return sum;
}
