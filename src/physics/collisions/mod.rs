//! Collisions and sources. Every model adds to the coefficients of one equation, which is all that the solver knows:
//!
//! ∂ₜf = ν_BGK·(M − f) + Σ (G − ν·f) + ν_D·∂ᵥ((v − u)f + T∂ᵥf).

mod bgk;
mod dougherty;
mod krook;
mod source;
mod supply;

use std::borrow::Cow;
use std::fmt::Debug;
use std::sync::Arc;

pub use bgk::Bgk;
pub use dougherty::Dougherty;
pub use krook::Krook;
pub use source::SourceTerm;
pub use supply::Supply;

use super::budget::Channel;
use super::{Moments, Reduced, Warmth, weighted_sum};
use crate::engine::{Origin, Sources};
use crate::error::{Error, Result};
use crate::formula::{Formula, Inputs, Quantity, Variable};
use crate::grid::{Grid, occupied};
use crate::text::short;

/// Which part of the equation a model adds to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Maxwellian,
    Exchange(Channel),
    Diffusion,
}

pub trait CollisionModel: Debug + Send + Sync {
    /// Its section of a case file.
    fn key(&self) -> &'static str;

    fn form(&self) -> Form;

    /// ν, as a function of x, t and the moments.
    fn rate(&self) -> Option<&Formula> {
        None
    }

    /// The distribution in x and v that it puts in: a source, or a target to relax to.
    fn shape(&self) -> Option<&Origin> {
        None
    }

    /// The rate at which it damps the heat flux, over that at which it damps the stress, if it is of BGK's form.
    fn prandtl(&self) -> f64 {
        1.0
    }

    fn add_to(&self, sum: &mut Coefficients, gas: &Gas) -> Result<()>;
}

/// A species at one time, on the nodes of `grid`.
pub struct Gas<'a> {
    pub grid: &'a Grid,
    pub t: f64,
    pub state: &'a State,
    /// The states of all the species, if any formula names a species.
    pub species: &'a [State],
    /// How many hidden velocities it has, if any.
    pub hidden: Option<f64>,
}

/// What a model puts in, and its key in the case.
struct Gain<'a> {
    key: &'static str,
    shape: &'a Origin,
    warmth: &'a Warmth,
}

/// ρ, u and T along x.
pub type State = [Vec<f64>; 3];

#[derive(Debug)]
pub struct Coefficients {
    pub bgk: Vec<f64>,
    pub prandtl: f64,
    pub diffusion: Vec<f64>,
    pub exchanges: Vec<Exchange>,
}

/// The term G − ν·f, by which particles come from outside the plasma (`gain`, G) and go there (`loss`, ν).
#[derive(Debug)]
pub struct Exchange {
    pub channel: Channel,
    pub gain: Supply,
    /// What h gains, with hidden velocities.
    pub hidden_gain: Option<Supply>,
    pub gain_moments: Moments,
    pub loss: Vec<f64>,
}

impl<'a> Gas<'a> {
    /// Calls `evaluate` with the nodes, the time and the moments that `formula` uses. It never sees a negative ρ.
    fn with_inputs<T>(&self, formula: Option<&Formula>, evaluate: impl FnOnce(&Inputs) -> T) -> T {
        let mut states = vec![(Variable::MOMENTS, self.state)];
        for (species, state) in self.species.iter().enumerate() {
            states.push((Quantity::MOMENTS.map(|quantity| Variable::Of(quantity, species)), state));
        }
        let density = |([name, ..], [rho, ..]): &([Variable; 3], &'a State)| match formula {
            Some(formula) if formula.depends_on(*name) => not_negative(rho),
            _ => Cow::from(rho),
        };
        let densities: Vec<_> = states.iter().map(density).collect();
        let mut given = Vec::new();
        for ((variables, [_, u, temperature]), rho) in states.into_iter().zip(&densities) {
            given.extend(variables.into_iter().zip([&rho[..], u, temperature]));
        }
        let (x, v) = (self.grid.x.coordinates(), self.grid.v.coordinates());
        evaluate(&Inputs { x: &x, v: &v, t: self.t, given: &given })
    }

    fn fault(&self, key: &str, value: f64, node: usize, demand: &str) -> Error {
        let [rho, _, temperature] = self.state.each_ref().map(|line| short(line[node]));
        let [x, t, value] = [self.grid.x.node(node), self.t, value].map(short);
        Error::BlowUp(format!(
            "`{key}` is {value} at x = {x}, t = {t}, where rho = {rho} and temperature = {temperature}: it must be {demand}"
        ))
    }

