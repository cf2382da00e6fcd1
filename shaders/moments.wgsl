// Sums of f over a strip of one column, with c = row − middle. The output has a row for each strip.
// Layer 0 is Σ f·(1, c, c², c³). Layer 1 is (Σ f², −Σ f·ln f, least f, greatest f), if it is asked for.

struct Params {
    middle: real,
    // Zero if only layer 0 is wanted.
    wants_everything: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;

@compute @workgroup_size(64)
fn moments(@builtin(global_invocation_id) id: vec3<u32>) {
    let grid = work_grid();
    let column = i32(id.x);
    let strip = geometry.first_row / STRIP_ROWS + i32(id.y);
    if column >= grid.x.nodes {
        return;
    }
    var sums = real4();
    var rest = real4(0.0, 0.0, 1e30, -1e30);
    for (var row = strip * STRIP_ROWS; row < min((strip + 1) * STRIP_ROWS, geometry.end_row); row++) {
        let f = load_scalar(values, column, row);
        // In cells, so that no unit of v overflows.
        let c = real(row) - params.middle;
        sums += f * real4(1.0, c, c * c, c * c * c);
        if params.wants_everything != 0 {
            rest = real4(rest.x + f * f, rest.y - max(f, 0.0) * logarithm(max(f, 1e-30)), min(rest.z, f), max(rest.w, f));
        }
    }
    store(0, column, strip, sums);
    if params.wants_everything != 0 {
        store(1, column, strip, rest);
    }
}
