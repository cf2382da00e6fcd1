//! Fourier series over the positions of a case in two velocities.
//!
//! A complex function stands for a pair of real ones, such as E_x + i·E_y, so that one transform serves both.

use std::f64::consts::TAU;

use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use crate::grid::Area;
use crate::interpolation::transform_lines;

/// The coefficients of Σ ĝ·exp(i·k·(r − r₀)), with a row for each wavenumber in x.
#[derive(Clone)]
pub struct Series {
    area: Area,
    waves: Vec<Complex64>,
}

/// The number of wavelengths of the `index`th wave on so many `cells`.
fn mode(index: usize, cells: usize) -> isize {
    if 2 * index > cells { index as isize - cells as isize } else { index as isize }
}

/// Transforms rows of `width` values, and then the columns, which become the rows of the result.
fn transform_both_ways(mut values: Vec<Complex64>, width: usize, direction: FftDirection) -> Vec<Complex64> {
    const TILE: usize = 8;
    let height = values.len() / width;
    transform_lines(&mut values, width, direction);
    let mut columns = vec![Complex64::ZERO; values.len()];
    for (first, rows) in (0..).step_by(TILE).zip(values.chunks(TILE * width)) {
        for (i, column) in columns.chunks_exact_mut(height).enumerate() {
            column[first..].iter_mut().zip(rows.chunks_exact(width)).for_each(|(value, row)| *value = row[i]);
        }
    }
    transform_lines(&mut columns, height, direction);
    columns
}

impl Series {
    pub fn of(area: &Area, values: impl Iterator<Item = Complex64>) -> Self {
        let scale = 1.0 / area.nodes() as f64;
        let values = values.map(|value| value * scale).collect();
        Self { area: *area, waves: transform_both_ways(values, area.x.cells, FftDirection::Forward) }
    }

    pub fn of_real(area: &Area, values: &[f64]) -> Self {
        Self::of(area, values.iter().map(Complex64::from))
    }

    /// Its values at the nodes.
    pub fn values(self) -> Vec<Complex64> {
        transform_both_ways(self.waves, self.area.cells()[1], FftDirection::Inverse)
    }

    pub fn real_values(self) -> Vec<f64> {
        self.values().iter().map(|value| value.re).collect()
    }

    /// The coefficient of the wave with so many wavelengths in x and in y. Zero if the grid does not hold that wave.
    pub fn wave(&self, modes: [isize; 2]) -> Complex64 {
        let cells = self.area.cells();
        let is_held = (0..2).all(|axis| 2 * modes[axis].unsigned_abs() < cells[axis]);
        let [i, j] = [0, 1].map(|axis| modes[axis].rem_euclid(cells[axis] as isize) as usize);
        if is_held { self.waves[i * cells[1] + j] } else { Complex64::ZERO }
    }

    /// Each wave times `factor` of its wavenumbers. The shortest wave of an even grid has no direction, and is dropped.
    pub fn times<F: Into<Complex64>>(&self, factor: impl Fn([f64; 2]) -> F) -> Self {
        let (cells, lengths) = (self.area.cells(), self.area.lengths());
        let wavenumbers = |axis: usize| -> Vec<Option<f64>> {
            let of = |index: usize| TAU * mode(index, cells[axis]) as f64 / lengths[axis];
            (0..cells[axis]).map(|index| (2 * index != cells[axis]).then(|| of(index))).collect()
        };
        let (in_y, mut waves) = (wavenumbers(1), Vec::with_capacity(self.waves.len()));
        for (row, kx) in self.waves.chunks_exact(cells[1]).zip(wavenumbers(0)) {
            let scaled = |(wave, ky): (&Complex64, &Option<f64>)| {
                kx.zip(*ky).map_or(Complex64::ZERO, |(kx, ky)| wave * factor([kx, ky]).into())
            };
            waves.extend(row.iter().zip(&in_y).map(scaled));
        }
        Self { area: self.area, waves }
    }

    /// The series on other `cells` that has the same values at their nodes.
    pub fn on(&self, cells: [usize; 2]) -> Self {
        let [nx, ny] = self.area.cells();
        // The shortest wave of an even grid is a cosine, which is half of each of two waves on a finer grid.
        let places = |index: usize, from: usize, to: usize| {
            let mode = mode(index, from);
            [mode, if 2 * index == from { -mode } else { mode }].map(|mode| mode.rem_euclid(to as isize) as usize)
        };
        let in_y: Vec<[usize; 2]> = (0..ny).map(|j| places(j, ny, cells[1])).collect();
        let mut waves = vec![Complex64::ZERO; cells[0] * cells[1]];
        for (i, row) in self.waves.chunks_exact(ny).enumerate() {
            for i in places(i, nx, cells[0]) {
                for (wave, places) in row.iter().zip(&in_y) {
                    places.iter().for_each(|j| waves[i * cells[1] + j] += 0.25 * wave);
                }
            }
        }
        Self { area: self.area.with_cells(cells), waves }
    }
}

/// `values` at the nodes of `from`, taken to those of `to` by their Fourier series.
pub fn resample(from: &Area, values: &[f64], to: &Area) -> Vec<f64> {
    let ([nx, ny], [mx, my]) = (from.cells(), to.cells());
    if nx.is_multiple_of(mx) && ny.is_multiple_of(my) {
        let rows = values.chunks_exact(nx).step_by(ny / my);
        return rows.flat_map(|row| row.iter().step_by(nx / mx)).copied().collect();
    }
    Series::of_real(from, values).on([mx, my]).real_values()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{Axis, Boundary, max_abs};

    #[test]
    fn a_series_has_the_derivatives_and_the_values_of_its_function_on_any_grid() {
        let axis = |length, cells| Axis { start: 1.0, length, cells, boundary: Boundary::Periodic };
        let area = Area { x: axis(TAU, 12), y: Some(axis(2.0 * TAU, 9)) };
        let table = |area: &Area, g: fn(f64) -> f64| -> Vec<f64> {
            let [x, y] = area.coordinates();
            x.iter().zip(y).map(|(x, y)| g(2.0 * x - 1.5 * y)).collect()
        };
        let differ = |a: Vec<f64>, b: Vec<f64>| max_abs(a.iter().zip(b).map(|(a, b)| a - b));
        let values = table(&area, f64::sin);
        let slope = Series::of_real(&area, &values).times(|[_, ky]| Complex64::I * ky).real_values();
        assert!(differ(slope, table(&area, |phase| -1.5 * phase.cos())) < 1e-13);
        for other in [[30, 20], [5, 4], [6, 3]].map(|cells| area.with_cells(cells)) {
            assert!(differ(resample(&area, &values, &other), table(&other, f64::sin)) < 1e-13);
        }
    }
}
