//! How far apart two solutions have been. The measure is e_pot over its peak, or without a field, the mean of ρ over its peak.
//!
//! Beside an open end, e_pot is mostly the sheath's. It hardly sees a weak field that is wrong over a long way, so there
//! the greatest difference of the potential is kept too. With light, the measure is that of [`super::light`].

use serde::{Deserialize, Serialize};

use super::gaps::over_area;
use super::light::LightTracks;
use super::track::Track;
use crate::case::Case;
use crate::engine::Precision;
use crate::grid::{Axis, max_abs};
use crate::interpolation::{Slopes, resample};
use crate::physics::Tensor;
use crate::simulation::diagnostics::electric_energy;
use crate::simulation::resolution::{precision_of, round_off_field};
use crate::solver::Observation;

/// A field is more than round-off once its charge is this many roundings of the species' charge densities.
const ROUNDINGS: f64 = 30.0;
/// In f32 a real field can be smaller than that. Where the case gives waves in x, it counts from this many on.
const FAINTEST: f64 = 0.1;
/// Species whose waves cancel leave a field that is made of their errors, which is under this share of those waves.
const CANCELLED: f64 = 1e-6;
/// The roundings in e_pot. A twin shares some of that round-off, as it starts from the same values.
const ROUNDINGS_IN_NOISE: Noise = Noise { least: 0.25, most: 8.0 };

/// Bounds on how much of an error could be round-off.
#[derive(Default)]
pub struct Noise {
    pub least: f64,
    pub most: f64,
}

/// What an error is a share of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    EPot,
    Potential,
    Rho,
    FieldEnergy,
}

