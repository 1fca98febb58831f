// AdamW's step, in one pass over each parameter.

float sum_of_squares(const float* x, int64_t count) { return dot(x, x, count); }

void update(const Update u) {
  across(u.count, [&](Lanes l) {
    const V gradient = l.get(u.gradient) * u.clipping;
    const V mean = l.get(u.mean) + (gradient - l.get(u.mean)) * u.mean_share;
    const V square = l.get(u.square) + (gradient * gradient - l.get(u.square)) * u.square_share;
    l.put(u.mean, mean);
    l.put(u.square, square);
    l.put(u.parameter, l.get(u.parameter) * u.kept - mean * u.rate / (root(square) + u.epsilon));
  });
}
