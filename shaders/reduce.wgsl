// Adds up each column's strips in a fixed order. The host reads `totals` back and finishes in f64.
// For column i, totals[4i + k] is:
//     k = 0, 1   as the two layers of `partials`, over all strips
//     k = 2      the first strip and the end of the strips above band_floor, then the same for core_floor
//     k = 3      the two remap indicators of the map grid's column i, 0, and the ticket

@group(0) @binding(2) var partials: Source;
@group(0) @binding(3) var maxima: Source;
@group(0) @binding(1) var<storage, read_write> totals: array<real4>;

// `range`, as (first, end), grown to hold `strip` if that `is_above` its floor.
fn grown(range: vec2<real>, strip: i32, is_above: bool) -> vec2<real> {
    return select(range, vec2(min(range.x, real(strip)), real(strip + 1)), is_above);
}

@compute @workgroup_size(64)
fn reduce(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    if column >= max(SAMPLE.x.nodes, MAP.x.nodes) {
        return;
    }
    var sums = real4();
    var rest = real4(0.0, 1e30, -1e30, 0.0);
    var band = vec2<real>(1e6, 0.0);
    var core = band;
    for (var strip = params.first_strip; strip < params.end_strip; strip++) {
        sums += load(partials, 0, min(column, SAMPLE.x.nodes - 1), strip);
        let part = load(partials, 1, min(column, SAMPLE.x.nodes - 1), strip);
        rest = real4(rest.x + part.x, min(rest.y, part.y), max(rest.zw, part.zw));
        band = grown(band, strip, max(part.z, -part.y) > params.band_floor);
        core = grown(core, strip, max(part.z, -part.y) > params.core_floor);
    }
    var worst = vec2<real>();
    for (var march = 0; march * MARCH_ROWS < params.end_row - params.first_row; march++) {
        worst = max(worst, load(maxima, 0, min(column, MAP.x.nodes - 1), march).xy);
    }
    totals[4 * column] = sums;
    totals[4 * column + 1] = rest;
    totals[4 * column + 2] = real4(band, core);
    totals[4 * column + 3] = real4(worst, 0.0, params.ticket);
}