    /// The model's rate along x.
    fn rate(&self, model: &dyn CollisionModel) -> Result<Vec<f64>> {
        let mut rates = vec![0.0; self.grid.x.nodes()];
        match model.rate() {
            Some(formula) if !formula.sees_moments() => rates = formula.along_x(&self.grid.x, self.t),
            Some(formula) => self.with_inputs(Some(formula), |inputs| formula.evaluate(inputs, &mut rates)),
            None => {}
        }
        let Some(node) = rates.iter().position(|rate| !(0.0..f64::INFINITY).contains(rate)) else { return Ok(rates) };
        Err(self.fault(&format!("{}.rate", model.key()), rates[node], node, "finite and not negative"))
    }

    fn tabulate(&self, shape: &Origin) -> Supply {
        self.with_inputs(shape.formula(), |inputs| Supply::of(shape, inputs))
    }

    /// The exchange `rate`·(gain − f), or without a rate the source that `gain` is.
    fn exchange(
        &self,
        channel: Channel,
        Gain { key, shape, warmth }: Gain,
        rate: Option<Vec<f64>>,
    ) -> Result<Exchange> {
        let at_rate = |supply: Supply| if let Some(rate) = &rate { supply.times(rate) } else { supply };
        let (gain, nodes) = (at_rate(self.tabulate(shape)), self.grid.x.nodes());
        let (mut gain_moments, mut hidden_gain) = (gain.moments(self.grid), None);
        if let Some(count) = self.hidden {
            let supply = match warmth.times_g() {
                Some(weighted) => at_rate(self.tabulate(weighted)),
                None => gain.clone().times(&warmth.along(&self.grid.x.coordinates(), &self.grid.v, &gain_moments)),
            };
            let supply = hidden_gain.insert(supply.times(&vec![count; nodes]));
            gain_moments = gain_moments.with_hidden(count, supply.moments(self.grid));
        }
        match gain_moments.density().iter().position(|value| !value.is_finite()) {
            Some(node) => Err(self.fault(key, gain_moments.density()[node], node, "finite at every v")),
            None => Ok(Exchange {
                channel,
                gain,
                hidden_gain,
                gain_moments,
                loss: rate.unwrap_or_else(|| vec![0.0; nodes]),
            }),
        }
    }
}

/// `density` with each negative ripple filled from the nearest particles. Merely cutting the ripples off would add
/// particles, so that a source which follows another species' loss would make charge.
fn not_negative(density: &[f64]) -> Cow<'_, [f64]> {
    if density.iter().all(|rho| *rho >= 0.0) {
        return density.into();
    }
    // What is owed is carried along, and whatever is left at the end is carried back. Empty nodes can pay nothing.
    let filled = |mut line: Vec<f64>| {
        let mut owed = 0.0;
        let mut pay = |rho: &mut f64| {
            let left = *rho - owed;
            (*rho, owed) = if left < 0.0 { (0.0, -left) } else { (left, 0.0) };
        };
        line.iter_mut().for_each(&mut pay);
        line.iter_mut().rev().for_each(pay);
        line
    };
    let (occupied, mut mended) = (occupied(density), density.to_vec());
    let part = &mut mended[occupied];
    let [rightward, leftward] = [part.to_vec(), part.iter().rev().copied().collect()].map(filled);
    part.iter_mut().zip(rightward.iter().zip(leftward.iter().rev())).for_each(|(rho, (a, b))| *rho = 0.5 * (a + b));
    mended.into()
}

impl Coefficients {
    /// The sum of the exchanges' ν.
    pub fn exchange_rate(&self) -> Vec<f64> {
        let losses = self.exchanges.iter().map(|exchange| (1.0, &exchange.loss[..]));
        weighted_sum([(0.0, &self.bgk[..])].into_iter().chain(losses))
    }

    /// The rate at which f is forgotten along a characteristic.
    pub fn decay_rate(&self) -> Vec<f64> {
        weighted_sum([(1.0, &self.bgk[..]), (1.0, &self.exchange_rate())])
    }

    pub fn gain_moments(&self) -> Moments {
        let terms: Vec<_> = self.exchanges.iter().map(|exchange| (1.0, &exchange.gain_moments)).collect();
        if terms.is_empty() { Moments::zeros(self.bgk.len()) } else { Moments::combine(&terms) }
    }

