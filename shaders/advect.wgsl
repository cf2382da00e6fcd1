// Map advection and the collision integral, for one stage of any scheme:
//     X ← X∘Y,    F ← survival · F∘Y + Σ weight_j · M_j∘Y_j,
// where Y_j is the backward flow to the end of leg j, and Y the one to the end of `foot_leg`.
// An invocation is a node of the map grid. It writes (dₓ, d_v, F, 0), with X = (x − v·duration + dₓ, v + d_v).

@group(0) @binding(4) var submap: Source;

fn equilibrium(table: i32, column: i32, trace: Trace) -> real {
    let at = position(trace);
    let cell = table_cell(at.x);
    return maxwellian(cubic(table, cell), cubic(table + 1, cell), cubic(table + 2, cell), at.y);
}

@compute @workgroup_size(32, 2)
fn advect(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = max(params.first_row - STENCIL_REACH, 0) + i32(id.y);
    if column >= MAP.x.nodes || row >= MAP.v.nodes {
        return;
    }
    let walk = follow_legs(column, row);
    let foot = walk.foot;
    let v = foot.shift.y * MAP.v.per_step;
    let at = stencil(MAP, real(column) + travel(foot) * MAP.x.per_step, row, v);
    let dx = foot.shift.x - foot.shift.y * params.duration + interpolate(submap, 0, at);
    let dv = foot.shift.y + interpolate(submap, 1, at);
    let sum = walk.sum + params.survival * within_bounds(MAP.v, real(row) + v, interpolate(submap, 2, at));
    store(0, column, row, real4(dx, dv, sum, 0.0));
}
