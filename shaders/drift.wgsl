// Free streaming on a step grid: f(x, v) ← f(x − v·h, v). Each row is a ring. Between walls the host redoes its seam.
// There the stencil leans upstream, which damps the ripples that a wall sends back.
// An invocation is RUN_LENGTH neighbours in one row, which share their weights and most of their loads.
// id.x counts those runs along the row and id.y the rows, or the other way round if DRIFT_LANES_ARE_ROWS.

struct Params {
    // Row j is read first_shift + j·shift_per_row cells along x, which is −v·h/Δx.
    first_shift: real,
    shift_per_row: real,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;

// Four nodes from `first` on, which is within the domain.
fn four(first: i32, row: i32) -> real4 {
    let unwrapped = first + vec4(0, 1, 2, 3);
    let at = select(unwrapped, unwrapped - geometry.columns, unwrapped >= vec4(geometry.columns));
    return real4(load_scalar(values, at.x, row), load_scalar(values, at.y, row), load_scalar(values, at.z, row), load_scalar(values, at.w, row));
}

fn next(node: i32) -> i32 {
    return select(node + 4, node + 4 - geometry.columns, node + 4 >= geometry.columns);
}

fn store_within(column: i32, row: i32, f: real) {
    if column < geometry.columns {
        store(0, column, row, real4(f, 0.0, 0.0, 0.0));
    }
}

@compute @workgroup_size(select(8, 32, DRIFT_LANES_ARE_ROWS), select(4, 1, DRIFT_LANES_ARE_ROWS))
fn drift(@builtin(global_invocation_id) id: vec3<u32>) {
    let place = vec2<i32>(select(id.xy, id.yx, DRIFT_LANES_ARE_ROWS));
    let first = RUN_LENGTH * place.x;
    let row = geometry.first_row + place.y;
    if first >= geometry.columns || row >= geometry.end_row {
        return;
    }
    let shift = params.first_shift + real(row) * params.shift_per_row;
    let at = lagrange_around(select(sign(shift) * ceil(abs(shift)), floor(shift + 0.5), LEFT_END == PERIODIC), shift);
    var node = fold(Axis(0.0, 1.0, 1.0, 1.0, geometry.columns, geometry.columns, PERIODIC, PERIODIC), real(first - 4) + at.whole);
    var low = four(node, row);
    node = next(node);
    var middle = four(node, row);
    var column = first;
    loop {
        node = next(node);
        let high = four(node, row);
        let f = shifted(at, low, middle, high);
        store_within(column, row, f.x);
        store_within(column + 1, row, f.y);
        store_within(column + 2, row, f.z);
        store_within(column + 3, row, f.w);
        low = middle;
        middle = high;
        continuing {
            column += 4;
            break if column >= min(first + RUN_LENGTH, geometry.columns);
        }
    }
}
