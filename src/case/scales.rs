//! The lengths, speeds and rates of a problem, whatever grid and step it is then given.

use std::sync::Arc;

use super::choices::Regime;
use super::light_scales::LightScales;
use super::probe::{Content, Signal, Survey};
use super::species::Species;
use super::species_scales::SpeciesScales;
use crate::formula::{Formula, Quantity, Variable};
use crate::grid::{End, max_abs};
use crate::physics::{Condition, Drive, Electrostatics, Light};

/// A sheath is as hard to resolve as a wave with this k·λ_D.
pub(super) const SHEATH_WAVENUMBER: f64 = 3.0;
/// The ripple that light makes in the density counts for a quarter, as e_pot goes with the fourth power of the light.
const WEIGHT_OF_RIPPLE: f64 = 0.25;

/// With `[entering]`, a gas is a fluid if the domain is over so many times f₀'s longest free path. A charged gas must
/// also collide so many times in a radian of the plasma's oscillation, or its sheath would be thinner than a free path.
const DENSE_IN_FREE_PATHS: f64 = 200.0;
const DENSE_PER_PLASMA_FREQUENCY: f64 = 10.0;

#[derive(Debug, Clone, Default)]
pub struct Scales {
    pub species: Vec<SpeciesScales>,
    /// The k of the shortest wave in f₀, the sources, the fixed charge, the drive and the force of light.
    pub wavenumber: f64,
    /// In two velocities: the same in x and in y.
    pub wavenumbers: [f64; 2],
    /// Zero if no sheath can form.
    pub sheath_wavenumber: f64,
    /// Whether f₀, a source or the fixed charge jumps in x.
    pub has_jump: bool,
    /// The greatest magnitude of the fixed charge.
    pub fixed_charge: f64,
    /// The name of a feature of the case that the staged schemes and the spectral method do not have.
    pub needs_windows: Option<&'static str>,
    /// The name of a feature of the case that the fluid regime does not have.
    pub needs_kinetic: Option<&'static str>,
    /// The k of the thinnest layer in a rate that varies in x.
    pub layer_wavenumber: f64,
    /// How far from uniform the plasma starts or is driven, as a share of its moments.
    pub perturbation: f64,
    /// With gravity, the Jeans frequency.
    pub plasma_frequency: f64,
    pub has_gravity: bool,
    /// Bohm and Gross's ω = √(ωₚ² + k²c²), with c the greatest signal speed. It is at least 1/t_end.
    pub frequency: f64,
    /// The highest frequency in whatever is given as a function of t.
    pub forcing_frequency: f64,
    pub light: LightScales,
    /// For each function that is given, its profiles in x, sampled far more finely than a run samples them.
    pub profiles: Arc<[Vec<Vec<f64>>]>,
    pub profiles_in_y: Arc<[Vec<Vec<f64>>]>,
    /// The given functions that depend on t.
    pub signals: Arc<[Signal]>,
}

