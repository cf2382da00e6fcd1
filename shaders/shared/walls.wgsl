// f at the ends of a bounded domain. `inflow` has a row for each end: the cubics of what enters, along the base's v.

@group(0) @binding(2) var inflow: Source;

// f outside the end that `at` is nearer to.
fn outside(axis: Axis, at: Image, v: real) -> real {
    let cells = (at.sign * v - base_v().start) * base_v().per_step;
    let end = i32(2.0 * at.x > real(axis.cells));
    return within_bounds(base_v(), cells, cubic(inflow, end, locate(base_v(), 0.0, cells)));
}

// The stencil of a point `v` cells above the row `row`, with v reversed if `at` is reflected.
fn stencil_of(grid: Grid, at: Image, row: real, v: real) -> Stencil {
    return stencil(grid, at.x, select(row, real(grid.v.cells) - row, at.sign < 0.0), at.sign * v);
}

// The share of a cell in v that has not come from an absorbing wall, for `exit` in cells at its middle.
fn unabsorbed(exit: real) -> real {
    return select(1.0, clamp(0.5 - exit, 0.0, 1.0), HAS_ABSORBING);
}
