//! The lengths, speeds and rates of a problem, whatever grid and step it is then given.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::probe::{Content, Portrait, Signal, Survey, pulse};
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
    /// For each function that is given, its profiles in x, far more finely than a run takes them.
    pub profiles: Arc<[Vec<Vec<f64>>]>,
    /// Those that depend on t.
    pub signals: Arc<[Signal]>,
}

/// The last two of [`Scales`], as they are gathered.
#[derive(Default)]
struct Given {
    profiles: Vec<Vec<Vec<f64>>>,
    signals: Vec<Signal>,
}

impl Given {
    /// Returns the content along x and along t, and the peak.
    fn add(&mut self, Survey { in_x, in_t, peak, profiles, signal }: Survey) -> ([Content; 2], f64) {
        self.profiles.push(profiles);
        self.signals.extend(signal);
        ([in_x, in_t], peak)
    }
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
    /// The wavenumbers in v of the waves that start wound up.
    pub windings: Vec<f64>,
    /// The greatest wavenumber in v of its sources and targets, however faint.
    pub source_bandwidth: f64,
    pub bgk_rate: f64,
    pub exchange_rate: f64,
    pub diffusion_rate: f64,
    /// The medians in time of those three.
    pub usual_rates: [f64; 3],
    /// Whether a rate, a source or a target jumps in x.
    pub has_sharp_terms: bool,
    in_x: Content,
    layer_wavenumber: f64,
    forcing_frequency: f64,
}

impl Scales {
    pub fn measure(all: &[Species], field: Option<&Electrostatics>, drive: Option<&Drive>, t_end: f64) -> Self {
        let x = all[0].map.x;
        let mut given = Given::default();
        let species = all.iter().map(|species| SpeciesScales::measure(species, t_end, &mut given)).collect::<Vec<_>>();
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
            let ([along_x, along_t], peak) = given.add(Survey::of(fixed, &x, t_end));
            in_x = in_x.with(Content { amplitude: along_x.amplitude / peak.max(f64::MIN_POSITIVE), ..along_x });
            forcing_frequency = forcing_frequency.max(along_t.wavenumber);
        }
        for condition in field.and_then(|field| field.model.ends()).into_iter().flatten() {
            let ([_, along_t], peak) = given.add(Survey::of(condition.formula(), &x, t_end));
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
            profiles: given.profiles.into(),
            signals: given.signals.into(),
        }
    }
}

impl SpeciesScales {
    /// The rate at which f is forgotten along a characteristic.
    pub fn decay_rate(&self) -> f64 {
        self.bgk_rate + self.exchange_rate
    }

