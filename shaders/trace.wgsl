// Follows the map grid's nodes back through a batch of kicks, newest first, and through the drift before each:
//     F ← F + D·(a·exp(−β(v − u)²) + G(v − lag)),    D ← D·(1 − loss),    v ← v − push,    x ← x − v·drift.
// An invocation is a node. It holds (dₓ, d_v, F, D less its uniform part), and any other planes in `planes`.
// Between walls it is reflected, or goes on past an open end, where the kicks are as at the end.
// `tables` has KICK_ROWS rows of cubics for each kick, along the x of `work_grid`, which is the step grid's.

struct Params {
    // Oldest first, as (the time of the drift before it, the uniform part of 1 − loss, its first part, 1/its length).
    kicks: array<real4, MAX_ITEMS>,
    // The duration and the uniform decay of the submap `later`, which the trace goes on from.
    later_duration: real,
    later_decay: real,
    // The duration that the submap will have once all its kicks are traced.
    whole_duration: real,
    kick_count: i32,
    // Zero if the trace starts from the identity, and `later` is not read.
    has_later: i32,
    // G is a sum of this many products, or of this many Maxwellians, unless it is dense.
    products: i32,
    maxwellians: i32,
    has_dense_gain: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var later: Source;
@group(0) @binding(3) var tables: Source;

@compute @workgroup_size(32, 2)
fn trace(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= map_x().nodes || row >= geometry.end_row {
        return;
    }
    let axis = work_grid().x;
    // Round-off must not put the last node past a reflecting end, which would reverse its v.
    let x_node = min(real(column) * (real(axis.cells) / real(map_x().cells)), real(axis.cells));
    let node = vec2(x_node, map_v().start + real(row) * map_v().step);
    var submap = real4();
    planes[PLANE_EXIT] = -1e30;
    if params.has_later != 0 {
        submap = load(later, 0, column, row);
        submap.w = select(0.0, submap.w, RATE_VARIES);
        for (var plane = PLANE_EXIT; plane < SUBMAP_PLANES; plane++) {
            planes[plane] = load(later, plane / 4, column, row)[plane % 4];
        }
    }
    var elapsed = params.later_duration;
    var uniform_part = params.later_decay;
    var kick = params.kick_count - 1;
    loop {
        let item = params.kicks[kick];
        let drift = item.x;
        let uniform_survival = item.y;
        let first = KICK_ROWS * kick;
        let x = node.x + (submap.x - node.y * elapsed) * axis.per_step;
        let at = image(axis, x);
        let cell = locate(axis, 0.0, at.x);
        let v = at.sign * (node.y + submap.y);
        var push: real = 0.0;
        if HAS_FORCE {
            push = at.sign * cubic(tables, first, cell);
        }
        submap.y -= push;
        submap.x -= submap.y * drift;
        var gained: real = 0.0;
        if HAS_MAXWELLIAN {
            gained = maxwellian(vec3(cubic(tables, first + 1, cell), cubic(tables, first + 2, cell), cubic(tables, first + 3, cell)), v);
        }
        if HAS_GAIN {
            let strengths = vec2(cubic(tables, first + 6, cell), cubic(tables, first + 7, cell));
            var shapes = real4();
            if params.maxwellians > 0 {
                shapes = real4(cubic(tables, first + 8, cell), cubic(tables, first + 9, cell), cubic(tables, first + 10, cell), cubic(tables, first + 11, cell));
            }
            gained += gain(kick, strengths, shapes, at.x, v - cubic(tables, first + 5, cell));
        }
        let survival = uniform_part + submap.w;
        submap.z += survival * gained;
        var lost = survival * (1.0 - uniform_survival);
        if RATE_VARIES {
            lost = survival * cubic(tables, first + 4, cell);
            submap.w -= lost;
        }
        if HAS_ABSORBING && drift > 0.0 {
            let point = KickedPoint(x, node.y + submap.y, push, vec2(submap.z, survival * gained), vec2(survival - lost, -lost));
            approach(axis, point, KickTimes(drift, item.z, item.w), elapsed);
        }
        elapsed += drift;
        uniform_part *= uniform_survival;
        continuing {
            kick--;
            break if kick < 0;
        }
    }
    store(0, column, row, real4(submap.xyz, select(submap.w, planes[3], HAS_ABSORBING && !RATE_VARIES)));
    for (var first = 4; first < SUBMAP_PLANES; first += 4) {
        store(first / 4, column, row, real4(planes[first], planes[first + 1], planes[first + 2], planes[first + 3]));
    }
}
