//! Checks f₀ and the formulas of a case in two velocities, and whether its grid can hold them, before any work starts.

use std::f64::consts::PI;

use super::scaling::grid_flags;
use crate::case::needs::{round_cells, round_step};
use crate::case::shares::{FAINT, ROUND_OFF, SLIGHT};
use crate::case::{Case, first_step};
use crate::engine::Origin;
use crate::error::{Result, refuse};
use crate::formula::Variable;
use crate::grid::{Cloud, Volume, extremes, max_abs};
use crate::simulation::plane::{END_MISMATCH, PEAK_RANGE, aliased};
use crate::simulation::warning::{Kind, Warnings};
use crate::text::short;

const CHECKED_POINTS: usize = 1 << 14;
/// The f that a run leaves has ripples below zero. A file with more than this share of its peak is no distribution.
const MOST_NEGATIVE: f64 = 0.1;
/// A grid or a step may be this many times as coarse as the first guess, before the error is about 1 %.
const SLACK: f64 = 2.5;
/// Past this kᵥ·Δv, the nodes miss a tenth of a beam's mass, or the Maxwellian that collisions would give it.
const COARSEST_FOR_A_BEAM: f64 = 0.9 * PI;
const COARSEST_WITH_COLLISIONS: f64 = 0.5 * PI;

/// A function at scattered points, half of which are at nodes of the grid, and at scattered times up to `t_end`.
struct Checked<'a> {
    key: &'a str,
    shape: &'a Origin,
    volume: Volume,
    points: Cloud,
    times: Vec<f64>,
    values: Vec<f64>,
}

impl<'a> Checked<'a> {
    /// Refuses a function that is not finite.
    fn new(key: &'a str, shape: &'a Origin, volume: Volume, t_end: f64) -> Result<Self> {
        let mut points = volume.scattered(CHECKED_POINTS);
        for (coordinate, axis) in volume.axes() {
            let at_nodes = points[coordinate as usize].iter_mut().step_by(2);
            at_nodes.for_each(|value| *value = axis.node(((*value - axis.start) / axis.step()) as usize));
        }
        let times = (0..CHECKED_POINTS).map(|index| t_end * (index % 201) as f64 / 200.0).collect();
        let mut checked = Self { key, shape, volume, points, times, values: Vec::new() };
        checked.values = checked.at(&checked.points);
        match checked.values.iter().position(|value| !value.is_finite()) {
            Some(at) => refuse!(
                "`{key}` is {} at {}: it must be finite on the whole domain, up to t_end",
                checked.values[at],
                checked.place(at)
            ),
            None => Ok(checked),
        }
    }

    fn at(&self, points: &Cloud) -> Vec<f64> {
        self.shape.at_points(points.each_ref().map(Vec::as_slice), 0.0, &[(Variable::T, &self.times)])
    }

