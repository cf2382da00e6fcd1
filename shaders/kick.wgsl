// A kick and its relaxation on the step grid, with zero beyond the velocity bounds:
//     f(v) ← (1 − loss)·f(v − push) + a·exp(−β(v − u)²) + G(v − lag).
// The host sends eight lines: push, a, u, β, loss, lag and the two strengths of G.
// If G is made of Maxwellians, it sends four more: the u and the β of each.
// An invocation is RUN_LENGTH neighbours in one column, which share their weights and most of their loads.

struct Params {
    // Δv of the step grid.
    v_step: real,
    // G is a sum of this many products, or of this many Maxwellians, unless it is dense.
    products: i32,
    maxwellians: i32,
    has_dense_gain: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;

fn value_at(column: i32, row: i32) -> real {
    let held = clamp(row, 0, geometry.v_cells);
    return select(0.0, load_scalar(values, column, held), held == row);
}

fn four(column: i32, row: i32) -> real4 {
    return real4(value_at(column, row), value_at(column, row + 1), value_at(column, row + 2), value_at(column, row + 3));
}

fn relax_and_store(column: i32, row: i32, first: real4, second: real4, shapes: real4, kicked: real) {
    let v = map_v().start + real(row) * params.v_step;
    var gained: real = 0.0;
    if HAS_MAXWELLIAN {
        gained = maxwellian(first.yzw, v);
    }
    if HAS_GAIN {
        gained += gain(0, second.zw, shapes, real(column), v - second.y);
    }
    let f = kicked + (gained - second.x * kicked);
    if row < geometry.end_row {
        store(0, column, row, real4(select(f, 0.0, abs(f) < NEGLIGIBLE), 0.0, 0.0, 0.0));
    }
}

@compute @workgroup_size(64)
fn kick(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let start = geometry.first_row + RUN_LENGTH * i32(id.y);
    if column >= geometry.columns {
        return;
    }
    let first = four_sent(0, column);
    let second = four_sent(4, column);
    var shapes = real4();
    if HAS_GAIN && params.maxwellians > 0 {
        shapes = four_sent(8, column);
    }
    let at = lagrange(-first.x / params.v_step);
    let whole = i32(at.whole);
    var low = four(column, start + whole - 4);
    var middle = four(column, start + whole);
    var row = start;
    loop {
        let high = four(column, row + whole + 4);
        let f = shifted(at, low, middle, high);
        relax_and_store(column, row, first, second, shapes, f.x);
        relax_and_store(column, row + 1, first, second, shapes, f.y);
        relax_and_store(column, row + 2, first, second, shapes, f.z);
        relax_and_store(column, row + 3, first, second, shapes, f.w);
        low = middle;
        middle = high;
        continuing {
            row += 4;
            break if row >= min(start + RUN_LENGTH, geometry.end_row);
        }
    }
}
