//! The grid, the step and the precision that a problem's scales ask for. Defaults meet these needs, and a run that
//! falls far short of them warns. `docs/limits.md` lists the rules. Below, k is the wavenumber of the shortest wave,
//! ω the frequency of the fastest, c the speed of the fastest signal, and ν a collision rate.

use std::f64::consts::SQRT_2;

use super::discretisation::Discretisation;
use super::scales::{SHEATH_WAVENUMBER, Scales};
use super::species::Species;
use super::species_scales::SpeciesScales;
use crate::engine::Precision;
use crate::grid::max_abs;
use crate::physics::Form;

/// The most k·Δx on the map grid, and on a first step grid.
pub const PHASE_PER_CELL: f64 = 0.5;
/// The most k·Δx on the base. It leaves room for the harmonics that trapping makes.
const PHASE_PER_CELL_OF_BASE: f64 = 0.1;
/// The most kᵥ·Δv on a map grid that must hold a Maxwellian, whose wavenumber in v is kᵥ. The sampling grid takes half.
const PHASE_PER_CELL_IN_V: f64 = 0.8;
/// Free streaming winds a wave into filaments of wavenumber kt in v. This is the most kt·Δv on a base that cubics move.
const FILAMENT_PHASE: f64 = 0.3;
/// An open end cuts f off in v. While nothing smooths that edge, a cell of this many thermal speeds is 6e-4 of ρ.
const EDGE_CELL: f64 = 0.003;

/// The most ω·Δt.
const PHASE_PER_STEP: f64 = 0.25;
/// The most radians in a step of light, and of whatever else is given as a function of t.
pub(super) const FORCING_PHASE_PER_STEP: f64 = 0.35;
/// Errors add up, so the cells are made finer in a run whose ω·t_end is over this.
const LONG_RUN: f64 = 22.0;
/// The most that ωt·(ωΔt)³ may be under stiff collisions. The error of e_pot is a thirtieth of it.
const STIFF_PHASE_ERROR: f64 = 0.06;
/// Chin's splitting errs by 1e-5 in a step that is this many times as long as [`PHASE_PER_STEP`] allows.
const REACH_OF_SPLITTING: f64 = 1.25;
/// The ν·Δt at which collisions add 1e-6 of the peak of e_pot to the error of Chin's splitting.
const WEAK_COLLISIONS: f64 = 0.016;
/// The most ν·Δt where there is no fluid regime to turn to.
pub(super) const STIFFEST: f64 = 0.5;
/// Dougherty's rate counts this many times where it is added to the rate of BGK or Krook collisions.
const WEIGHT_OF_DIFFUSION: f64 = 25.0;
/// The most c·Δt/Δx where fronts can form.
const COURANT: f64 = 0.5;
/// A gas without a field is taken to steepen into shocks if its moments vary by more than this share.
const STEEPENING_PERTURBATION: f64 = 0.05;
/// In cells of so many free paths, the heat flux within a shock is right to 1 % of its peak. Shocks are resolved if that
/// takes no more than so many cells.
const FREE_PATHS_PER_CELL: f64 = 0.8;
const MOST_FOR_SHOCKS: f64 = 384.0;
/// The fewest steps in which particles that enter may cross the domain. A run in vacuum, or at its coarsest settings,
/// also has its step bounded by t_end over this number.
pub(super) const FEWEST_STEPS: f64 = 64.0;
/// The weakest perturbation that is safe in f32, in a run of one collision time or less.
const LEAST_IN_F32: f64 = 1e-5;

/// The coarsest settings are this many times as coarse as the first guess's rules ask. Their twin still holds each wave.
pub const SLACK: f64 = 2.0;

/// A bound, and the reason that a message gives for it.
pub type Need = (f64, &'static str);

pub struct Needs<'a> {
    pub scales: &'a Scales,
    pub species: &'a [Species],
    pub has_force: bool,
    pub t_end: f64,
}

