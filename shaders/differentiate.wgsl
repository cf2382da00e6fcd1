// Hermite slopes from nodal values by sixth-order differences.
// Component k of layer id.z of `values` is plane 4·id.z + k, and becomes that layer of `destination` after `first_layer`.
// An invocation takes RUN_LENGTH rows of one column, which share their loads.

struct Params {
    first_layer: i32,
    planes: i32,
    // How the slopes are limited: MONOTONE, POSITIVE or not at all.
    slopes: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Input;

var<private> layer: i32;

// The slope per cell at the middle of seven values.
fn slope(g: array<real4, 7>) -> real4 {
    return (g[4] - g[2]) * 0.75 - (g[5] - g[1]) * 0.15 + (g[6] - g[0]) * (1.0 / 60.0);
}

// Hyman's filter: a slope within three times both neighbouring differences keeps the cubic monotone.
fn monotone(unlimited: real4, before: real4, after: real4) -> real4 {
    return max(min(unlimited, 3.0 * max(min(before, after), real4())), 3.0 * min(max(before, after), real4()));
}

const HAS_REFLECTING = LEFT_END == REFLECTING || RIGHT_END == REFLECTING;
const HAS_ABSORBING = LEFT_END == ABSORBING || RIGHT_END == ABSORBING;

// The rise of a row over the last cell before an end, and how much more that is than over the cell before.
struct Trend {
    rise: real4,
    bend: real4,
}

// At the end that `column` is nearer to. Its stencil cannot reach the other.
fn trend_near(column: i32, row: i32) -> Trend {
    if !HAS_ABSORBING {
        return Trend();
    }
    let is_right = 2 * column > geometry.x_cells;
    let edge = select(0, geometry.x_cells, is_right);
    let inward = select(1, -1, is_right);
    let inner = load_input(values, layer, edge + inward, row);
    let rise = load_input(values, layer, edge, row) - inner;
    return Trend(rise, rise - (inner - load_input(values, layer, edge + 2 * inward, row)));
}

// Past a reflecting end the values are those of the reflected point, in which dₓ and d_v change sign. Past an
// absorbing end they go on along the parabola of `trend`. Past any other they are held.
fn value_at(column: i32, row: i32, trend: Trend) -> real4 {
    let edge = fold_near(work_grid().x, column);
    let end = select(PERIODIC, select(LEFT_END, RIGHT_END, column > edge), column != edge);
    let is_reflected = HAS_REFLECTING && end == REFLECTING;
    let at = select(vec2(edge, row), vec2(2 * edge - column, geometry.v_cells - row), is_reflected);
    let parity = select(real4(1.0), real4(-1.0, -1.0, 1.0, 1.0), is_reflected && HAS_PLANES && layer == 0);
    let value = parity * load_input(values, layer, at.x, at.y);
    let steps = real(abs(column - edge));
    return select(value, value + steps * trend.rise + 0.5 * steps * (steps + 1.0) * trend.bend, HAS_ABSORBING && end == ABSORBING);
}

// What one row gives: the values, their x slopes, and the x slopes as they are stored.
struct Row {
    value: real4,
    slope: real4,
    kept_slope: real4,
}

fn read_row(column: i32, unheld_row: i32) -> Row {
    let row = clamp(unheld_row, 0, geometry.v_cells);
    let trend = trend_near(column, row);
    let g = array(
        value_at(column - 3, row, trend), value_at(column - 2, row, trend), value_at(column - 1, row, trend),
        load_input(values, layer, column, row),
        value_at(column + 1, row, trend), value_at(column + 2, row, trend), value_at(column + 3, row, trend),
    );
    let unlimited = slope(g);
    return Row(g[3], unlimited, select(unlimited, monotone(unlimited, g[3] - g[2], g[4] - g[3]), params.slopes == MONOTONE));
}

// Slopes within these bounds leave no Bézier point of the bicubic negative.
fn positive(texel: real4) -> real4 {
    let room = 3.0 * max(texel.x, 0.0);
    let slopes = texel.yz * min(1.0, room / max(abs(texel.y) + abs(texel.z), 1e-30));
    let left = 3.0 * max(room - abs(slopes.x) - abs(slopes.y), 0.0);
    return real4(texel.x, slopes, clamp(texel.w, -left, left));
}

fn write_plane(component: i32, column: i32, row: i32, texel: real4) {
    if 4 * layer + component < params.planes {
        store(params.first_layer + 4 * layer + component, column, row, select(texel, positive(texel), params.slopes == POSITIVE));
    }
}

// Stores the row in the middle of seven.
fn write_row(column: i32, row: i32, r: array<Row, 7>) {
    let v_slope = slope(array(r[0].value, r[1].value, r[2].value, r[3].value, r[4].value, r[5].value, r[6].value));
    let twist = slope(array(r[0].slope, r[1].slope, r[2].slope, r[3].slope, r[4].slope, r[5].slope, r[6].slope));
    let middle = r[3];
    write_plane(0, column, row, real4(middle.value.x, middle.kept_slope.x, v_slope.x, twist.x));
    if HAS_PLANES {
        write_plane(1, column, row, real4(middle.value.y, middle.kept_slope.y, v_slope.y, twist.y));
        write_plane(2, column, row, real4(middle.value.z, middle.kept_slope.z, v_slope.z, twist.z));
    }
    if HAS_PLANES && SUBMAP_PLANES > 3 {
        write_plane(3, column, row, real4(middle.value.w, middle.kept_slope.w, v_slope.w, twist.w));
    }
}

@compute @workgroup_size(64)
fn differentiate(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let first = geometry.first_row + RUN_LENGTH * i32(id.y);
    layer = i32(id.z);
    if column >= geometry.columns {
        return;
    }
    // Two rows at a time: drivers take seconds to compile many copies of `read_row`, and each turn must shift `r`.
    var r = array<Row, 8>();
    var row = first - 6;
    loop {
        r = array(r[2], r[3], r[4], r[5], r[6], r[7], read_row(column, row + 3), read_row(column, row + 4));
        if row >= first {
            write_row(column, row, array(r[0], r[1], r[2], r[3], r[4], r[5], r[6]));
        }
        if row >= first && row + 1 < geometry.end_row {
            write_row(column, row + 1, array(r[1], r[2], r[3], r[4], r[5], r[6], r[7]));
        }
        continuing {
            row += 2;
            break if row >= min(first + RUN_LENGTH, geometry.end_row);
        }
    }
}
