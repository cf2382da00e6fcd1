//! The scales of one species, from its f₀, from what fills it, and from its rates.

use std::f64::consts::TAU;

use super::choices::Regime;
use super::probe::{Content, Given, Portrait, Survey, pulse};
use super::shares::FAINT;
use super::species::Species;
use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Quantity, Variable};
use crate::grid::{Axis, End, Grid, extremes, max_abs};
use crate::physics::Form;

/// A beam that drifts outward at this many thermal speeds has next to nothing that could enter.
const OUTWARD_DRIFT: f64 = 5.0;
/// A rate that depends on t is sampled at the ends of this many equal parts of the run.
const RATE_INTERVALS: u32 = 32;

/// Each scale is the greatest that the case lets one foresee.
#[derive(Debug, Clone, Default)]
pub struct SpeciesScales {
    pub peak: f64,
    pub density: f64,
    /// |u| + √(3T)
    pub signal_speed: f64,
    pub thermal_speed: f64,
    /// The inverse width of the narrowest beam, roughly.
    pub wavenumber_in_v: f64,
    /// In two velocities: the same in vx and in vy.
    pub wavenumbers_in_v: [f64; 2],
    /// The wavenumbers in v of the waves that start wound up, or that gyration winds up and brings back.
    pub windings: Vec<f64>,
    /// In two velocities: how fast filaments are made, in radians of a thermal speed.
    pub winding_rate: f64,
    /// The bounds of vx and vy that a magnetic field turns it to. `None` if it does not turn.
    pub swept: Option<[[f64; 2]; 2]>,
    /// The greatest wavenumber in v of its sources, its Krook targets and what enters, however faint.
    pub source_bandwidth: f64,
    pub bgk_rate: f64,
    pub exchange_rate: f64,
    pub diffusion_rate: f64,
    /// The medians in time of the BGK, exchange and diffusion rates.
    pub usual_rates: [f64; 3],
    /// The least that the BGK and diffusion rates add up to, anywhere in f₀.
    pub(super) least_thermalising_rate: f64,
    /// Whether a rate, a source or a target jumps in x.
    pub has_sharp_terms: bool,
    /// The regime that `auto` gives it whatever the grid and the step, if the case settles that.
    pub regime: Option<Regime>,
    /// Whether the species starts empty, and comes in through an end.
    pub enters_vacuum: bool,
    /// An end whose `entering` has next to nothing that points inward.
    pub misdirected: Option<usize>,
    /// The keys of its sources, targets and inflows that lie outside the bounds of velocity.
    pub astray: Vec<&'static str>,
    /// In two velocities: the keys of those that jump in velocity.
    pub sharp_in_velocity: Vec<&'static str>,
    /// In two velocities: whether the bounds cut off a part of it, even before it turns.
    pub is_cut_off: bool,
    /// Whether a source takes particles away anywhere.
    pub has_sink: bool,
    pub(super) in_x: Content,
    /// The density on an end, over the peak density.
    pub(super) share_at_ends: f64,
    pub(super) layer_wavenumber: f64,
    pub(super) forcing_frequency: f64,
    /// ρ, u and T of its densest part.
    typical: [f64; 3],
}

/// Something that the species comes to hold: f₀, a source, a Krook target, or what enters through an end.
struct Part {
    shape: Origin,
    /// Taken when `shape` is strongest.
    portrait: Portrait,
    /// For how long it is about that strong.
    duration: f64,
    /// The f that builds up is this times `shape`.
    weight: f64,
}

/// The greatest value in x that a rate has: at its highest in the run, and at its median in time.
#[derive(Clone, Copy, Default)]
struct Rate {
    highest: f64,
    median: f64,
    /// And its least value anywhere.
    lowest: f64,
}

impl Part {
    fn new(shape: Origin, domain: &Grid, t_end: f64) -> Self {
        let [strongest, duration] = pulse(&shape, domain, t_end);
        Self { portrait: Portrait::of(&shape, domain, strongest), shape, duration, weight: 1.0 }
    }

    fn density(&self) -> f64 {
        self.weight * self.portrait.density()
    }

