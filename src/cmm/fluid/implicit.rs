//! The moments at an implicit stage, which follow on the host from those of its explicit part.

use crate::cmm::species::Spec;
use crate::error::{Error, Result};
use crate::formula::Variable;
use crate::grid::max_abs;
use crate::physics::{Coefficients, Moments};
use crate::text::short;

const MAX_ITERATIONS: usize = 200;

/// The moments m that solve m = `explicit` + δ·Σ(G − ν·m) at the time `t`, by iteration if G or ν depends on m.
/// δ is `span`.
/// BGK and Dougherty collisions change only the heat flux, and any stress.
pub fn implicit_moments(spec: &Spec, t: f64, span: f64, explicit: &Moments) -> Result<Moments> {
    let is_nonlinear = spec.collisions.exchanges_depend_on(&Variable::MOMENTS);
    let mut moments = explicit.clone();
    // The density of the last iterate, and how the iteration changed it.
    let (mut last_density, mut last_change) = (Vec::<f64>::new(), Vec::<f64>::new());
    for iteration in 0..MAX_ITERATIONS {
        let coefficients = spec.coefficients(&spec.layout.map.x, t, &moments, &[])?;
        let (gain, loss) = (coefficients.gain_moments(), coefficients.exchange_rate());
        let mut next = explicit.for_each_function(|function, explicit| {
            // If there are no exchanges, the gains of g are zero and serve for both functions.
            let gain = gain.of_function(function).unwrap_or(&gain);
            Moments::from_fn(loss.len(), |i| {
                [0, 1, 2, 3]
                    .map(|power| (explicit.powers[power][i] + span * gain.powers[power][i]) / (1.0 + span * loss[i]))
            })
        });
        let changes = |power: usize| next.powers[power].iter().zip(&moments.powers[power]).map(|(new, old)| new - old);
        // Beside a vacuum the last digits can circle for ever.
        let tolerance = if iteration < MAX_ITERATIONS / 10 { 1e-11 } else { 1e-7 };
        let has_settled =
            |power: usize| max_abs(changes(power)) <= tolerance * max_abs(next.powers[power].iter().copied());
        if !is_nonlinear || has_settled(2) && has_settled(0) {
            // The stress relaxes at ν_BGK/Pr + 2ν_Dougherty, and the heat flux at ν_BGK + 3ν_Dougherty.
            let Coefficients { bgk, prandtl, diffusion, .. } = &coefficients;
            let rates = |i: usize| [bgk[i] / prandtl + 2.0 * diffusion[i], bgk[i] + 3.0 * diffusion[i]];
            return Ok(next.damped(|i| rates(i).map(|rate| 1.0 / (1.0 + span * rate / (1.0 + span * loss[i])))));
        }
        // A stiff target that goes as ρ would converge slowly, and the secant finds it at once.
        let (density, change): (_, Vec<f64>) = (moments.density().to_vec(), changes(0).collect());
        for i in 0..last_density.len() {
            if (change[i] - last_change[i]).abs() > 1e-13 * last_density[i].abs() {
                next.powers[0][i] =
                    density[i] - change[i] * (density[i] - last_density[i]) / (change[i] - last_change[i]);
            }
        }
        (last_density, last_change, moments) = (density, change, next);
    }
    Err(Error::BlowUp(format!(
        "at t = {} the moments that a stiff source or Krook term depends on did not converge: lower --dt",
        short(t)
    )))
}
