//! Dougherty collisions: the mirror of `shaders/diffuse.wgsl`. Velocities are in cells.

use super::characteristics::maxwellian;
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::share;
use crate::engine::values::Real;
use crate::engine::{Diffusing, NARROWEST};

/// The columns that a thread takes at a time.
const COLUMNS_PER_TASK: usize = 16;

pub fn diffuse<T: CpuReal>(
    &Diffusing { times: columns, centres, floor }: &Diffusing,
    values: &[T],
    diffused: &mut [T],
) {
    let width = columns.len();
    let mut bands: Vec<Vec<&mut [T]>> = columns.chunks(COLUMNS_PER_TASK).map(|_| Vec::new()).collect();
    for row in diffused.chunks_exact_mut(width) {
        bands.iter_mut().zip(row.chunks_mut(COLUMNS_PER_TASK)).for_each(|(band, part)| band.push(part));
    }
    share(bands.into_iter().zip(columns.chunks(COLUMNS_PER_TASK)).enumerate(), |(task, (mut band, columns))| {
        let lines =
            |pairs: &[[f64; 2]]| [0, 1].map(|part| pairs.iter().map(|pair| T::of(pair[part])).collect::<Vec<T>>());
        let given = [columns, centres.chunks(COLUMNS_PER_TASK).nth(task).unwrap_or_default()].map(lines);
        let rows: Vec<&[T]> =
            values.chunks_exact(width).map(|row| &row[task * COLUMNS_PER_TASK..][..columns.len()]).collect();
        with_lanes!(T, zero => diffuse_band(zero, &given, floor, &rows, &mut band));
    });
}

#[inline(always)]
fn diffuse_band<V: Lanes>(
    zero: V,
    [[times, thetas], centres]: &[[Vec<V::Real>; 2]; 2],
    floor: f64,
    rows: &[&[V::Real]],
    band: &mut [&mut [V::Real]],
) {
    let mut f = vec![zero; rows.len()];
    let mut nodes = vec![[zero; 3]; rows.len()];
    for column in (0..times.len()).step_by(V::LEN) {
        for (f, row) in f.iter_mut().zip(rows) {
            *f = zero.load_partial(&row[column..]);
        }
        let (middle, [rho, own_u, own_temperature]) = (0.5 * (f.len() - 1) as f64, state(&f));
        let is_given = !centres[0].is_empty();
        let (u, temperature) = if is_given {
            (zero.load_partial(&centres[0][column..]), zero.load_partial(&centres[1][column..]))
        } else {
            (own_u, own_temperature)
        };
        let temperature = temperature.clamp(NARROWEST * NARROWEST, middle * middle);
        let longest = (zero + 0.01 / V::Real::PRECISION.epsilon()) / temperature;
        let time = (zero + floor).if_below(rho, zero.load_partial(&times[column..]), zero);
        let (theta, held) = (zero.load_partial(&thetas[column..]), time.min(longest));
        eliminate(&f, [rho, u, temperature], held, held * theta, &mut nodes);

        let per_width = (zero + 1.0) / temperature.sqrt();
        let mut change = zero;
        let mut defect = [zero; 3];
        if is_given {
            let drift = (own_u - u) * per_width;
            defect[1] = rho * drift * time / (theta * time + 1.0);
            defect[2] = rho * (own_temperature / temperature + drift * drift - 1.0) * time / (theta * time + 0.5);
        }
        let mut gram = [zero; 5];
        for (row, [upper, right, shape]) in nodes.iter_mut().enumerate().rev() {
            let (s, mut power) = ((-u + row as f64) * per_width, zero + 1.0);
            change = *right - *upper * change;
            *right = change;
            for k in 0..5 {
                if k < 3 {
                    defect[k] = change.mul_add(power, defect[k]);
                }
                (gram[k], power) = (shape.mul_add(power, gram[k]), power * s);
            }
        }
        // Cramer's rule on the Gram matrix of 1, s and s².
        let [g0, g1, g2, g3, g4] = gram;
        let [low, middle, last] = [[g0, g1, g2], [g1, g2, g3], [g2, g3, g4]];
        let determinant = volume(low, middle, last);
        let fix = [
            volume(defect, middle, last) / determinant,
            volume(defect, last, low) / determinant,
            volume(defect, low, middle) / determinant,
        ];
        for (row, ((f, [_, change, shape]), into)) in f.iter().zip(&nodes).zip(&mut *band).enumerate() {
            let s = (-u + row as f64) * per_width;
            (*f + (*change - *shape * fix[2].mul_add(s, fix[1]).mul_add(s, fix[0]))).store(&mut into[column..]);
        }
    }
}

/// (ρ, u, T) of a column.
#[inline(always)]
fn state<V: Lanes>(f: &[V]) -> [V; 3] {
    let middle = 0.5 * (f.len() - 1) as f64;
    let mut sums = [f[0].splat(0.0); 3];
    for (row, &f) in f.iter().enumerate() {
        let c = row as f64 - middle;
        sums = [sums[0] + f, sums[1] + f * c, sums[2] + f * (c * c)];
    }
    let mass = sums[0].max(sums[0].splat(1e-30));
    let u = (sums[1] / mass).clamp(-middle, middle);
    [sums[0], u + middle, sums[2] / mass - u * u]
}

/// Leaves in each node the upper coefficient and the right side after elimination, and the Maxwellian's shape.
#[inline(always)]
fn eliminate<V: Lanes>(f: &[V], [rho, u, temperature]: [V; 3], time: V, implicit: V, nodes: &mut [[V; 3]]) {
    let (zero, last) = (u.splat(0.0), f.len() - 1);
    let shape = [zero + 1.0, u, (zero + 0.5) / temperature];
    let peak = rho / (temperature * std::f64::consts::TAU).sqrt();
    let mut previous = [zero, zero, maxwellian(shape, zero)];
    let mut below = [zero; 3];
    let mut excess = f[0] - peak * previous[2];
    for (row, node) in nodes.iter_mut().enumerate() {
        let c = -u + row as f64;
        let next_shape = maxwellian(shape, zero + (row + 1) as f64);
        let next_excess = f[last.min(row + 1)] - peak * next_shape;
        let (down, up) = (temperature + (c + 1.0) * 0.5, temperature - c * 0.5);
        let above = [-implicit * up + 1.0 / 6.0, -implicit * down + 1.0 / 6.0, down * next_excess - up * excess];
        let above = if row < last { above } else { [zero; 3] };
        let per_pivot = (zero + 1.0) / (-above[0] - below[1] - below[0] * previous[0] + 1.0);
        *node =
            [above[1] * per_pivot, (time * (above[2] - below[2]) - below[0] * previous[1]) * per_pivot, previous[2]];
        (previous, excess, below) = ([node[0], node[1], next_shape], next_excess, above);
    }
}

/// a·(b × c)
#[inline(always)]
fn volume<V: Lanes>(a: [V; 3], b: [V; 3], c: [V; 3]) -> V {
    a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])
}