    /// `given` is its shape as the case gives it. The density finds a part that is too narrow in x to show a peak.
    fn is_astray(&self, given: &Origin) -> bool {
        let Portrait { peak, on_bounds, .. } = self.portrait;
        (peak > 0.0 || self.portrait.density() == 0.0) && is_astray(given, peak, on_bounds)
    }

    /// ρ, u and T. An empty part has no T, and is given a thermal speed that `v` can hold.
    fn typical(&self, v: &Axis) -> [f64; 3] {
        let [_, u, temperature] = self.portrait.moments.mean();
        [self.density(), u, if temperature > 0.0 { temperature } else { (v.length / 16.0).powi(2) }]
    }

    /// A flow into a reflecting end, or away from it, meets its image in a jump.
    fn jump_on_reflecting_ends(&self, x: &Axis) -> Content {
        let moments = &self.portrait.moments;
        let sides = (0..2).filter(|&side| x.boundary.ends()[side] == Some(End::Reflecting));
        let flow = max_abs(sides.map(|side| moments.momentum()[side * self.portrait.x.cells]));
        let amplitude = flow / moments.scales()[1];
        if amplitude > FAINT {
            Content { wavenumber: TAU / x.length, has_jump: true, amplitude }
        } else {
            Content::default()
        }
    }

    /// Surveys a formula in x and t, with this part's mean state for the moments and for v.
    fn survey(&self, formula: &Formula, x: &Axis, t_end: f64) -> Survey {
        let state @ [_, u, _] = self.portrait.moments.mean();
        let values: Vec<_> = Variable::MOMENTS.into_iter().zip(state).chain([(Variable::V, u)]).collect();
        Survey::of(&formula.with_values(&values), x, t_end)
    }

    /// The BGK, exchange and diffusion rates in a gas that consists of this part.
    fn total_rates(&self, rates: &[(Form, Formula)], v: &Axis, t_end: f64) -> [Rate; 3] {
        let [mut bgk, mut exchange, mut diffusion] = [Rate::default(); 3];
        for (form, formula) in rates {
            let total = match form {
                Form::Maxwellian => &mut bgk,
                Form::Exchange(_) => &mut exchange,
                Form::Diffusion => &mut diffusion,
            };
            let Rate { highest, median, lowest } = self.rate(formula, v, t_end);
            *total =
                Rate { highest: total.highest + highest, median: total.median + median, lowest: total.lowest + lowest };
        }
        [bgk, exchange, diffusion]
    }

    /// Values that are not finite are left out here. They stop the run when it meets them.
    fn rate(&self, formula: &Formula, v: &Axis, t_end: f64) -> Rate {
        if let Some(number) = formula.as_number() {
            return Rate { highest: number, median: number, lowest: number };
        }
        let [rho, u, temperature] = self.portrait.moments.gas(v, 0.0);
        let rho: Vec<f64> = rho.iter().map(|rho| self.weight * rho.max(0.0)).collect();
        let given: Vec<_> = Variable::MOMENTS.into_iter().zip([&rho[..], &u, &temperature]).collect();
        let x = self.portrait.x.coordinates();
        let mut along_x = vec![0.0; x.len()];
        let (mut in_time, mut lowest) = (Vec::new(), f64::INFINITY);
        for interval in 0..=if formula.depends_on(Variable::T) { RATE_INTERVALS } else { 0 } {
            let t = t_end * f64::from(interval) / f64::from(RATE_INTERVALS);
            formula.evaluate(&Inputs { x: &x, v: &[0.0], t, given: &given }, &mut along_x);
            in_time.push(max_abs(along_x.iter().copied().filter(|rate| rate.is_finite())));
            lowest = along_x.iter().copied().fold(lowest, f64::min);
        }
        in_time.sort_by(f64::total_cmp);
        Rate { highest: in_time[in_time.len() - 1], median: in_time[in_time.len() / 2], lowest }
    }
}

/// Whether a `shape` that has this `peak` within the bounds of velocity, and so much `on_bounds`, lies outside them.
/// One that is zero within them may only be waiting for its time, or for a moment to change.
pub(super) fn is_astray(shape: &Origin, peak: f64, on_bounds: f64) -> bool {
    let is_fixed =
        |formula: &Formula| !(formula.is_zero() || formula.depends_on(Variable::T) || formula.sees_moments());
    if peak > 0.0 { on_bounds > 0.5 * peak } else { shape.formula().is_some_and(is_fixed) }
}

