//! The collisions and the sources of one species in two velocities, at the nodes of its grid.

use std::sync::{Arc, Mutex};

use super::products::{Factored, Failure, Products};
use crate::case::{Case, Gyration};
use crate::engine::{Origin, lock};
use crate::error::{Error, Result};
use crate::formula::{Formula, Quantity, Variable};
use crate::grid::{Volume, turned};
use crate::physics::{Channel, CollisionModel, Collisions, Form, Tensor, over_area};
use crate::text::short;

/// The terms that have a shape.
pub const EXCHANGES: [Channel; 2] = [Channel::Krook, Channel::Source];

/// A shape, with its time.
type Dated = (f64, Arc<Shape>);

/// ρ, u_x, u_y and T over the area.
pub type State = [Vec<f64>; 4];

/// A source, or a target to relax to.
#[derive(Default)]
pub struct Shape {
    /// Their velocities are those of the turning grid.
    pub products: Products,
    /// In the laboratory's frame. Empty if there is no such term.
    pub moments: Vec<Tensor>,
}

/// What the terms are at one time. A rate is zero if there is no such term.
pub struct Coefficients {
    pub bgk: Vec<f64>,
    pub krook: Vec<f64>,
    pub diffusion: Vec<f64>,
    pub target: Arc<Shape>,
    pub source: Arc<Shape>,
}

pub struct Terms {
    pub collisions: Collisions,
    /// The moments that its formulas use, each with its species and its place in a [`State`].
    pub used: Vec<(Variable, usize, usize)>,
    volume: Volume,
    gyration: Gyration,
    /// How closely a shape is followed, over its peak.
    tolerance: f64,
    /// The target and the source, where there is one.
    factored: [Option<Factored>; 2],
    /// For the target and for the source, the last shape that no moment has changed.
    known: Mutex<[Option<Dated>; 2]>,
}

fn model(collisions: &Collisions, form: Form) -> Option<&dyn CollisionModel> {
    collisions.0.iter().find(|model| model.form() == form).map(Arc::as_ref)
}

