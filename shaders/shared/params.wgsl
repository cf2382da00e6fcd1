// What every kernel is told. The grids (MAP, SAMPLE) and the switches are constants that the host writes in front.

struct Axis {
    start: real,
    length: real,
    step: real,
    per_step: real,
    cells: i32,
    nodes: i32,
    periodic: bool,
}

struct Grid {
    x: Axis,
    v: Axis,
}

struct Params {
    // (span, weight of the Maxwellian at its end, 0, 0)
    legs: array<real4, MAX_LEGS>,
    // (duration, decay, first layer, 0), newest first
    links: array<real4, MAX_LINKS>,
    duration: real,
    decay: real,
    survival: real,
    drift: real,
    band_floor: real,
    core_floor: real,
    // The tile's first point and its spacing. x is measured from the domain's start.
    x_first: real,
    x_step: real,
    v_first: real,
    v_step: real,
    // The product of the decays of the links already passed.
    carried: real,
    // Comes back in the results, to show that the work was done.
    ticket: real,
    foot_leg: i32,
    link_count: i32,
    first_layer: i32,
    first_row: i32,
    end_row: i32,
    first_strip: i32,
    end_strip: i32,
    tile_width: i32,
    tile_height: i32,
    is_first_pass: i32,
    is_last_pass: i32,
    // WGSL rounds the size up to a whole real4, and Rust has to be told.
    padding: i32,
    tail: vec4<i32>,
}

@group(0) @binding(0) var<uniform> params: Params;

// The node that stands for the whole number `node`: wrapped if periodic, else held at the nearer end.
// It divides in floating point, because integer division is slow on every GPU.
fn fold(axis: Axis, node: real) -> i32 {
    let cells = real(axis.cells);
    if axis.periodic {
        return clamp(i32(node - floor((node + 0.5) * (1.0 / cells)) * cells), 0, axis.cells - 1);
    }
    return i32(clamp(node, 0.0, cells));
}

// The same for a node at most one period away.
fn fold_near(axis: Axis, node: i32) -> i32 {
    if axis.periodic {
        return node + select(0, axis.cells, node < 0) - select(0, axis.cells, node >= axis.cells);
    }
    return clamp(node, 0, axis.cells);
}