impl Measure {
    pub fn name(self) -> &'static str {
        match self {
            Self::EPot => "e_pot",
            Self::Potential => "the potential",
            Self::Rho => "rho",
            Self::FieldEnergy => "each field energy",
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Distance {
    /// `Rho` until there is a field, and then `EPot`, or with light `FieldEnergy`.
    pub measure: Measure,
    /// The greatest charge density so far, in roundings of the species' charge densities.
    roundings: f64,
    e_pot: Track,
    /// Kept only if an end is open. The potential's peak is its greatest range in x.
    potential: Option<Track>,
    /// The sum of the differences in e_pot that were given to `add_up`.
    carried: f64,
    /// For each species, for as long as they are the measure.
    densities: Vec<Track>,
    /// For each species that a field does not act on. Its density is always a part of the measure.
    neutrals: Vec<Track>,
    #[serde(skip_serializing_if = "Option::is_none")]
    light: Option<LightTracks>,
}

fn measure_of_field(case: &Case) -> Measure {
    if case.light.is_some() { Measure::FieldEnergy } else { Measure::EPot }
}

/// The species that the field of `case` does not act on, if it has a field.
fn neutrals(case: &Case) -> impl Iterator<Item = usize> {
    (0..case.species.len()).filter(|&species| case.field.is_some() && !case.feels_field(&case.species[species]))
}

impl Distance {
    pub fn new(case: &Case) -> Self {
        let is_in_round_off = case.field.is_some() && case.needs().is_lost_in(precision_of(case), case.numerics.dt);
        let measure = if is_in_round_off { measure_of_field(case) } else { Measure::Rho };
        Self {
            measure,
            roundings: 0.0,
            e_pot: Track::default(),
            potential: case.x.boundary.is_open().then(Track::default),
            carried: 0.0,
            densities: vec![Track::default(); case.species.len()],
            neutrals: vec![Track::default(); neutrals(case).count()],
            light: case.light.is_some().then(|| LightTracks::new(case)),
        }
    }

    /// Takes the peaks from a state of the run.
    pub fn see(&mut self, case: &Case, run: &Observation) {
        self.e_pot.raise_peak(electric_energy(case, run).abs());
        if let Some(track) = &mut self.potential {
            let extreme = |pick| run.field.potential.iter().copied().reduce(pick).unwrap_or(0.0);
            let [least, greatest] = [f64::min, f64::max].map(extreme);
            track.raise_peak(greatest - least);
        }
        self.roundings = self.roundings.max(charge_in_roundings(case, run));
        let least = match precision_of(case) {
            Precision::F32 if case.scales.wavenumber > 0.0 => FAINTEST,
            precision => ROUNDINGS.max(CANCELLED * case.scales.perturbation.min(1.0) / precision.epsilon()),
        };
        self.light.iter_mut().for_each(|light| light.see(case, run));
        let has_light = self.light.as_ref().is_some_and(|light| light.roundings() > ROUNDINGS);
        if self.measure == Measure::Rho && (self.roundings > least || has_light) {
            (self.measure, self.densities) = (measure_of_field(case), Vec::new());
        }
        for (track, species) in self.density_tracks(case) {
            track.raise_peak(greatest_density(run, species));
        }
    }

    /// Each track of a density, with its species.
    fn density_tracks(&mut self, case: &Case) -> impl Iterator<Item = (&mut Track, usize)> {
        self.densities.iter_mut().zip(0..).chain(self.neutrals.iter_mut().zip(neutrals(case)))
    }

    /// `other` is of the same time as `run`.
    pub fn compare(&mut self, case: &Case, run: &Observation, other: &Observation) {
        self.e_pot.add(run.t, (electric_energy(case, run) - electric_energy(case, other)).abs());
        self.light.iter_mut().for_each(|light| light.compare(case, run, other));
        if let Some(track) = &mut self.potential {
            let (_, gaps) = differences([run, other].map(|state| (&state.x, &state.field.potential[..])));
            track.add(run.t, max_abs(gaps));
        }
        for (track, species) in self.density_tracks(case) {
            if let Some([own, of_other]) = over_area([run, other], |state| [state.density(species)]) {
                track.add(
                    run.t,
                    own[0].iter().zip(&of_other[0]).map(|(a, b)| (a - b).abs()).sum::<f64>() / own[0].len() as f64,
                );
                continue;
            }
            let profiles = [run, other].map(|state| &state.species[species]);
            let (x, gaps) = differences(profiles.map(|profile| (&profile.x, profile.moments.density())));
            track.add(run.t, x.integrate(|i| gaps[i].abs()) / x.length);
        }
    }

    /// Like `compare`, for solutions that were equal at the last comparison. What a wave lost up to then stays lost, so
    /// differences in e_pot of one sign add up, as far as they are more than round-off.
    pub fn add_up(&mut self, case: &Case, run: &Observation, other: &Observation) {
        let difference = electric_energy(case, run) - electric_energy(case, other);
        let round_off = self.noise(rounding_energy(case)).least * self.e_pot.peak;
        self.carried += difference - difference.max(-round_off).min(round_off);
        self.e_pot.add(run.t, self.carried.abs());
        self.compare(case, run, other);
    }

    fn all_tracks(&mut self) -> impl Iterator<Item = &mut Track> {
        let tracks =
            self.densities.iter_mut().chain(&mut self.neutrals).chain([&mut self.e_pot]).chain(&mut self.potential);
        tracks.chain(self.light.iter_mut().flat_map(|light| &mut light.tracks))
    }

    /// The other solution has not reached `t`, so nothing is known past their last comparison.
    pub fn lose(&mut self, t: f64) {
        self.all_tracks().for_each(|track| track.add(t, f64::MAX));
    }

    /// Forgets the differences so far, and keeps the peaks.
    pub fn forget(&mut self) {
        self.all_tracks().for_each(Track::forget);
    }

    /// Whether e_pot is a part of the measure.
    pub fn counts_e_pot(&self) -> bool {
        self.measure != Measure::Rho && self.light.as_ref().is_none_or(|light| light.counts(&self.e_pot))
    }

    /// The tracks that make up the measure.
    fn tracks(&self) -> impl Iterator<Item = &Track> {
        let light = self.light.iter().filter(|_| self.measure != Measure::Rho).flat_map(LightTracks::counting);
        self.densities.iter().chain(&self.neutrals).chain(self.counts_e_pot().then_some(&self.e_pot)).chain(light)
    }

    /// The times after which a difference rises.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.tracks().chain(&self.potential).flat_map(Track::times)
    }

    /// The round-off in the waves that are there, and in the longest wave of the box, where a rounding has `energy`.
    pub fn noise(&self, energy: f64) -> Noise {
        if self.measure == Measure::Rho {
            return Noise::default();
        }
        let share = |count: f64| {
            let of_e_pot =
                self.counts_e_pot().then(|| count / self.roundings + count * count * energy / self.e_pot.peak);
            let of_light =
                self.light.as_ref().filter(|light| light.is_counted()).map(|light| count / light.roundings());
            of_e_pot.into_iter().chain(of_light).map(|share| share.min(1.0)).fold(0.0, f64::max)
        };
        Noise { least: share(ROUNDINGS_IN_NOISE.least), most: share(ROUNDINGS_IN_NOISE.most) }
    }

    /// A wave that grows keeps the round-off of its `seed`, which is so many roundings. This is what that adds to a
    /// rounding of the peak.
    pub fn grown_noise(&self, seed: f64) -> f64 {
        let peak = self.light.iter().map(LightTracks::roundings).fold(self.roundings, f64::max);
        if self.measure != Measure::Rho && 0.0 < seed && seed < peak { (1.0 / seed - 1.0 / peak).min(1.0) } else { 0.0 }
    }

    /// Whether the peak may be still to come: it has doubled since `t`, or is yet to rise out of round-off.
    pub fn may_grow(&self, t: f64) -> bool {
        self.tracks().any(|track| track.has_doubled_since(t)) || self.counts_e_pot() && self.roundings < ROUNDINGS
    }

    pub fn until(&self, t: f64) -> f64 {
        max_abs(self.tracks().map(|track| track.until(t)))
    }

    /// `energy` as a share of the peak of e_pot, if that is a part of the measure.
    pub fn share_of_e_pot(&self, energy: f64) -> f64 {
        if self.counts_e_pot() { self.e_pot.share(energy) } else { 0.0 }
    }

    pub fn in_neutrals(&self) -> f64 {
        max_abs(self.neutrals.iter().map(|track| track.until(f64::INFINITY)))
    }

    pub fn in_potential_until(&self, t: f64) -> f64 {
        self.potential.as_ref().filter(|_| self.counts_e_pot()).map_or(0.0, |track| track.until(t))
    }
}

/// The e_pot of the longest wave, if its density is off by one rounding.
pub fn rounding_energy(case: &Case) -> f64 {
    0.25 * case.field.as_ref().map_or(0.0, |field| field.permittivity.abs())
        * case.x.length
        * case.breadth()
        * round_off_field(case).powi(2)
}

/// The greatest ε·∂ₓE, over one rounding of the species' charge densities.
fn charge_in_roundings(case: &Case, now: &Observation) -> f64 {
    let Some(field) = &case.field else { return 0.0 };
    let slope = |e: &[f64], gap: usize, step: f64| {
        max_abs(e.iter().zip(&e[gap..]).map(|(before, after)| after - before)) / step
    };
    let steepest = match &now.over_area {
        Some(state) => {
            let ([x, y], e_x) = (state.area.points(), state.component(0));
            max_abs(e_x.chunks(x.count).map(|row| slope(row, 1, x.step))).max(slope(
                &state.component(1),
                x.count,
                y.step,
            ))
        }
        None => slope(&now.field.e_field, 1, now.x.step()),
    };
    let (net, densest) =
        (steepest * field.permittivity.abs(), (0..case.species.len()).map(|species| greatest_density(now, species)));
    let gross: f64 = case.species.iter().zip(densest).map(|(species, density)| species.charge.abs() * density).sum();
    if gross > 0.0 { net / (precision_of(case).epsilon() * gross) } else { 0.0 }
}

fn greatest_density(now: &Observation, species: usize) -> f64 {
    match &now.over_area {
        Some(state) => max_abs(state.moments[species].iter().map(Tensor::density)),
        None => max_abs(now.species[species].moments.density().iter().copied()),
    }
}

/// The coarser of two profiles' axes, and their differences at its nodes.
fn differences<'a>(mut profiles: [(&'a Axis, &[f64]); 2]) -> (&'a Axis, Vec<f64>) {
    profiles.sort_by_key(|(x, _)| x.cells);
    let [(x, coarse), (fine_x, fine)] = profiles;
    (x, resample(fine_x, fine, x, Slopes::Free).iter().zip(coarse).map(|(a, b)| a - b).collect())
}