impl Terms {
    pub fn new(case: &Case, index: usize) -> Self {
        let collisions = case.species[index].collisions.clone();
        let mut used = Vec::new();
        for (place, quantity) in Quantity::IN_TWO_VELOCITIES.into_iter().enumerate() {
            used.push((Variable::OfThisSpecies(quantity), index, place));
            used.extend((0..case.species.len()).map(|other| (Variable::Of(quantity, other), other, place)));
        }
        used.retain(|&(variable, ..)| collisions.depend_on(&[variable]));
        let tolerance = case.numerics.precision.epsilon().max(1e-12);
        let factored =
            EXCHANGES.map(|channel| Some(Factored::new(model(&collisions, Form::Exchange(channel))?.shape()?)));
        Self {
            factored,
            collisions,
            used,
            volume: case.volume(index),
            gyration: case.gyration(index),
            tolerance,
            known: Mutex::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.collisions.is_empty()
    }

    /// Whether particles come from outside the plasma, or go there.
    pub fn exchange(&self) -> bool {
        self.collisions.channels().next().is_some()
    }

    pub fn relax(&self) -> bool {
        self.exchange() || self.collisions.has(Form::Maxwellian)
    }

    pub fn shape_of(&self, channel: Channel) -> Option<&Origin> {
        model(&self.collisions, Form::Exchange(channel))?.shape()
    }

    /// `states` are those of all the species. They may be left out if no moment is [`Self::used`].
    pub fn at(&self, t: f64, states: &[State]) -> Result<Coefficients> {
        let given: Vec<_> =
            self.used.iter().map(|&(variable, species, place)| (variable, &states[species][place][..])).collect();
        let rate = |form| {
            let Some((model, formula)) = model(&self.collisions, form).and_then(|model| Some((model, model.rate()?)))
            else {
                return Ok(vec![0.0; self.volume.area.nodes()]);
            };
            let rates = over_area(formula, &self.volume.area, t, &given);
            match rates.iter().position(|rate| !(0.0..f64::INFINITY).contains(rate)) {
                Some(node) => Err(self.fault(
                    &format!("`{}.rate` is {}", model.key(), short(rates[node])),
                    node,
                    t,
                    "finite and not negative",
                )),
                None => Ok(rates),
            }
        };
        Ok(Coefficients {
            bgk: rate(Form::Maxwellian)?,
            krook: rate(Form::Exchange(Channel::Krook))?,
            diffusion: rate(Form::Diffusion)?,
            target: self.shape(Channel::Krook, "collisions.krook.target", t, &given)?,
            source: self.shape(Channel::Source, "source.f", t, &given)?,
        })
    }

    fn fault(&self, finding: &str, node: usize, t: f64, demand: &str) -> Error {
        let [x, y] = self.volume.area.coordinates().map(|list| short(list[node]));
        let y = self.volume.area.y.map(|_| format!(", y = {y}")).unwrap_or_default();
        Error::BlowUp(format!("{finding} at x = {x}{y}, t = {}: it must be {demand}", short(t)))
    }

    fn shape(&self, channel: Channel, key: &str, t: f64, given: &[(Variable, &[f64])]) -> Result<Arc<Shape>> {
        let slot = usize::from(channel == EXCHANGES[1]);
        let Some((origin, factored)) = self.shape_of(channel).zip(self.factored[slot].as_ref()) else {
            return Ok(Arc::default());
        };
        let is_steady =
            self.gyration.0 == 0.0 && origin.formula().is_none_or(|formula| !formula.depends_on(Variable::T));
        if let Some((_, shape)) = lock(&self.known)[slot].as_ref().filter(|(when, _)| is_steady || *when == t) {
            return Ok(shape.clone());
        }
        let (positions, [wx, wy], angle) =
            (self.volume.area.coordinates(), self.volume.velocities(), self.gyration.to_laboratory(t));
        let velocities: Vec<[f64; 2]> = wx.into_iter().zip(wy).map(|w| turned(w.into(), angle)).collect();
        let function = |part: &Origin, at_positions: &[usize], at_velocities: &[usize]| {
            let pick = |line: &[f64]| at_positions.iter().map(|&node| line[node]).collect::<Vec<_>>();
            let [vx, vy] =
                [0, 1].map(|axis| at_velocities.iter().map(|&node| velocities[node][axis]).collect::<Vec<_>>());
            let picked: Vec<_> = given.iter().map(|(_, line)| pick(line)).collect();
            let given: Vec<_> = given.iter().zip(&picked).map(|((variable, _), line)| (*variable, &line[..])).collect();
            part.at_points([&pick(&positions[0]), &pick(&positions[1]), &vx, &vy], t, &given)
        };
        let products = factored.products([positions[0].len(), velocities.len()], self.tolerance, function).map_err(|failure| match failure {
            Failure::NotFinite(node) => self.fault(&format!("`{key}` is not finite"), node, t, "finite at every velocity"),
            Failure::TooMany => Error::BlowUp(format!(
                "at t = {}, the shape of `{key}` in velocity changes too sharply from place to place to be followed: smooth its edges",
                short(t)
            )),
        })?;
        let (mut moments, cell) =
            (vec![Tensor::default(); positions[0].len()], self.volume.v[0].step() * self.volume.v[1].step());
        for [a, b] in &products {
            let add = |sum: Tensor, (&b, &[vx, vy]): (&f64, &[f64; 2])| {
                sum.plus(b * cell, Tensor([1.0, vx, vy, vx * vx, vx * vy, vy * vy]))
            };
            let of_b = b.iter().zip(&velocities).fold(Tensor::default(), add);
            moments.iter_mut().zip(a).for_each(|(sum, &a)| *sum = sum.plus(a, of_b));
        }
        let shape = Arc::new(Shape { products, moments });
        if !origin.formula().is_some_and(Formula::sees_moments) {
            lock(&self.known)[slot] = Some((t, shape.clone()));
        }
        Ok(shape)
    }
}
