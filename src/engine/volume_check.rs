//! The kernels in two velocities on made-up arrays, for `check.rs` to hold against their mirrors.

use super::Values;
use super::device::Backend;
use super::volume::{Impulse, Line, Scatter, Shape, Shear, SplinedKick, Totals, Wanted};
use crate::error::Result;
use crate::random;

/// With a y and without, and with the rows of a slab: the first lies in three. No size is a multiple of any tile.
pub const SHAPES: [(Shape, usize); 3] =
    [([13, 11, 18, 26], 9), ([10, 5, 9, 11], usize::MAX), ([35, 1, 14, 13], usize::MAX)];

/// Values from `low` to `high`, which differ with the `seed`.
fn noise(seed: u64, count: usize, [low, high]: [f64; 2]) -> Vec<f64> {
    (0..count as u64).map(|index| low + (high - low) * random::uniform(&[seed, index])).collect()
}

/// What each kernel makes of an f of this `shape`, in numbers near 1.
pub fn results(backend: &Backend, (shape, slab_rows): (Shape, usize)) -> Result<Vec<(&'static str, Vec<f64>)>> {
    let ([nx, ny, ni, nj], mut found) = (shape, Vec::new());
    let (columns, velocities) = (nx * ny, ni * nj);
    let mut engine = backend.turning_in_slabs(shape, slab_rows)?;
    let f = Values::F64(noise(0, columns * velocities, [-0.1, 1.0]));

    let ranges = [
        [-5.0, 3.0],
        [-2.0, 4.0],
        [0.5, 1.0],
        [0.0, 0.5],
        [3.0, 6.0],
        [4.0, 7.0],
        [0.1, 0.4],
        [0.1, 0.4],
        [0.0, 0.3],
        [0.0, 0.3],
    ];
    let lines: Vec<_> = (1..).zip(ranges).map(|(seed, range)| noise(seed, columns, range)).collect();
    let products: Vec<_> =
        [20, 30].map(|seed| [noise(seed, columns, [-1.0, 1.0]), noise(seed + 1, velocities, [0.0, 1.0])]).into();
    let relaxing = Impulse { lines: lines[..Line::Before as usize].to_vec(), ..Impulse::default() };
    let slight = Impulse { lines: vec![noise(40, columns, [-0.4, 0.4]); 2], ..Impulse::default() };
    for impulse in
        Impulse::filter(columns).into_iter().chain([slight, relaxing, Impulse { lines, products, ripple: 0.0 }])
    {
        engine.store(0, &f)?;
        engine.kick(&impulse)?;
        found.push(("volume_kick", engine.lend()?.copied().to_f64()));
    }

    let in_y = f64::from(ny > 1);
    let shear =
        Shear { middle: [7.3137, -2.2113 * in_y], per_i: [0.4171, 0.1319 * in_y], per_j: [-0.2703, 0.5147 * in_y] };
    for wanted in [Wanted::Density, Wanted::Moments, Wanted::Everything] {
        engine.store(0, &f)?;
        let sums = engine.drift(&shear, wanted)?.wait()?;
        found.push(("volume_drift", engine.lend()?.copied().to_f64()));
        let scales = [1, ni, nj, ni * ni, ni * nj, nj * nj].map(|scale| (scale * velocities) as f64);
        let mut scaled: Vec<f64> = sums.moments.iter().flat_map(|sums| (0..6).map(|n| sums[n] / scales[n])).collect();
        if wanted == Wanted::Everything {
            let (Totals { square, entropy, least, greatest, on_edge }, nodes) = (sums.totals, f.len() as f64);
            scaled.extend([square / nodes, entropy / nodes, least, greatest, on_edge]);
        }
        found.push(("volume_gather", scaled));
    }
    found.push(("volume_marginals", engine.marginals()?));

    let lines = [50, 60].map(|seed| {
        [(0, [0.0, 0.05]), (1, [3.0, 6.0]), (2, [0.0, 1.0])].map(|(n, range)| noise(seed + n, columns, range))
    });
    engine.diffuse(&Scatter { repeats: 2, lines })?;
    found.push(("volume_diffuse", engine.lend()?.copied().to_f64()));

    for pairs in [1, SplinedKick::RELAXING_PAIRS] {
        let kicks = [0.0, 1.0, 2.0].map(|phase| wavy_kick([nx, ny], pairs, phase));
        let ranges = [[0.0, nx as f64], [0.0, ny as f64], [-2.0, 2.0], [-2.0, 2.0], [0.0, 1.0], [0.5, 1.0]];
        let mut points = std::array::from_fn(|line| noise(70 + line as u64, 700, ranges[line]));
        backend.retracing().retrace(&kicks.each_ref(), &mut points)?;
        // A point may be at either end of a period.
        let phases = [nx, ny].into_iter().zip(&points).flat_map(|(cells, line)| {
            line.iter().map(move |place| (std::f64::consts::TAU * place / cells as f64).sin())
        });
        found.push(("volume_retrace", phases.chain(points[2..].concat()).collect()));
    }
    Ok(found)
}

fn wavy_kick(cells @ [nx, ny]: [usize; 2], pairs: usize, phase: f64) -> SplinedKick {
    let mut splines = Vec::new();
    for (pair, y, x) in
        (0..pairs).flat_map(|pair| (0..ny + 3).flat_map(move |y| (0..nx + 3).map(move |x| (pair, y, x))))
    {
        let angle = std::f64::consts::TAU * (x as f64 / nx as f64 + y as f64 / ny as f64) + phase + pair as f64;
        splines.extend([0.7 + 0.2 * angle.sin(), 0.5 + 0.3 * angle.cos()]);
    }
    SplinedKick { drift: [1.3, 0.2, -0.4, 0.6], cells, splines: Values::F64(splines) }
}