impl Scales {
    pub fn measure(
        all: &[Species],
        field: Option<&Electrostatics>,
        drive: Option<&Drive>,
        light: Option<&Light>,
        t_end: f64,
    ) -> Self {
        let x = all[0].map.x;
        let (mut measured, mut given) = SpeciesScales::measure_all(all, t_end);
        let greatest = |value: fn(&SpeciesScales) -> f64| max_abs(measured.iter().map(value));
        let mut in_x = measured.iter().fold(Content::default(), |sum, scales| sum.with(scales.in_x));
        let mut forcing_frequency = greatest(|scales| scales.forcing_frequency);
        let mut fixed_charge = 0.0;
        // The strength of the electric field that the walls and the drive impose.
        let mut imposed_field = 0.0;

        if let Some(formula) = field.and_then(|field| field.fixed_charge.as_ref()) {
            let charge = given.keep(Survey::of(formula, &x, t_end));
            let amplitude = charge.in_x.amplitude / charge.peak.max(f64::MIN_POSITIVE);
            in_x = in_x.with(Content { amplitude, ..charge.in_x });
            fixed_charge = charge.peak;
            forcing_frequency = forcing_frequency.max(charge.frequency);
        }
        for condition in field.into_iter().flat_map(Electrostatics::ends) {
            let Some(formula) = condition.formula() else { continue };
            let Survey { peak, frequency, .. } = given.keep(Survey::of(formula, &x, t_end));
            imposed_field += if let Condition::Potential(_) = condition { peak / x.length } else { peak };
            forcing_frequency = forcing_frequency.max(frequency);
        }
        if let Some(Drive { formula, random, .. }) = drive {
            let mut drive = given.keep(Survey::of(formula, &x, t_end));
            if let Some(random) = random {
                let (wavenumber, frequency) = random.finest(x.length);
                drive.in_x.wavenumber = max_abs([drive.in_x.wavenumber, wavenumber]);
                drive.peak += random.amplitude;
                drive.frequency = max_abs([drive.frequency, frequency]);
            }
            in_x.wavenumber = max_abs([in_x.wavenumber, drive.in_x.wavenumber]);
            imposed_field += drive.peak;
            forcing_frequency = max_abs([forcing_frequency, drive.frequency]);
        }
        let squares = all.iter().zip(&measured).map(|(species, scales)| squared_frequency(species, scales, field));
        let plasma_frequency = squares.sum::<f64>().sqrt();
        let light_scales = light.map(|light| LightScales::measure(light, &x, t_end, plasma_frequency, &mut given));
        let light_scales = light_scales.unwrap_or_default();
        let wavenumber = in_x.wavenumber.max(light_scales.wavenumber);
        let frequency = plasma_frequency.hypot(wavenumber * greatest(|scales| scales.signal_speed)).max(1.0 / t_end);

        // An imposed field changes u by about qE/(mω), which is measured against the thermal speed.
        let response = |(species, scales): (&Species, &SpeciesScales)| {
            let to_field = species.charge * imposed_field / (species.mass * frequency * scales.thermal_speed);
            let coupling = species.charge / species.mass * species.in_y.mean_square().sqrt();
            max_abs([to_field, WEIGHT_OF_RIPPLE * light_scales.ripple(coupling, scales.thermal_speed)])
        };
        let driven = max_abs(all.iter().zip(&measured).map(response).filter(|response| response.is_finite()));

        let has_entering = all.iter().any(Species::has_entering);
        let floats = field.into_iter().flat_map(Electrostatics::ends).any(|end| matches!(end, Condition::Floating(_)));
        let names_a_species = |(index, species): (usize, &Species)| {
            let sees = |formula: &Formula| {
                (0..all.len()).any(|of| of != index && formula.depends_on(Variable::Of(Quantity::Flux, of)))
            };
            species.collisions.see_species() || species.entering.iter().flatten().any(sees)
        };
        let first_used =
            |features: &[(bool, &'static str)]| features.iter().find_map(|&(is_used, name)| is_used.then_some(name));
        let needs_kinetic = first_used(&[
            (floats, "a floating wall"),
            (all.iter().enumerate().any(names_a_species), "terms that name a species"),
            (light.is_some(), "light"),
        ]);
        let needs_windows = first_used(&[(has_entering, "[entering]")]).or(needs_kinetic);
        let enters_vacuum = measured.iter().any(|scales| scales.enters_vacuum);
        for (species, scales) in all.iter().zip(&mut measured) {
            let screens = if species.charge == 0.0 { 0.0 } else { DENSE_PER_PLASMA_FREQUENCY * plasma_frequency };
            let is_dense =
                scales.least_thermalising_rate > screens.max(DENSE_IN_FREE_PATHS * scales.thermal_speed / x.length);
            scales.regime = match (needs_kinetic.is_some() || enters_vacuum, has_entering) {
                (true, _) => Some(Regime::Kinetic),
                (false, true) => Some(if is_dense { Regime::Fluid } else { Regime::Kinetic }),
                (false, false) => None,
            };
        }
        let greatest = |value: fn(&SpeciesScales) -> f64| max_abs(measured.iter().map(value));
        // Of all open ends, only an inflow of the initial state can leave the plasma as it was.
        let has_wall = x.boundary.has(End::Absorbing) || has_entering || floats;
        let has_gravity = field.is_some_and(Electrostatics::is_gravity);
        let has_sheath = !has_gravity && (has_wall || x.boundary.is_open() && imposed_field > 0.0);
        // A laser's target often stands clear of the ends. Without light, outputs keep the nodes of a dense sheath.
        let wall_share = if light.is_some() && !in_x.has_jump { greatest(|scales| scales.share_at_ends) } else { 1.0 };
        let per_debye_length = (wall_share * screening(all, &measured, field)).sqrt();
        Self {
            wavenumber,
            wavenumbers: [wavenumber, 0.0],
            sheath_wavenumber: if has_sheath { SHEATH_WAVENUMBER * per_debye_length } else { 0.0 },
            has_jump: in_x.has_jump,
            layer_wavenumber: greatest(|scales| scales.layer_wavenumber),
            fixed_charge,
            needs_windows,
            needs_kinetic,
            // Nothing holds up a slab against its own weight.
            perturbation: if has_wall || has_gravity && !x.is_periodic() { 1.0 } else { in_x.amplitude.max(driven) },
            plasma_frequency,
            has_gravity,
            frequency,
            forcing_frequency,
            light: light_scales,
            species: measured,
            profiles: given.profiles.into(),
            profiles_in_y: Arc::default(),
            signals: given.signals.into(),
        }
    }
}

/// A species' ωₚ² = q²ρ/(mε), or with gravity the square of its Jeans frequency, 4πG·mρ.
pub(super) fn squared_frequency(species: &Species, scales: &SpeciesScales, field: Option<&Electrostatics>) -> f64 {
    field.map_or(0.0, |field| species.charge.powi(2) * scales.density / (species.mass * field.permittivity.abs()))
}

/// 1/λ_D² of what screens a wall: Boltzmann electrons, or else the lightest species, judged by its ωₚ.
/// Colder ions have a shorter Debye length, but they reach the wall at the sound speed.
fn screening(all: &[Species], measured: &[SpeciesScales], field: Option<&Electrostatics>) -> f64 {
    let electron_temperature = field.and_then(|field| field.model.electron_temperature());
    let (mut by_electrons, mut by_lightest, mut highest) = (0.0, 0.0, 0.0);
    for (species, scales) in all.iter().zip(measured) {
        let square = squared_frequency(species, scales, field);
        if let Some(temperature) = electron_temperature {
            by_electrons += square * species.mass / (species.charge * temperature).abs().max(f64::MIN_POSITIVE);
        }
        if square > 0.0 && square >= highest {
            // At rest the signal speed is √(3T).
            (highest, by_lightest) = (square, 3.0 * square / scales.signal_speed.powi(2));
        }
    }
    if by_electrons == 0.0 { by_lightest } else { by_electrons }
}
