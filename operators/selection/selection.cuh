// One subset of an array's first axis, and the way back.
template <class G> INLINE real select_forward(const call &c, int i, int j, int k, int) {
    return input_at<G>(c, from_data<G>(view_of(c, i), j, k));
}

// The table has each row's place in the partition.
template <class G> INLINE real select_back(const call &c, int z, int y, int x, int) {
    const int row = G::RANK == 3 ? z : G::RANK == 2 ? y : x;
    const int i = ((const int *)c.table[0])[row] - (int)c.first;
    return within(i, c.count) ? input_at<G>(c, from_data<G>(i, y, x)) : 0;
}
