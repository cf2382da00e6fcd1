//! The integrals that are reported at every step.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::grid::{extremes, max_abs};
use crate::lagrange;
use crate::poisson::Poisson;
use crate::solver::{Observation, Profile};

/// How many Fourier modes of E are reported.
pub const MODES: usize = 4;

/// One row of `diagnostics.csv`. With several species, each quantity is taken over all of them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The time.
    pub t: f64,
    /// Σ m∬f
    pub mass: f64,
    /// Σ m∬v·f
    pub momentum: f64,
    /// Σ ½m∬v²·f
    pub e_kin: f64,
    /// ½∫E², without the drive.
    pub e_pot: f64,
    /// `e_kin + e_pot`
    pub e_tot: f64,
    /// √(Σ ∬f²)
    pub l2: f64,
    /// −Σ ∬f·ln f, where f > 0.
    pub entropy: f64,
    /// The least f on the sampling grid.
    pub f_min: f64,
    /// The greatest f on the sampling grid.
    pub f_max: f64,
    /// The length of the chain, with the current submap.
    pub submaps: usize,
    /// The work that the drive has done, so that `e_tot − work` is conserved.
    pub work: f64,
}

/// The greatest changes since t = 0, each relative to its natural scale.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Drifts {
    pub mass: f64,
    pub momentum: f64,
    pub energy: f64,
}

impl Drifts {
    /// The changes from `first` to `now`, with their signs.
    pub fn between(first: &Diagnostics, now: &Diagnostics) -> Self {
        Self {
            mass: now.mass / first.mass - 1.0,
            momentum: (now.momentum - first.momentum) / (2.0 * first.mass * first.e_tot).sqrt(),
            energy: (now.e_tot - now.work - first.e_tot) / (first.e_tot + now.work.abs()),
        }
    }
}

/// The diagnostics so far, as much of them as the next row needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Accounts {
    pub first: Diagnostics,
    pub latest: Diagnostics,
    pub drifts: Drifts,
    /// The time and the drive's power at the last few steps, newest first.
    powers: Vec<[f64; 2]>,
}

impl Accounts {
    pub fn open(case: &Case, observation: &Observation) -> Self {
        let first = diagnose(case, observation, 0.0);
        Self { first, latest: first, drifts: Drifts::default(), powers: vec![[0.0, power(case, observation)]] }
    }

    /// The accounts one step later. The work is the integral of a cubic through the last powers.
    pub fn after(&self, case: &Case, observation: &Observation) -> Self {
        let (t, dt) = (observation.t, observation.t - self.latest.t);
        let mut powers = vec![[t, power(case, observation)]];
        for &[time, power] in self.powers.iter().take(3) {
            if powers[powers.len() - 1][0] - time > 0.2 * dt {
                powers.push([time, power]);
            }
        }
        let ages: Vec<f64> = powers.iter().map(|[time, _]| (t - time) / dt).collect();
        let weights = lagrange::quadrature(&ages, &[1.0, 0.5, 1.0 / 3.0, 0.25]);
        let work =
            self.latest.work + dt * weights.iter().zip(&powers).map(|(weight, [_, power])| weight * power).sum::<f64>();
        let latest = diagnose(case, observation, work);
        let (before, now) = (self.drifts, Drifts::between(&self.first, &latest));
        let drifts = Drifts {
            mass: max_abs([before.mass, now.mass]),
            momentum: max_abs([before.momentum, now.momentum]),
            energy: max_abs([before.energy, now.energy]),
        };
        Self { first: self.first, latest, drifts, powers }
    }
}

fn diagnose(case: &Case, observation: &Observation, work: f64) -> Diagnostics {
    let Observation { t, x, species: profiles, field, submaps } = observation;
    let moment = |power: usize| -> f64 {
        case.species
            .iter()
            .zip(profiles)
            .map(|(species, profile)| species.mass * x.integrate(|i| profile.moments.0[power][i]))
            .sum()
    };
    let bulks = || profiles.iter().map(|Profile { bulk, .. }| bulk);
    let (e_kin, e_pot) = (0.5 * moment(2), 0.5 * x.integrate(|i| field[i] * field[i]));
    let [f_min, f_max] = extremes(bulks().flat_map(|bulk| [bulk.f_min, bulk.f_max]));
    Diagnostics {
        t: *t,
        mass: moment(0),
        momentum: moment(1),
        e_kin,
        e_pot,
        e_tot: e_kin + e_pot,
        l2: bulks().map(|bulk| bulk.square).sum::<f64>().sqrt(),
        entropy: bulks().map(|bulk| bulk.entropy).sum(),
        f_min,
        f_max,
        submaps: *submaps,
        work,
    }
}

/// ∫E_drive·J dx
fn power(case: &Case, observation: &Observation) -> f64 {
    let Some(drive) = case.drive.as_ref().map(|drive| drive.along_x(&observation.x, observation.t)) else { return 0.0 };
    let species = case.species.iter().zip(&observation.species);
    species
        .map(|(species, profile)| {
            species.charge * observation.x.integrate(|i| drive[i] * profile.moments.momentum()[i])
        })
        .sum()
}

/// The real and imaginary parts of Eₘ for m = 1 to [`MODES`], where E = Σ Re[Eₘ·exp(2πi·m·(x − x₀)/L)].
pub fn field_modes(poisson: &Poisson, field: &[f64]) -> [[f64; 2]; MODES] {
    let spectrum = poisson.spectrum(field);
    std::array::from_fn(|index| [2.0 * spectrum[index + 1].re, 2.0 * spectrum[index + 1].im])
}
