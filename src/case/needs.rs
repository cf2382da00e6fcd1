//! The grid, the step and the precision that a problem's scales ask for. Defaults meet them, and a run that falls far
//! short of them warns. `docs/limits.md` has the rules.

use super::scales::Scales;
use super::species::Species;
use super::species_scales::SpeciesScales;
use crate::engine::Precision;
use crate::grid::max_abs;
use crate::physics::collisions::Form;

/// Radians of a wave for each cell of the map grid.
const PHASE_PER_CELL: f64 = 0.5;
/// Radians of the fastest wave for each step, and of what is given as a function of t.
const PHASE_PER_STEP: [f64; 2] = [0.25, 0.35];
/// Errors add up. Past this many radians in a run the cell is cut, and past the second the step.
const LONG_RUN: [f64; 2] = [22.0, 70.0];
/// The most that ωt·(ωΔt)³ may be under stiff collisions. The error of e_pot is a thirtieth of it.
const STIFF_PHASE_ERROR: f64 = 0.06;
/// The ν·Δt at which Chin's splitting errs by 1e-6 of the peak of e_pot, and that which is allowed of Krook's term
/// in a layer. That errs by up to 3e-4, if the waves are in it.
const WEAK_COLLISIONS: [f64; 2] = [0.016, 0.25];
/// It errs by 1e-5 at this many times [`PHASE_PER_STEP`].
const REACH_OF_SPLITTING: f64 = 1.25;
/// The cells that the fastest signal of a gas crosses in a step.
const COURANT: f64 = 0.5;
/// Of the wavenumber in v, for each cell of a grid that holds a Maxwellian. The sampling grid takes half.
const PHASE_PER_CELL_IN_V: f64 = 0.8;
/// Radians of a wave for each cell of the base. That leaves room for the harmonics that trapping makes.
const PHASE_PER_CELL_OF_BASE: f64 = 0.1;
/// The same of its filaments: under cubics, and under the nine-point shifts that move a base with diffusion.
const FILAMENT_PHASE: [f64; 2] = [0.3, 0.8];
/// An open end cuts f off in v. While nothing smooths that edge, a cell of this many thermal speeds is 6e-4 of ρ.
const EDGE_CELL: f64 = 0.003;
/// ν·Δt where there is no fluid regime to turn to.
const STIFFEST: f64 = 0.5;
/// The steps in which what enters crosses the domain.
const STEPS_ACROSS: f64 = 64.0;
/// Below this, a perturbation of one collision time or none is not safe in f32.
const LEAST_IN_F32: f64 = 1e-5;

/// A bound, and the reason for it.
pub type Need = (f64, &'static str);

pub struct Needs<'a> {
    pub scales: &'a Scales,
    pub species: &'a [Species],
    pub has_force: bool,
    pub t_end: f64,
}

