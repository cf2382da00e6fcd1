// f = F + decay · base∘X up one strip of one column of the sampling grid, handed row by row to the kernel's `put`.
// The submap is separable on a regular grid. It is interpolated in x once for each of its rows,
// and every sampling row between two of those is a blend of them.

@group(0) @binding(2) var submap: Source;
@group(0) @binding(3) var base: Source;

// The value and the v slope of each field on one row of the map grid.
struct MapRow {
    dx: vec2<real>,
    dv: vec2<real>,
    integral: vec2<real>,
}

fn map_row(x: Span, row: i32) -> MapRow {
    return MapRow(along_x(submap, 0, x, row), along_x(submap, 1, x, row), along_x(submap, 2, x, row));
}

fn map_cell(row: i32) -> Cell {
    return locate(MAP.v, 0.0, real(row) * (real(MAP.v.cells) / real(SAMPLE.v.cells)));
}

// It goes `margin` rows past each end of the strip.
// Every invocation of a workgroup must call this, even one past the last column.
fn sample_strip(column: i32, strip: i32, margin: i32) {
    let x = span(MAP.x, real(column) * (real(MAP.x.cells) / real(SAMPLE.x.cells)));
    let end = min((strip + 1) * STRIP_ROWS + margin, SAMPLE.v.nodes);
    var row = max(strip * STRIP_ROWS - margin, 0);
    var upper = map_row(x, map_cell(row).index);
    for (var cell = map_cell(row).index; row < end && cell < MAP.v.cells; cell++) {
        // This shares no data. It keeps the workgroup on the same rows, so that a software adapter reads them in order.
        workgroupBarrier();
        let lower = upper;
        upper = map_row(x, cell + 1);
        for (; row < end && map_cell(row).index <= cell; row++) {
            let up = basis(map_cell(row).fraction);
            var f = blend(up, lower.integral, upper.integral);
            if !IS_FLUID {
                let streamed = (SAMPLE.v.start + real(row) * SAMPLE.v.step) * params.duration;
                let foot_x = real(column) + (blend(up, lower.dx, upper.dx) - streamed) * SAMPLE.x.per_step;
                let foot_v = blend(up, lower.dv, upper.dv) * SAMPLE.v.per_step;
                let carried = interpolate(base, 0, stencil(SAMPLE, foot_x, row, foot_v));
                f += params.decay * within_bounds(SAMPLE.v, real(row) + foot_v, carried);
            }
            put(column, row, f);
        }
    }
}
