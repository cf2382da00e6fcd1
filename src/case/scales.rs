//! The lengths, speeds and rates of a problem, whatever grid and step it is then given.

use std::f64::consts::TAU;

use super::probe::{Content, Portrait, in_space_and_time};
use super::species::Species;
use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Variable};
use crate::grid::{Axis, End, max_abs};
use crate::physics::collisions::Form;
use crate::physics::drive::Drive;
use crate::physics::field::{Condition, Electrostatics};

/// A sheath is as hard to resolve as a wave of this wavenumber, in Debye lengths.
const SHEATH_WAVENUMBER: f64 = 3.0;

/// A rate whose variation makes fewer collisions than this in the whole run need not be resolved.
const LEAST_COLLISIONS: f64 = 1e-3;

#[derive(Debug, Clone, Default)]
pub struct Scales {
    pub species: Vec<SpeciesScales>,
    /// Of the waves in f₀, the sources, the fixed charge and the drive.
    pub wavenumber: f64,
    /// That of a sheath, if one can form.
    pub sheath_wavenumber: f64,
    pub has_jump: bool,
    /// That of the rates which vary in x.
    pub layer_wavenumber: f64,
    /// How far from uniform the plasma starts or is driven, as a share of its moments.
    pub perturbation: f64,
    pub plasma_frequency: f64,
    /// Of the fastest wave: Bohm and Gross's, with any drift.
    pub frequency: f64,
    /// Of whatever is given as a function of t.
    pub forcing_frequency: f64,
}

/// Each is the greatest that the case lets one foresee.
#[derive(Debug, Clone, Default)]
pub struct SpeciesScales {
    pub peak: f64,
    pub density: f64,
    /// |u| + √(3T)
    pub signal_speed: f64,
    pub thermal_speed: f64,
    /// The inverse width of the narrowest beam, roughly.
    pub wavenumber_in_v: f64,
    pub bgk_rate: f64,
    pub exchange_rate: f64,
    pub diffusion_rate: f64,
    /// Whether a rate, a source or a target jumps in x.
    pub has_sharp_terms: bool,
    in_x: Content,
    layer_wavenumber: f64,
    forcing_frequency: f64,
}