/// Numbers for the variables that name a species, such as `rho_ions`, from each species' `typical` ρ, u and T.
fn named_values(typical: &[[f64; 3]]) -> Vec<(Variable, f64)> {
    let mut values = Vec::new();
    for (species, &state @ [rho, u, temperature]) in typical.iter().enumerate() {
        values.extend(Quantity::MOMENTS.map(|quantity| Variable::Of(quantity, species)).into_iter().zip(state));
        values.push((Variable::Of(Quantity::Flux, species), rho * (u.abs() + (temperature / TAU).sqrt())));
    }
    values
}

impl SpeciesScales {
    /// The rate at which f is forgotten along a characteristic.
    pub fn decay_rate(&self) -> f64 {
        self.bgk_rate + self.exchange_rate
    }

    /// Whether it stays out of the fluid regime, so that the step must follow its collisions.
    pub fn stays_kinetic(&self) -> bool {
        self.regime == Some(Regime::Kinetic)
    }

    /// Formulas that depend on moments are given those of the initial state. A species that starts empty has none, so
    /// once it is known what fills that species, all are measured again.
    pub(super) fn measure_all(all: &[Species], t_end: f64) -> (Vec<Self>, Given) {
        let initial: Vec<_> =
            all.iter().map(|species| Part::new(species.initial.clone(), &species.map, t_end)).collect();
        let mut typical: Vec<_> = all.iter().zip(&initial).map(|(species, f0)| f0.typical(&species.map.v)).collect();
        loop {
            let (mut given, named) = (Given::default(), named_values(&typical));
            let (mut measured, mut is_settled) = (Vec::new(), true);
            for ((species, f0), typical) in all.iter().zip(&initial).zip(&mut typical) {
                let scales = Self::measure(species, f0, *typical, &named, t_end, &mut given);
                let [assumed_density, found_density] = [typical[0], scales.typical[0]];
                if assumed_density == 0.0 && found_density > 0.0 {
                    (*typical, is_settled) = (scales.typical, false);
                }
                measured.push(scales);
            }
            if is_settled {
                return (measured, given);
            }
        }
    }

