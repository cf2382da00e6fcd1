//! Dougherty collisions in two velocities: the mirror of `shaders/volume/diffuse.wgsl`. A lane is a column.

use super::columns::{Columns, share_columns};
use super::{Planes, balanced, in_lanes};
use crate::engine::cpu::lagrange::{REACH, TAPS, weights};
use crate::engine::cpu::lanes::{CpuReal, Lanes, with_lanes};
use crate::engine::volume::{GAUSS_HERMITE, Scatter};

pub fn diffuse<T: CpuReal>(f: &mut Planes<T>, scatter: &Scatter) {
    let lines = scatter.lines.each_ref().map(|lines| lines.each_ref().map(|line| in_lanes::<T>(line)));
    let cells = [f.shape[2], f.shape[3]];
    share_columns(
        f,
        |mut columns| with_lanes!(T, zero => diffuse_columns(zero, cells, &lines, scatter.repeats, &mut columns)),
    );
}

/// For each of `cells` nodes, the shares that it gets of the nine around it, less all of its own.
#[inline(always)]
fn shares<V: Lanes>(zero: V, cells: usize, [pull, mean, width]: &[Vec<V::Real>; 3], column: usize) -> Vec<[V; TAPS]> {
    let (pull, mean, width) = (zero.load(&pull[column..]), zero.load(&mean[column..]), zero.load(&width[column..]));
    let mut received = vec![[zero; TAPS]; cells + 2 * REACH];
    for node in 0..cells {
        let mut given = [zero; TAPS];
        for [place, weight] in GAUSS_HERMITE {
            for (given, share) in given.iter_mut().zip(weights(pull * (mean - node as f64) + width * place)) {
                *given = *given + share * weight;
            }
        }
        for (tap, share) in balanced(given).into_iter().enumerate() {
            received[node + tap][TAPS - 1 - tap] = share;
        }
    }
    received.drain(..REACH);
    received
}

#[inline(always)]
fn diffuse_columns<V: Lanes>(
    zero: V,
    [ni, nj]: [usize; 2],
    lines: &[[Vec<V::Real>; 3]; 2],
    repeats: usize,
    columns: &mut Columns<V::Real>,
) {
    // Both arrays have a border of zeros.
    let pitch = ni + 2 * REACH;
    let place = |i: usize, j: usize| (j + REACH) * pitch + i + REACH;
    let mut f = vec![zero; pitch * (nj + 2 * REACH)];
    let mut spare = f.clone();
    for (offset, column) in columns.range.clone().enumerate().step_by(V::LEN) {
        for plane in 0..ni * nj {
            columns.ahead(plane + ni, column).prefetch();
            f[place(plane % ni, plane / ni)] = zero.load(&columns.in_plane(plane)[offset..]);
        }
        let shares = [shares(zero, ni, &lines[0], column), shares(zero, nj, &lines[1], column)];
        for pass in 0..2 * repeats {
            let step = [1, pitch][pass % 2];
            for j in 0..nj {
                for i in 0..ni {
                    let (nodes, mut change) = (&f[place(i, j) - REACH * step..], zero);
                    for (tap, share) in shares[pass % 2][[i, j][pass % 2]].iter().enumerate() {
                        change = share.mul_add(nodes[tap * step], change);
                    }
                    spare[place(i, j)] = f[place(i, j)] + change;
                }
            }
            std::mem::swap(&mut f, &mut spare);
        }
        for plane in 0..ni * nj {
            f[place(plane % ni, plane / ni)].store(&mut columns.in_plane(plane)[offset..]);
        }
    }
}
