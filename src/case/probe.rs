//! How fine a given function is, from samples far finer than any grid that a run starts with.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Surface, Variable};
use crate::grid::{Axis, Grid, Points, extremes, max_abs, transpose};
use crate::interpolation::spectrum;
use crate::physics::Moments;

/// The cells of a line that is probed.
pub const FINE: usize = 8192;

/// What some profiles along one axis hold.
#[derive(Debug, Clone, Copy, Default)]
pub struct Content {
    /// That of a lone wave which a fourth-order method would find as hard.
    pub wavenumber: f64,
    pub has_jump: bool,
    /// Half the greatest range of a profile.
    pub amplitude: f64,
}

impl Content {
    /// `lines` have values at the nodes of `axis`. Variations under `floor` are round-off.
    pub fn of<'a>(axis: &Axis, lines: impl IntoIterator<Item = &'a [f64]>, floor: f64) -> Self {
        /// A weaker wave than this share of the strongest is ignored, and no other counts for less than the second.
        const FAINT: [f64; 2] = [1e-3, 0.3];
        let half_range = |line: &[f64]| extremes(line.iter().copied()).iter().fold(0.0, |low, end| 0.5 * end - low);
        let lines: Vec<&[f64]> =
            lines.into_iter().filter(|line| half_range(line) > floor && half_range(line).is_finite()).collect();
        let amplitude = max_abs(lines.iter().map(|line| half_range(line)));
        // A bounded profile is mirrored, so that its ends make no jump.
        let closed = |line: &[f64]| {
            line.iter()
                .chain(line[1..].iter().rev().skip(1).filter(|_| !axis.is_periodic()))
                .copied()
                .collect::<Vec<_>>()
        };
        let lines: Vec<Vec<f64>> =
            lines.into_iter().filter(|line| half_range(line) > FAINT[0] * amplitude).map(closed).collect();
        let has_jump = lines.iter().any(|line| has_jump(line));
        let mut sizes = vec![0.0; lines.first().map_or(0, |line| line.len() / 2)];
        for line in &lines {
            // No grid resolves a jump, and the method does not need it to: it counts as a kink.
            for (mode, (size, wave)) in sizes.iter_mut().zip(spectrum(line)).enumerate().skip(1) {
                *size = f64::max(*size, wave.norm_sqr().sqrt() / if has_jump { mode as f64 } else { 1.0 });
            }
        }
        let strongest = max_abs(sizes.iter().copied());
        let waves = sizes.iter().enumerate().filter(|(_, size)| **size > (FAINT[0] * strongest).max(0.1 * floor));
        let mode = max_abs(waves.map(|(mode, size)| mode as f64 * (size / strongest).sqrt().sqrt().max(FAINT[1])));
        Self { wavenumber: TAU * mode / axis.length / if axis.is_periodic() { 1.0 } else { 2.0 }, has_jump, amplitude }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            wavenumber: self.wavenumber.max(other.wavenumber),
            has_jump: self.has_jump || other.has_jump,
            amplitude: self.amplitude.max(other.amplitude),
        }
    }
}

/// A jump is as large over one step as over four. So is a wave near the probe's own limit, but that is everywhere.
fn has_jump(ring: &[f64]) -> bool {
    let rises = |steps: usize| ring.iter().zip(ring.iter().cycle().skip(steps)).map(|(a, b)| (b - a).abs());
    let greatest = max_abs(rises(1));
    greatest > 0.8 * max_abs(rises(4)) && rises(1).filter(|rise| *rise > 0.5 * greatest).count() < ring.len() / 32
}

/// `count` points off the nodes, and off any symmetry.
fn across(axis: &Axis, count: usize) -> Vec<f64> {
    let step = axis.length / count as f64;
    Points { first: axis.start + 0.618 * step, step, count }.to_vec()
}

/// Of each of `parts` equal parts of `coordinates`, the one whose line in `values` is the largest.
fn strongest(coordinates: &[f64], values: &[f64], parts: usize) -> Vec<f64> {
    let sizes = values.chunks_exact(values.len() / coordinates.len()).map(|line| max_abs(line.iter().copied()));
    let sized: Vec<(f64, f64)> = coordinates.iter().copied().zip(sizes).collect();
    sized
        .chunks(sized.len().div_ceil(parts))
        .filter_map(|part| Some(part.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0))
        .collect()
}

