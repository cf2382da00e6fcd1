// The drift in two velocities: each plane takes its values from `middle` + p·`per_i` + q·`per_j` cells away in x and y,
// where p and q are i and j less half their cells.
//
// An invocation takes a tile of one quad by TILE_ROWS rows of y, in `run` planes of one j. It also sums the new f over
// those planes. Its `partial` sums are [j][part][line][y][quad], with the lines f, p·f and p²·f. The fourth line has
// (Σf², −Σf·ln f, least f, greatest f) and the fifth the greatest |f| on the edge, both in the tile's first row only.

struct Params {
    middle_x: real,
    middle_y: real,
    per_i_x: real,
    per_i_y: real,
    per_j_x: real,
    per_j_y: real,
    run: i32,
    parts: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var<storage, read_write> partial: array<real4>;

// Whole numbers, less whole periods. It divides in floating point, because integer division is slow on every GPU.
fn wrapped(nodes: real4, cells: i32) -> vec4<i32> {
    let within = nodes - floor((nodes + 0.5) * (1.0 / real(cells))) * real(cells);
    return clamp(vec4<i32>(within), vec4(0), vec4(cells - 1));
}

fn four(at: vec4<i32>) -> real4 {
    return real4(in_own(at.x), in_own(at.y), in_own(at.z), in_own(at.w));
}

fn x_log_x(f: real) -> real {
    return max(f, 0.0) * logarithm(max(f, FAINTEST));
}

@compute @workgroup_size(64)
fn drift(@builtin(global_invocation_id) id: vec3<u32>) {
    let tiles = geometry.quads * ((geometry.ny + TILE_ROWS - 1) / TILE_ROWS);
    let tile = i32(id.x) % tiles;
    let item = i32(id.x) / tiles;
    let row = item / params.parts;
    let j = geometry.first_row + row;
    if j >= geometry.end_row {
        return;
    }
    let quad = tile % geometry.quads;
    let first_y = tile / geometry.quads * TILE_ROWS;
    let first_i = item % params.parts * params.run;
    let x = real4(4 * quad + vec4(0, 1, 2, 3));
    let q = real(j) - 0.5 * real(geometry.nj);
    let quads_in_plane = geometry.quads * geometry.ny;
    let corner = first_y * geometry.quads + quad;

    var m0 = array<real4, TILE_ROWS>();
    var m1 = array<real4, TILE_ROWS>();
    var m2 = array<real4, TILE_ROWS>();
    var square = real4(0.0);
    var entropy = real4(0.0);
    var least = real4(1e30);
    var greatest = real4(-1e30);
    var on_edge = real4(0.0);
    var i = first_i;
    loop {
        let p = real(i) - 0.5 * real(geometry.ni);
        let in_x = lagrange(params.middle_x + q * params.per_j_x + p * params.per_i_x);
        let in_y = lagrange(params.middle_y + q * params.per_j_y + p * params.per_i_y);
        let plane = (row * geometry.ni + i) * quads_in_plane;
        let low = 4 * plane + wrapped(x + (in_x.whole - 4.0), geometry.nx);
        let middle = 4 * plane + wrapped(x + in_x.whole, geometry.nx);
        let high = 4 * plane + wrapped(x + (in_x.whole + 4.0), geometry.nx);
        let is_on_edge = real(i == 0 || i == geometry.ni - 1 || j == 0 || j == geometry.nj - 1);
        var y = wrapped(real4(real(first_y) + in_y.whole - 4.0), geometry.ny).x;
        var rows = Window();
        var read = 0;
        if HAS_Y {
            loop {
                let start = 4 * geometry.quads * y;
                rows = advanced(rows, shifted(in_x, four(start + low), four(start + middle), four(start + high)));
                y = select(y + 1, 0, y + 1 == geometry.ny);
                continuing {
                    read++;
                    break if read == 8;
                }
            }
        }
        var r = 0;
        loop {
            let start = 4 * geometry.quads * y;
            var f = shifted(in_x, four(start + low), four(start + middle), four(start + high));
            y = select(y + 1, 0, y + 1 == geometry.ny);
            if HAS_Y {
                rows = advanced(rows, f);
                f = across(in_y, rows);
            }
            if first_y + r < geometry.ny {
                write_four(plane + corner + r * geometry.quads, f);
            }
            m0[r] += f;
            if WANTS_MOMENTS {
                m1[r] += p * f;
                m2[r] += p * p * f;
            }
            // Past the last x and the last y, a tile has values of the next period. They count only in the extremes.
            if WANTS_TOTALS {
                let counts = real(first_y + r < geometry.ny);
                square += counts * f * f;
                entropy -= counts * real4(x_log_x(f.x), x_log_x(f.y), x_log_x(f.z), x_log_x(f.w));
                least = min(least, f);
                greatest = max(greatest, f);
                on_edge = max(on_edge, is_on_edge * abs(f));
            }
            continuing {
                r++;
                break if r == TILE_ROWS;
            }
        }
        continuing {
            i++;
            break if i >= min(first_i + params.run, geometry.ni);
        }
    }

    let sums = 5 * item * quads_in_plane + corner;
    for (var r = 0; r < TILE_ROWS; r++) {
        if first_y + r < geometry.ny {
            partial[sums + r * geometry.quads] = m0[r];
            if WANTS_MOMENTS {
                partial[sums + r * geometry.quads + quads_in_plane] = m1[r];
                partial[sums + r * geometry.quads + 2 * quads_in_plane] = m2[r];
            }
        }
    }
    if WANTS_TOTALS {
        let counts = real4(x < real4(real(geometry.nx)));
        let lows = min(least.xy, least.zw);
        let highs = max(greatest.xy, greatest.zw);
        let edges = max(on_edge.xy, on_edge.zw);
        partial[sums + 3 * quads_in_plane] = real4(dot(square, counts), dot(entropy, counts), min(lows.x, lows.y), max(highs.x, highs.y));
        partial[sums + 4 * quads_in_plane] = real4(max(edges.x, edges.y));
    }
}