impl Scales {
    pub fn measure(all: &[Species], field: Option<&Electrostatics>, drive: Option<&Drive>, t_end: f64) -> Self {
        let x = all[0].map.x;
        let species = all.iter().map(|species| SpeciesScales::measure(species, t_end)).collect::<Vec<_>>();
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
        let mut strength = 0.0;

        if let Some(fixed) = field.and_then(|field| field.fixed_charge.as_ref()) {
            let ([along_x, along_t], peak) = in_space_and_time(fixed, &x, t_end);
            in_x = in_x.with(Content { amplitude: along_x.amplitude / peak.max(f64::MIN_POSITIVE), ..along_x });
            forcing_frequency = forcing_frequency.max(along_t.wavenumber);
        }
        for condition in field.and_then(|field| field.model.ends()).into_iter().flatten() {
            let ([_, along_t], peak) = in_space_and_time(condition.formula(), &x, t_end);
            strength += if let Condition::Potential(_) = condition { peak / x.length } else { peak };
            forcing_frequency = forcing_frequency.max(along_t.wavenumber);
        }
        if let Some(Drive { formula, random }) = drive {
            let ([along_x, along_t], peak) = in_space_and_time(formula, &x, t_end);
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
        let frequency = plasma_frequency.hypot(in_x.wavenumber * speed).max(1.0 / t_end);
        // A force changes u by about a/ω.
        let kick = |(own, scales): (&Species, &SpeciesScales)| {
            own.charge * strength / (own.mass * frequency * scales.thermal_speed)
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
        let has_sheath = x.boundary.has(End::Absorbing) || x.boundary.is_open() && strength > 0.0;
        Self {
            wavenumber: in_x.wavenumber,
            sheath_wavenumber: if has_sheath { SHEATH_WAVENUMBER * screening.sqrt() } else { 0.0 },
            has_jump: in_x.has_jump,
            layer_wavenumber: greatest(|scales| scales.layer_wavenumber),
            perturbation: if x.boundary.has(End::Absorbing) { 1.0 } else { in_x.amplitude.max(driven) },
            plasma_frequency,
            frequency,
            forcing_frequency,
            species,
        }
    }
}

impl SpeciesScales {
    /// The rate at which f is forgotten along a characteristic.
    pub fn decay_rate(&self) -> f64 {
        self.bgk_rate + self.exchange_rate
    }

    fn measure(species: &Species, t_end: f64) -> Self {
        let (domain, models) = (&species.map, &species.collisions.0);
        let mut portraits = vec![(1.0, Portrait::of(&species.initial.origin(), domain, 0.0, 0.0))];
        let mut scales = Self::default();
        let rates = |(weight, portrait): &(f64, Portrait), form: fn(Form) -> bool| -> f64 {
            models
                .iter()
                .filter(|model| form(model.form()))
                .filter_map(|model| model.rate())
                .fold(0.0, |sum, rate| sum + greatest_rate(rate, portrait, *weight, &domain.v, t_end))
        };
        let loss = rates(&portraits[0], |form| matches!(form, Form::Exchange(_)));
        for (model, shape) in models.iter().filter_map(|model| Some((model, model.shape()?))) {
            let portrait = Portrait::of(shape, domain, strongest_time(shape, species, t_end), portraits[0].1.density());
            // A source builds up until Krook's term or an open end takes away as much as it gives.
            let transit =
                if domain.x.boundary.is_open() { domain.x.length / portrait.speeds()[0] } else { f64::INFINITY };
            portraits.push((
                if model.rate().is_some() { (loss * t_end).min(1.0) } else { t_end.min(1.0 / loss).min(transit) },
                portrait,
            ));
        }
        let densest = max_abs(portraits.iter().map(|(weight, portrait)| weight * portrait.density()));
        for pair @ (weight, portrait) in portraits.iter().filter(|(weight, portrait)| weight * portrait.peak > 0.0) {
            let [signal, thermal] = portrait.speeds();
            let share = weight * portrait.density() / densest;
            scales = Self {
                peak: scales.peak.max(weight * portrait.peak),
                density: densest,
                signal_speed: scales.signal_speed.max(signal),
                thermal_speed: scales.thermal_speed.max(thermal),
                wavenumber_in_v: scales.wavenumber_in_v.max(portrait.in_v.wavenumber),
                bgk_rate: scales.bgk_rate.max(rates(pair, |form| form == Form::Maxwellian)),
                exchange_rate: scales.exchange_rate.max(rates(pair, |form| matches!(form, Form::Exchange(_)))),
                diffusion_rate: scales.diffusion_rate.max(rates(pair, |form| form == Form::Diffusion)),
                in_x: scales
                    .in_x
                    .with(Content { amplitude: share.min(1.0) * portrait.in_x.amplitude, ..portrait.in_x }),
                ..scales
            };
        }
        let shapes = models
            .iter()
            .filter_map(|model| if let Some(Origin::Formula(formula)) = model.shape() { Some(formula) } else { None });
        let rates = || models.iter().filter_map(|model| model.rate());
        let [rho, u, temperature] = portraits[portraits.len() - 1].1.moments.mean();
        let typical = [(Variable::V, u), (Variable::U, u), (Variable::Rho, rho), (Variable::Temperature, temperature)];
        let content = |formula: &Formula| in_space_and_time(&formula.with_values(&typical), &domain.x, t_end).0;
        let in_time = shapes.chain(rates()).filter(|formula| formula.depends_on(Variable::T));
        let layers = rates()
            .filter(|rate| rate.depends_on(Variable::X))
            .map(|rate| content(rate)[0])
            .filter(|layer| layer.amplitude * t_end > LEAST_COLLISIONS)
            .fold(Content::default(), Content::with);
        Self {
            forcing_frequency: max_abs(in_time.map(|formula| content(formula)[1].wavenumber)),
            has_sharp_terms: layers.has_jump || portraits[1..].iter().any(|(_, portrait)| portrait.in_x.has_jump),
            layer_wavenumber: layers.wavenumber,
            ..scales
        }
    }
}

fn probe_times(formula: &Formula, t_end: f64) -> impl Iterator<Item = f64> + use<> {
    (0..=if formula.depends_on(Variable::T) { 32 } else { 0 }).map(move |part| t_end * f64::from(part) / 32.0)
}

/// In a gas that is `weight` times `portrait`. Values that are not finite stop the run when it meets them.
fn greatest_rate(rate: &Formula, portrait: &Portrait, weight: f64, v: &Axis, t_end: f64) -> f64 {
    rate.as_number().unwrap_or_else(|| {
        let [rho, u, temperature] = portrait.moments.gas(v, 0.0);
        let x = portrait.x.coordinates();
        let (rho, mut values): (Vec<f64>, _) =
            (rho.iter().map(|rho| weight * rho.max(0.0)).collect(), vec![0.0; x.len()]);
        max_abs(probe_times(rate, t_end).map(|t| {
            rate.evaluate(&Inputs { gas: [&rho, &u, &temperature], ..Inputs::at(&x, &[0.0], t) }, &mut values);
            max_abs(values.iter().copied().filter(|rate| rate.is_finite()))
        }))
    })
}

fn strongest_time(shape: &Origin, species: &Species, t_end: f64) -> f64 {
    let Origin::Formula(formula) = shape else { return 0.0 };
    let x = species.map.x.with_cells(31).coordinates();
    let v = species.map.v.with_cells(251).coordinates();
    let peak = |t: f64| {
        max_abs(formula.tabulate(&Inputs { gas: [&[1.0]; 3], ..Inputs::at(&x, &v, t) }).into_dense([x.len(), v.len()]))
    };
    probe_times(formula, t_end)
        .map(|t| (t, peak(t)))
        .fold((0.0, 0.0), |most, next| if next.1 > most.1 { next } else { most })
        .0
}