/// What a formula in x and t is like.
pub struct Survey {
    pub in_x: Content,
    /// Its wavenumber is a frequency.
    pub in_t: Content,
    pub peak: f64,
    /// Along x, at the times when it is strongest. There are none if it is uniform.
    pub profiles: Vec<Vec<f64>>,
    /// `None` if it is constant in time.
    pub signal: Option<Signal>,
}

/// A formula in x and t, at the places where it is strongest.
#[derive(Debug, Clone)]
pub struct Signal {
    /// With t as v.
    formula: Formula,
    places: Vec<f64>,
    /// The greatest integral of its size over the run.
    pub impulse: f64,
}

impl Signal {
    pub const PLACES: usize = 2;

    /// Its values at `times`, place after place.
    pub fn at(&self, times: &[f64]) -> Vec<f64> {
        let count = self.places.len();
        transpose(&self.formula.tabulate(&Inputs::at(&self.places, times, 0.0)).into_dense([count, times.len()]), count)
    }
}

impl Survey {
    pub fn of(given: &Formula, x: &Axis, t_end: f64) -> Self {
        let formula = given.with_time_as_v();
        let x = x.with_cells(FINE);
        let t = Axis::bounded([0.0, t_end], FINE / 2);
        let table = |x: &[f64], t: &[f64]| formula.tabulate(&Inputs::at(x, t, 0.0)).into_dense([x.len(), t.len()]);
        let (places, times) = (across(&x, 61), across(&t, 509));
        let rough = table(&places, &times);
        let places = strongest(&places, &transpose(&rough, places.len()), Signal::PLACES);
        let along_x = table(&x.coordinates(), &strongest(&times, &rough, 4));
        let signal = Signal { formula, places, impulse: 0.0 };
        let along_t = signal.at(&t.coordinates());
        let peak = max_abs(along_x.iter().chain(&along_t).copied().filter(|value| value.is_finite()));
        let impulses = along_t.chunks_exact(t.nodes()).map(|line| t.integrate(|i| line[i].abs()));
        let impulse = max_abs(impulses.filter(|impulse| impulse.is_finite()));
        let in_x = Content::of(&x, along_x.chunks_exact(x.nodes()), 1e-12 * peak);
        Self {
            in_x,
            in_t: Content::of(&t, along_t.chunks_exact(t.nodes()), 1e-12 * peak),
            peak,
            profiles: profiles(&x, in_x, along_x.chunks_exact(x.nodes())),
            signal: given.depends_on(Variable::T).then_some(Signal { impulse, ..signal }),
        }
    }
}

/// `lines` with a value for each cell of `x`, unless their `content` is only round-off.
fn profiles<'a>(x: &Axis, content: Content, lines: impl Iterator<Item = &'a [f64]>) -> Vec<Vec<f64>> {
    lines.filter(|_| content.amplitude > 0.0).map(|line| line[..x.cells].to_vec()).collect()
}

/// The wavenumber past which `line`, along `v`, has under a millionth of its mass, however faint its narrowest beam.
/// It is zero for a line with a kink or a jump, whose spectrum never ends.
fn bandwidth(v: &Axis, line: &[f64]) -> f64 {
    let sizes: Vec<f64> = spectrum(&line[..v.cells]).iter().map(|wave| wave.norm_sqr().sqrt()).collect();
    let last_above = |share: f64| sizes.iter().rposition(|&size| size > share * sizes[0]).unwrap_or(0);
    if 8 * last_above(1e-10) < 7 * sizes.len() { TAU * last_above(1e-6) as f64 / v.length } else { 0.0 }
}

/// When a source or a target is strongest, and for how long it would have to stay so to give as much in all.
pub fn pulse(shape: &Origin, domain: &Grid, t_end: f64) -> [f64; 2] {
    let formula = match shape {
        Origin::Formula(formula) if formula.depends_on(Variable::T) => formula,
        _ => return [0.0, t_end],
    };
    let formula = formula.with_values(&[(Variable::Rho, 1.0), (Variable::U, 1.0), (Variable::Temperature, 1.0)]);
    let (x, v) = (across(&domain.x, 31), domain.v.with_cells(251).coordinates());
    let peak = |t: f64| match formula.tabulate(&Inputs::at(&x, &v, t)) {
        Surface::Product { in_x, in_v } => max_abs(in_x) * max_abs(in_v),
        Surface::Dense(values) => max_abs(values),
    };
    let is_product = matches!(formula.tabulate(&Inputs::at(&x, &v, 0.0)), Surface::Product { .. });
    let times = Axis::bounded([0.0, t_end], if is_product { FINE / 2 } else { FINE / 16 });
    let peaks: Vec<f64> =
        times.coordinates().into_par_iter().map(peak).map(|peak| if peak.is_finite() { peak } else { 0.0 }).collect();
    let (node, most) =
        peaks.iter().enumerate().fold((0, 0.0), |most, (node, &peak)| if peak > most.1 { (node, peak) } else { most });
    let mean = peaks.iter().sum::<f64>() / peaks.len() as f64;
    [times.node(node), if most > 0.0 { t_end * mean / most } else { t_end }]
}

