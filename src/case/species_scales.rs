//! The scales of one species, from its f₀, from what fills it, and from its rates.

use std::f64::consts::TAU;

use super::given::Given;
use super::probe::{Content, Portrait, Survey, pulse};
use super::species::Species;
use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Quantity, Variable};
use crate::grid::{Axis, max_abs};
use crate::physics::collisions::Form;

/// A rate whose variation makes fewer collisions than this in the whole run need not be resolved.
const LEAST_COLLISIONS: f64 = 1e-3;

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
    /// The greatest wavenumber in v of its sources, its targets and what enters, however faint.
    pub source_bandwidth: f64,
    pub bgk_rate: f64,
    pub exchange_rate: f64,
    pub diffusion_rate: f64,
    /// The medians in time of those three.
    pub usual_rates: [f64; 3],
    /// Whether a rate, a source or a target jumps in x.
    pub has_sharp_terms: bool,
    /// Whether it starts empty, and comes in through an end.
    pub enters_vacuum: bool,
    /// An end whose `entering` has next to nothing that points inward.
    pub misdirected: Option<usize>,
    pub(super) in_x: Content,
    /// The density on an end, over the peak.
    pub(super) share_at_ends: f64,
    pub(super) layer_wavenumber: f64,
    pub(super) forcing_frequency: f64,
    /// ρ, u and T of its densest part.
    typical: [f64; 3],
}

/// Something that the species comes to hold: f₀, a source, a target, or what enters.
struct Part {
    /// The factor by which it builds up.
    weight: f64,
    shape: Origin,
    portrait: Portrait,
}

impl Part {
    /// Of `shape` when it is strongest. `weight` gets its portrait, and the time for which it is so strong.
    fn new(shape: Origin, species: &Species, t_end: f64, weight: impl FnOnce(&Portrait, f64) -> f64) -> Self {
        let [strongest, duration] = pulse(&shape, &species.map, t_end);
        let portrait = Portrait::of(&shape, &species.map, strongest);
        Self { weight: weight(&portrait, duration), shape, portrait }
    }

    fn density(&self) -> f64 {
        self.weight * self.portrait.density()
    }

    /// Where there is nothing, T is still one that `v` can hold.
    fn typical(&self, v: &Axis) -> [f64; 3] {
        let [_, u, temperature] = self.portrait.moments.mean();
        [self.density(), u, if temperature > 0.0 { temperature } else { (v.length / 16.0).powi(2) }]
    }
}

/// Numbers for the variables that name a species, given each one's `typical` state.
fn named_values(typical: &[[f64; 3]]) -> Vec<(Variable, f64)> {
    let of = |(index, &[rho, u, temperature]): (usize, &[f64; 3])| {
        let flux = (Quantity::Flux, rho * (u.abs() + (temperature / TAU).sqrt()));
        let values = Quantity::MOMENTS.into_iter().zip([rho, u, temperature]).chain([flux]);
        values.map(move |(quantity, value)| (Variable::Of(quantity, index), value))
    };
    typical.iter().enumerate().flat_map(of).collect()
}

impl SpeciesScales {
    /// The rate at which f is forgotten along a characteristic.
    pub fn decay_rate(&self) -> f64 {
        self.bgk_rate + self.exchange_rate
    }

    /// A formula sees each species as it starts. One that starts empty is seen as what fills it, which takes another pass.
    pub(super) fn measure_all(all: &[Species], t_end: f64) -> (Vec<Self>, Given) {
        let firsts: Vec<Part> = all.iter().map(|own| Part::new(own.initial.origin(), own, t_end, |_, _| 1.0)).collect();
        let mut typical: Vec<[f64; 3]> =
            all.iter().zip(&firsts).map(|(own, first)| first.typical(&own.map.v)).collect();
        loop {
            let (mut given, named) = (Given::default(), named_values(&typical));
            let measure = |index: usize| {
                let own: Vec<_> = Variable::MOMENTS.into_iter().zip(typical[index]).collect();
                Self::measure(&all[index], &firsts[index], [&own, &named], t_end, &mut given)
            };
            let found: Vec<Self> = (0..all.len()).map(measure).collect();
            let filled = typical.iter_mut().zip(&found).filter(|(was, now)| was[0] == 0.0 && now.typical[0] > 0.0);
            if filled.map(|(was, now)| *was = now.typical).count() == 0 {
                return (found, given);
            }
        }
    }

