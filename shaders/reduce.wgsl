// Adds up each column's strips in a fixed order. The host reads the result back and finishes in f64.
//     rows 0, 1   as the two layers of `partials`, over all strips
//     row 2       the first strip and the end of the strips above band_floor, then the same for core_floor
//     row 3       the greatest |f| on the velocity bounds
// An invocation is a column. The rows of `geometry` are those of `partials`, which has one for each strip.

struct Params {
    // Two levels of |f|. Row 2 says which strips pass each.
    band_floor: real,
    core_floor: real,
    // Whether the rows that were summed include the lower velocity bound, and the upper.
    has_lower: i32,
    has_upper: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var partials: Source;
@group(0) @binding(3) var values: Source;

// `range`, as (first, end), grown to hold `strip` if that `is_above` its floor.
fn grown(range: vec2<real>, strip: i32, is_above: bool) -> vec2<real> {
    return select(range, vec2(min(range.x, real(strip)), real(strip + 1)), is_above);
}

@compute @workgroup_size(64)
fn reduce(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    if column >= work_grid().x.nodes {
        return;
    }
    var sums = real4();
    var rest = real4(0.0, 0.0, 1e30, -1e30);
    var band = vec2<real>(1e6, 0.0);
    var core = band;
    for (var strip = geometry.first_row; strip < geometry.end_row; strip++) {
        sums += load(partials, 0, column, strip);
        let part = load(partials, 1, column, strip);
        rest = real4(rest.xy + part.xy, min(rest.z, part.z), max(rest.w, part.w));
        band = grown(band, strip, max(part.w, -part.z) > params.band_floor);
        core = grown(core, strip, max(part.w, -part.z) > params.core_floor);
    }
    let lower = select(0.0, load(values, 0, column, 0).x, params.has_lower != 0);
    let upper = select(0.0, load(values, 0, column, geometry.v_cells).x, params.has_upper != 0);
    store(0, column, 0, sums);
    store(0, column, 1, rest);
    store(0, column, 2, real4(band, core));
    store(0, column, 3, real4(max(abs(lower), abs(upper)), 0.0, 0.0, 0.0));
}
