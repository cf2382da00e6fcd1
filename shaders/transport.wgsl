// Transport in the fluid regime: survival · f∘Y + Σ weight_j · layer_j∘Y_j, with f in layer 0.
// Each term is shifted in x by limited fluxes between nodes, so that shocks neither ring nor move at a wrong speed.
// An invocation is a node of the map grid.

struct Params {
    // Outside the left end and the right, layer 0 is so many times the f₀ that flows in. Each other is `of_layers` times that.
    left: real,
    right: real,
    of_layers: real,
    path: Path,
}

@group(0) @binding(0) var<uniform> params: Params;

// The value a fraction θ of a cell upstream of g[3], as what comes in less what goes out.
fn shifted(g: array<real, 6>, theta: real) -> real {
    return g[3] - theta * (face(g[1], g[2], g[3], g[4], g[5], theta) - face(g[0], g[1], g[2], g[3], g[4], theta));
}

// A layer on the characteristic. Outside an open end it is `share` of the first layer there, unless IS_CONTINUED.
fn carried(layer: i32, share: real, trace: Trace, row: i32) -> real {
    let shift = shift_of(trace);
    let inside = within_bounds(map_v(), real(row) + shift.rise, shifted(upstream(layer, shift, row), shift.theta));
    if (HAS_INFLOW || HAS_ABSORBING) && !IS_CONTINUED {
        let scale = select(params.left, params.right, 2.0 * trace.at.x > real(map_x().cells));
        return select(inside, share * scale * outside(map_x(), trace.at, velocity(trace)), share_inside(trace, 0.0) < 0.25);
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
            sum += leg.weight * carried(leg.layer, params.of_layers, trace, row);
        }
        if index == params.path.foot_leg {
            sum += params.path.survival * carried(0, 1.0, trace, row);
        }
    }
    store(0, column, row, real4(sum, 0.0, 0.0, 0.0));
}