    /// `own` and `named` have numbers for its own moments, and for those of the species by name.
    fn measure(
        species: &Species,
        first: &Part,
        [own, named]: [&[(Variable, f64)]; 2],
        t_end: f64,
        given: &mut Given,
    ) -> Self {
        let (domain, models) = (&species.map, &species.collisions.0);
        let rates: Vec<(Form, Formula)> =
            models.iter().filter_map(|model| Some((model.form(), model.rate()?.with_values(named)))).collect();
        let [[_, loss, _], _] = rates_in(first, &rates, &domain.v, t_end);
        let mut later = Vec::new();
        for (model, shape) in models.iter().filter_map(|model| Some((model, model.shape()?))) {
            // A source builds up until Krook's term or an open end takes away as much as it gives.
            let weight = |portrait: &Portrait, duration: f64| {
                let transit =
                    if domain.x.boundary.is_open() { domain.x.length / portrait.speeds()[0] } else { f64::INFINITY };
                if model.rate().is_some() { (loss * t_end).min(1.0) } else { duration.min(1.0 / loss).min(transit) }
            };
            later.push(Part::new(shape.with_values(own).with_values(named), species, t_end, weight));
        }
        let mut scales = Self::default();
        for (side, inlet) in species.inlets().into_iter().enumerate() {
            let is_given = species.entering[side].is_some();
            let Some(inlet) = inlet.filter(|_| is_given || first.portrait.peak == 0.0) else { continue };
            let shape = inlet.with_values(named).with_values(&[(Variable::X, [domain.x.start, domain.x.end()][side])]);
            let part = Part::new(shape, species, t_end, |_, _| 1.0);
            let [_, u, temperature] = part.typical(&domain.v);
            scales.misdirected =
                scales.misdirected.or((is_given && [-u, u][side] > 5.0 * temperature.sqrt()).then_some(side));
            scales.enters_vacuum |= first.portrait.peak == 0.0 && part.portrait.peak > 0.0;
            later.push(part);
        }
        let parts = || std::iter::once(first).chain(&later);
        let densest = parts().max_by(|a, b| a.density().total_cmp(&b.density())).unwrap_or(first);
        parts()
            .for_each(|part| scales.take_in(part, densest.density(), rates_in(part, &rates, &domain.v, t_end), given));

        let survey = |formula: &Formula, part: &Part| {
            let state @ [_, u, _] = part.portrait.moments.mean();
            let typical: Vec<_> = Variable::MOMENTS.into_iter().zip(state).chain([(Variable::V, u)]).collect();
            Survey::of(&formula.with_values(&typical), &domain.x, t_end)
        };
        // A portrait has a shape's profiles.
        let shapes = later.iter().filter_map(|part| {
            let shape = part.shape.formula().filter(|shape| shape.depends_on(Variable::T))?;
            Some(Survey { profiles: Vec::new(), in_x: Content::default(), ..survey(shape, part) })
        });
        let varying = rates.iter().filter(|(_, rate)| rate.depends_on(Variable::X) || rate.depends_on(Variable::T));
        let (mut layers, mut forcing_frequency) = (Content::default(), 0.0);
        for mut survey in shapes.chain(varying.map(|(_, rate)| survey(rate, later.last().unwrap_or(first)))) {
            if survey.in_x.amplitude * t_end <= LEAST_COLLISIONS {
                (survey.in_x, survey.profiles) = Default::default();
            }
            let ([in_x, in_t], _) = given.add(survey);
            (layers, forcing_frequency) = (layers.with(in_x), in_t.wavenumber.max(forcing_frequency));
        }
        Self {
            forcing_frequency,
            source_bandwidth: max_abs(later.iter().map(|part| part.portrait.bandwidth())),
            has_sharp_terms: layers.has_jump || later.iter().any(|part| part.portrait.in_x.has_jump),
            layer_wavenumber: layers.wavenumber,
            typical: densest.typical(&domain.v),
            ..scales
        }
    }

