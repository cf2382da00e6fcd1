// The grids, and the part of one that a dispatch covers. The kinds of end in x and the case's switches are constants
// that the host writes in front. Sizes come with each dispatch, so that species, twins and runs can share pipelines.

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

// An axis of the map grid, and the same axis of the base. Dividing here would cost time and digits.
struct Spacing {
    start: real,
    length: real,
    map_step: real,
    map_per_step: real,
    base_step: real,
    base_per_step: real,
    map_cells: i32,
    base_cells: i32,
}

struct Geometry {
    // The host writes the functions `map_x`, `base_x`, `map_v` and `base_v` from these.
    @size(64) x: Spacing,
    @size(64) v: Spacing,
    // The cells of `work_grid`.
    x_cells: i32,
    v_cells: i32,
    // The dispatch covers this many columns of the rows from `first_row` up to `end_row`.
    columns: i32,
    first_row: i32,
    end_row: i32,
    // Where the dispatch's own values start in `inbox` and in `outbox`.
    first_sent: i32,
    first_returned: i32,
}

// Binding 0 is the kernel's `params`, and its arrays are bindings 1 to 6.
@group(0) @binding(7) var<uniform> geometry: Geometry;
// All that a submission takes to the device, and all that a readback brings from it.
@group(0) @binding(8) var<storage, read> inbox: array<real>;
@group(0) @binding(9) var<storage, read_write> outbox: array<real>;

// A dispatch's values are in lines of `geometry.columns`, whether the host sent them or gets them back.
fn sent(line: i32, column: i32) -> real {
    return inbox[geometry.first_sent + line * geometry.columns + column];
}

// The values of `column` in four lines from `line` on.
fn four_sent(line: i32, column: i32) -> real4 {
    return real4(sent(line, column), sent(line + 1, column), sent(line + 2, column), sent(line + 3, column));
}

fn give_back(line: i32, column: i32, value: real) {
    outbox[geometry.first_returned + line * geometry.columns + column] = value;
}

fn with_cells(axis: Axis, cells: i32) -> Axis {
    let step = axis.length / real(cells);
    return Axis(axis.start, axis.length, step, 1.0 / step, cells, cells + axis.nodes - axis.cells, axis.left, axis.right);
}

fn map_grid() -> Grid {
    return Grid(map_x(), map_v());
}

fn base_grid() -> Grid {
    return Grid(base_x(), base_v());
}

// The grid of the arrays that the kernel works on. It spans the same domain as the map grid, with any number of cells.
fn work_grid() -> Grid {
    return Grid(with_cells(map_x(), geometry.x_cells), with_cells(map_v(), geometry.v_cells));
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
