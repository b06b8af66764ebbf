// Convolution by a direct sum. The table has the taps in file order.
template <class G> INLINE real convolve(const call &c, point at) {
    const real *tap = (const real *)c.table[0];
    real sum = 0;
    for (int a = 0; a < G::TAPS_Z; a++) {
        for (int b = 0; b < G::TAPS_Y; b++) {
            for (int d = 0; d < G::TAPS_X; d++, tap++) {
                const point p = {at.z + (int)G::SIGN * (a - (int)G::TAPS_Z / 2),
                                 at.y + (int)G::SIGN * (b - (int)G::TAPS_Y / 2),
                                 at.x + (int)G::SIGN * (d - (int)G::TAPS_X / 2)};
                if (within(p.z, G::NZ) && within(p.y, G::NY) && within(p.x, G::NX))
                    sum += *tap * input_at<G>(c, p);
            }
        }
    }
    return sum;
}

template <class G> INLINE real convolve_forward(const call &c, int i, int j, int k, int) {
    return convolve<G>(c, from_data<G>(i, j, k));
}

template <class G> INLINE real convolve_back(const call &c, int z, int y, int x, int) {
    return convolve<G>(c, point{z, y, x});
}
