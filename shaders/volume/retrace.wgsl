// Takes points back through recorded kicks in two velocities. Before each kick the drift that followed it is undone.
// Then what the kick's Maxwellian put in is added up, and its push is undone.
//
// `points` has six lines: x and y in cells, the two velocities, what has been put in, and the share of f that is kept.
// `kicks` has `stride` pairs for each: two of its drift, and then its splines. See `SplinedKick`. An invocation is a point.

struct Params {
    count: i32,
    kicks: i32,
    stride: i32,
    x_cells: i32,
    y_cells: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> points: array<real>;
@group(0) @binding(2) var<storage, read> kicks: array<vec2<real>>;

// The four cubic B-splines that cover a cell, at the fraction `s` of it.
fn b_splines(s: real) -> real4 {
    let r = 1.0 - s;
    return real4(r * r * r / 6.0, s * s * (0.5 * s - 1.0) + 2.0 / 3.0, r * r * (0.5 * r - 1.0) + 2.0 / 3.0, s * s * s / 6.0);
}

fn along_x(at: i32, weights: real4) -> vec2<real> {
    return weights.x * kicks[at] + weights.y * kicks[at + 1] + weights.z * kicks[at + 2] + weights.w * kicks[at + 3];
}

fn pair_at(at: i32, in_x: real4, in_y: real4) -> vec2<real> {
    let pitch = params.x_cells + 3;
    return in_y.x * along_x(at, in_x) + in_y.y * along_x(at + pitch, in_x)
        + in_y.z * along_x(at + 2 * pitch, in_x) + in_y.w * along_x(at + 3 * pitch, in_x);
}

@compute @workgroup_size(64)
fn retrace(@builtin(global_invocation_id) id: vec3<u32>) {
    let point = i32(id.x);
    if point >= params.count {
        return;
    }
    let lines = point + params.count * vec3(0, 2, 4);
    var place = vec2(points[lines.x], points[lines.x + params.count]);
    var w = vec2(points[lines.y], points[lines.y + params.count]);
    var gained = points[lines.z];
    var kept = points[lines.z + params.count];
    let cells = vec2(real(params.x_cells), real(params.y_cells));
    let pair_length = (params.x_cells + 3) * (params.y_cells + 3);
    var kick = 0;
    loop {
        let start = kick * params.stride;
        place -= w.x * kicks[start] + w.y * kicks[start + 1];
        place -= floor(place / cells) * cells;
        let cell = clamp(floor(place), vec2<real>(0.0), cells - 1.0);
        let in_x = b_splines(place.x - cell.x);
        let in_y = b_splines(place.y - cell.y);
        let at = start + 2 + i32(cell.y) * (params.x_cells + 3) + i32(cell.x);
        if RELAXES {
            let keep_and_rho = pair_at(at + pair_length, in_x, in_y);
            let c = w - pair_at(at + 2 * pair_length, in_x, in_y);
            let coldness = 1.0 / max(pair_at(at + 3 * pair_length, in_x, in_y).x, FAINTEST);
            gained += kept * keep_and_rho.y * coldness * 0.15915494309189535 * exponential(max(-0.5 * coldness * dot(c, c), EXP_FLOOR));
            kept *= keep_and_rho.x;
        }
        w -= pair_at(at, in_x, in_y);
        continuing {
            kick++;
            break if kick >= params.kicks;
        }
    }
    points[lines.x] = place.x;
    points[lines.x + params.count] = place.y;
    points[lines.y] = w.x;
    points[lines.y + params.count] = w.y;
    points[lines.z] = gained;
    points[lines.z + params.count] = kept;
}
