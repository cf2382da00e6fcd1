// Where and when a characteristic came from a wall. The exit plane is its greatest distance outside an open end, over
// the submap's duration, `params.whole_duration`. The entry planes describe the instant when it crossed that end.
// Until it has crossed, they describe its closest approach, which makes them smooth across the edge.

var<private> planes: array<real, MAX_PLANES>;

// A characteristic that has just been taken back through a kick. Reflections are unfolded: x goes straight on past the wall.
struct KickedPoint {
    // In cells.
    x: real,
    velocity: real,
    push: real,
    // F and D so far, and what the kick added to each.
    integral: vec2<real>,
    decay: vec2<real>,
}

struct KickTimes {
    // The time of the drift that came before the kick.
    drift: real,
    // The kick's length before the time of its coefficients, and one over its whole length.
    first_part: real,
    per_length: real,
}

// Updates the exit and entry planes with the drift before `kick`, which is `elapsed` from the submap's end.
fn approach(axis: Axis, at: KickedPoint, kick: KickTimes, elapsed: real) {
    let low = select(real(0.0), -real(axis.cells), LEFT_END == REFLECTING);
    let high = real(select(axis.cells, 2 * axis.cells, RIGHT_END == REFLECTING));
    let foot = at.x - at.velocity * axis.per_step * kick.drift;
    let exit = max(low - foot, foot - high) * axis.step / params.whole_duration;
    // Without a force, only the end of a path can be its furthest.
    let earlier = select(-1e30, planes[PLANE_EXIT], HAS_FORCE || planes[PLANE_EXIT] > 0.0);
    planes[PLANE_EXIT] = max(earlier, exit);
    // Cubics read the entry planes only beside the edge, so paths that stay far inside leave them at zero.
    let far_inside = -ENTRY_REACH * (map_x().step / params.whole_duration + map_v().step);
    if ENTRY_PLANES == 0 || earlier > 0.0 || exit <= max(earlier, far_inside) {
        return;
    }
    // Back in time from the kick, it moves toward the wall at `speed`, with a constant acceleration.
    let outward = select(real(-1.0), real(1.0), low - foot < foot - high);
    let distance = max(select(high - at.x, at.x - low, outward < 0.0) * axis.step, 0.0);
    let speed = -outward * (at.push * kick.first_part * kick.per_length + at.velocity);
    let acceleration = outward * at.push * kick.per_length;
    let square = speed * speed + 2.0 * acceleration * distance;
    var time = 2.0 * distance / max(speed + sqrt(max(square, 0.0)), 2.0 * distance / params.whole_duration + 1e-30);
    if -acceleration * time > max(speed, 0.0) {
        time = max(speed, 0.0) / -acceleration;
    }
    // The kick stands for the time up to its first part, and this much more or less of it was spent inside.
    let excess = (time - kick.first_part) * kick.per_length;
    planes[ENTRY_SQUARE] = square;
    planes[ENTRY_AGE] = select(distance + speed * elapsed, time + elapsed, HAS_FORCE);
    planes[ENTRY_SIDE] = select(select(outward, 1.0, LEFT_END == REFLECTING), -1.0, RIGHT_END == REFLECTING);
    planes[ENTRY_INTEGRAL] = at.integral.x + at.integral.y * excess;
    planes[ENTRY_DECAY] = at.decay.x + at.decay.y * excess;
}
