// A filter along one axis: out_i = Σ_k weight_ik · in_(first_i + k), with zero beyond a bound.
// Outputs go in fours that share their inputs. Row g of `filter` is (first, 0, 0, 0) and then `item_count` texels of weights.
// An invocation is one such four on one line. `own_grid` is the input's, and `columns` the output's nodes in x.

@group(0) @binding(2) var values: Source;
@group(0) @binding(3) var weights: Source;

// `params.variant`
const ALONG_X = 0;

@compute @workgroup_size(64)
fn convolve(@builtin(global_invocation_id) id: vec3<u32>) {
    let grid = own_grid();
    let is_along_x = params.variant == ALONG_X;
    let group = select(params.first_row / 4 + i32(id.y), i32(id.x), is_along_x);
    let line = select(i32(id.x), params.first_row + i32(id.y), is_along_x);
    let count = select(params.end_row, params.columns, is_along_x);
    if 4 * group >= count || line >= select(params.columns, params.end_row, is_along_x) {
        return;
    }
    let first = i32(load(weights, 0, 0, group).x);
    var sums = real4();
    for (var tap = 0; tap < params.item_count; tap++) {
        let at = select(vec2(line, min(first + tap, grid.v.cells)), vec2(fold(grid.x, real(first + tap)), line), is_along_x);
        sums += load(weights, 0, 1 + tap, group) * load(values, 0, at.x, at.y).x;
    }
    for (var k = 0; k < 4; k++) {
        let at = select(vec2(line, 4 * group + k), vec2(4 * group + k, line), is_along_x);
        if 4 * group + k < count {
            store(0, at.x, at.y, real4(sums.x, 0.0, 0.0, 0.0));
        }
        sums = sums.yzwx;
    }
}
