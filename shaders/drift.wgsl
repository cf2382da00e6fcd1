// Free streaming on a step grid: f(x, v) ← f(x − v·h, v). Each row is a ring. Between walls the host redoes its seam.
// There the stencil leans upstream, which damps the ripples that a wall sends back.
// An invocation is SHIFTED_NODES neighbours in one row, which share their weights and most of their loads.

@group(0) @binding(2) var values: Source;

// Four nodes from `first` on, which is within the domain.
fn four(first: i32, row: i32) -> real4 {
    let unwrapped = first + vec4(0, 1, 2, 3);
    let at = select(unwrapped, unwrapped - params.columns, unwrapped >= vec4(params.columns));
    return real4(load(values, 0, at.x, row).x, load(values, 0, at.y, row).x, load(values, 0, at.z, row).x, load(values, 0, at.w, row).x);
}

fn next(node: i32) -> i32 {
    return select(node + 4, node + 4 - params.columns, node + 4 >= params.columns);
}

fn store_within(column: i32, row: i32, f: real) {
    if column < params.columns {
        store(0, column, row, real4(f, 0.0, 0.0, 0.0));
    }
}

@compute @workgroup_size(4, 16)
fn drift(@builtin(global_invocation_id) id: vec3<u32>) {
    let first = SHIFTED_NODES * i32(id.x);
    let row = params.first_row + i32(id.y);
    if first >= params.columns || row >= params.end_row {
        return;
    }
    let shift = params.first_shift + real(row) * params.shift_per_row;
    let at = lagrange_around(select(sign(shift) * ceil(abs(shift)), floor(shift + 0.5), MAP_X.left == PERIODIC), shift);
    var node = fold(Axis(0.0, 1.0, 1.0, 1.0, params.columns, params.columns, PERIODIC, PERIODIC), real(first - 4) + at.whole);
    var low = four(node, row);
    node = next(node);
    var own = four(node, row);
    for (var column = first; column < first + SHIFTED_NODES; column += 4) {
        node = next(node);
        let high = four(node, row);
        let f = shifted(at, low, own, high);
        store_within(column, row, f.x);
        store_within(column + 1, row, f.y);
        store_within(column + 2, row, f.z);
        store_within(column + 3, row, f.w);
        low = own;
        own = high;
    }
}
