// Dense and sparse matrices. With G::LANES above 1, that many threads share each sum.
template <class G> INLINE real counted(real entry) {
    return G::ABSOLUTE ? fabs(entry) : entry;
}

template <class G> INLINE real dense_forward(const call &c, int i, int, int, int lane) {
    const real *row = (const real *)c.table[0] + view_of(c, i) * G::NX;
    real sum = 0;
    for (int j = lane; j < G::NX; j += G::LANES)
        sum += counted<G>(row[j]) * c.input[j];
    return sum;
}

template <class G> INLINE real dense_back(const call &c, int, int, int j, int lane) {
    real sum = 0;
    for (int i = lane; i < c.count; i += G::LANES)
        sum += counted<G>(((const real *)c.table[0])[view_of(c, i) * G::NX + j]) * c.input[i];
    return sum;
}

template <class G> INLINE real sparse_forward(const call &c, int i, int, int, int lane) {
    const i64 *start = (const i64 *)c.table[0] + view_of(c, i);
    real sum = 0;
    for (i64 n = start[0] + lane; n < start[1]; n += G::LANES)
        sum += counted<G>(((const real *)c.table[2])[n]) * c.input[((const int *)c.table[1])[n]];
    return sum;
}

// The table holds where each column starts, then its entries' values, and then their rows' places
// in the partition. Those rise, so a subset's entries lie together.
template <class G> INLINE real sparse_back(const call &c, int, int, int j, int lane) {
    const i64 *start = (const i64 *)c.table[0];
    const real *value = (const real *)(start + G::NX + 1);
    const int *place = (const int *)(value + start[G::NX]);
    i64 low = start[j];
    for (i64 high = start[j + 1]; low < high;) {
        const i64 middle = (low + high) / 2;
        if (place[middle] < c.first)
            low = middle + 1;
        else
            high = middle;
    }
    real sum = 0;
    for (i64 n = low + lane; n < start[j + 1] && place[n] < c.first + c.count; n += G::LANES)
        sum += counted<G>(value[n]) * c.input[place[n] - c.first];
    return sum;
}