    /// The G of each exchange, for g or for h.
    pub fn supplies(&self, function: Reduced) -> impl Iterator<Item = &Supply> {
        self.exchanges.iter().filter_map(move |exchange| match function {
            Reduced::G => Some(&exchange.gain),
            Reduced::H => exchange.hidden_gain.as_ref(),
        })
    }

    /// ΣG at every node, times `factors`, which is a single number or has one for each x.
    pub fn gain(&self, function: Reduced, grid: &Grid, factors: &[f64]) -> Vec<f64> {
        let dense = |gain: &Supply| gain.on_nodes(&grid.v).times(factors).into_dense([grid.x.nodes(), grid.v.nodes()]);
        let add = |mut sum: Vec<f64>, more: Vec<f64>| {
            sum.iter_mut().zip(more).for_each(|(sum, value)| *sum += value);
            sum
        };
        self.supplies(function).map(dense).reduce(add).unwrap_or_else(|| vec![0.0; grid.nodes()])
    }
}

fn formulas(model: &Arc<dyn CollisionModel>) -> impl Iterator<Item = &Formula> {
    model.rate().into_iter().chain(model.shape().and_then(Origin::formula))
}

fn depends_on(model: &Arc<dyn CollisionModel>, variables: &[Variable]) -> bool {
    formulas(model).any(|formula| variables.iter().any(|&variable| formula.depends_on(variable)))
}

/// One species' models.
#[derive(Debug, Clone, Default)]
pub struct Collisions(pub Vec<Arc<dyn CollisionModel>>);

impl Collisions {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, form: Form) -> bool {
        self.0.iter().any(|model| model.form() == form)
    }

    /// Whether any model drives f toward the Maxwellian that has the moments of f.
    pub fn thermalise(&self) -> bool {
        self.has(Form::Maxwellian) || self.has(Form::Diffusion)
    }

    pub fn channels(&self) -> impl Iterator<Item = Channel> {
        self.0.iter().filter_map(|model| if let Form::Exchange(channel) = model.form() { Some(channel) } else { None })
    }

    /// The rate of decay along characteristics, if it is the same everywhere and always.
    pub fn uniform_rate(&self) -> Option<f64> {
        let rates = self.0.iter().filter(|model| model.form() != Form::Diffusion).filter_map(|model| model.rate());
        rates.map(Formula::as_number).try_fold(0.0, |sum, rate| Some(sum + rate?))
    }

    /// 1/Kn, if there is nothing but BGK at a constant rate, as in the paper.
    pub fn plain_rate(&self) -> Option<f64> {
        self.uniform_rate()
            .filter(|_| self.0.iter().all(|model| model.form() == Form::Maxwellian && model.prandtl() == 1.0))
    }

    /// The key of the first model that is not BGK at a constant rate.
    pub fn unusual_key(&self) -> Option<&'static str> {
        self.0.iter().find(|&model| Self(vec![model.clone()]).plain_rate().is_none()).map(|model| model.key())
    }

    /// Whether any model depends on any of `variables`.
    pub fn depend_on(&self, variables: &[Variable]) -> bool {
        self.0.iter().any(|model| depends_on(model, variables))
    }

    /// Whether any source or Krook term depends on any of `variables`.
    pub fn exchanges_depend_on(&self, variables: &[Variable]) -> bool {
        self.0.iter().any(|model| matches!(model.form(), Form::Exchange(_)) && depends_on(model, variables))
    }

    /// Whether any model names a species.
    pub fn see_species(&self) -> bool {
        self.0.iter().flat_map(formulas).any(Formula::sees_species)
    }

    pub fn sources(&self) -> Sources {
        Sources {
            has_maxwellian: self.has(Form::Maxwellian),
            has_gain: self.channels().next().is_some(),
            rate_varies: self.uniform_rate().is_none(),
        }
    }

    pub fn coefficients(&self, gas: &Gas) -> Result<Coefficients> {
        let zeros = vec![0.0; gas.grid.x.nodes()];
        let mut sum = Coefficients { bgk: zeros.clone(), prandtl: 1.0, diffusion: zeros, exchanges: Vec::new() };
        self.0.iter().try_for_each(|model| model.add_to(&mut sum, gas))?;
        Ok(sum)
    }
}
