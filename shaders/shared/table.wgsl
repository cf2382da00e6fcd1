// f₀ from a file: Hermite texels on the grid TABLE.

@group(0) @binding(6) var table: Source;

fn initial(x: real, v: real) -> real {
    let v_cells = (v - TABLE.v.start) * TABLE.v.per_step;
    let at = stencil(TABLE, (x - TABLE.x.start) * TABLE.x.per_step, 0.0, v_cells);
    return within_bounds(TABLE.v, v_cells, interpolate(table, 0, at));
}