impl Needs<'_> {
    pub(super) fn length(&self) -> f64 {
        self.species[0].map.x.length
    }

    /// The greatest `value` that any species has.
    fn greatest(&self, value: impl Fn(&Species, &SpeciesScales) -> f64) -> f64 {
        max_abs(self.species.iter().zip(&self.scales.species).map(|(species, scales)| value(species, scales)))
    }

    /// With no force and no collisions the map is exact, whatever the grid and the step.
    fn is_free_streaming(&self) -> bool {
        !self.has_force
            && self.scales.needs_windows.is_none()
            && self.species.iter().all(|species| species.collisions.is_empty())
    }

    /// The most streams that a species has. Only a species that is warm in y has more than one.
    pub fn most_streams(&self) -> usize {
        self.species.iter().map(|species| species.in_y.streams).max().unwrap_or(1)
    }

    /// Whether collisions outpace a smooth wave. They then keep it from damping, and the scheme is of third order.
    fn is_stiff(&self) -> bool {
        let Scales { species, frequency, has_jump, perturbation, .. } = self.scales;
        *perturbation > 0.0 && !has_jump && species.iter().any(|scales| self.rate_in_waves(scales) > *frequency)
    }

    /// A splitting extrapolates no field, so its step can be longer. `None` if collisions would add to its error.
    pub fn step_of_splitting(&self, dx: f64, at_most: f64) -> Option<f64> {
        let (staged_step, _) = self.step(dx);
        let dt = at_most.min(REACH_OF_SPLITTING * staged_step);
        self.scales.species.iter().all(|scales| self.rate_in_waves(scales) * dt <= WEAK_COLLISIONS).then_some(dt)
    }

    /// Free streaming is exact in any step, and through an open end the step has only to follow the fluxes.
    pub fn step_of_streaming(&self) -> Option<f64> {
        let dt = self.crossing_step(self.greatest(|_, scales| scales.signal_speed));
        (self.is_free_streaming() && self.species[0].map.x.boundary.is_open() && dt.is_finite()).then_some(dt)
    }

    fn crossing_step(&self, speed: f64) -> f64 {
        self.length() / (FEWEST_STEPS * speed)
    }

    pub fn cells_for_sheath(&self) -> f64 {
        self.scales.sheath_wavenumber * self.length() / PHASE_PER_CELL
    }

    /// Whether a sheath would turn a species back. The wall takes its fastest particles, which cuts f off in v.
    pub fn has_cut_off(&self) -> bool {
        let has_sign = |sign: f64| self.species.iter().any(|species| sign * species.charge > 0.0);
        has_sign(1.0) && has_sign(-1.0) || self.scales.fixed_charge > 0.0
    }

    /// The cells in v for the edge that an open end cuts into f, if the cells in x are `dx` wide. A force smears the
    /// edge over the rows of v. Without one, neighbouring rows move apart until collisions have filled the edge in, and
    /// a gap of more than two cells in x shows as a stair in ρ.
    pub fn cells_for_edge(&self, dx: f64) -> f64 {
        let cells = |species: &Species, scales: &SpeciesScales| {
            let lifetime = 1.0 / scales.usual_rates.iter().sum::<f64>();
            let dv = (2.0 * dx / lifetime).max(EDGE_CELL * scales.thermal_speed);
            if dv > 0.0 { species.map.v.length / dv } else { 0.0 }
        };
        if self.has_force { 0.0 } else { self.greatest(cells) }
    }

    /// The fewest cells in x, leaving any sheath aside.
    pub fn cells_for_waves(&self) -> Need {
        // The margin keeps an error of fourth order from growing in a long run.
        let margin = (LONG_RUN / (self.scales.frequency * self.t_end)).powf(0.25).min(1.0);
        let waves = self.scales.wavenumber.max(self.scales.light.radiated) * self.length() / (PHASE_PER_CELL * margin);
        let layers = self.scales.layer_wavenumber * self.length() / PHASE_PER_CELL;
        if layers > waves { (layers, "the thinnest layer of a rate") } else { (waves, "the shortest wave") }
    }

    /// The fewest cells in v of the map grid and of the sampling grid, for the species that set neither `grid_v` nor
    /// `sample_v`. The map grid holds a Maxwellian only if there are collisions.
    pub fn cells_in_v(&self) -> [f64; 2] {
        let cells = |species: &Species, scales: &SpeciesScales| match species.cells_in_v {
            [None, None] => scales.wavenumber_in_v * species.map.v.length / PHASE_PER_CELL_IN_V,
            _ => 0.0,
        };
        let of_map =
            self.greatest(|species, scales| if species.collisions.is_empty() { 0.0 } else { cells(species, scales) });
        [of_map, 2.0 * self.greatest(cells)]
    }

    /// The cells of a base: in x for the waves, and in v for their filaments, for as long as collisions let those last.
    pub fn cells_of_base(&self, duration: f64) -> [f64; 2] {
        let k = self.scales.wavenumber.max(self.scales.light.radiated);
        let cells_in_v = |species: &Species, scales: &SpeciesScales| {
            // Filaments decay as exp(−νt), or under diffusion as exp(−ν·T·k²t³/3).
            let decay_time = 1.0 / species.collisions.uniform_rate().unwrap_or(0.0);
            let diffusion_time = (3.0 / (scales.diffusion_rate * (scales.thermal_speed * k).powi(2))).cbrt();
            // With diffusion every step is on the base, which is then worth fitting to the run's `duration`.
            // Nine-point shifts then move the base, and they hold a filament as well as they hold a beam.
            let (lifetime, phase) = if species.collisions.has(Form::Diffusion) {
                (decay_time.min(diffusion_time).min(duration), PHASE_PER_CELL_IN_V)
            } else {
                (decay_time, FILAMENT_PHASE)
            };
            (k * lifetime).max(0.0) * species.map.v.length / phase
        };
        let finest = if self.scales.has_jump { f64::INFINITY } else { k.max(self.scales.layer_wavenumber) };
        [finest * self.length() / PHASE_PER_CELL_OF_BASE, self.greatest(cells_in_v)]
    }

    /// The longest step on a map grid of spacing `dx`.
    pub fn step(&self, dx: f64) -> Need {
        let (mut longest, mut reason) = (f64::INFINITY, "");
        if self.is_free_streaming() {
            return (longest, reason);
        }
        let mut limit = |dt: f64, cause: &'static str| {
            if dt < longest {
                (longest, reason) = (dt, cause);
            }
        };
        let &Scales { frequency, forcing_frequency, plasma_frequency, .. } = self.scales;
        let rate = self.greatest(|_, scales| if scales.stays_kinetic() { scales.decay_rate() } else { 0.0 });
        limit(STIFFEST / rate, "the collision rate");
        let entering_speed =
            self.greatest(|species, scales| if species.has_entering() { scales.signal_speed } else { 0.0 });
        limit(self.crossing_step(entering_speed), "what enters");
        // ω is 1/t_end if the case has no faster wave.
        let radians = frequency * self.t_end;
        if radians > 1.0 + 1e-9 {
            // The blame goes to the greater part of ω² = ωₚ² + k²c².
            let oscillation = if self.scales.has_gravity { "the Jeans frequency" } else { "the plasma frequency" };
            let wave = if frequency < SQRT_2 * plasma_frequency { oscillation } else { "the fastest wave" };
            limit(PHASE_PER_STEP / frequency, wave);
            if self.is_stiff() {
                limit((STIFF_PHASE_ERROR / radians).cbrt() / frequency, "the collision rate");
            }
        }
        limit(FORCING_PHASE_PER_STEP / forcing_frequency, "the fastest change of what is given in t");
        limit(self.step_of_fronts(dx), "the fastest signal");
        (longest, reason)
    }

    /// The longest step for a gas in which fronts can form. It is infinite if there is no such gas.
    fn step_of_fronts(&self, dx: f64) -> f64 {
        let &Scales { plasma_frequency, perturbation, has_jump, .. } = self.scales;
        // A field holds a charged gas together, but not a neutral one beside it. Gravity can make shocks in any gas
        // that collides within the time of its fall.
        let front_speed = self.greatest(|species, scales| {
            let is_free = plasma_frequency == 0.0 || species.charge == 0.0;
            let falls = self.scales.has_gravity && scales.usual_rates.iter().sum::<f64>() > plasma_frequency;
            let has_fronts = has_jump || falls || is_free && perturbation > STEEPENING_PERTURBATION;
            if has_fronts && species.collisions.thermalise() { scales.signal_speed } else { 0.0 }
        });
        let meets_jump = has_jump && front_speed > 0.0;
        COURANT * dx / if meets_jump { self.greatest(|_, scales| scales.signal_speed) } else { front_speed }
    }

    /// The rate at which a species forgets its f, leaving aside a Krook term whose rate varies in x.
    fn rate_outside_layers(&self, scales: &SpeciesScales) -> f64 {
        if self.scales.layer_wavenumber > 0.0 { scales.bgk_rate } else { scales.decay_rate() }
    }

    /// The rate of the collisions that a wave meets all along its way.
    fn rate_in_waves(&self, scales: &SpeciesScales) -> f64 {
        self.rate_outside_layers(scales) + WEIGHT_OF_DIFFUSION * scales.diffusion_rate
    }

    /// The fewest cells of a base in x: a radian of the shortest wave or the thinnest layer each, or a Debye length.
    pub fn fewest_cells_in_x(&self) -> f64 {
        let Scales { wavenumber, layer_wavenumber, sheath_wavenumber, light, .. } = self.scales;
        let finest = max_abs([*wavenumber, *layer_wavenumber, light.radiated, sheath_wavenumber / SHEATH_WAVENUMBER]);
        (finest * self.length() / (SLACK * PHASE_PER_CELL)).max(self.cells_for_shocks())
    }

    /// The cells that resolve the inside of a fluid's shocks, if that is within reach. Errors are means over x, in which
    /// a thin shock counts for little, so the twin would not ask for them.
    fn cells_for_shocks(&self) -> f64 {
        self.greatest(|species, scales| {
            let [bgk, _, diffusion] = scales.usual_rates;
            let cells = self.length() * (bgk + diffusion) / (FREE_PATHS_PER_CELL * scales.thermal_speed);
            let has_shocks = self.scales.has_jump && species.discretisation == Discretisation::Fluid;
            if has_shocks && cells <= MOST_FOR_SHOCKS { cells } else { 0.0 }
        })
    }

    /// The fewest cells in v that hold the narrowest beam of a species.
    pub fn fewest_cells_in_v(&self, species: usize) -> f64 {
        self.scales.species[species].wavenumber_in_v * self.species[species].map.v.length / PHASE_PER_CELL_IN_V
    }

    /// The longest step that follows all that the case gives, on a map grid of spacing `dx`. Streaming is exact, so it
    /// takes a few steps to a period of the fastest wave, and no more. A Krook layer only absorbs, and sets no limit.
    pub fn longest_step(&self, dx: f64) -> f64 {
        let scales = self.scales;
        let fastest = max_abs([scales.plasma_frequency, scales.forcing_frequency, scales.light.frequency]);
        let is_open = self.species[0].map.x.boundary.is_open();
        let limits = [
            FORCING_PHASE_PER_STEP / fastest,
            1.0 / scales.frequency,
            STIFFEST
                / self.greatest(|_, given| if given.stays_kinetic() { self.rate_outside_layers(given) } else { 0.0 }),
            self.crossing_step(self.greatest(|_, given| if is_open { given.signal_speed } else { 0.0 })),
            self.step_of_fronts(dx),
            self.t_end / FEWEST_STEPS,
        ];
        SLACK * limits.into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The step at which the tables show the fastest light, and the kicks follow its force. Light itself needs none.
    pub fn step_for_light(&self) -> f64 {
        FORCING_PHASE_PER_STEP / self.scales.light.frequency
    }

    /// The share of the perturbation that round-off may become. Each collision adds a rounding, up to one in a step,
    /// and the roundings add up as a random walk.
    pub fn round_off(&self, precision: Precision, dt: f64) -> f64 {
        let rate = self.greatest(|_, scales| scales.decay_rate() + scales.diffusion_rate);
        let noise = precision.epsilon() * (1.0 + self.t_end * rate.min(1.0 / dt)).sqrt();
        if self.scales.perturbation > 0.0 { noise / self.scales.perturbation } else { 0.0 }
    }

    /// Whether the perturbation is too weak for `precision`.
    pub fn is_lost_in(&self, precision: Precision, dt: f64) -> bool {
        self.round_off(precision, dt) > Precision::F32.epsilon() / LEAST_IN_F32
    }
}

/// `cells` rounded up to the next 2ⁿ or 3·2ⁿ, for which FFTs are quick.
pub fn round_cells(cells: f64) -> usize {
    let power = (cells.ceil() as usize).min(1 << 30).next_power_of_two();
    if 0.75 * power as f64 >= cells { power / 4 * 3 } else { power }
}

/// `step` rounded down to two digits.
pub fn round_step(step: f64) -> f64 {
    let exponent = step.log10().floor() - 1.0;
    format!("{}e{exponent}", (step / 10_f64.powf(exponent)).floor()).parse().unwrap_or(step)
}
