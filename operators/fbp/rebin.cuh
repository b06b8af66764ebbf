// tf_picture_at of geometry/warp.h. Each view has the row, the column and the depth of its warp.
INLINE real cubic_weight(real distance) {
    const real d = fabs(distance);
    return d < 1 ? 1 + d * d * (real(1.5) * d - real(2.5)) : (1 - d) * (2 - d) * (2 - d) / 2;
}

template <class G> INLINE real rebin_pixel(const call &c, int view, int row, int column, int) {
    const real *w = (const real *)c.table[0] + view * 9;
    const real zoom = 1 / (w[6] * row + w[7] * column + w[8]);
    const real down = fmin(fmax(zoom * (w[0] * row + w[1] * column + w[2]), real(0)),
                           real(G::ROWS - 1)),
               across = fmin(fmax(zoom * (w[3] * row + w[4] * column + w[5]), real(0)),
                             real(G::COLUMNS - 1));
    real sum = 0;
    for (int r = int(down) - 1; r <= int(down) + 2; r++)
        for (int j = int(across) - 1; j <= int(across) + 2; j++)
            sum += cubic_weight(down - r) * cubic_weight(across - j) *
                   input_at<G>(c, from_data<G>(view, floor_within(r, 0, G::ROWS - 1),
                                               floor_within(j, 0, G::COLUMNS - 1)));
    return sum;
}
