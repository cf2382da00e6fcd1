// Transport in the fluid regime: g = survival · f∘Y + Σ weight_j · layer_j∘Y_j, with f in layer 0.
// Each term is shifted in x by limited fluxes between nodes, so that shocks neither ring nor move at a wrong speed.
// An invocation is a node of the map grid.

struct Params {
    // Outside an open end, each layer but f's is this many times the f that flows in.
    entering: real,
    path: Path,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(4) var layers: Source;

// How many times the upstream difference a face may exceed its cell by.
const STEEPEST: real = 2.0;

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

// The value a fraction θ of a cell upstream of g[3], as what comes in less what goes out.
fn shifted(g: array<real, 6>, theta: real) -> real {
    return g[3] - theta * (face(g[1], g[2], g[3], g[4], g[5], theta) - face(g[0], g[1], g[2], g[3], g[4], theta));
}

// The layer at the x node `node`, and `rise` cells above the row `row`.
fn layer_at(layer: i32, node: real, row: i32, rise: real) -> real {
    let at = image(map_x(), node);
    let column = fold(map_x(), floor(at.x + 0.5));
    let seen_row = select(row, map_v().cells - row, at.sign < 0.0);
    if !HAS_FORCE {
        return load(layers, layer, column, seen_row).x;
    }
    let cell = locate(map_v(), real(seen_row), at.sign * rise);
    return blend(basis(cell.fraction), load(layers, layer, column, cell.index).xz, load(layers, layer, column, cell.index + 1).xz);
}

// A layer on the characteristic, from the six nodes around it. Outside an open end it is `entering` times f there.
fn carried(layer: i32, entering: real, trace: Trace, row: i32) -> real {
    let cells = -travel(trace);
    let whole = floor(abs(cells));
    let down = select(real(1.0), real(-1.0), cells < 0.0);
    let node = trace.node.x - down * whole;
    let rise = trace.shift.y * map_v().per_step;
    let g = array(
        layer_at(layer, node - 3.0 * down, row, rise), layer_at(layer, node - 2.0 * down, row, rise), layer_at(layer, node - down, row, rise),
        layer_at(layer, node, row, rise), layer_at(layer, node + down, row, rise), layer_at(layer, node + 2.0 * down, row, rise),
    );
    let inside = within_bounds(map_v(), real(row) + rise, shifted(g, abs(cells) - whole));
    if HAS_INFLOW || HAS_ABSORBING {
        return select(inside, entering * outside(map_x(), trace.at, velocity(trace)), share_inside(trace, 0.0) < 0.25);
    }
    return inside;
}

@compute @workgroup_size(32, 2)
fn transport(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= map_x().nodes || row >= geometry.end_row {
        return;
    }
    var trace = start_trace(real(column), map_v().start + real(row) * map_v().step);
    var sum: real = 0.0;
    for (var index = 0; index < params.path.leg_count; index++) {
        let leg = leg_at(index);
        trace = step_back(trace, leg);
        if leg.weight != 0.0 {
            sum += leg.weight * carried(leg.layer, params.entering, trace, row);
        }
        if index == params.path.foot_leg {
            sum += params.path.survival * carried(0, 1.0, trace, row);
        }
    }
    store(0, column, row, real4(sum, 0.0, 0.0, 0.0));
}
