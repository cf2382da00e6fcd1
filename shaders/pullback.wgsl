// Pulls a tile of points back through a batch of submaps, newest first:
//     f ← f + weight · F(x, v),    (x, v) ← X(x, v),    weight ← weight · decay.
// The first pass starts at the window, and the last adds weight · f₀, which the host writes in as `initial`.
// An invocation is a point. Between passes it is the texel (x, v, f, ticket), with x measured from the domain's start.

@group(0) @binding(2) var submaps: Source;
@group(0) @binding(3) var points_in: Source;

fn wrapped(x: real) -> real {
    return select(x, x - floor(x * (1.0 / MAP.x.length)) * MAP.x.length, MAP.x.periodic);
}

@compute @workgroup_size(16, 8)
fn pullback(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = i32(id.y);
    if column >= params.tile_width || row >= params.tile_height {
        return;
    }
    var x = params.x_first + real(column) * params.x_step;
    var v = params.v_first + real(row) * params.v_step;
    var f: real = 0.0;
    if params.is_first_pass == 0 {
        let point = load(points_in, 0, column, row);
        x = point.x;
        v = point.y;
        f = point.z;
    }
    var weight = params.carried;
    for (var index = 0; index < params.link_count; index++) {
        let link = params.links[index];
        let layer = i32(link.z);
        let v_cells = (v - MAP.v.start) * MAP.v.per_step;
        let at = stencil(MAP, x * MAP.x.per_step, 0, v_cells);
        f += weight * within_bounds(MAP.v, v_cells, interpolate(submaps, layer + 2, at));
        x = wrapped(x + (interpolate(submaps, layer, at) - v * link.x));
        v += interpolate(submaps, layer + 1, at);
        weight *= link.y;
    }
    if params.is_last_pass != 0 && weight != 0.0 {
        let held_x = MAP.x.start + clamp(wrapped(x), 0.0, MAP.x.length);
        let held_v = clamp(v, MAP.v.start, MAP.v.start + MAP.v.length);
        f += weight * within_bounds(MAP.v, (v - MAP.v.start) * MAP.v.per_step, initial(held_x, held_v));
    }
    store(0, column, row, real4(x, v, f, params.ticket));
}
