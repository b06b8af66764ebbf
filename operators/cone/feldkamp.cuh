// FDK's back projection. Each view has the tf_camera of geometry/view.h, without its zeros.
struct camera {
    real column_x, column_y, column;
    real row_x, row_y, row_z, row;
    real depth_x, depth_y, depth;
    real weight;
};

template <class G> INLINE real between_columns(const call &c, int view, int row, real column) {
    const int left = floor_within(column, -2, G::COLUMNS);
    real value = 0;
    for (int j = left; j < left + 2; j++)
        if (within(row, G::ROWS) && within(j, G::COLUMNS))
            value += (1 - fabs(column - j)) * input_at<G>(c, view, row, j);
    return value;
}

template <class G> INLINE real feldkamp_back(const call &c, int k, int j, int i, int) {
    const real x = i - real(G::NX - 1) / 2, y = j - real(G::NY - 1) / 2,
               z = k - real(G::NZ - 1) / 2;
    real sum = 0;
    for (int view = 0; view < c.count; view++) {
        const camera &m = ((const camera *)c.table[0])[view];
        const real zoom = 1 / (m.depth_x * x + m.depth_y * y + m.depth);
        const real column = (m.column_x * x + m.column_y * y + m.column) * zoom;
        const real row = G::NZ == 1 && G::ROWS == 1
                             ? 0
                             : (m.row_x * x + m.row_y * y + m.row_z * z + m.row) * zoom;
        const int low = floor_within(row, -2, G::ROWS);
        sum += m.weight * zoom * zoom *
               ((low + 1 - row) * between_columns<G>(c, view, low, column) +
                (row - low) * between_columns<G>(c, view, low + 1, column));
    }
    return sum;
}