/// The wavenumbers in v of waves that are wound up too far to show in the moments: the strongest in each octave.
/// `lines` are along `v`, at several places in x.
fn windings(v: &Axis, lines: &[f64]) -> Vec<f64> {
    /// Past this many radians in a thermal speed, a wave's density is under a thousandth of what it can become.
    const HIDDEN: f64 = 4.0;
    let lines: Vec<&[f64]> = lines.chunks_exact(v.nodes()).map(|line| &line[..v.cells]).collect();
    let mean: Vec<f64> =
        (0..v.cells).map(|j| lines.iter().map(|line| line[j]).sum::<f64>() / lines.len() as f64).collect();
    let mut sizes = vec![0.0; v.cells / 2];
    for line in &lines {
        let waves = spectrum(&line.iter().zip(&mean).map(|(own, mean)| own - mean).collect::<Vec<_>>());
        sizes.iter_mut().zip(waves).for_each(|(size, wave)| *size = max_abs([*size, wave.norm_sqr().sqrt()]));
    }
    let [.., variance] = Moments::of_surface(&Surface::Dense(mean.clone()), 1, v.points(v.cells)).primitive(0);
    let floor = (1e-2 * max_abs(sizes.iter().copied())).max(1e-14 * max_abs(mean));
    let first = (HIDDEN / variance.sqrt() * v.length / TAU).max(1.0) as usize;
    let octaves = std::iter::successors(Some(first), |low| low.checked_mul(2)).take_while(|&low| low < sizes.len());
    // A wound wave stands above all that is wound half as far. The flank of a beam or of a jump does not.
    let peak = |low: usize| {
        let mode = (low..sizes.len().min(2 * low)).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?;
        (sizes[mode] > floor.max(2.0 * max_abs(sizes[mode / 3..=mode / 2].iter().copied()))).then_some(mode)
    };
    octaves.filter_map(peak).map(|mode| TAU * mode as f64 / v.length).collect()
}

/// What a function of x and v is like.
pub struct Portrait {
    pub peak: f64,
    /// Of its moments, each over its natural scale, and of the densities that its wound waves will come to have.
    pub in_x: Content,
    /// Those, along x.
    pub profiles: Vec<Vec<f64>>,
    pub in_v: Content,
    /// The wavenumbers in v of its wound waves.
    pub windings: Vec<f64>,
    /// See [`bandwidth`].
    pub bandwidth: f64,
    /// Where the moments are given.
    pub x: Axis,
    pub moments: Moments,
}

