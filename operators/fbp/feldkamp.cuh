// FDK's back projection. Lengths are in columns of the detector, and heights in its rows.
struct feldkamp_scan {
    real voxel_x, voxel_y, voxel_z, source, span, offset, source_z, centre, centre_row, weight;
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
    const feldkamp_scan s = *(const feldkamp_scan *)c.table[0];
    const real x = (i - real(G::NX - 1) / 2) * s.voxel_x, y = (j - real(G::NY - 1) / 2) * s.voxel_y;
    const real z = (k - real(G::NZ - 1) / 2) * s.voxel_z - s.source_z;
    real sum = 0;
    for (int view = 0; view < c.count; view++) {
        const real *turn = (const real *)c.table[1] + 2 * view;
        const real per_depth = 1 / (x * turn[1] + y * turn[0] + s.source);
        const real column =
            s.centre + s.offset + (x * turn[0] - y * turn[1] - s.offset) * s.span * per_depth;
        const real row = G::NZ == 1 && G::ROWS == 1 ? 0 : s.centre_row + z * s.span * per_depth;
        const int low = floor_within(row, -2, G::ROWS);
        sum += per_depth * per_depth *
               ((low + 1 - row) * between_columns<G>(c, view, low, column) +
                (row - low) * between_columns<G>(c, view, low + 1, column));
    }
    return sum * s.weight;
}
