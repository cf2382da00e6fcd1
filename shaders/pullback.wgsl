// Pulls a tile of points back through a batch of submaps, newest first:
//     f ← f + weight · F(x, v),    weight ← weight · D(x, v),    (x, v) ← X(x, v).
// The first pass starts at the frame. The last adds weight times the chain's root, or else f₀, which the host writes
// in as `initial`, and stores (f, 0, 0, 0).
// An invocation is a point. Between passes it is the texel (x, v, f, weight), with x measured from the domain's start.
// A point that came in through a wall stops there, and has minus its age for x. The last pass stores it as
// (f, weight, age, v), and the host adds what entered then.

struct Params {
    // Newest first, as (duration, uniform decay, first layer, the time from its end to the chain's end).
    submaps: array<real4, MAX_ITEMS>,
    // The tile's first point and its spacing. x is measured from the domain's start.
    x_first: real,
    x_step: real,
    v_first: real,
    v_step: real,
    submap_count: i32,
    // The row of the destination at which the tile is stored.
    top: i32,
    is_first_pass: i32,
    is_last_pass: i32,
    // Zero if the chain starts at f₀, and `root` is not read.
    has_root: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var submaps: Source;
@group(0) @binding(4) var points: Source;
@group(0) @binding(5) var root: Source;

// The point of the domain that (x, v) stands for. Outside an open end it is left there.
fn within_domain(x: real, v: real) -> vec2<real> {
    if LEFT_END == PERIODIC {
        return vec2(x - floor(x * (1.0 / map_x().length)) * map_x().length, v);
    }
    let at = image(map_x(), x * map_x().per_step);
    return vec2(select(x, at.x * map_x().step, LEFT_END == REFLECTING || RIGHT_END == REFLECTING), at.sign * v);
}

fn has_entered(x: real) -> bool {
    return HAS_INFLOW && beyond(map_x(), x * map_x().per_step, INFLOW) > rounding();
}

// How many cells past an end round-off can put a point that lies on it.
fn rounding() -> real {
    var epsilon = EPSILON;
    return 4.0 * epsilon * real(map_x().cells);
}

// What the last pass stores for a point that has reached the chain's start at `z`, or has come from a wall.
fn at_origin(z: vec2<real>, f: real, weight: real) -> real4 {
    if ENTRY_PLANES > 0 && z.x < 0.0 {
        return real4(f, weight, -z.x, z.y);
    }
    if weight == 0.0 {
        return real4(f, 0.0, 0.0, 0.0);
    }
    var start = initial(map_x().start + clamp(z.x, 0.0, map_x().length), clamp(z.y, map_v().start, map_v().start + map_v().length));
    if params.has_root != 0 && !has_entered(z.x) {
        start = interpolate(root, 0, stencil(base_grid(), z.x * base_x().per_step, 0.0, (z.y - base_v().start) * base_v().per_step));
    }
    return real4(f + weight * within_bounds(map_v(), (z.y - map_v().start) * map_v().per_step, start), 0.0, 0.0, 0.0);
}

@compute @workgroup_size(16, 8)
fn pullback(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= geometry.columns || row >= geometry.end_row {
        return;
    }
    var z = within_domain(params.x_first + real(column) * params.x_step, params.v_first + real(row) * params.v_step);
    var f: real = 0.0;
    var weight = real(beyond(map_x(), z.x * map_x().per_step, ABSORBING) <= rounding());
    z.x = select(z.x, max(z.x, 0.0), ENTRY_PLANES > 0);
    if params.is_first_pass == 0 {
        let point = load(points, 0, column, row);
        z = point.xy;
        f = point.z;
        weight = point.w;
    }
    for (var index = 0; index < params.submap_count; index++) {
        // Without a force, the submaps' values at an inflow end carry a characteristic on unchanged.
        if (HAS_FORCE && has_entered(z.x)) || (ENTRY_PLANES > 0 && z.x < 0.0) {
            break;
        }
        let item = params.submaps[index];
        let duration = item.x;
        let decay = item.y;
        let time_since = item.w;
        let v_cells = (z.y - map_v().start) * map_v().per_step;
        let at = stencil(map_grid(), z.x * map_x().per_step, 0.0, v_cells);
        let layer = i32(item.z);
        let submap = submap_at(submaps, layer, at);
        if ENTRY_PLANES > 0 && submap.exit > 0.0 {
            let speed = sqrt(max(interpolate(submaps, layer + ENTRY_SQUARE, at), 1e-30));
            let age = clamp(interpolate(submaps, layer + ENTRY_AGE, at) / select(speed, 1.0, HAS_FORCE), 1e-30, duration) + time_since;
            z = vec2(-age, select(-speed, speed, interpolate(submaps, layer + ENTRY_SIDE, at) < 0.0));
            if ENTRY_DECAY < SUBMAP_PLANES {
                f += weight * interpolate(submaps, layer + ENTRY_INTEGRAL, at);
                weight *= interpolate(submaps, layer + ENTRY_DECAY, at);
            }
            break;
        }
        f += weight * within_bounds(map_v(), v_cells, submap.integral);
        weight = select(weight * (decay + submap.decay), 0.0, submap.exit > 0.0);
        z = within_domain(z.x + (submap.shift.x - z.y * duration), z.y + submap.shift.y);
        z.x = select(z.x, max(z.x, 0.0), ENTRY_PLANES > 0);
        // Without this test, lavapipe would run the loop's body once more and discard the result.
        if index + 1 == params.submap_count {
            break;
        }
    }
    var point = real4(z, f, weight);
    if params.is_last_pass != 0 {
        point = at_origin(z, f, weight);
    }
    store(0, column, params.top + row, point);
}
