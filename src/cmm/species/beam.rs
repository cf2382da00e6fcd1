//! The half of f at an open end that moves inward, or the half that moves outward.

use super::spec::Spec;
use crate::engine::Origin;
use crate::error::{Error, Result};
use crate::formula::{Inputs, Quantity, Surface, Variable};
use crate::grid::max_abs;
use crate::physics::{Channel, Moments, Warmth};
use crate::text::short;

/// For the left end and the right: a number of particles, and the sum of their squared speeds, with any hidden
/// velocities. Either amounts or rates.
pub type EndSums = [[f64; 2]; 2];

/// The sign of v that enters through each end.
pub const INWARD: [f64; 2] = [1.0, -1.0];

/// On the nodes of [`Spec::velocities`], from `first_row` on.
pub struct Beam {
    pub first_row: usize,
    pub g: Vec<f64>,
    /// Empty without hidden velocities.
    pub h: Vec<f64>,
    /// Its fluxes of particles and of their squared speeds.
    pub rates: [f64; 2],
}

/// When a beam is taken.
#[derive(Default)]
pub struct Instant<'a> {
    pub t: f64,
    /// Every species' flux on that end then.
    pub fluxes: &'a [f64],
    /// The particles of a row cross the end with a velocity that is less than the row's by this much.
    pub lead: f64,
}

impl Beam {
    /// Evaluates `shape` at `x`, where v has the sign of `direction`.
    fn new(
        spec: &Spec,
        shape: &Origin,
        warmth: Option<&Warmth>,
        [x, direction]: [f64; 2],
        Instant { t, fluxes, lead }: Instant,
    ) -> Self {
        let axis = spec.velocities();
        let (all, step): (Vec<f64>, _) = (axis.coordinates().into_iter().map(|v| v - lead).collect(), axis.step());
        let counts = |v: &f64| v * direction > 1e-9 * step;
        let first_row = all.iter().position(counts).unwrap_or(0);
        let v: Vec<f64> = all.iter().copied().filter(counts).collect();
        let weights: Vec<f64> = v.iter().map(|v| v.abs() * step).collect();
        let given: Vec<_> =
            fluxes.chunks(1).enumerate().map(|(of, flux)| (Variable::Of(Quantity::Flux, of), flux)).collect();
        let evaluate = |shape: &Origin, v: &[f64], weights: Option<&[f64]>, factor: f64| {
            let mut values = vec![0.0; v.len()];
            if !v.is_empty() {
                shape.evaluate(&Inputs { x: &[x], v, t, given: &given }, weights, &mut values);
            }
            values.into_iter().map(|value| factor * value).collect::<Vec<f64>>()
        };
        let g = evaluate(shape, &v, Some(&weights), spec.weight_at(x));
        let hidden = |(warmth, count): (&Warmth, f64)| {
            if let Some(weighted) = warmth.times_g() {
                return evaluate(weighted, &v, Some(&weights), count);
            }
            let whole = Surface::Dense(evaluate(shape, &all, None, 1.0));
            let temperature = warmth.along(&[x], axis, &Moments::of_surface(&whole, 1, axis.points(all.len())))[0];
            g.iter().map(|g| count * temperature * g).collect()
        };
        let h = warmth.zip(spec.hidden.as_ref().map(|hidden| hidden.count)).map(hidden).unwrap_or_default();
        let flux = |f: &[f64], power: i32| (0..f.len()).map(|j| weights[j] * v[j].powi(power) * f[j]).sum::<f64>();
        Self { first_row, rates: [flux(&g, 0), flux(&g, 2) + flux(&h, 0)], g, h }
    }

    /// The rates at which f₀ strikes the ends.
    pub fn first_strikes(spec: &Spec) -> EndSums {
        let (x, warmth) = (spec.layout.base.x, spec.hidden.as_ref().map(|hidden| &hidden.initial));
        // Just inside, since f₀ may have a jump on the end itself.
        let inside = [x.start + 1e-9 * x.length, x.end() - 1e-9 * x.length];
        let leaving = |side: usize| {
            Self::new(spec, &spec.layout.origin, warmth, [inside[side], -INWARD[side]], Instant::default())
        };
        [0, 1].map(|side| if x.boundary.is_open_at(side) { leaving(side).rates } else { [0.0; 2] })
    }

    /// What enters through `side`, unless that is nothing.
    pub fn entering(spec: &Spec, side: usize, instant @ Instant { t, .. }: Instant) -> Result<Option<Self>> {
        let (Some(inlet), x) = (&spec.layout.inlets[side], spec.layout.base.x) else { return Ok(None) };
        let (x, warmth) = ([x.start, x.end()][side], spec.hidden.as_ref().map(|hidden| &hidden.entering[side]));
        let beam = Self::new(spec, inlet, warmth, [x, INWARD[side]], instant);
        // An initial file may undershoot a little.
        let least = if inlet.formula().is_some() { -1e-9 * max_abs(beam.g.iter().copied()) } else { f64::MIN };
        let Some(at) = beam.g.iter().position(|&f| !f.is_finite() || f < least) else { return Ok(Some(beam)) };
        let [f, x, v, t] = [beam.g[at], x, spec.velocities().node(beam.first_row + at), t].map(short);
        let key = format!("{}.{}", spec.entering_key, Channel::ENDS[side].name());
        Err(Error::BlowUp(format!(
            "`{key}` gives f = {f} at x = {x}, v = {v}, t = {t}: it must be finite and not negative"
        )))
    }

    /// The net rates out through the ends at `t`, if the species strikes them at the rates `striking`.
    pub fn outflow(spec: &Spec, t: f64, mut striking: EndSums, fluxes: &[Vec<f64>; 2]) -> Result<EndSums> {
        for (side, rates) in striking.iter_mut().enumerate() {
            let entering = Self::entering(spec, side, Instant { t, fluxes: &fluxes[side], lead: 0.0 })?
                .map_or([0.0; 2], |beam| beam.rates);
            rates.iter_mut().zip(entering).for_each(|(net, entering)| *net -= entering);
        }
        Ok(striking)
    }
}
