//! Probes a distribution in x and v, such as f₀ or a source.

use std::f64::consts::TAU;

use super::{Content, FINE, OFF_NODE, ROUGH_PLACES, across, profiles, strongest, wave_sizes};
use crate::case::shares::{ACCURATE, FAINT, ROUND_OFF};
use crate::engine::Origin;
use crate::formula::{Inputs, Surface};
use crate::grid::{Axis, Grid, Points, extremes, max_abs, transpose};
use crate::physics::Moments;

/// A wave cos(kx + kᵥv) is wound up once kᵥ·√T passes this. Its density is then under 1e-3 of what it can become.
const WOUND_PHASE: f64 = 4.0;
/// Variations of a moment under this share of its natural scale are round-off.
const ROUND_OFF_OF_MOMENTS: f64 = 4e-15;

pub struct Portrait {
    pub peak: f64,
    /// Its greatest magnitude on the bounds of v.
    pub on_bounds: f64,
    /// The content of `profiles`.
    pub in_x: Content,
    /// The moments, and the densities that wound waves will come to have, each over its natural scale.
    pub profiles: Vec<Vec<f64>>,
    pub wavenumber_in_v: f64,
    /// The kᵥ of the wound waves.
    pub windings: Vec<f64>,
    /// The nodes of `moments`.
    pub x: Axis,
    pub moments: Moments,
    subject: Subject,
    /// Where in x the distribution is strongest.
    places: Vec<f64>,
}

/// The distribution that a portrait is of: `shape` at the time `t`.
struct Subject {
    shape: Origin,
    domain: Grid,
    t: f64,
}

impl Subject {
    fn tabulate(&self, x: &[f64], v: &[f64]) -> Surface {
        self.shape.tabulate(&Inputs::at(x, v, self.t))
    }

    /// A line along `v` for each of `places` in x.
    fn lines(&self, places: &[f64], v: &[f64]) -> Vec<f64> {
        transpose(&self.tabulate(places, v).into_dense([places.len(), v.len()]), places.len())
    }

    /// The kᵥ of the waves that are wound up too far to show in the moments: the strongest in each octave.
    fn windings(&self, v: &Axis) -> Vec<f64> {
        // Evenly spaced places could all see one phase of a wave.
        let Axis { start, length, .. } = self.domain.x;
        let place = |n: u32| start + length * f64::from(n).sqrt().mul_add(OFF_NODE, 0.1).fract();
        let lines = self.lines(&[1, 2, 3, 4, 5, 6, 7, 8].map(place), &v.coordinates());
        let lines: Vec<&[f64]> = lines.chunks_exact(v.nodes()).collect();
        let mean: Vec<f64> =
            (0..v.cells).map(|j| lines.iter().map(|line| line[j]).sum::<f64>() / lines.len() as f64).collect();
        let mut sizes = vec![0.0; v.cells / 2];
        for line in &lines {
            let deviation: Vec<f64> = line.iter().zip(&mean).map(|(f, mean)| f - mean).collect();
            sizes.iter_mut().zip(wave_sizes(&deviation)).for_each(|(size, wave)| *size = max_abs([*size, wave]));
        }
        let [.., temperature] = Moments::of_surface(&Surface::Dense(mean.clone()), 1, v.points(v.cells)).primitive(0);
        let faintest = (ACCURATE * max_abs(sizes.iter().copied())).max(ROUND_OFF_OF_MOMENTS * max_abs(mean));
        let first = (WOUND_PHASE / temperature.sqrt() * v.length / TAU).max(1.0) as usize;
        let octaves = std::iter::successors(Some(first), |low| low.checked_mul(2)).take_while(|&low| low < sizes.len());
        // A wound wave stands above all that is wound half as far. The flank of a beam or of a jump does not.
        let wound_mode = |low: usize| {
            let mode = (low..sizes.len().min(2 * low)).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?;
            let less_wound = max_abs(sizes[mode / 3..=mode / 2].iter().copied());
            (sizes[mode] > faintest.max(2.0 * less_wound)).then_some(mode)
        };
        octaves.filter_map(wound_mode).map(|mode| TAU * mode as f64 / v.length).collect()
    }
}

