// The ends of a bounded domain. A characteristic goes straight on past a reflecting end, into the mirror image.
// x is in cells of `axis`. `inflow` has a row for each end: the cubics of what enters, along the base's grid's v.

@group(0) @binding(2) var inflow: Source;

const HAS_ABSORBING = MAP_X.left == ABSORBING || MAP_X.right == ABSORBING;
const HAS_INFLOW = MAP_X.left == INFLOW || MAP_X.right == INFLOW;
const NO_END: real = -1e9;

// A point of the domain, and −1 if it is seen in a mirror, which reverses v.
struct Image {
    x: real,
    sign: real,
}

fn image(axis: Axis, x: real) -> Image {
    let cells = real(axis.cells);
    var folded = x;
    if axis.left == REFLECTING && axis.right == REFLECTING {
        folded -= 2.0 * cells * floor(x * (0.5 / cells) + 0.5);
    }
    if axis.left == REFLECTING && folded < 0.0 {
        return Image(-folded, -1.0);
    }
    if axis.right == REFLECTING && folded > cells {
        return Image(2.0 * cells - folded, -1.0);
    }
    return Image(folded, 1.0);
}

// How far `x` is outside an end of the kind `end`; negative within the domain.
fn beyond(axis: Axis, x: real, end: i32) -> real {
    let at = image(axis, x).x;
    return max(select(NO_END, -at, axis.left == end), select(NO_END, at - real(axis.cells), axis.right == end));
}

// f outside the end that `at` is nearer to.
fn outside(axis: Axis, at: Image, v: real) -> real {
    let cells = (at.sign * v - base_v().start) * base_v().per_step;
    let end = i32(2.0 * at.x > real(axis.cells));
    return within_bounds(base_v(), cells, cubic(inflow, end, locate(base_v(), 0.0, cells)));
}

// The stencil of a point `v` cells above the row `row`, in the mirror if `at` is.
fn stencil_of(grid: Grid, at: Image, row: real, v: real) -> Stencil {
    return stencil(grid, at.x, select(row, real(grid.v.cells) - row, at.sign < 0.0), at.sign * v);
}

// The share of a cell in v that has not come from an absorbing wall, for `exit` in cells at its middle.
fn unabsorbed(exit: real) -> real {
    return select(1.0, clamp(0.5 - exit, 0.0, 1.0), HAS_ABSORBING);
}
