// f = F + D·base∘X at the nodes of the base's grid. An invocation is RUN_LENGTH rows of one column.
// The submap is separable on a regular grid. It is interpolated in x once for each of its rows,
// and every sampling row between two of those is a blend of them.

struct Params {
    // The duration and the uniform decay of the current submap.
    duration: real,
    decay: real,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var current: Source;
@group(0) @binding(4) var base: Source;

// The value and the v slope of each plane on one row of the map grid.
struct MapRow {
    dx: vec2<real>,
    dv: vec2<real>,
    integral: vec2<real>,
    decay: vec2<real>,
    exit: vec2<real>,
}

fn map_row(x: Span, row: i32) -> MapRow {
    var planes = MapRow(
        along_x(current, PLANE_X, x, row), along_x(current, PLANE_V, x, row), along_x(current, PLANE_INTEGRAL, x, row),
        vec2<real>(), vec2<real>(),
    );
    if RATE_VARIES {
        planes.decay = along_x(current, PLANE_DECAY, x, row);
    }
    if HAS_ABSORBING {
        planes.exit = along_x(current, PLANE_EXIT, x, row);
    }
    return planes;
}

fn map_cell(row: i32) -> Cell {
    return locate(map_v(), 0.0, real(row) * (real(map_v().cells) / real(base_v().cells)));
}

// Whether the row `row` of the base is before `end`, and is not above the map grid's cell `cell`.
fn is_due(row: i32, end: i32, cell: i32) -> bool {
    return row < end && map_cell(row).index <= cell;
}

fn resample_node(node: vec2<i32>, lower: MapRow, upper: MapRow) {
    let up = basis(map_cell(node.y).fraction);
    let submap = Submap(
        vec2(blend(up, lower.dx, upper.dx), blend(up, lower.dv, upper.dv)),
        blend(up, lower.integral, upper.integral), blend(up, lower.decay, upper.decay), blend(up, lower.exit, upper.exit),
    );
    let f = compose(submap, params.duration, params.decay, base, base_grid(), node);
    if node.x < base_x().nodes {
        store(0, node.x, node.y, real4(f, 0.0, 0.0, 0.0));
    }
}

@compute @workgroup_size(RESAMPLED_COLUMNS)
fn resample(@builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    let column = i32(id.x);
    let x = span(map_x(), real(column) * (real(map_x().cells) / real(base_x().cells)));
    var row = geometry.first_row + i32(group.y) * RUN_LENGTH;
    let end = min(row + RUN_LENGTH, geometry.end_row);
    var cell = map_cell(row).index;
    var upper = map_row(x, cell);
    loop {
        keep_in_step();
        let lower = upper;
        upper = map_row(x, cell + 1);
        if is_due(row, end, cell) {
            loop {
                resample_node(vec2(column, row), lower, upper);
                continuing {
                    row++;
                    break if !is_due(row, end, cell);
                }
            }
        }
        continuing {
            cell++;
            break if row >= end || cell >= map_v().cells;
        }
    }
}
