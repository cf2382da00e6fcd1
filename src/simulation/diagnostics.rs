//! The integrals that are reported at every step.

use serde::{Deserialize, Serialize};

use crate::case::shares::SLIGHT;
use crate::case::{Case, Species};
use crate::grid::{extremes, max_abs};
use crate::interpolation::spectrum;
use crate::lagrange;
use crate::physics::{Budget, Channel, Trade};
use crate::solver::{MomentProfile, Observation};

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
    /// Σ m∬v·f. In two velocities this is its part along x.
    pub momentum: f64,
    /// Σ ½m∬v²·f, with the energy of any hidden velocities.
    pub e_kin: f64,
    /// ½ε∫E², without the drive. With gravity it is −∫a²/(8πG), where a is the acceleration.
    pub e_pot: f64,
    /// `e_kin + e_pot`, with the energy of any Boltzmann electrons and the three of light.
    pub e_tot: f64,
    /// √(Σ ∬f²)
    pub l2: f64,
    /// −Σ ∬f·ln f, where f > 0.
    pub entropy: f64,
    /// The least f on the grid of the base.
    pub f_min: f64,
    /// The greatest f on the grid of the base.
    pub f_max: f64,
    /// The length of the chain, with the current submap.
    pub submaps: usize,
    /// The work that the drive and an antenna have done.
    pub work: f64,
    /// What sources, sinks and open ends have brought in, so that `mass − mass_in` is conserved.
    pub mass_in: f64,
    /// The same for energy, so that `e_tot − work − energy_in` is conserved.
    pub energy_in: f64,
    /// ½ε∫E_y². Without light it is zero, as the next two are.
    pub e_transverse: f64,
    /// ½εc²∫B_z²
    pub e_magnetic: f64,
    /// Σ ½m∫ρ·v_y²
    pub e_kin_y: f64,
    /// ε∫E_y·B_z
    light_momentum: f64,
}

impl Diagnostics {
    /// The sum of the sizes of the parts of `e_tot`, which with gravity may itself be zero.
    pub(crate) fn gross_energy(&self) -> f64 {
        self.e_tot - 2.0 * self.e_pot.min(0.0)
    }
}

/// The greatest changes since t = 0, each relative to its natural scale.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Drifts {
    pub mass: f64,
    pub momentum: f64,
    pub energy: f64,
}

impl Drifts {
    /// The scales that the drifts are shares of. In a steady flow errors grow with what has passed through.
    fn scales(case: &Case, first: &Diagnostics, now: &Diagnostics, budget: &Budget, light: &LightBudget) -> Self {
        let [mass_passed, energy_passed] = budget.turnover();
        let mass = first.mass.max(mass_passed).max(f64::MIN_POSITIVE);
        let energy = (first.gross_energy() + now.work.abs() + energy_passed.max(light.most_fed)).max(f64::MIN_POSITIVE);
        // The most momentum that the energy could carry: in particles, or as light, which needs no mass.
        let as_light = case.light.as_ref().map_or(0.0, |light| energy / light.speed);
        Self { mass, momentum: as_light.max((2.0 * mass).sqrt() * energy.sqrt()), energy }
    }
}

/// What light has traded with the outside so far.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct LightBudget {
    pub trade: Trade,
    /// The most energy that lasers and the antenna had put in at any time. It may all have gone back since.
    #[serde(rename = "most")]
    pub most_fed: f64,
}

/// The most that a species has held so far. Errors that were made then stay when the species has left.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Fullest {
    particles: f64,
    f_max: f64,
}

impl Fullest {
    /// `earlier`, raised to what each species holds in `observation`.
    fn after(earlier: &[Self], observation: &Observation) -> Vec<Self> {
        let raised = |(index, profile): (usize, &MomentProfile)| {
            let Self { particles, f_max } = earlier.get(index).copied().unwrap_or_default();
            Self { particles: particles.max(count_particles(profile)), f_max: f_max.max(profile.casimirs.f_max) }
        };
        observation.species.iter().enumerate().map(raised).collect()
    }