impl Needs<'_> {
    /// With no force and no collisions the map is exact, whatever the grid and the step.
    fn is_free_streaming(&self) -> bool {
        !self.has_force
            && self.scales.needs_windows.is_none()
            && self.species.iter().all(|species| species.collisions.is_empty())
    }

    /// Of any one species. More than one is a species that is warm in y.
    pub fn most_streams(&self) -> usize {
        self.species.iter().map(|own| own.in_y.streams).max().unwrap_or(1)
    }

    fn margin(&self, long_run: f64) -> f64 {
        (long_run / (self.scales.frequency * self.t_end)).powf(0.25).min(1.0)
    }

    /// Collisions that outpace a wave keep it from damping, and leave it to a scheme of third order.
    fn is_stiff(&self) -> bool {
        let Scales { species, frequency, has_jump, perturbation, .. } = self.scales;
        let has_smooth_waves = *perturbation > 0.0 && !has_jump;
        has_smooth_waves
            && species.iter().any(|species| species.decay_rate() + 25.0 * species.diffusion_rate > *frequency)
    }

    /// The longest step of a splitting, which extrapolates no field, unless collisions would add to its error.
    pub fn step_of_splitting(&self, dx: f64, at_most: f64) -> Option<f64> {
        let dt = at_most.min(REACH_OF_SPLITTING * self.step(dx).0);
        let is_weak = |species: &SpeciesScales| {
            let in_layers = if self.scales.layer_wavenumber > 0.0 { species.exchange_rate } else { 0.0 };
            let rest = species.decay_rate() - in_layers + 25.0 * species.diffusion_rate;
            rest * dt <= WEAK_COLLISIONS[0] && in_layers * dt <= WEAK_COLLISIONS[1]
        };
        self.scales.species.iter().all(is_weak).then_some(dt)
    }

    /// Free streaming is exact in any step, and through an open end the step has only to follow the fluxes.
    pub fn step_of_streaming(&self) -> Option<f64> {
        let dt = self.crossing_step(|_| true);
        (self.is_free_streaming() && self.species[0].map.x.boundary.is_open() && dt.is_finite()).then_some(dt)
    }

    /// The step in which the fastest of the species that `count` takes [`STEPS_ACROSS`] to cross the domain.
    fn crossing_step(&self, count: impl Fn(&Species) -> bool) -> f64 {
        let speeds = self.species.iter().zip(&self.scales.species).filter(|(own, _)| count(own));
        self.species[0].map.x.length / (STEPS_ACROSS * max_abs(speeds.map(|(_, scales)| scales.signal_speed)))
    }

    pub fn cells_for_sheath(&self) -> f64 {
        self.scales.sheath_wavenumber * self.species[0].map.x.length / PHASE_PER_CELL
    }

    /// Whether a sheath would turn a species back, and its wall cut that off in v.
    pub fn has_cut_off(&self) -> bool {
        let has = |sign: f64| self.species.iter().any(|own| sign * own.charge > 0.0);
        has(1.0) && has(-1.0) || self.scales.fixed_charge > 0.0
    }

    /// The cells in v for the edge that an open end cuts, if the cells in x are `dx` wide. A force smears the edge over
    /// the rows. Without one, rows move apart until collisions have filled it in, and more than two cells is a step in ρ.
    pub fn cells_for_edge(&self, dx: f64) -> f64 {
        let cells = |(species, scales): (&Species, &SpeciesScales)| {
            let life = 1.0 / scales.usual_rates.iter().sum::<f64>();
            let width = (2.0 * dx / life).max(EDGE_CELL * scales.thermal_speed);
            if width > 0.0 { species.map.v.length / width } else { 0.0 }
        };
        if self.has_force { 0.0 } else { max_abs(self.species.iter().zip(&self.scales.species).map(cells)) }
    }

    /// The least number of cells in x, but for a sheath.
    pub fn cells_for_waves(&self) -> Need {
        let length = self.species[0].map.x.length;
        // A wave shorter than the Debye length is gone within a period, unless collisions keep it.
        let is_fleeting = self.scales.frequency > 2.0 * self.scales.plasma_frequency && !self.is_stiff();
        let for_waves = self.scales.wavenumber.max(self.scales.light.radiated) * length
            / (PHASE_PER_CELL * if is_fleeting { 1.0 } else { self.margin(LONG_RUN[0]) });
        let for_layers = self.scales.layer_wavenumber * length / PHASE_PER_CELL;
        if for_layers > for_waves {
            (for_layers, "the thinnest layer of a rate")
        } else {
            (for_waves, "the shortest wave")
        }
    }

    /// The least numbers of cells in v, of the map grid and of the sampling grid, for species without their own.
    pub fn cells_in_v(&self) -> [f64; 2] {
        let shared =
            || self.species.iter().zip(&self.scales.species).filter(|(species, _)| species.cells_in_v == [None; 2]);
        let cells = |(species, scales): (&Species, &SpeciesScales)| {
            scales.wavenumber_in_v * species.map.v.length / PHASE_PER_CELL_IN_V
        };
        [
            max_abs(shared().filter(|(species, _)| !species.collisions.is_empty()).map(cells)),
            2.0 * max_abs(shared().map(cells)),
        ]
    }

    /// The cells of a base: in x for the waves, and in v for their filaments, for as long as collisions let those last.
    pub fn cells_of_base(&self, duration: f64) -> [f64; 2] {
        let k = self.scales.wavenumber.max(self.scales.light.radiated);
        let cells = |(species, scales): (&Species, &SpeciesScales)| {
            // They decay as exp(−νt), or under diffusion as exp(−ν·T·k²t³/3).
            let relaxed = 1.0 / species.collisions.uniform_rate().unwrap_or(0.0);
            let diffused = (3.0 / (scales.diffusion_rate * (scales.thermal_speed * k).powi(2))).cbrt();
            // With diffusion every step is on the base, which is then worth fitting to the run's `duration`.
            let (life, phase) = if species.collisions.has(Form::Diffusion) {
                (relaxed.min(diffused).min(duration), FILAMENT_PHASE[1])
            } else {
                (relaxed, FILAMENT_PHASE[0])
            };
            (k * life).max(0.0) * species.map.v.length / phase
        };
        let shortest = if self.scales.has_jump { f64::INFINITY } else { k.max(self.scales.layer_wavenumber) };
        let in_x = shortest * self.species[0].map.x.length / PHASE_PER_CELL_OF_BASE;
        [in_x, max_abs(self.species.iter().zip(&self.scales.species).map(cells))]
    }

    /// The longest step on a map grid of spacing `dx`.
    pub fn step(&self, dx: f64) -> Need {
        let scales = self.scales;
        if self.is_free_streaming() {
            return (f64::INFINITY, "");
        }
        let speed = max_abs(scales.species.iter().map(|species| species.signal_speed));
        let is_collisional = self
            .species
            .iter()
            .any(|species| species.collisions.has(Form::Maxwellian) || species.collisions.has(Form::Diffusion));
        // A gas steepens into shocks, unless it is all but uniform.
        let has_fronts =
            is_collisional && (scales.has_jump || scales.plasma_frequency == 0.0 && scales.perturbation > 0.05);
        let wave =
            if scales.frequency > 2.0 * scales.plasma_frequency { "the fastest wave" } else { "the plasma frequency" };
        let radians = scales.frequency * self.t_end;
        let phase = (PHASE_PER_STEP[0] * self.margin(LONG_RUN[1]).sqrt()).min(if self.is_stiff() {
            (STIFF_PHASE_ERROR / radians).cbrt()
        } else {
            1.0
        });
        let stiffest = max_abs(scales.species.iter().map(SpeciesScales::decay_rate));
        let bounds = [
            (if scales.is_kinetic { STIFFEST / stiffest } else { f64::INFINITY }, "the collision rate"),
            (self.crossing_step(|own| own.entering != [None, None]), "what enters"),
            (if radians > 1.0 + 1e-9 { phase / scales.frequency } else { f64::INFINITY }, wave),
            (PHASE_PER_STEP[1] / scales.forcing_frequency, "the fastest change of what is given in t"),
            (if has_fronts { COURANT * dx / speed } else { f64::INFINITY }, "the fastest signal"),
        ];
        bounds.into_iter().fold((f64::INFINITY, ""), |least, bound| if bound.0 < least.0 { bound } else { least })
    }

    /// The step whose rows show the fastest light, and whose kicks follow its force. Light itself needs no such step.
    pub fn step_for_light(&self) -> f64 {
        PHASE_PER_STEP[1] / self.scales.light.frequency
    }

    /// The share of the perturbation that round-off may become. Each collision adds its own, up to one in a step.
    pub fn round_off(&self, precision: Precision, dt: f64) -> f64 {
        let rate = max_abs(self.scales.species.iter().map(|species| species.decay_rate() + species.diffusion_rate));
        let noise = precision.epsilon() * (1.0 + self.t_end * rate.min(1.0 / dt)).sqrt();
        if self.scales.perturbation > 0.0 { noise / self.scales.perturbation } else { 0.0 }
    }

    pub fn is_lost_in(&self, precision: Precision, dt: f64) -> bool {
        self.round_off(precision, dt) > Precision::F32.epsilon() / LEAST_IN_F32
    }
}

/// The least of 2ⁿ and 3·2ⁿ that is at least `cells`, which FFTs are quick for.
pub fn round_cells(cells: f64) -> usize {
    let power = (cells.min(1e9).ceil() as usize).next_power_of_two();
    if 0.75 * power as f64 >= cells { power / 4 * 3 } else { power }
}

/// `step` cut down to two digits.
pub fn round_step(step: f64) -> f64 {
    let exponent = step.log10().floor() - 1.0;
    format!("{}e{exponent}", (step / 10_f64.powf(exponent)).floor()).parse().unwrap_or(step)
}
