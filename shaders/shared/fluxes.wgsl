// The layers of a fluid along a characteristic, and the limited fluxes between their nodes in x.

@group(0) @binding(4) var layers: Source;

// How many times the upstream difference a face may exceed its cell by.
const STEEPEST: real = 2.0;
// Past an end, a layer differs from its value there by at most this share, or a shock would turn it negative.
const MOST_OUTSIDE: real = 0.5;
// Past a reflecting end, f is scaled by at most the exponential of this. Only the fastest particles of a long step reach it.
const MOST_LOG_SCALE: real = 4.0;

// The curvature between two cells where they agree on it, else zero.
fn smooth_bend(a: real, b: real) -> real {
    let c = 4.0 * a - b;
    let d = 4.0 * b - a;
    return max(min(min(a, b), min(c, d)), 0.0) + min(max(max(a, b), max(c, d)), 0.0);
}

// The mean of what leaves cell g2: fifth order, held within Suresh and Huynh's monotonicity-preserving bounds.
fn face(g0: real, g1: real, g2: real, g3: real, g4: real, theta: real) -> real {
    let behind = g2 - g1;
    let ahead = g3 - g2;
    let bend = vec3(behind - (g1 - g0), ahead - behind, (g4 - g3) - ahead);
    let third = bend.z - bend.y;
    let fourth = third - (bend.y - bend.x);
    let higher = bend.y + (2.0 - theta) * 0.25 * (third - (theta + 2.0) * 0.2 * fourth);
    let excess = (1.0 - theta) * 0.5 * (ahead - (theta + 1.0) * (1.0 / 3.0) * higher);

    let reach = min((1.0 - theta) / max(theta, 1e-6), STEEPEST);
    let upper_limit = reach * behind;
    let median = 0.5 * (ahead - smooth_bend(bend.y, bend.z));
    let large_curvature = min(reach, 1.0) * (0.5 * behind + (4.0 / 3.0) * smooth_bend(bend.y, bend.x));
    let low = max(min(min(ahead, median), 0.0), min(min(upper_limit, large_curvature), 0.0));
    let high = min(max(max(ahead, median), 0.0), max(max(upper_limit, large_curvature), 0.0));
    return g2 + min(max(excess, low), high);
}

// The layer at the x node `node`, and `rise` cells above the row `row`. If IS_CONTINUED, it goes on past an open end with
// the slope that it has there. If PRESSES_ON_WALL, its image past a reflecting end is scaled so that the pressure has no kink.
fn layer_at(layer: i32, node: real, row: i32, rise: real) -> real {
    let at = image(map_x(), node);
    let column = fold(map_x(), floor(at.x + 0.5));
    let seen_row = select(row, map_v().cells - row, at.sign < 0.0);
    // The value, and its slope in x.
    var found: vec2<real>;
    if HAS_FORCE {
        let cell = locate(map_v(), real(seen_row), at.sign * rise);
        let below = load(layers, layer, column, cell.index);
        let above = load(layers, layer, column, cell.index + 1);
        found = vec2(blend(basis(cell.fraction), below.xz, above.xz), blend(basis(cell.fraction), below.yw, above.yw));
    } else {
        found = load(layers, layer, column, seen_row).xy;
    }
    if PRESSES_ON_WALL {
        let slope = select(params.path.right_rise, params.path.left_rise, node < 0.0);
        found *= exponential(clamp(slope * (node - at.x), -MOST_LOG_SCALE, MOST_LOG_SCALE));
    }
    if !IS_CONTINUED {
        return found.x;
    }
    let most = MOST_OUTSIDE * abs(found.x);
    return found.x + clamp((at.x - real(column)) * found.y, -most, most);
}

// How a characteristic has moved: `whole` cells and `theta` of one in the direction `down`, from the node `foot` on,
// and up by `rise` cells in v.
struct Shift {
    whole: real,
    theta: real,
    down: real,
    foot: real,
    rise: real,
}

fn shift_of(trace: Trace) -> Shift {
    let cells = -travel(trace);
    let whole = floor(abs(cells));
    let down = select(real(1.0), real(-1.0), cells < 0.0);
    return Shift(whole, abs(cells) - whole, down, trace.node.x - down * whole, trace.shift.y * map_v().per_step);
}

// The six nodes around the start of a characteristic, in the direction that it moves in.
fn upstream(layer: i32, shift: Shift, row: i32) -> array<real, 6> {
    let node = shift.foot;
    let down = shift.down;
    let rise = shift.rise;
    return array(
        layer_at(layer, node - 3.0 * down, row, rise), layer_at(layer, node - 2.0 * down, row, rise), layer_at(layer, node - down, row, rise),
        layer_at(layer, node, row, rise), layer_at(layer, node + down, row, rise), layer_at(layer, node + 2.0 * down, row, rise),
    );
}