    fn measure(species: &Species, t_end: f64, given: &mut Given) -> Self {
        let (domain, models) = (&species.map, &species.collisions.0);
        let mut portraits = vec![(1.0, Portrait::of(&species.initial.origin(), domain, 0.0, 0.0))];
        let mut scales = Self::default();
        // The greatest and the median in time, of BGK's, of the exchanges' and of diffusion.
        let rates = |(weight, portrait): &(f64, Portrait)| {
            let mut sums = [[0.0; 3]; 2];
            for (form, rate) in models.iter().filter_map(|model| Some((model.form(), model.rate()?))) {
                let kind = match form {
                    Form::Maxwellian => 0,
                    Form::Exchange(_) => 1,
                    Form::Diffusion => 2,
                };
                let found = rate_in_time(rate, portrait, *weight, &domain.v, t_end);
                sums.iter_mut().zip(found).for_each(|(sums, rate)| sums[kind] += rate);
            }
            sums
        };
        let [[_, loss, _], _] = rates(&portraits[0]);
        for (model, shape) in models.iter().filter_map(|model| Some((model, model.shape()?))) {
            let [strongest, duration] = pulse(shape, domain, t_end);
            let portrait = Portrait::of(shape, domain, strongest, portraits[0].1.density());
            // A source builds up until Krook's term or an open end takes away as much as it gives.
            let transit =
                if domain.x.boundary.is_open() { domain.x.length / portrait.speeds()[0] } else { f64::INFINITY };
            portraits.push((
                if model.rate().is_some() { (loss * t_end).min(1.0) } else { duration.min(1.0 / loss).min(transit) },
                portrait,
            ));
        }
        let densest = max_abs(portraits.iter().map(|(weight, portrait)| weight * portrait.density()));
        for pair @ (weight, portrait) in portraits.iter().filter(|(weight, portrait)| weight * portrait.peak > 0.0) {
            let [signal, thermal] = portrait.speeds();
            let share = weight * portrait.density() / densest;
            given.profiles.push(portrait.profiles.clone());
            scales.windings.extend(&portrait.windings);
            let [[bgk, exchange, diffusion], usual] = rates(pair);
            scales = Self {
                peak: scales.peak.max(weight * portrait.peak),
                density: densest,
                signal_speed: scales.signal_speed.max(signal),
                thermal_speed: scales.thermal_speed.max(thermal),
                wavenumber_in_v: scales.wavenumber_in_v.max(portrait.in_v.wavenumber),
                bgk_rate: scales.bgk_rate.max(bgk),
                exchange_rate: scales.exchange_rate.max(exchange),
                diffusion_rate: scales.diffusion_rate.max(diffusion),
                usual_rates: [0, 1, 2].map(|kind| scales.usual_rates[kind].max(usual[kind])),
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
        let survey = |formula: &Formula| Survey::of(&formula.with_values(&typical), &domain.x, t_end);
        let (mut layers, mut forcing_frequency) = (Content::default(), 0.0);
        // A portrait has a shape's profiles.
        let shapes = shapes.filter(|shape| shape.depends_on(Variable::T)).map(|shape| Survey {
            profiles: Vec::new(),
            in_x: Content::default(),
            ..survey(shape)
        });
        let rates = rates().filter(|rate| rate.depends_on(Variable::X) || rate.depends_on(Variable::T)).map(survey);
        for mut survey in shapes.chain(rates) {
            if survey.in_x.amplitude * t_end <= LEAST_COLLISIONS {
                (survey.in_x, survey.profiles) = Default::default();
            }
            let ([in_x, in_t], _) = given.add(survey);
            (layers, forcing_frequency) = (layers.with(in_x), in_t.wavenumber.max(forcing_frequency));
        }
        Self {
            forcing_frequency,
            source_bandwidth: max_abs(portraits[1..].iter().map(|(_, portrait)| portrait.bandwidth())),
            has_sharp_terms: layers.has_jump || portraits[1..].iter().any(|(_, portrait)| portrait.in_x.has_jump),
            layer_wavenumber: layers.wavenumber,
            ..scales
        }
    }
}

/// The greatest and the median in time of the greatest rate in x, in a gas that is `weight` times `portrait`.
/// Values that are not finite stop the run when it meets them.
fn rate_in_time(rate: &Formula, portrait: &Portrait, weight: f64, v: &Axis, t_end: f64) -> [f64; 2] {
    if let Some(number) = rate.as_number() {
        return [number; 2];
    }
    let [rho, u, temperature] = portrait.moments.gas(v, 0.0);
    let x = portrait.x.coordinates();
    let (rho, mut values): (Vec<f64>, _) = (rho.iter().map(|rho| weight * rho.max(0.0)).collect(), vec![0.0; x.len()]);
    let at = |part: u32| {
        let inputs = Inputs::at(&x, &[0.0], t_end * f64::from(part) / 32.0);
        rate.evaluate(&Inputs { gas: [&rho, &u, &temperature], ..inputs }, &mut values);
        max_abs(values.iter().copied().filter(|rate| rate.is_finite()))
    };
    let mut rates: Vec<f64> = (0..=if rate.depends_on(Variable::T) { 32 } else { 0 }).map(at).collect();
    rates.sort_by(f64::total_cmp);
    [rates[rates.len() - 1], rates[rates.len() / 2]]
}
