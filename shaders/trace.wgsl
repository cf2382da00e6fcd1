// Follows the map grid's nodes back through a batch of kicks, newest first, and through the drift before each:
//     F ← F + D·(a·exp(−β(v − u)²) + G(v − lag)),    D ← D·(1 − loss),    v ← v − push,    x ← x − v·drift.
// An invocation is a node. Between batches it is the submap's texel (dₓ, d_v, F, D less its uniform part).
// `tables` has KICK_ROWS rows of cubics for each kick, along the x of `own_grid`, which is the step grid's.

@group(0) @binding(2) var later: Source;
@group(0) @binding(3) var tables: Source;

// `params.variant`
const FROM_IDENTITY = 0;

@compute @workgroup_size(32, 2)
fn trace(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = params.first_row + i32(id.y);
    if column >= MAP_X.nodes || row >= params.end_row {
        return;
    }
    let axis = own_grid().x;
    let node = vec2(real(column) * (real(axis.cells) / real(MAP_X.cells)), map_v().start + real(row) * map_v().step);
    var submap = real4();
    if params.variant != FROM_IDENTITY {
        submap = load(later, 0, column, row);
    }
    var elapsed = params.duration;
    var uniform_part = params.decay;
    for (var kick = params.item_count - 1; kick >= 0; kick--) {
        let first = KICK_ROWS * kick;
        let x = node.x + (submap.x - node.y * elapsed) * axis.per_step;
        let cell = locate(axis, 0.0, x);
        let v = node.y + submap.y;
        var gained: real = 0.0;
        if HAS_MAXWELLIAN {
            gained = maxwellian(vec3(cubic(tables, first + 1, cell), cubic(tables, first + 2, cell), cubic(tables, first + 3, cell)), v);
        }
        if HAS_GAIN {
            let strengths = vec2(cubic(tables, first + 6, cell), cubic(tables, first + 7, cell));
            gained += gain(kick, strengths, x, v - cubic(tables, first + 5, cell));
        }
        let survival = uniform_part + submap.w;
        submap.z += survival * gained;
        if RATE_VARIES {
            submap.w -= survival * cubic(tables, first + 4, cell);
        }
        if HAS_FORCE {
            submap.y -= cubic(tables, first, cell);
        }
        let item = params.items[kick];
        submap.x -= submap.y * item.x;
        elapsed += item.x;
        uniform_part *= item.y;
    }
    store(0, column, row, submap);
}
