//! Relaxation, or any other sum that is local in x: the mirror of `shaders/relax.wgsl`.

use super::characteristics::maxwellian;
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::for_every_row;
use crate::engine::Mixture;
use crate::grid::Axis;

pub fn relax<T: CpuReal>(columns: &[Mixture], v: &Axis, from: [&[T]; 2], into: &mut [T]) {
    let line = |part: usize| {
        let value = |Mixture { weights: [p, q], maxwellian: [a, u, beta] }: &Mixture| T::of(*[p, q, a, u, beta][part]);
        columns.iter().map(value).collect::<Vec<T>>()
    };
    let (lines, width) = ([0, 1, 2, 3, 4].map(line), columns.len());
    for_every_row(into, width, |row, f| {
        let from = from.map(|values| &values[row * width..][..width]);
        with_lanes!(T, zero => relax_row(zero + v.node(row), &lines, from, f));
    });
}

#[inline(always)]
fn relax_row<V: Lanes>(v: V, lines: &[Vec<V::Real>; 5], from: [&[V::Real]; 2], f: &mut [V::Real]) {
    for column in (0..f.len()).step_by(V::LEN) {
        let mut parts = [v; 5];
        for (part, line) in parts.iter_mut().zip(lines) {
            *part = v.load_partial(&line[column..]);
        }
        let [p, q, a, u, beta] = parts;
        let kept = p * v.load_partial(&from[0][column..]) + q * v.load_partial(&from[1][column..]);
        (kept + maxwellian([a, u, beta], v)).store(&mut f[column..]);
    }
}
