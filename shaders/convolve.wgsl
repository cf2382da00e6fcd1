// A filter along one axis: out_i = Σ_k weight_ik · in_(first_i + k), with zero beyond a bound.
// Outputs go in fours that share their inputs. Row g of `weights` is (first, 0, 0, 0) and then `taps` texels of weights.
// An invocation is one such four on CONVOLVED_LINES lines, one or four, which share their weights.
// `work_grid` is the input's, and `geometry.columns` is the output's nodes in x.

struct Params {
    // The inputs that each four outputs share. It is a multiple of four.
    taps: i32,
    // Zero for a filter along v.
    is_along_x: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;
@group(0) @binding(3) var weights: Source;

// (column, row) of the node `node` on the line `line`.
fn place(line: i32, node: i32) -> vec2<i32> {
    return select(vec2(line, node), vec2(node, line), params.is_along_x != 0);
}

fn value_at(line: i32, node: i32) -> real {
    let at = place(line, node);
    return load_scalar(values, at.x, at.y);
}

// The node `node` of each of the invocation's `lines`.
fn inputs_at(lines: vec4<i32>, node: i32) -> real4 {
    if CONVOLVED_LINES == 1 {
        return real4(value_at(lines.x, node), 0.0, 0.0, 0.0);
    }
    return real4(value_at(lines.x, node), value_at(lines.y, node), value_at(lines.z, node), value_at(lines.w, node));
}

fn store_within(line: i32, node: i32, value: real) {
    let at = place(line, node);
    if at.x < geometry.columns && at.y < geometry.end_row {
        store(0, at.x, at.y, real4(value, 0.0, 0.0, 0.0));
    }
}

fn store_lines(line: i32, node: i32, outputs: real4) {
    store_within(line, node, outputs.x);
    if CONVOLVED_LINES > 1 {
        store_within(line + 1, node, outputs.y);
        store_within(line + 2, node, outputs.z);
        store_within(line + 3, node, outputs.w);
    }
}

// Along v the last input is held, since its later weights are zero. Along a periodic x it is followed by the first.
fn input_after(node: i32) -> i32 {
    let last = select(geometry.v_cells, work_grid().x.nodes - 1, params.is_along_x != 0);
    return select(node + 1, select(last, 0, params.is_along_x != 0 && LEFT_END == PERIODIC), node == last);
}

// The node that the next tap reads, and for each of the four outputs, its sums so far on the invocation's lines.
var<private> input: i32;
var<private> sums: array<real4, 4>;

fn add_tap(lines: vec4<i32>, four: i32, tap: i32) {
    let inputs = inputs_at(lines, input);
    input = input_after(input);
    let shares = load(weights, 0, 1 + tap, four);
    sums = array(sums[0] + shares.x * inputs, sums[1] + shares.y * inputs, sums[2] + shares.z * inputs, sums[3] + shares.w * inputs);
}

@compute @workgroup_size(32)
fn convolve(@builtin(global_invocation_id) id: vec3<u32>) {
    let grid = work_grid();
    let node = vec2(0, geometry.first_row) + place(CONVOLVED_LINES, 4) * vec2<i32>(id.xy);
    if node.x >= geometry.columns {
        return;
    }
    // The invocation's first line, and its first output on that line.
    let corner = place(node.x, node.y);
    let lines = min(corner.x + vec4(0, 1, 2, 3), vec4(place(geometry.columns, geometry.end_row).x - 1));
    let four = corner.y / 4;
    let first = i32(load(weights, 0, 0, four).x);
    input = select(min(first, grid.v.cells), fold(grid.x, real(first)), params.is_along_x != 0);
    // Four taps a turn, since lavapipe writes all the sums to memory at the end of each.
    var tap = 0;
    loop {
        add_tap(lines, four, tap);
        add_tap(lines, four, tap + 1);
        add_tap(lines, four, tap + 2);
        add_tap(lines, four, tap + 3);
        continuing {
            tap += 4;
            break if tap >= params.taps;
        }
    }
    store_lines(corner.x, corner.y, sums[0]);
    store_lines(corner.x, corner.y + 1, sums[1]);
    store_lines(corner.x, corner.y + 2, sums[2]);
    store_lines(corner.x, corner.y + 3, sums[3]);
}
