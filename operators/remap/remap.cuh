// A sparse matrix along one axis. The tables have the rows of the matrix and then of its transpose:
// their starts, columns and weights. The last has each row's place in the partition.

// `position` is the element's in file order, and the input's grid ends in D1 by D2.
template <class G, bool BACK, i64 D1, i64 D2> INLINE real remap(const call &c, i64 position) {
    const i64 rows = BACK ? G::FROM : G::TO, columns = BACK ? G::TO : G::FROM;
    const i64 middle = position / G::INNER % rows, outer = position / G::INNER / rows;
    const i64 *start = (const i64 *)c.table[0] + (BACK        ? G::TO + middle
                                                  : G::SPLITS ? view_of(c, middle)
                                                              : middle);
    double sum = 0;
    for (i64 e = start[0]; e < start[1]; e++) {
        int column = ((const int *)c.table[1])[e];
        if (BACK) {
            column = ((const int *)c.table[3])[column] - (int)c.first;
            if (!within(column, c.count))
                continue;
        }
        const i64 at = (outer * columns + column) * G::INNER + position % G::INNER;
        sum += ((const real *)c.table[2])[e] *
               c.input[at / D2 / D1 * G::S0 + at / D2 % D1 * G::S1 + at % D2 * G::S2];
    }
    return sum;
}

template <class G> INLINE real remap_forward(const call &c, int i, int j, int k, int) {
    return remap<G, false, G::NY, G::NX>(c, ((i64)i * G::ROWS + j) * G::COLUMNS + k);
}

template <class G> INLINE real remap_back(const call &c, int z, int y, int x, int) {
    return remap<G, true, G::ROWS, G::COLUMNS>(c, ((i64)z * G::NY + y) * G::NX + x);
}