    /// Whether next to nothing is left of the species, which now has `profile`.
    pub fn is_emptied(&self, profile: &MomentProfile) -> bool {
        count_particles(profile) < SLIGHT * self.particles
    }

    /// The peak of f in `profile`, without the part of its fall that came from losing particles. A peak that fell
    /// because the species spread out stays low.
    pub fn undrained_peak(&self, profile: &MomentProfile) -> f64 {
        let kept = count_particles(profile) / self.particles;
        if kept > 0.0 { self.f_max.min(profile.casimirs.f_max / kept) } else { self.f_max }
    }
}

fn count_particles(profile: &MomentProfile) -> f64 {
    profile.x.integrate(|i| profile.moments.density()[i])
}

/// The diagnostics so far, as much of them as the next row needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Accounts {
    pub first: Diagnostics,
    pub latest: Diagnostics,
    pub drifts: Drifts,
    /// What has come in so far.
    pub budget: Budget,
    /// The time and the drive's power at the last few steps, newest first.
    powers: Vec<[f64; 2]>,
    pub light: LightBudget,
    /// For each species. After a checkpoint of an earlier format it is empty until the next step.
    pub fullest: Vec<Fullest>,
}

impl Accounts {
    pub fn open(case: &Case, observation: &Observation) -> Self {
        let first = diagnose(case, observation, 0.0, &Budget::default());
        let (drifts, budget, light) = Default::default();
        let (powers, fullest) = (vec![[0.0, power(case, observation)]], Fullest::after(&[], observation));
        Self { first, latest: first, drifts, budget, powers, light, fullest }
    }

    /// The accounts one step later. The work is the integral of a cubic through the last powers.
    pub fn after(&self, case: &Case, observation: &Observation) -> Self {
        let (t, dt) = (observation.t, observation.t - self.latest.t);
        let mut powers = vec![[t, power(case, observation)]];
        let mut newer = t;
        for &[time, power] in self.powers.iter().take(3) {
            if newer - time > 0.2 * dt {
                powers.push([time, power]);
                newer = time;
            }
        }
        let ages: Vec<f64> = powers.iter().map(|[time, _]| (t - time) / dt).collect();
        let weights = lagrange::quadrature(&ages, &[1.0, 0.5, 1.0 / 3.0, 0.25]);
        let work =
            self.latest.work + dt * weights.iter().zip(&powers).map(|(weight, [_, power])| weight * power).sum::<f64>();
        let mut budget = self.budget.plus(1.0, &observation.gained);
        let traded = observation.light.as_ref().map(|light| light.trade).unwrap_or_default();
        (0..2).for_each(|side| budget.add(Channel::ENDS[side], [0.0, traded.came_in[side] - traded.went_out[side]]));
        let trade = self.light.trade.plus(&traded);
        let fed = trade.came_in[0] + trade.came_in[1] + trade.work.abs();
        let light = LightBudget { trade, most_fed: self.light.most_fed.max(fed) };
        let latest = diagnose(case, observation, work + traded.work, &budget);
        let (first, before) = (&self.first, self.drifts);
        let was = Drifts::scales(case, first, &self.latest, &self.budget, &self.light);
        let scales = Drifts::scales(case, first, &latest, &budget, &light);
        // A change that was large beside a start that was nearly empty is small beside what has come in since.
        let greatest =
            |drift: f64, was: f64, scale: f64, change: f64| max_abs([drift * (was / scale).min(1.0), change / scale]);
        let mass = latest.mass - latest.mass_in - first.mass;
        let momentum = latest.momentum + latest.light_momentum - (first.momentum + first.light_momentum);
        let energy = latest.e_tot - latest.work - latest.energy_in - first.e_tot;
        let drifts = Drifts {
            mass: greatest(before.mass, was.mass, scales.mass, mass),
            momentum: greatest(before.momentum, was.momentum, scales.momentum, momentum),
            energy: greatest(before.energy, was.energy, scales.energy, energy),
        };
        let fullest = Fullest::after(&self.fullest, observation);
        Self { first: self.first, latest, drifts, budget, powers, light, fullest }
    }
}