    /// `rates` are those in `part`, and `density` is that of the densest part.
    fn take_in(
        &mut self,
        part: &Part,
        density: f64,
        [[bgk, exchange, diffusion], usual]: [[f64; 3]; 2],
        given: &mut Given,
    ) {
        let Part { weight, portrait, .. } = part;
        if weight * portrait.peak <= 0.0 || weight.is_nan() {
            return;
        }
        let [signal, thermal] = portrait.speeds();
        given.profiles.push(portrait.profiles.clone());
        self.windings.extend(&portrait.windings);
        self.density = density;
        let amplitude = (part.density() / density).min(1.0) * portrait.in_x.amplitude;
        self.in_x = self.in_x.with(Content { amplitude, ..portrait.in_x });
        let rho = portrait.moments.density();
        let greatest = [
            (&mut self.share_at_ends, (weight * rho[0].max(rho[rho.len() - 1]) / density).min(1.0)),
            (&mut self.peak, weight * portrait.peak),
            (&mut self.signal_speed, signal),
            (&mut self.thermal_speed, thermal),
            (&mut self.wavenumber_in_v, portrait.in_v.wavenumber),
            (&mut self.bgk_rate, bgk),
            (&mut self.exchange_rate, exchange),
            (&mut self.diffusion_rate, diffusion),
        ];
        greatest
            .into_iter()
            .chain(self.usual_rates.iter_mut().zip(usual))
            .for_each(|(most, own)| *most = most.max(own));
    }
}

/// The greatest and the median in time, of BGK's rate, of the exchanges' and of diffusion's, in a gas that is `part`.
fn rates_in(part: &Part, rates: &[(Form, Formula)], v: &Axis, t_end: f64) -> [[f64; 3]; 2] {
    let mut sums = [[0.0; 3]; 2];
    for (form, rate) in rates {
        let kind = match form {
            Form::Maxwellian => 0,
            Form::Exchange(_) => 1,
            Form::Diffusion => 2,
        };
        sums.iter_mut().zip(rate_in_time(rate, part, v, t_end)).for_each(|(sums, rate)| sums[kind] += rate);
    }
    sums
}

/// The same of one rate's greatest in x. Values that are not finite stop the run when it meets them.
fn rate_in_time(rate: &Formula, Part { weight, portrait, .. }: &Part, v: &Axis, t_end: f64) -> [f64; 2] {
    if let Some(number) = rate.as_number() {
        return [number; 2];
    }
    let [rho, u, temperature] = portrait.moments.gas(v, 0.0);
    let x = portrait.x.coordinates();
    let (rho, mut values): (Vec<f64>, _) = (rho.iter().map(|rho| weight * rho.max(0.0)).collect(), vec![0.0; x.len()]);
    let given: Vec<_> = Variable::MOMENTS.into_iter().zip([&rho[..], &u, &temperature]).collect();
    let at = |part: u32| {
        rate.evaluate(&Inputs { x: &x, v: &[0.0], t: t_end * f64::from(part) / 32.0, given: &given }, &mut values);
        max_abs(values.iter().copied().filter(|rate| rate.is_finite()))
    };
    let mut rates: Vec<f64> = (0..=if rate.depends_on(Variable::T) { 32 } else { 0 }).map(at).collect();
    rates.sort_by(f64::total_cmp);
    [rates[rates.len() - 1], rates[rates.len() / 2]]
}
