// What `transport.wgsl` carries out through each end, in cells times f. It is the mean of the fluxes through the two
// faces of the node on the end, so a row's integral by the trapezoidal rule falls by exactly that much.
// An invocation is one end of one row. It writes column 0 for the left end, and column 1 for the right.

struct Params {
    path: Path,
}

@group(0) @binding(0) var<uniform> params: Params;

// What passes the node of `trace` toward the right: whole cells, and then a part of the next.
fn passed(layer: i32, trace: Trace, row: i32) -> real {
    let shift = shift_of(trace);
    let g = upstream(layer, shift, row);
    var sum = 0.5 * shift.theta * (face(g[1], g[2], g[3], g[4], g[5], shift.theta) + face(g[0], g[1], g[2], g[3], g[4], shift.theta));
    var nearer = layer_at(layer, trace.node.x, row, shift.rise);
    for (var cell: real = 1.0; cell <= shift.whole; cell += 1.0) {
        let further = layer_at(layer, trace.node.x - shift.down * cell, row, shift.rise);
        sum += 0.5 * (nearer + further);
        nearer = further;
    }
    return shift.down * within_bounds(map_v(), real(row) + shift.rise, sum);
}

@compute @workgroup_size(2, 32)
fn crossing(@builtin(global_invocation_id) id: vec3<u32>) {
    let side = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if side > 1 || row >= geometry.end_row {
        return;
    }
    var trace = start_trace(real(side * map_x().cells), map_v().start + real(row) * map_v().step);
    var sum: real = 0.0;
    for (var index = 0; index < params.path.leg_count; index++) {
        let leg = leg_at(index);
        trace = step_back(trace, leg);
        if leg.weight != 0.0 {
            sum += leg.weight * passed(leg.layer, trace, row);
        }
        if index == params.path.foot_leg {
            sum += params.path.survival * passed(0, trace, row);
        }
    }
    store(0, side, row, real4(real(2 * side - 1) * sum, 0.0, 0.0, 0.0));
}
