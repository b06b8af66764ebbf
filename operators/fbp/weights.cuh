// The tables have the two factors of a ray's weight, by view and by row.
template <class G> INLINE real weigh_ray(const call &c, int view, int row, int column, int) {
    return ((const real *)c.table[0])[view * G::COLUMNS + column] *
           ((const real *)c.table[1])[row * G::COLUMNS + column] *
           input_at<G>(c, from_data<G>(view, row, column));
}
