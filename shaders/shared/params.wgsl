// What every kernel is told. The axes in x and the case's switches are constants that the host writes in front.
// The axes in v are parameters, so that species share their pipelines.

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

struct Params {
    // The legs of a path, as (span, weight, table slot, layer); submaps, as (duration, decay, first layer, the time
    // from its end to the chain's); or kicks, as (the drift before it, its uniform survival, its first part, 1/its length).
    items: array<real4, MAX_ITEMS>,
    // The submap's.
    duration: real,
    decay: real,
    // The weight of f at the foot of a path, and the collision rate that its weights allow for.
    survival: real,
    rate: real,
    drift: real,
    band_floor: real,
    core_floor: real,
    // The weight of what lies outside an open end, in a layer of the fluid regime.
    outside: real,
    // Of a drift: the cells in x that it moves the first row by, and each next row more.
    first_shift: real,
    shift_per_row: real,
    // A tile's first point and its spacing. x is measured from the domain's start.
    x_first: real,
    x_step: real,
    v_first: real,
    v_step: real,
    // The species' axes in v: `map_v` and `base_v`.
    v_start: real,
    v_length: real,
    map_step: real,
    map_per_step: real,
    base_step: real,
    base_per_step: real,
    map_cells: i32,
    base_cells: i32,
    // Of the grid that the kernel works on, where that is neither the map's nor the base's.
    x_cells: i32,
    v_cells: i32,
    item_count: i32,
    foot_leg: i32,
    first_layer: i32,
    planes: i32,
    columns: i32,
    first_row: i32,
    end_row: i32,
    // The row of the destination that a tile starts at, or the first column of a band.
    top: i32,
    // Each kernel names its own.
    variant: i32,
    is_last_pass: i32,
    // How many products G is a sum of, or DENSE.
    products: i32,
    // WGSL rounds the size up to a whole real4, and Rust has to be told.
    padding: i32,
}

@group(0) @binding(0) var<uniform> params: Params;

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

fn own_grid() -> Grid {
    return Grid(with_cells(MAP_X, params.x_cells), with_cells(map_v(), params.v_cells));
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

// The same for a node at most one period away.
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