fn diagnose(case: &Case, observation: &Observation, work: f64, budget: &Budget) -> Diagnostics {
    let Observation { t, species: profiles, field, submaps, .. } = observation;
    let moment = |power: usize| -> f64 {
        let named = case.species.iter().zip(profiles);
        named
            .map(|(species, profile)| species.mass * profile.x.integral(&profile.moments.whole().powers[power]))
            .sum::<f64>()
            * case.breadth()
    };
    let all_casimirs = || profiles.iter().map(|profile| &profile.casimirs);
    let [mass_in, energy_in] = budget.total();
    let e_kin = 0.5 * moment(2);
    let e_pot = electric_energy(case, observation);
    let [e_transverse, e_magnetic, e_kin_y, light_momentum] = (observation.light.as_ref())
        .map(|light| [light.e_transverse, light.e_magnetic, light.e_kin_y, light.momentum])
        .unwrap_or_default();
    let [f_min, f_max] = extremes(all_casimirs().flat_map(|casimirs| [casimirs.f_min, casimirs.f_max]));
    Diagnostics {
        t: *t,
        mass: moment(0),
        momentum: moment(1),
        e_kin,
        e_pot,
        e_tot: e_kin + e_pot + field.electron_energy + e_transverse + e_magnetic + e_kin_y,
        l2: all_casimirs().map(|casimirs| casimirs.square).sum::<f64>().sqrt(),
        entropy: all_casimirs().map(|casimirs| casimirs.entropy).sum(),
        f_min,
        f_max,
        submaps: *submaps,
        work,
        mass_in,
        energy_in,
        e_transverse,
        e_magnetic,
        e_kin_y,
        light_momentum,
    }
}

/// ½ε∫E², over x and any y. It is negative with gravity.
pub fn electric_energy(case: &Case, Observation { x, field, over_area, .. }: &Observation) -> f64 {
    let squares = match over_area {
        Some(state) => state.area.integrate(|node| state.field.e[node].norm_sqr()),
        None => x.integrate(|i| field.e_field[i].powi(2)),
    };
    0.5 * case.field.as_ref().map_or(0.0, |field| field.permittivity) * squares
}

/// ∫E_drive·J, over x and any y.
fn power(case: &Case, observation: &Observation) -> f64 {
    let Some(drive) = &case.drive else { return 0.0 };
    if let Some(state) = &observation.over_area {
        let [e_x, e_y] = drive.over_area(&state.area, observation.t);
        let at = |node: usize, [j_x, j_y]: [f64; 2]| e_x[node] * j_x + e_y[node] * j_y;
        let all = case.species.iter().zip(&state.moments);
        return all
            .map(|(species, moments)| species.charge * state.area.integrate(|node| at(node, moments[node].current())))
            .sum();
    }
    let power = |(species, profile): (&Species, &MomentProfile)| {
        let field = drive.along_x(&profile.x, observation.t);
        species.charge * profile.x.integrate(|i| field[i] * profile.moments.momentum()[i])
    };
    case.species.iter().zip(&observation.species).map(power).sum()
}

/// The real and imaginary parts of Eₘ for each m from 1, where E = Σ Re[Eₘ·exp(2πi·m·(x − x₀)/L)].
/// `field` has a value for each cell.
pub fn field_modes(field: &[f64]) -> impl Iterator<Item = [f64; 2]> + use<> {
    spectrum(field).into_iter().skip(1).map(|wave| [2.0 * wave.re, 2.0 * wave.im]).chain(std::iter::repeat([0.0; 2]))
}
