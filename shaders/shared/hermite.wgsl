// Bicubic Hermite interpolation.
// A texel is (g, ∂ₓg, ∂ᵥg, ∂ₓ∂ᵥg) with slopes per cell. Columns are x, rows are v, and a layer is one field.

struct Cell {
    index: i32,
    fraction: real,
}

// The cell `offset` cells from the node `node`. They are given apart, since a small offset would be lost in their sum.
fn locate(axis: Axis, node: real, offset: real) -> Cell {
    let cell = node + floor(offset);
    let fraction = offset - floor(offset);
    if axis.left == PERIODIC {
        return Cell(fold(axis, cell), fraction);
    }
    // A choice, since fast-math could rearrange any sum here into node + offset.
    let held = clamp(cell, 0.0, real(axis.cells - 1));
    return Cell(i32(held), select(fraction, real(cell > held), cell != held));
}

// The weights of the rise across a cell and of the slopes at its two ends.
fn basis(t: real) -> vec3<real> {
    let bubble = t * (t - 1.0);
    let slopes = bubble * vec2(t - 1.0, t);
    return vec3(t - slopes.x - slopes.y, slopes);
}

// The cubic through (value, slope) at each end. It is written in differences, so a constant stays exact.
fn blend(weights: vec3<real>, first: vec2<real>, second: vec2<real>) -> real {
    return first.x + (weights.x * (second.x - first.x) + (weights.y * first.y + weights.z * second.y));
}

// One cell along x: its two nodes and the basis between them.
struct Span {
    left: i32,
    right: i32,
    weights: vec3<real>,
}

fn span(axis: Axis, position: real) -> Span {
    let cell = locate(axis, 0.0, position);
    return Span(cell.index, select(cell.index + 1, 0, cell.index + 1 == axis.nodes), basis(cell.fraction));
}

// The value and the v slope on one row.
fn along_x(field: Source, layer: i32, x: Span, row: i32) -> vec2<real> {
    let left = load(field, layer, x.left, row);
    let right = load(field, layer, x.right, row);
    return vec2(blend(x.weights, left.xy, right.xy), blend(x.weights, left.zw, right.zw));
}

struct Stencil {
    x: Span,
    row: i32,
    v_weights: vec3<real>,
}

// The point is `x` cells from the grid's start, and `v` cells above the row `row`.
fn stencil(grid: Grid, x: real, row: real, v: real) -> Stencil {
    let cell = locate(grid.v, row, v);
    return Stencil(span(grid.x, x), cell.index, basis(cell.fraction));
}

fn interpolate(field: Source, layer: i32, at: Stencil) -> real {
    return blend(at.v_weights, along_x(field, layer, at.x, at.row), along_x(field, layer, at.x, at.row + 1));
}

// `f`, or zero more than half a cell beyond the velocity bounds. `v` is in cells.
fn within_bounds(axis: Axis, v: real, f: real) -> real {
    let middle = 0.5 * real(axis.cells);
    return select(0.0, f, abs(v - middle) < middle + 0.5);
}

// The cubic whose coefficients are the texel of `cell` in row `row`.
fn cubic(table: Source, row: i32, cell: Cell) -> real {
    let c = load(table, 0, cell.index, row);
    return ((c.w * cell.fraction + c.z) * cell.fraction + c.y) * cell.fraction + c.x;
}
