//! A formula in x and t along an axis. A run asks for it at every stage, so its parts that do not depend on t are kept.

use std::cell::RefCell;

use super::{Formula, Inputs, Variable};
use crate::grid::Axis;

/// The most profiles that a thread keeps. A run and its twin have one for each formula in x and t.
const KEPT: usize = 16;

struct Profile {
    formula: Formula,
    axis: Axis,
    /// For each node of the formula: `None` if it depends on t, and else its values, if anything later needs them.
    steady: Vec<Option<Vec<f64>>>,
}

impl Profile {
    fn new(formula: &Formula, axis: &Axis) -> Self {
        let (varies, last) = (formula.dependants(Variable::T), formula.nodes.len() - 1);
        let varying = formula.nodes.iter().zip(&varies).filter(|(_, varies)| **varies);
        let needed: Vec<usize> = varying.flat_map(|(node, _)| node.operands()).chain([last]).collect();
        let results = formula.results(&Inputs::at(&axis.coordinates(), &[0.0], 0.0), None).into_iter().enumerate();
        let keep = |(index, values): (usize, _)| {
            (!varies[index]).then(|| if needed.contains(&index) { values } else { Vec::new() })
        };
        Self { formula: formula.clone(), axis: *axis, steady: results.map(keep).collect() }
    }

    fn at(&self, t: f64) -> Vec<f64> {
        let mut varying: Vec<Vec<f64>> = Vec::with_capacity(self.steady.len());
        for (node, steady) in self.formula.nodes.iter().zip(&self.steady) {
            let values = |operand: usize| self.steady[operand].as_deref().unwrap_or(&varying[operand]);
            varying.push(if steady.is_some() {
                Vec::new()
            } else {
                node.evaluate(values, &Inputs::at(&[], &[], t), None)
            });
        }
        let values = self.steady.last().cloned().flatten().or(varying.pop()).unwrap_or_default();
        if let [uniform] = values[..] { vec![uniform; self.axis.nodes()] } else { values }
    }
}

impl Formula {
    /// The values of a formula in x and t at the nodes of `axis`.
    pub fn along_x(&self, axis: &Axis, t: f64) -> Vec<f64> {
        thread_local! {
            /// The one that was used last comes first.
            static PROFILES: RefCell<Vec<Profile>> = const { RefCell::new(Vec::new()) };
        }
        PROFILES.with_borrow_mut(|profiles| {
            let place = profiles.iter().position(|known| known.axis == *axis && known.formula == *self);
            let profile = place.map_or_else(|| Profile::new(self, axis), |place| profiles.remove(place));
            profiles.truncate(KEPT - 1);
            profiles.insert(0, profile);
            profiles[0].at(t)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Parameters;

    #[test]
    fn a_profile_is_its_formula_on_any_axis_and_at_any_time_whatever_was_asked_before() {
        let texts = ["2", "t", "x", "sin(x)", "exp(-x^2)*sin(3*t) + x", "cos(x - t)", "if(t > 1, x^2, 1/(x + 2))*x^2"];
        let parse = |text| Formula::parse(text, &[Variable::X, Variable::T], &Parameters::default()).unwrap();
        let (formulas, mut random) = (texts.map(parse), fastrand::Rng::with_seed(5));
        for _ in 0..300 {
            let (formula, t) = (&formulas[random.usize(..formulas.len())], 2.0 * random.f64());
            let axis = Axis::bounded([0.0, f64::from(random.u8(1..3))], random.usize(8..10));
            let expected: Vec<f64> = axis.coordinates().into_iter().map(|x| formula.at(x, 0.0, t)).collect();
            assert_eq!(formula.along_x(&axis, t), expected);
        }
    }
}
