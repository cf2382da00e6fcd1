//! Checks f₀ over the x–v plane, and the formulas in x and t, before any work starts.

use super::{cold_beam, initial_f};
use crate::case::shares::{FAINT, ROUND_OFF, SLIGHT};
use crate::case::{Case, Species};
use crate::error::{Result, refuse};
use crate::formula::Formula;
use crate::grid::{Axis, Boundary, Frame, Points, extremes, max_abs, transpose};
use crate::physics::{Light, Moments};
use crate::simulation::warning::{Kind, Warnings};
use crate::text::short;

/// Beyond this, f² is not safe in f64.
pub const PEAK_RANGE: std::ops::Range<f64> = 1e-100..1e100;

/// The ends of a periodic domain may differ by this share of a wave's amplitude, as they do when 2π/k is typed to three digits.
pub const END_MISMATCH: f64 = 0.02;
/// A colliding species is refused if its thermal speed is under this many cells of v.
const COLDEST_IN_CELLS: f64 = 0.75;

pub fn check_case(case: &Case, warnings: &mut Warnings) -> Result<()> {
    for (species, scales) in case.species.iter().zip(&case.scales.species) {
        if let Some(side) = scales.misdirected {
            let [end, sign] = [["left", "positive"], ["right", "negative"]][side];
            refuse!(
                "`{}.{end}` lies where v points outward, so nothing would enter: give it a {sign} velocity",
                species.key("entering")
            );
        }
        check_species(case, species, scales.peak, scales.bgk_rate + scales.diffusion_rate, warnings)?;
    }
    let mut check = |key: &str, formula: Option<&Formula>| {
        formula.map_or(Ok(()), |formula| check_given(case, key, formula, warnings))
    };
    check("drive.e_field", case.drive.as_ref().map(|drive| &drive.formula))?;
    if let Some(field) = &case.field {
        check("field.fixed_charge", field.fixed_charge.as_ref())?;
        for (end, key) in field.ends().zip(["field.left", "field.right"]) {
            check(key, end.formula())?;
        }
    }
    let Some(Light { a_y, b_z, e_y, antenna, lasers: [left, right], .. }) = &case.light else { return Ok(()) };
    check("light.a_y", Some(a_y))?;
    check("light.b_z", Some(b_z))?;
    check("light.e_y", Some(e_y))?;
    check("light.j_y", antenna.as_ref())?;
    check("light.left", left.as_ref())?;
    check("light.right", right.as_ref())
}

/// Refuses a function of x and t that is not finite, and warns of one that should be periodic and is not.
fn check_given(case: &Case, key: &str, formula: &Formula, warnings: &mut Warnings) -> Result<()> {
    const TIMES: u32 = 200;
    let ends = Axis { boundary: Boundary::Bounded, ..case.x.with_cells(case.x.cells.min(256)) };
    let (mut strongest, mut mismatch) = (0.0, 0.0);
    for t in (0..=TIMES).map(|index| case.t_end() * f64::from(index) / f64::from(TIMES)) {
        let values = formula.along_x(&ends, t);
        if let Some(i) = values.iter().position(|value| !value.is_finite()) {
            let [x, t] = [ends.node(i), t].map(short);
            refuse!("`{key}` is {} at x = {x}, t = {t}: it must be finite up to t_end", values[i]);
        }
        mismatch = max_abs([mismatch, values[0] - values[ends.cells]]);
        strongest = max_abs(values.into_iter().chain([strongest]));
    }
    if case.x.is_periodic() && mismatch > END_MISMATCH * strongest {
        warnings.raise(Kind::NotPeriodic, key.trim_end_matches(".e_field"), || {
            format!("`{key}` differs between the two ends of the periodic domain: make `domain.x` a whole number of its wavelengths")
        });
    }
    Ok(())
}