    /// The coordinates of a point, as far as the function depends on them.
    fn place(&self, point: usize) -> String {
        let depends_on =
            |variable| self.shape.formula().map_or(variable != Variable::T, |formula| formula.depends_on(variable));
        let used = self.volume.axes().filter(|&(coordinate, _)| {
            coordinate as usize == 0 || depends_on(Variable::COORDINATES[coordinate as usize])
        });
        let parts = used.map(|(coordinate, _)| {
            format!("{} = {}", coordinate.name(), short(self.points[coordinate as usize][point]))
        });
        parts
            .chain(depends_on(Variable::T).then(|| format!("t = {}", short(self.times[point]))))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Warns if the function differs between the ends of x, or of y, by much of what it varies along that axis.
    fn check_periodic(&self, warnings: &mut Warnings) {
        for (coordinate, axis) in self.volume.axes().filter(|(_, axis)| axis.is_periodic()) {
            let [first, last] = [axis.start, axis.end()].map(|end| {
                let mut points = self.points.clone();
                points[coordinate as usize].fill(end);
                self.at(&points)
            });
            let apart = |other: &[f64]| max_abs(first.iter().zip(other).map(|(a, b)| a - b));
            if apart(&last) > END_MISMATCH * apart(&self.values) + ROUND_OFF * max_abs(first.iter().copied()) {
                let (key, name) = (self.key, coordinate.name());
                warnings.raise(Kind::NotPeriodic, key, || {
                    format!("`{key}` differs between the two ends of the periodic domain in {name}: make `domain.{name}` a whole number of its wavelengths")
                });
            }
        }
    }
}

pub fn check_case(case: &Case, warnings: &mut Warnings) -> Result<()> {
    (0..case.species.len()).try_for_each(|index| check_species(case, index, warnings))?;
    let of_drive = case.drive.iter().flat_map(|drive| [("drive.e_x", &drive.formula), ("drive.e_y", &drive.across)]);
    let fixed = case.field.iter().flat_map(|field| &field.fixed_charge).map(|formula| ("field.fixed_charge", formula));
    for (key, formula) in of_drive.chain(fixed) {
        Checked::new(key, &Origin::Formula(formula.clone()), case.volume(0), case.t_end())?.check_periodic(warnings);
    }
    Ok(())
}

fn check_species(case: &Case, index: usize, warnings: &mut Warnings) -> Result<()> {
    let (species, scales, volume) = (&case.species[index], &case.scales.species[index], case.volume(index));
    let (key, bounds) = (species.key("initial"), species.velocity_keys());
    let f0 = Checked::new(&key, &species.initial, volume, 0.0)?;
    // Between the nodes of a table f may undershoot, and that is no fault of the file.
    let given = if let Origin::Volume(table) = &species.initial { &table.values } else { &f0.values };
    let [least, _] = extremes(given.iter().copied());
    if species.file.is_none() && least < -1e-9 * scales.peak {
        let place = f0.place(f0.values.iter().position(|&value| value == least).unwrap_or(0));
        refuse!(
            "`{key}` gives a negative f, {} at {place}: lower the perturbation, or write max(0, ...)",
            short(least)
        );
    } else if least < -MOST_NEGATIVE * scales.peak {
        refuse!("`{key}.file` has a negative f, down to {}: clip the file at 0", short(least));
    } else if least < -SLIGHT * scales.peak {
        warnings.raise(Kind::Negative, &key, || {
            format!("`{key}.file` has negative values, down to {}: they are used as they are", short(least))
        });
    }
    if scales.peak == 0.0 {
        refuse!(
            "`{key}` gives f = 0 everywhere, and nothing fills it: check that it lies within {bounds}, or add a [source]"
        );
    } else if !PEAK_RANGE.contains(&scales.peak) {
        refuse!(
            "`{key}` gives a peak f of {}: check that it lies within {bounds}, and scale it to a density near 1",
            short(scales.peak)
        );
    }
    if let Some(time) =
        species.file.as_ref().and_then(|file| file.time).filter(|&time| time != 0.0 && case.drive.is_some())
    {
        warnings.raise(Kind::InitialTime, &key, || {
            let time = short(time);
            format!("`{key}.file` is from t = {time}, but t starts again at 0: write `t + {time}` in the drive, or use `cmm-gpu resume` to go on with a run")
        });
    }
    let collides = (scales.bgk_rate + scales.diffusion_rate) * case.t_end() > FAINT;
    let coarsest = if collides { COARSEST_WITH_COLLISIONS } else { COARSEST_FOR_A_BEAM };
    if (0..2).any(|axis| scales.wavenumbers_in_v[axis] * volume.v[axis].step() > coarsest) {
        refuse!(
            "{} has a beam that is narrower than the grid resolves: use {}, or narrow {bounds}",
            species.label("f"),
            grid_flags(&as_needed(case))
        );
    }
    f0.check_periodic(warnings);
    Ok(())
}

/// `case` with at least the cells that its scales ask for.
fn as_needed(case: &Case) -> Case {
    let of_species = |(index, shape): (usize, [usize; 4])| {
        let needed = case.scales.cells_needed(index, &case.volume(index));
        [0, 1, 2, 3].map(|axis| if needed[axis] > shape[axis] as f64 { round_cells(needed[axis]) } else { shape[axis] })
    };
    case.clone().with_shapes(&case.shapes().into_iter().enumerate().map(of_species).collect::<Vec<_>>())
}

pub fn check_grids_and_step(case: &Case, dt: f64, warnings: &mut Warnings) {
    let is_coarse = |(index, shape): (usize, [usize; 4])| {
        case.scales
            .cells_needed(index, &case.volume(index))
            .iter()
            .zip(shape)
            .any(|(needed, cells)| *needed > SLACK * cells as f64)
    };
    if case.shapes().into_iter().enumerate().any(is_coarse) {
        warnings.raise(Kind::Unresolved, "numerics.grid", || {
            format!(
                "the grid is too coarse for the waves and the beams of this case: use {}",
                grid_flags(&as_needed(case))
            )
        });
    }
    let (longest, reason) = first_step(&case.scales, f64::INFINITY);
    if dt > SLACK * longest {
        warnings.raise(Kind::TimeStep, "numerics.dt", || {
            format!(
                "the time step {} is too large for {reason}: use --dt {} or less",
                short(dt),
                short(round_step(longest))
            )
        });
    }
}

pub fn unseen_in_space(case: &Case, phase: f64) -> [f64; 2] {
    let (scales, [nx, ny]) = (&case.scales, case.volume(0).area.cells());
    let along = |profiles: &[Vec<Vec<f64>>], cells| max_abs(profiles.iter().map(|lines| aliased(lines, cells)));
    let loses_a_wave = |(index, own): (usize, &crate::case::SpeciesScales)| {
        own.windings.iter().any(|winding| case.volume(index).v.iter().any(|axis| winding * axis.step() > phase))
    };
    let in_v = scales.species.iter().enumerate().any(loses_a_wave);
    [along(&scales.profiles, nx).max(along(&scales.profiles_in_y, ny)), f64::from(in_v)]
}
