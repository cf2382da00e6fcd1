//! A snapshot's NetCDF file and its pictures, which hold f over the x–v plane.

use std::path::Path;
use std::sync::Arc;

use super::netcdf::{Dataset, Dimension};
use super::plot::{Heatmap, Shading};
use super::profiles::{self, NamedProfile};
use crate::case::{Case, Detail, Species};
use crate::engine::{MAX_CELLS, Precision};
use crate::error::Result;
use crate::grid::{Frame, Samples, peak, transpose, transpose_into};
use crate::solver::Observation;
use crate::text::short;

/// Even with offsets of 64 bits, the size of a NetCDF variable has only 32.
pub const MOST_IN_VARIABLE: u64 = (1 << 32) - 4;

// A grid or a frame with more cells a side is refused before any work, so every f fits, even in f64.
const _: () = assert!(8 * (MAX_CELLS as u64).pow(2) <= MOST_IN_VARIABLE && Frame::MAX_SIDE <= MAX_CELLS);

impl Dataset {
    /// Adds f(x, v), in the precision that it was computed in.
    pub fn distribution(&mut self, name: &str, dimensions: [Dimension; 2], f: &Samples, precision: Precision) {
        self.plane([name, "distribution function"], dimensions, f, precision);
    }

    /// Adds values over (x, v), with their name and their long name.
    pub fn plane(&mut self, names: [&str; 2], dimensions: [Dimension; 2], f: &Samples, precision: Precision) {
        self.transposed(names, &dimensions, (&f.values, f.frame.x.count), precision);
    }

    /// Adds the columns of `f`, whose rows have this `width`, in the precision that it was computed in.
    pub fn transposed(
        &mut self,
        [name, long_name]: [&str; 2],
        dimensions: &[Dimension],
        (f, width): (&[f64], usize),
        precision: Precision,
    ) {
        // An f in SI units may be beyond the range of f32, in which the engines hold it only after scaling.
        let peak = peak(f);
        if precision == Precision::F32 && (peak == 0.0 || (1e-25..1e35).contains(&peak)) {
            let mut values = vec![0.0; f.len()];
            transpose_into(f, width, &mut values, |value| value as f32);
            self.variable(name, long_name, dimensions, &values);
        } else {
            self.variable(name, long_name, dimensions, &transpose(f, width));
        }
    }
}

/// `distributions` holds each species' f on its sampling grid. The moments and the field come from `observation`.
pub fn write(
    path: &Path,
    case: &Case,
    observation: &Observation,
    distributions: &[(Arc<Samples>, Detail)],
    precision: Precision,
) -> Result<()> {
    let mut dataset = Dataset::new(case.name(), observation.t);
    let x = dataset.coordinate("x", "position", case.species[0].sample.snapshot_nodes().x);
    for (species, (f, detail)) in case.species.iter().zip(distributions) {
        let v = dataset.coordinate(&species.label("v"), "velocity", f.frame.v);
        dataset.distribution(&species.label("f"), [x, v], f, precision);
        dataset.attribute(&species.label("snapshot_f"), detail.name());
    }
    for NamedProfile { name, long_name, values } in profiles::along(case, observation, &case.x, 4) {
        dataset.variable(&name, long_name, &[x], &values[..case.x.cells]);
    }
    dataset.save(path).map(drop)
}

pub fn draw(path: &Path, case: &Case, t: f64, species: &Species, f: &Samples) -> Result<()> {
    let heatmap = Heatmap::new(&caption(case, species, t), &species.label("f"), Shading::F, occupied_part(f), None);
    heatmap.draw([900, 540]).save(path)
}

pub fn caption(case: &Case, species: &Species, t: f64) -> String {
    format!("{}, {}, t = {}", case.name(), species.collisionality(), short(t))
}

/// The rows of `f` in which anything would show, with a margin.
pub fn occupied_part(f: &Samples) -> Samples {
    let shown = f.rows_above(1e-3);
    let margin = (shown.len() - 1) / 10 + 1;
    let rows = shown.start.saturating_sub(margin)..(shown.end + margin).min(f.frame.v.count);
    let width = f.frame.x.count;
    Samples {
        frame: Frame { v: f.frame.v.part(rows.start, rows.len()), ..f.frame },
        values: f.values[rows.start * width..rows.end * width].to_vec(),
    }
}
