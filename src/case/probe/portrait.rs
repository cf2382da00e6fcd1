//! What is given as a function of x and v.

use std::f64::consts::TAU;

use super::{Content, FINE, across, profiles, strongest};
use crate::engine::Origin;
use crate::formula::{Inputs, Surface};
use crate::grid::{Axis, Grid, Points, extremes, max_abs, transpose};
use crate::interpolation::spectrum;
use crate::physics::Moments;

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
    /// Where the moments are given.
    pub x: Axis,
    pub moments: Moments,
    subject: Subject,
}

/// What a portrait is of, and the places in x where that is strongest.
struct Subject {
    shape: Origin,
    domain: Grid,
    t: f64,
    places: Vec<f64>,
}

impl Portrait {
    /// Of a function of x, v and t, at the time `t`.
    pub fn of(shape: &Origin, domain: &Grid, t: f64) -> Self {
        let surface = |x: &[f64], v: &[f64]| shape.tabulate(&Inputs::at(x, v, t));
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
        let profiles = profiles(&x, in_x, scaled.iter().map(Vec::as_slice));
        let (shape, domain) = (shape.clone(), *domain);
        Self { peak, in_x, profiles, in_v, windings: wound, x, moments, subject: Subject { shape, domain, t, places } }
    }

    /// The wavenumber in v past which it has under a millionth of its mass, however faint its narrowest beam.
    /// It is zero with a kink or a jump, whose spectrum never ends.
    pub fn bandwidth(&self) -> f64 {
        let Subject { shape, domain, t, places } = &self.subject;
        let v = domain.v.with_cells(2 * FINE);
        max_abs(places.iter().map(|&x| {
            let line = shape.tabulate(&Inputs::at(&[x], &v.points(v.cells).to_vec(), *t)).into_dense([1, v.cells]);
            let sizes: Vec<f64> = spectrum(&line).iter().map(|wave| wave.norm_sqr().sqrt()).collect();
            let last_above = |share: f64| sizes.iter().rposition(|&size| size > share * sizes[0]).unwrap_or(0);
            if 8 * last_above(1e-10) < 7 * sizes.len() { TAU * last_above(1e-6) as f64 / v.length } else { 0.0 }
        }))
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
