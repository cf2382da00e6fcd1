// Adds up the `partial` sums of `drift.wgsl` over bands of `rows` values of j. The host adds the bands, in f64.
// `sums` is [band][line][y][quad]. Its lines are f times 1, p, q, p², p·q and q², and then the two of the totals.
// It has only the first line without WANTS_MOMENTS. An invocation takes one quad in one band.

struct Params {
    parts: i32,
    rows: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> sums: array<real4>;
@group(0) @binding(2) var<storage, read> partial: array<real4>;

@compute @workgroup_size(64)
fn gather(@builtin(global_invocation_id) id: vec3<u32>) {
    let quads = geometry.quads * geometry.ny;
    let quad = i32(id.x) % quads;
    let band = i32(id.x) / quads;
    let first = geometry.first_row + band * params.rows;
    if first >= geometry.end_row {
        return;
    }
    let has_totals = WANTS_TOTALS && quad / geometry.quads % TILE_ROWS == 0;
    var moments = array<real4, 6>();
    var totals = real4(0.0, 0.0, 1e30, -1e30);
    var on_edge = real4(0.0);
    for (var j = first; j < min(first + params.rows, geometry.end_row); j++) {
        var in_row = array<real4, 3>();
        for (var part = 0; part < params.parts; part++) {
            let at = 5 * ((j - geometry.first_row) * params.parts + part) * quads + quad;
            in_row[0] += partial[at];
            if WANTS_MOMENTS {
                in_row[1] += partial[at + quads];
                in_row[2] += partial[at + 2 * quads];
            }
            if has_totals {
                let more = partial[at + 3 * quads];
                totals = real4(totals.xy + more.xy, min(totals.z, more.z), max(totals.w, more.w));
                on_edge = max(on_edge, partial[at + 4 * quads]);
            }
        }
        let q = real(j) - 0.5 * real(geometry.nj);
        moments[0] += in_row[0];
        moments[1] += in_row[1];
        moments[2] += q * in_row[0];
        moments[3] += in_row[2];
        moments[4] += q * in_row[1];
        moments[5] += q * q * in_row[0];
    }
    if !WANTS_MOMENTS {
        sums[band * quads + quad] = moments[0];
        return;
    }
    for (var line = 0; line < 6; line++) {
        sums[(8 * band + line) * quads + quad] = moments[line];
    }
    sums[(8 * band + 6) * quads + quad] = totals;
    sums[(8 * band + 7) * quads + quad] = on_edge;
}
