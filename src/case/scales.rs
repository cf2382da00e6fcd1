//! The lengths, speeds and rates of a problem, whatever grid and step it is then given.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::light_scales::LightScales;
use super::probe::{Content, Signal, Survey};
use super::species::Species;
use super::species_scales::SpeciesScales;
use crate::grid::{End, max_abs};
use crate::physics::drive::Drive;
use crate::physics::field::{Condition, Electrostatics};
use crate::physics::light::Light;

/// A sheath is as hard to resolve as a wave of this wavenumber, in Debye lengths.
const SHEATH_WAVENUMBER: f64 = 3.0;

#[derive(Debug, Clone, Default)]
pub struct Scales {
    pub species: Vec<SpeciesScales>,
    /// Of the waves in f₀, the sources, the fixed charge and the drive.
    pub wavenumber: f64,
    /// That of a sheath, if one can form.
    pub sheath_wavenumber: f64,
    pub has_jump: bool,
    /// The greatest size of the fixed charge.
    pub fixed_charge: f64,
    /// What the case has that only windows can solve.
    pub needs_windows: Option<&'static str>,
    /// Whether `auto` keeps every species in the kinetic regime: for that, or because a gas enters a vacuum.
    pub is_kinetic: bool,
    /// That of the rates which vary in x.
    pub layer_wavenumber: f64,
    /// How far from uniform the plasma starts or is driven, as a share of its moments.
    pub perturbation: f64,
    pub plasma_frequency: f64,
    /// Of the fastest wave: Bohm and Gross's, with any drift.
    pub frequency: f64,
    /// Of whatever is given as a function of t.
    pub forcing_frequency: f64,
    pub light: LightScales,
    /// For each function that is given, its profiles in x, far more finely than a run takes them.
    pub profiles: Arc<[Vec<Vec<f64>>]>,
    /// Those that depend on t.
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
        let (species, mut given) = SpeciesScales::measure_all(all, t_end);
        let greatest = |of: fn(&SpeciesScales) -> f64| max_abs(species.iter().map(of));
        let squared_frequencies = || {
            all.iter().zip(&species).map(|(own, scales)| {
                field.map_or(0.0, |field| own.charge.powi(2) * scales.density / (own.mass * field.permittivity))
            })
        };
        let plasma_frequency = squared_frequencies().sum::<f64>().sqrt();
        let speed = greatest(|scales| scales.signal_speed);
        let mut in_x = species.iter().fold(Content::default(), |sum, scales| sum.with(scales.in_x));
        let mut forcing_frequency = greatest(|scales| scales.forcing_frequency);
        let (mut strength, mut fixed_charge) = (0.0, 0.0);

        if let Some(fixed) = field.and_then(|field| field.fixed_charge.as_ref()) {
            let ([along_x, along_t], peak) = given.add(Survey::of(fixed, &x, t_end));
            in_x = in_x.with(Content { amplitude: along_x.amplitude / peak.max(f64::MIN_POSITIVE), ..along_x });
            (fixed_charge, forcing_frequency) = (peak, forcing_frequency.max(along_t.wavenumber));
        }
        let ends = || field.into_iter().flat_map(Electrostatics::ends);
        for (condition, formula) in ends().filter_map(|condition| Some((condition, condition.formula()?))) {
            let ([_, along_t], peak) = given.add(Survey::of(formula, &x, t_end));
            strength += if let Condition::Potential(_) = condition { peak / x.length } else { peak };
            forcing_frequency = forcing_frequency.max(along_t.wavenumber);
        }
        if let Some(Drive { formula, random }) = drive {
            let ([along_x, along_t], peak) = given.add(Survey::of(formula, &x, t_end));
            let random_wavenumber =
                max_abs(random.iter().flat_map(|random| &random.modes).map(|&mode| TAU * f64::from(mode) / x.length));
            in_x.wavenumber = max_abs([in_x.wavenumber, along_x.wavenumber, random_wavenumber]);
            strength += peak + random.as_ref().map_or(0.0, |random| random.amplitude);
            forcing_frequency = max_abs([
                forcing_frequency,
                along_t.wavenumber,
                random.as_ref().map_or(0.0, |random| 7.0 / random.correlation_time),
            ]);
        }
        let of_light = light.map(|light| LightScales::measure(light, &x, [t_end, plasma_frequency], &mut given));
        let of_light = of_light.unwrap_or_default();
        in_x.wavenumber = in_x.wavenumber.max(of_light.wavenumber);
        let frequency = plasma_frequency.hypot(in_x.wavenumber * speed).max(1.0 / t_end);
        // A force changes u by about a/ω.
        let kick = |(own, scales): (&Species, &SpeciesScales)| {
            let coupling = own.charge / own.mass * own.in_y.mean_square().sqrt();
            // It counts for a quarter, as e_pot goes with its fourth power.
            let ripple = 0.25 * of_light.ripple(coupling, scales.thermal_speed);
            max_abs([own.charge * strength / (own.mass * frequency * scales.thermal_speed), ripple])
        };
        let driven = max_abs(all.iter().zip(&species).map(kick).filter(|kick| kick.is_finite()));

        let electrons = field.and_then(|field| field.model.electron_temperature()).map_or(0.0, |temperature| {
            all.iter()
                .zip(&species)
                .zip(squared_frequencies())
                .map(|((own, _), square)| square * own.mass / (own.charge * temperature).abs().max(f64::MIN_POSITIVE))
                .sum()
        });
        // The lightest species screens a wall. Colder ions have a shorter Debye length, but reach the wall at the sound speed.
        let lightest = squared_frequencies().zip(&species).max_by(|a, b| a.0.total_cmp(&b.0));
        let screening = match lightest {
            Some((square, scales)) if electrons == 0.0 && square > 0.0 => 3.0 * square / scales.signal_speed.powi(2),
            _ => electrons,
        };
        let features = [
            (all.iter().any(|own| own.entering.iter().any(Option::is_some)), "[entering]"),
            (ends().any(|end| matches!(end, Condition::Floating(_))), "a floating wall"),
            (all.iter().any(|own| own.collisions.see_species()), "terms that name a species"),
            (light.is_some(), "light"),
        ];
        // Only an inflow of the plasma's own kind can leave it as it was.
        let has_wall = x.boundary.has(End::Absorbing) || features[0].0 || features[1].0;
        let has_sheath = has_wall || x.boundary.is_open() && strength > 0.0;
        // A laser's target often stands clear of the ends. Without light, outputs keep the nodes of a dense sheath.
        let at_wall = if light.is_some() && !in_x.has_jump { greatest(|scales| scales.share_at_ends) } else { 1.0 };
        Self {
            wavenumber: in_x.wavenumber,
            sheath_wavenumber: if has_sheath { SHEATH_WAVENUMBER * (at_wall * screening).sqrt() } else { 0.0 },
            has_jump: in_x.has_jump,
            layer_wavenumber: greatest(|scales| scales.layer_wavenumber),
            fixed_charge,
            is_kinetic: features.iter().any(|(is_used, _)| *is_used) || species.iter().any(|own| own.enters_vacuum),
            needs_windows: features.into_iter().find(|(is_used, _)| *is_used).map(|(_, name)| name),
            perturbation: if has_wall { 1.0 } else { in_x.amplitude.max(driven) },
            plasma_frequency,
            frequency,
            forcing_frequency,
            light: of_light,
            species,
            profiles: given.profiles.into(),
            signals: given.signals.into(),
        }
    }
}