impl Portrait {
    /// At the time `t`, in a gas of density `rho`.
    pub fn of(shape: &Origin, domain: &Grid, t: f64, rho: f64) -> Self {
        let surface =
            |x: &[f64], v: &[f64]| shape.tabulate(&Inputs { gas: [&[rho], &[0.0], &[0.0]], ..Inputs::at(x, v, t) });
        let (places, v) = (across(&domain.x, 61), domain.v.with_cells(FINE / 2));
        let rough = surface(&places, &across(&v, 251));
        let is_product = matches!(rough, Surface::Product { .. });
        let places = strongest(
            &places,
            &transpose(&rough.into_dense([places.len(), 251]), places.len()),
            if is_product { 1 } else { 4 },
        );
        let rows = surface(&places, &v.coordinates()).into_dense([places.len(), v.nodes()]);
        let peak = max_abs(rows.iter().copied().filter(|f| f.is_finite()));
        let in_v = Content::of(&v, transpose(&rows, places.len()).chunks_exact(v.nodes()), 1e-12 * peak);
        let wound = if is_product {
            Vec::new()
        } else {
            // Evenly spaced places could all see one phase of a wave.
            let places: Vec<f64> = (1..=8)
                .map(|n| domain.x.start + domain.x.length * f64::from(n).sqrt().mul_add(0.618, 0.1).fract())
                .collect();
            windings(
                &v,
                &transpose(&surface(&places, &v.coordinates()).into_dense([places.len(), v.nodes()]), places.len()),
            )
        };

        // The moments are summed over the velocities that are occupied, or that lie near them.
        let occupied =
            rows.iter().enumerate().filter(|(_, f)| f.abs() > 1e-12 * peak).map(|(at, _)| v.node(at / places.len()));
        let [low, high] = if peak > 0.0 && is_product { extremes(occupied) } else { [v.start, v.end()] };
        let count = ((high - low) * max_abs(wound.iter().copied()).max(in_v.wavenumber)).clamp(32.0, 4096.0) as usize;
        let velocities = Points { first: low, step: (high - low).max(v.step()) / count as f64, count: count + 1 };
        let x = domain.x.with_cells(if is_product {
            FINE
        } else {
            (FINE / 2).min((64 * FINE / count).next_power_of_two().max(512))
        });
        let values = surface(&x.coordinates(), &velocities.to_vec());
        let moments = Moments::of_surface(&values, x.nodes(), velocities);
        let unwound = wound.iter().flat_map(|&wavenumber| {
            [0.0, 0.25 * TAU].map(|phase| {
                let weight = |v: f64| velocities.step * (wavenumber * v + phase).cos();
                values.sum_over_v(x.nodes(), &velocities.to_vec().into_iter().map(weight).collect::<Vec<_>>())
            })
        });
        let [mass, second] = [0, 2].map(|power| max_abs(moments.0[power].iter().copied()));
        let scaled: Vec<Vec<f64>> = moments
            .0
            .iter()
            .cloned()
            .zip([mass, (mass * second).sqrt(), second])
            .chain(unwound.map(|line| (line, mass)))
            .map(|(line, scale)| line.iter().map(|value| value / scale).collect())
            .collect();
        let in_x = Content::of(&x, scaled.iter().map(Vec::as_slice), 4e-15);
        let (profiles, finer) = (profiles(&x, in_x, scaled.iter().map(Vec::as_slice)), v.with_cells(2 * FINE));
        let lines = places.iter().map(|&x| surface(&[x], &finer.coordinates()).into_dense([1, finer.nodes()]));
        let bandwidth = max_abs(lines.map(|line| bandwidth(&finer, &line)));
        Self { peak, in_x, profiles, in_v, windings: wound, bandwidth, x, moments }
    }

    pub fn density(&self) -> f64 {
        max_abs(self.moments.density().iter().copied().filter(|rho| rho.is_finite()))
    }

    /// The greatest |u| + √(3T), and the greatest √T, where the gas is not thin.
    pub fn speeds(&self) -> [f64; 2] {
        let thin = 1e-3 * self.density();
        let states = || {
            (0..self.x.nodes())
                .map(|i| self.moments.primitive(i))
                .filter(move |state| state[0] > thin && state[2].is_finite())
        };
        [
            max_abs(states().map(|[_, u, temperature]| u.abs() + (3.0 * temperature.max(0.0)).sqrt())),
            max_abs(states().map(|state| state[2])).sqrt(),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Boundary;

    #[test]
    fn waves_and_jumps_are_told_apart() {
        let axis = Axis { start: 0.0, length: TAU, cells: FINE, boundary: Boundary::Periodic };
        let content = |g: fn(f64) -> f64| {
            Content::of(&axis, [&axis.coordinates().into_iter().map(g).collect::<Vec<_>>()[..]], 1e-14)
        };
        let wave = content(|x| 5.0 + (80.0 * x).cos());
        let fast = content(|x| (2000.0 * x).sin());
        let step = content(|x| f64::from(x < 2.0));
        assert!((wave.wavenumber - 80.0).abs() < 1e-9 && (wave.amplitude - 1.0).abs() < 1e-9 && !wave.has_jump);
        assert!((fast.wavenumber - 2000.0).abs() < 1e-6 && !fast.has_jump && step.has_jump && step.wavenumber < 12.0);
        assert!((content(|x| x.cos() + 0.0625 * (40.0 * x).cos()).wavenumber - 20.0).abs() < 1e-6);
    }
}