impl Portrait {
    pub fn of(shape: &Origin, domain: &Grid, t: f64) -> Self {
        let subject = Subject { shape: shape.clone(), domain: *domain, t };
        let v = domain.v.with_cells(FINE / 2);
        let (rough_x, rough_v) = (across(&domain.x, ROUGH_PLACES), across(&v, 251));
        // A product g(x)·h(v) is cheap to tabulate, has the same shape in v everywhere, and hides no wound wave.
        let rough = subject.tabulate(&rough_x, &rough_v);
        let is_product = matches!(rough, Surface::Product { .. });
        let rough_lines = transpose(&rough.into_dense([rough_x.len(), rough_v.len()]), rough_x.len());
        let places = strongest(&rough_x, &rough_lines, if is_product { 1 } else { 4 });
        let lines = subject.lines(&places, &v.coordinates());
        let peak = max_abs(lines.iter().copied().filter(|f| f.is_finite()));
        let on_bounds = max_abs(lines.chunks_exact(v.nodes()).flat_map(|line| [line[0], line[v.cells]]));
        let wavenumber_in_v = Content::of(&v, lines.chunks_exact(v.nodes()), ROUND_OFF * peak).wavenumber;
        let windings = if is_product { Vec::new() } else { subject.windings(&v) };

        // The moments are summed over the velocities that may be occupied, a radian of the finest wave in v apart.
        let occupied = (0..v.nodes()).filter(|&j| lines[j].abs() > ROUND_OFF * peak).map(|j| v.node(j));
        let [low, high] = if peak > 0.0 && is_product { extremes(occupied) } else { [v.start, v.end()] };
        let finest = max_abs(windings.iter().copied()).max(wavenumber_in_v);
        let cells = (((high - low) * finest) as usize).clamp(32, FINE / 2);
        let velocities = Points { first: low, step: (high - low).max(v.step()) / cells as f64, count: cells + 1 };
        // A full table has fewer cells in x the more it has in v, which bounds its cost.
        let affordable = (64 * FINE / cells).next_power_of_two().clamp(512, FINE / 2);
        let x = domain.x.with_cells(if is_product { FINE } else { affordable });
        let f = subject.tabulate(&x.coordinates(), &velocities.to_vec());
        let moments = Moments::of_surface(&f, x.nodes(), velocities);

        let over = |line: &[f64], scale: f64| line.iter().map(|value| value / scale).collect::<Vec<f64>>();
        let scales @ [peak_density, ..] = moments.scales();
        let mut scaled: Vec<_> = moments.powers.iter().zip(scales).map(|(line, scale)| over(line, scale)).collect();
        for winding in &windings {
            for phase in [0.0, 0.25 * TAU] {
                let weight = |j: usize| velocities.step * (winding * velocities.at(j) + phase).cos();
                let weights: Vec<f64> = (0..velocities.count).map(weight).collect();
                scaled.push(over(&f.sum_over_v(x.nodes(), &weights), peak_density));
            }
        }
        let in_x = Content::of(&x, scaled.iter().map(Vec::as_slice), ROUND_OFF_OF_MOMENTS);
        let profiles = profiles(&x, in_x, scaled.iter().map(Vec::as_slice));
        Self { peak, on_bounds, in_x, profiles, wavenumber_in_v, windings, x, moments, subject, places }
    }

    /// The wavenumber in v past which the spectrum is under a millionth of the mass, however faint the narrowest beam.
    /// It is zero with a kink or a jump, whose spectrum never ends.
    pub fn bandwidth(&self) -> f64 {
        let v = self.subject.domain.v.with_cells(2 * FINE);
        max_abs(self.places.iter().map(|&x| {
            let sizes = wave_sizes(&self.subject.lines(&[x], &v.points(v.cells).to_vec()));
            let last_above = |share: f64| sizes.iter().rposition(|&size| size > share * sizes[0]).unwrap_or(0);
            let has_end = 8 * last_above(1e-10) < 7 * sizes.len();
            if has_end { TAU * last_above(1e-6) as f64 / v.length } else { 0.0 }
        }))
    }

    pub fn density(&self) -> f64 {
        max_abs(self.moments.density().iter().copied().filter(|rho| rho.is_finite()))
    }

    /// ρ, u and T at the nodes where the gas is not thin.
    fn states(&self) -> impl Iterator<Item = [f64; 3]> {
        let thin = FAINT * self.density();
        let states = (0..self.x.nodes()).map(|i| self.moments.primitive(i));
        states.filter(move |&[rho, _, temperature]| rho > thin && temperature.is_finite())
    }

    /// The greatest |u| + √(3T).
    pub fn signal_speed(&self) -> f64 {
        max_abs(self.states().map(|[_, u, temperature]| u.abs() + (3.0 * temperature.max(0.0)).sqrt()))
    }

    /// The greatest √T.
    pub fn thermal_speed(&self) -> f64 {
        max_abs(self.states().map(|[.., temperature]| temperature)).sqrt()
    }
}
