//! The two signs that a submap needs remapping: the mirror of `shaders/indicators.wgsl`.

use std::ops::Range;

use super::hermite::{Hermite, depth};
use super::lanes::CpuReal;
use super::share::for_every_row;
use crate::engine::{END_MARGIN, Layout, Plane, Wear};
use crate::grid::max_abs;

/// `rows` keep two nodes from the bounds.
pub fn indicators<T: CpuReal>(layout: &Layout, submap: &Hermite<T>, duration: f64, rows: Range<usize>) -> Wear {
    let mut found = vec![[0.0; 2]; rows.len()];
    for_every_row(&mut found, 1, |index, found| found[0] = along_row(layout, submap, duration, rows.start + index));
    let [determinant, fourth_difference] = [0, 1].map(|which| max_abs(found.iter().map(|pair| pair[which])));
    Wear { determinant, roughness: fourth_difference / 384.0 }
}

/// The greatest |det ∇X − 1| on `row`, and the greatest fourth difference of F.
fn along_row<T: CpuReal>(layout: &Layout, submap: &Hermite<T>, duration: f64, row: usize) -> [f64; 2] {
    let (x, v, depth) = (&layout.map.x, &layout.map.v, depth(submap.planes));
    let lines: [&[[T; 4]]; 5] = std::array::from_fn(|k| &submap.texels[(row + k - 2) * submap.stride()..]);
    let integral = |line: usize, column: usize| lines[line][column * depth + Plane::Integral as usize][0];
    let fourth_difference = |g: [T; 5]| (g[0] + g[4] - (g[1] + g[3]) * T::of(4.0) + g[2] * T::of(6.0)).to_f64().abs();
    let (per_x, per_v) = (T::of(1.0 / x.step()), T::of(1.0 / v.step()));
    let exit = layout.has_plane(Plane::Exit).then(|| layout.index_of(Plane::Exit));
    let clear_of_walls = T::of(-(END_MARGIN as f64) * (v.step() + x.step() / duration));
    let larger = |worst: f64, value: f64| if value > worst { value } else { worst };
    let mut worst = [0.0; 2];
    for column in if x.is_periodic() { 0..x.cells } else { END_MARGIN..x.nodes() - END_MARGIN } {
        let node = &lines[2][column * depth..];
        if exit.is_some_and(|exit| node[exit][0] >= clear_of_walls) {
            continue;
        }
        let (dx, dv) = (node[Plane::X as usize], node[Plane::V as usize]);
        let xx = dx[1] * per_x;
        let xv = dx[2] * per_v - T::of(duration);
        let vx = dv[1] * per_x;
        let vv = dv[2] * per_v;
        worst[0] = larger(worst[0], (xx + vv + xx * vv - xv * vx).to_f64().abs());
        if layout.sources.has_maxwellian || layout.sources.has_gain {
            let along_v = fourth_difference(std::array::from_fn(|k| integral(k, column)));
            let along_x = fourth_difference(std::array::from_fn(|k| integral(2, x.fold((column + k) as isize - 2))));
            worst[1] = larger(worst[1], larger(along_v, along_x));
        }
    }
    worst
}