/// `filled` is the peak of f once any source has acted, and `rate` that of relaxation to a Maxwellian.
fn check_species(case: &Case, species: &Species, filled: f64, rate: f64, warnings: &mut Warnings) -> Result<()> {
    let grid = species.base.with_cells([species.base.x.cells.min(256), species.base.v.cells]);
    let key = species.key("initial");
    // With the node at the far end of x, to compare it with the first.
    let frame = Frame { x: grid.all_nodes().x.part(0, grid.x.cells + 1), ..grid.all_nodes() };
    let samples = initial_f(species, frame);
    let place = |at: usize| {
        format!("x = {}, v = {}", short(frame.x.at(at % frame.x.count)), short(frame.v.at(at / frame.x.count)))
    };
    if let Some(at) = samples.values.iter().position(|value| !value.is_finite()) {
        refuse!("`{key}` gives f = {} at {}: it must be finite on the whole domain", samples.values[at], place(at));
    }
    let [least, peak] = extremes(samples.values.iter().copied());
    // A snapshot may undershoot a little, and should still start a run.
    let tolerated = if species.file.is_some() { 0.02 } else { 1e-9 };
    if least < -tolerated * peak {
        let at = samples.values.iter().position(|&value| value == least).unwrap_or(0);
        let (least, place) = (short(least), place(at));
        let fix =
            if species.file.is_some() { "clip the file at 0" } else { "lower the perturbation, or write max(0, ...)" };
        refuse!("`{key}` gives a negative f, {least} at {place}: {fix}");
    } else if least < -SLIGHT * peak {
        warnings.raise(Kind::Negative, &key, || {
            format!("`{key}.file` has negative values, down to {}: they are used as they are", short(least))
        });
    }
    let file_time = species.file.as_ref().and_then(|file| file.time);
    if let Some(time) = file_time.filter(|&time| time != 0.0 && (case.drive.is_some() || case.light.is_some())) {
        warnings.raise(Kind::InitialTime, &key, || {
            let time = short(time);
            let (what, remedy) = match case.light {
                Some(_) => ("the light, which the file does not hold", "give it under [light]".to_owned()),
                None => ("the drive", format!("write `t + {time}` in the drive")),
            };
            format!(
                "`{key}.file` is from t = {time}, but t starts again at 0, and so does {what}: \
                 {remedy}, or use `cmm-gpu resume` to go on with a run"
            )
        });
    }
    let is_filled = filled > 0.0 && (!species.collisions.is_empty() || species.inlets().iter().any(Option::is_some));
    // Light in vacuum is asked for with f = 0, in so many words.
    let is_vacuum = case.light.is_some() && species.initial.formula().is_some_and(Formula::is_zero);
    if peak == 0.0 && (is_filled || is_vacuum) {
        return Ok(());
    }
    check_resolution(case, species, warnings)?;
    // A tail that is all the bounds hold is a beam outside them.
    let is_tail = [0, frame.v.count - 1].iter().any(|&j| (0..frame.x.count).any(|i| samples.at(i, j) == peak));
    let bounds = species.key("domain.v");
    if peak == 0.0 {
        refuse!(
            "`{key}` gives f = 0 everywhere, and nothing fills it: check that it lies within `{bounds}`, or add a [source] or [entering]"
        );
    } else if !PEAK_RANGE.contains(&peak) || peak < ROUND_OFF && is_tail {
        let peak = short(peak);
        refuse!(
            "`{key}` gives a peak f of {peak}: check that it lies within `{bounds}`, and scale it to a density near 1"
        );
    }
    let amplitude =
        max_abs(samples.rows().map(|row| extremes(row.iter().copied())).map(|[low, high]| 0.5 * (high - low)));
    let mismatch = max_abs(samples.rows().map(|row| row[0] - row[grid.x.cells]));
    if grid.x.is_periodic() && mismatch > END_MISMATCH * amplitude + ROUND_OFF * peak {
        warnings.raise(Kind::NotPeriodic, &key, || {
            format!("`{key}` is not periodic, so the run starts with a jump at the ends: make `domain.x` a whole number of wavelengths")
        });
    }
    match cold_beam(species, &Moments::of(&samples), COLDEST_IN_CELLS) {
        Some(advice) if case.t_end() * rate > FAINT => refuse!("{advice}"),
        _ => Ok(()),
    }
}

/// Looks at f₀ along a few lines far more finely than the sampling grid does.
fn check_resolution(case: &Case, species: &Species, warnings: &mut Warnings) -> Result<()> {
    const LINES: usize = 16;
    let (origin, grid, key) = (&species.initial, species.base, species.key("initial"));
    let refinement = |axis: Axis| (1_usize << 14).div_ceil(axis.cells).max(8);
    let finely = |axis: Axis| Points {
        first: axis.start,
        step: axis.step() / refinement(axis) as f64,
        count: axis.cells * refinement(axis),
    };
    // An irrational offset keeps the lines off the nodes and the symmetries of f₀.
    let across = |axis: Axis| Points {
        first: axis.start + 0.618 * axis.length / LINES as f64,
        step: axis.length / LINES as f64,
        count: LINES,
    };
    let along_v = transpose(&origin.sample(&Frame { x: across(grid.x), v: finely(grid.v) }), LINES);

    let rise_over = |lines: &[f64], steps: usize| {
        let runs = lines.chunks_exact(lines.len() / LINES).flat_map(|line| line.windows(steps + 1));
        max_abs(runs.map(|run| run[steps] - run[0]))
    };
    // The greatest change of f₀ over one cell at its steepest slope, as a share of its peak.
    let steepness =
        |lines: &[f64], axis: Axis| rise_over(lines, 1) * refinement(axis) as f64 / max_abs(lines.iter().copied());
    // A true jump is as large over one fine step as over four. The grid is given its true place.
    let has_jump = |lines: &[f64]| rise_over(lines, 1) > 0.8 * rise_over(lines, 4);
    let in_v = steepness(&along_v, grid.v);
    let is_steep = |share: f64| share > 0.5;
    let advice = format!(
        "raise --sample to about {}x{}, or narrow `{}`",
        grid.x.cells,
        (((3.0 * in_v) as usize).clamp(2, 10_000) * grid.v.cells).next_power_of_two(),
        species.key("domain.v")
    );
    let true_mass = along_v.iter().sum::<f64>();
    let seen_mass = along_v.iter().step_by(refinement(grid.v)).sum::<f64>() * refinement(grid.v) as f64;
    if is_steep(in_v) && (seen_mass / true_mass - 1.0).abs() > 0.2 {
        refuse!(
            "`{key}` has a beam narrower than the sampling grid resolves, which sees {:.0} % of its mass: {advice}",
            100.0 * seen_mass / true_mass
        );
    } else if case.numerics.estimate {
        // The twin measures whether these matter.
        return Ok(());
    } else if is_steep(in_v) && !has_jump(&along_v) {
        warnings.raise(Kind::Unresolved, &key, || {
            format!("`{key}` has a beam narrower than the sampling grid resolves: {advice}")
        });
    }
    let along_x = origin.sample(&Frame { x: finely(grid.x), v: across(grid.v) });
    if is_steep(steepness(&along_x, grid.x)) && !has_jump(&along_x) {
        warnings.raise(Kind::Unresolved, &key, || {
            format!("`{key}` varies in x faster than the sampling grid resolves: raise --grid and --sample")
        });
    }
    Ok(())
}