    /// In formulas, `typical` stands for the species' ρ, u and T, and `named` for the variables that name a species.
    fn measure(
        species: &Species,
        f0: &Part,
        typical: [f64; 3],
        named: &[(Variable, f64)],
        t_end: f64,
        given: &mut Given,
    ) -> Self {
        let (domain @ Grid { x, v }, models) = (&species.map, &species.collisions.0);
        let moments: Vec<_> = Variable::MOMENTS.into_iter().zip(typical).collect();
        let rates: Vec<(Form, Formula)> =
            models.iter().filter_map(|model| Some((model.form(), model.rate()?.with_values(named)))).collect();
        let [bgk, Rate { highest: loss_rate, .. }, diffusion] = f0.total_rates(&rates, v, t_end);
        let mut scales = Self { least_thermalising_rate: bgk.lowest + diffusion.lowest, ..Self::default() };
        let mut added = Vec::new();
        for model in models {
            let Some(shape) = model.shape() else { continue };
            let part = Part::new(shape.with_values(&moments).with_values(named), domain, t_end);
            scales.astray.extend(part.is_astray(shape).then_some(model.key()));
            scales.has_sink |=
                extremes(part.portrait.moments.density().iter().copied())[0] < -FAINT * part.portrait.density();
            // f nears a Krook target at the rate of loss. A source builds up until that loss, or an open end, takes
            // away as much as it gives.
            let transit = if x.boundary.is_open() { x.length / part.portrait.signal_speed() } else { f64::INFINITY };
            let build_up = part.duration.min(1.0 / loss_rate).min(transit);
            let weight = if model.rate().is_some() { (loss_rate * t_end).min(1.0) } else { build_up };
            added.push(Part { weight, ..part });
        }
        let starts_empty = f0.portrait.peak == 0.0;
        for (side, (position, outward)) in [(x.start, -1.0), (x.end(), 1.0)].into_iter().enumerate() {
            let is_given = species.entering[side].is_some();
            let Some(inlet) = species.inlets()[side].take().filter(|_| is_given || starts_empty) else { continue };
            let part = Part::new(inlet.with_values(named).with_values(&[(Variable::X, position)]), domain, t_end);
            let [_, u, temperature] = part.typical(v);
            if is_given && outward * u > OUTWARD_DRIFT * temperature.sqrt() {
                scales.misdirected.get_or_insert(side);
            }
            scales
                .astray
                .extend((is_given && part.is_astray(&inlet)).then_some(["entering.left", "entering.right"][side]));
            scales.enters_vacuum |= starts_empty && part.portrait.peak > 0.0;
            added.push(part);
        }
        let parts = || std::iter::once(f0).chain(&added);
        let densest = parts().max_by(|a, b| a.density().total_cmp(&b.density())).unwrap_or(f0);
        scales.typical = densest.typical(v);
        for part in parts() {
            scales.include_part(part, densest.density(), part.total_rates(&rates, v, t_end), given);
        }
        scales.in_x = scales.in_x.with(f0.jump_on_reflecting_ends(x));
        for part in &added {
            scales.has_sharp_terms |= part.portrait.in_x.has_jump;
            if let Some(shape) = part.shape.formula().filter(|shape| shape.depends_on(Variable::T)) {
                // The part's portrait already has its variation in x.
                scales.include_term(part.survey(shape, x, t_end).in_time_only(), given);
            }
        }
        for (_, rate) in rates.iter().filter(|(_, rate)| rate.depends_on(Variable::X) || rate.depends_on(Variable::T)) {
            let survey = added.last().unwrap_or(f0).survey(rate, x, t_end);
            // A variation that makes so few collisions in the whole run need not be resolved.
            let is_negligible = survey.in_x.amplitude * t_end <= FAINT;
            scales.include_term(if is_negligible { survey.in_time_only() } else { survey }, given);
        }
        Self { source_bandwidth: max_abs(added.iter().map(|part| part.portrait.bandwidth())), ..scales }
    }

    /// Raises the scales to those of a rate or a source that varies in x or t.
    fn include_term(&mut self, survey: Survey, given: &mut Given) {
        let Survey { in_x, frequency, .. } = given.keep(survey);
        self.has_sharp_terms |= in_x.has_jump;
        self.layer_wavenumber = self.layer_wavenumber.max(in_x.wavenumber);
        self.forcing_frequency = self.forcing_frequency.max(frequency);
    }

    /// Raises the scales to those of `part`, in which the collisions have these `rates`.
    fn include_part(&mut self, part: &Part, peak_density: f64, rates: [Rate; 3], given: &mut Given) {
        let Part { weight, portrait, .. } = part;
        if weight * portrait.peak <= 0.0 || weight.is_nan() {
            return;
        }
        given.profiles.push(portrait.profiles.clone());
        self.windings.extend(&portrait.windings);
        self.density = peak_density;
        let amplitude = (part.density() / peak_density).min(1.0) * portrait.in_x.amplitude;
        self.in_x = self.in_x.with(Content { amplitude, ..portrait.in_x });
        let rho = portrait.moments.density();
        let at_ends = weight * rho[0].max(rho[rho.len() - 1]);
        self.share_at_ends = self.share_at_ends.max((at_ends / peak_density).min(1.0));
        self.peak = self.peak.max(weight * portrait.peak);
        self.signal_speed = self.signal_speed.max(portrait.signal_speed());
        self.thermal_speed = self.thermal_speed.max(portrait.thermal_speed());
        self.wavenumber_in_v = self.wavenumber_in_v.max(portrait.wavenumber_in_v);
        let highest = [&mut self.bgk_rate, &mut self.exchange_rate, &mut self.diffusion_rate];
        for ((highest, usual), rate) in highest.into_iter().zip(&mut self.usual_rates).zip(rates) {
            (*highest, *usual) = (highest.max(rate.highest), usual.max(rate.median));
        }
    }
}
