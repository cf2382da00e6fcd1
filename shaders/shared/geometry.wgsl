// The grids, and the part of one that a dispatch covers. The axes in x and the case's switches are constants that the
// host writes in front. The axes in v come with each dispatch, so that species can share their pipelines.

// The kinds of end that an axis has.
const PERIODIC = 0;
const BOUNDED = 1;
const REFLECTING = 2;
const ABSORBING = 3;
const INFLOW = 4;

struct Axis {
    start: real,
    length: real,
    step: real,
    per_step: real,
    cells: i32,
    nodes: i32,
    left: i32,
    right: i32,
}

struct Grid {
    x: Axis,
    v: Axis,
}

struct Geometry {
    // The species' axes in v, from which the host writes the functions `map_v` and `base_v`.
    v_start: real,
    v_length: real,
    map_step: real,
    map_per_step: real,
    base_step: real,
    base_per_step: real,
    map_cells: i32,
    base_cells: i32,
    // The cells of `work_grid`.
    x_cells: i32,
    v_cells: i32,
    // The dispatch covers this many columns of the rows from `first_row` up to `end_row`.
    columns: i32,
    first_row: i32,
    end_row: i32,
}

// Binding 0 is the kernel's `params`, and its arrays are bindings 1 to 6.
@group(0) @binding(7) var<uniform> geometry: Geometry;

fn with_cells(axis: Axis, cells: i32) -> Axis {
    let step = axis.length / real(cells);
    return Axis(axis.start, axis.length, step, 1.0 / step, cells, cells + axis.nodes - axis.cells, axis.left, axis.right);
}

fn map_grid() -> Grid {
    return Grid(MAP_X, map_v());
}

fn base_grid() -> Grid {
    return Grid(BASE_X, base_v());
}

// The grid of the arrays that the kernel works on. It spans the same domain as the map grid, with any number of cells.
fn work_grid() -> Grid {
    return Grid(with_cells(MAP_X, geometry.x_cells), with_cells(map_v(), geometry.v_cells));
}

// The node that stands for the whole number `node`: wrapped if periodic, else held at the nearer end.
// It divides in floating point, because integer division is slow on every GPU.
fn fold(axis: Axis, node: real) -> i32 {
    let cells = real(axis.cells);
    if axis.left == PERIODIC {
        return clamp(i32(node - floor((node + 0.5) * (1.0 / cells)) * cells), 0, axis.cells - 1);
    }
    return i32(clamp(node, 0.0, cells));
}

// `fold` for a node at most one period away.
fn fold_near(axis: Axis, node: i32) -> i32 {
    if axis.left == PERIODIC {
        return node + select(0, axis.cells, node < 0) - select(0, axis.cells, node >= axis.cells);
    }
    return clamp(node, 0, axis.cells);
}

// a·exp(−β(v − u)²), for `shape` = (a, u, β).
fn maxwellian(shape: vec3<real>, v: real) -> real {
    return shape.x * exponential(max(-shape.z * (v - shape.y) * (v - shape.y), EXP_FLOOR));
}
