//! One time level as the kernels see it: the field and the Maxwellians, as tables along x.

use std::f64::consts::TAU;

use crate::engine::{Layout, STENCIL_REACH};
use crate::grid::{Axis, extremes, max_abs};
use crate::solver::Moments;

/// Below this share of the peak density, u and T are mostly noise.
pub const VACUUM: f64 = 1e-5;
/// A Maxwellian is at least this many cells wide, or the grid would not hold its moments.
const NARROWEST: f64 = 0.6;

/// For each node, the coefficients of the cubic in the fraction of the cell that starts there.
pub type Cubics = Vec<[f64; 4]>;

pub struct Level {
    pub t: f64,
    /// For each species.
    pub moments: Vec<Moments>,
    /// For each species; `None` if it does not collide.
    pub equilibria: Vec<Option<Equilibrium>>,
    pub field: Vec<f64>,
    /// On the map grid.
    pub field_cubics: Cubics,
    /// The wavenumber of the strongest density wave.
    pub wavenumber: f64,
}

/// A Maxwellian at each x node of the map grid.
pub struct Equilibrium {
    /// (ρ, u, T), with T > 0.
    states: Vec<[f64; 3]>,
    /// The rows that [`crate::engine::Advection::tables`] takes.
    pub tables: Vec<[f64; 4]>,
}

impl Equilibrium {
    pub fn new(moments: &Moments, layout: &Layout) -> Self {
        let (x, v) = (&layout.map.x, &layout.map.v);
        let moments = Moments(moments.0.each_ref().map(|values| resample(&layout.sample.x, values, x)));
        // Beside a jump into vacuum, interpolation leaves ripples of either sign that are far above round-off.
        let [least, greatest] = extremes(moments.density().iter().copied());
        let (thin, [_, mean_u, mean_temperature]) = ((VACUUM * greatest).max(-4.0 * least), moments.mean());
        let (coldest, hottest) = ((NARROWEST * v.step()).powi(2), v.length.powi(2));
        let state = |i: usize| {
            // Near vacuum, gas of the mean state is mixed in to find u and T, though not ρ.
            let rho = moments.0[0][i];
            let (filler, mixed) = ((thin - rho).max(0.0), rho.max(thin).max(f64::MIN_POSITIVE));
            let u = ((moments.0[1][i] + filler * mean_u) / mixed).clamp(v.start, v.end());
            let temperature = (moments.0[2][i] + filler * (mean_temperature + mean_u * mean_u)) / mixed - u * u;
            // Ripples cancel in the mass only if they keep their sign. Limited fluxes make none to speak of.
            [if layout.is_fluid { rho.max(0.0) } else { rho }, u, temperature.clamp(coldest, hottest)]
        };
        let states: Vec<[f64; 3]> = (0..x.nodes()).map(state).collect();
        let shapes =
            states.iter().map(|&[rho, u, temperature]| [rho / (TAU * temperature).sqrt(), u, 0.5 / temperature, 0.0]);
        let shapes: Vec<[f64; 4]> = shapes.collect();
        let row = |part: usize| cubics(x, &shapes.iter().map(|shape| shape[part]).collect::<Vec<_>>(), part != 1);
        let tables = if layout.is_fluid { shapes } else { [row(0), row(1), row(2)].concat() };
        Self { states, tables }
    }

    /// Its moments as F holds them, interpolated to the sampling grid.
    pub fn moments_in_submap(&self, layout: &Layout) -> Moments {
        let (fine, coarse) = (&layout.sample.x, &layout.map.x);
        let moment = |of: fn(&[f64; 3]) -> f64| resample(coarse, &self.states.iter().map(of).collect::<Vec<_>>(), fine);
        Moments([
            moment(|[rho, ..]| *rho),
            moment(|[rho, u, _]| rho * u),
            moment(|[rho, u, temperature]| rho * (temperature + u * u)),
        ])
    }

    /// The velocities between which it can exceed `floor`.
    pub fn reach(&self, floor: f64) -> [f64; 2] {
        let peak = max_abs(self.states.iter().map(|[rho, _, temperature]| rho * rho / (TAU * temperature))).sqrt();
        let variances = 2.0 * (peak / floor).ln().max(0.0);
        let ends = self
            .states
            .iter()
            .flat_map(|[_, u, temperature]| [-1.0, 1.0].map(|side| u + side * (variances * temperature).sqrt()));
        extremes(ends)
    }
}

/// Hermite cubics through nodal values, with sixth-order slopes. If `stays_positive`,
/// slopes are cut so that the cubics do.
pub fn cubics(axis: &Axis, values: &[f64], stays_positive: bool) -> Cubics {
    let reach = STENCIL_REACH as isize;
    let padded: Vec<f64> = (-reach..=axis.nodes() as isize + reach).map(|index| values[axis.fold(index)]).collect();
    let node = |g: &[f64]| {
        let slope = 0.75 * (g[4] - g[2]) - 0.15 * (g[5] - g[1]) + (g[6] - g[0]) / 60.0;
        [g[3], if stays_positive { slope.min(3.0 * g[3].abs()).max(-3.0 * g[3].abs()) } else { slope }]
    };
    let nodes: Vec<[f64; 2]> = padded.windows(7).map(node).collect();
    let cubic = |pair: &[[f64; 2]]| {
        let ([value, slope], rise, next_slope) = (pair[0], pair[1][0] - pair[0][0], pair[1][1]);
        [value, slope, 3.0 * rise - 2.0 * slope - next_slope, slope + next_slope - 2.0 * rise]
    };
    nodes.windows(2).map(cubic).collect()
}

/// Values at the nodes of `from`, interpolated to those of `to`.
pub fn resample(from: &Axis, values: &[f64], to: &Axis) -> Vec<f64> {
    if from.cells.is_multiple_of(to.cells) {
        return values.iter().step_by(from.cells / to.cells).copied().collect();
    }
    let (cubics, ratio) = (cubics(from, values, false), from.cells as f64 / to.cells as f64);
    let at = |position: f64| {
        let cell = (position as usize).min(from.cells - 1);
        cubics[cell].iter().rev().fold(0.0, |sum, coefficient| sum * (position - cell as f64) + coefficient)
    };
    (0..to.nodes()).map(|node| at(node as f64 * ratio)).collect()
}
