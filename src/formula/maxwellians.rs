//! A formula that is a Maxwellian in v at every x. Three profiles then stand for a table over x and v.

use super::{Binary, Formula, Inputs, Node, Surface, Unary, Variable};

/// amplitude·exp(−coldness·(v − velocity)²), with an amplitude for every x. The other two have a single value if their
/// formulas do not vary in x.
#[derive(Debug, Clone)]
pub struct Maxwellians {
    pub amplitude: Vec<f64>,
    pub velocity: Vec<f64>,
    pub coldness: Vec<f64>,
}

impl Maxwellians {
    /// Its values at the velocities `v`. They are a product if its shape is the same at every x.
    pub fn tabulate(&self, v: &[f64]) -> Surface {
        let shapes = || self.velocity.iter().cycle().zip(self.coldness.iter().cycle()).take(self.amplitude.len());
        let exponent = |v: f64, (u, coldness): (&f64, &f64)| -coldness * (v - u) * (v - u);
        if self.has_one_shape() {
            let exponents: Vec<f64> = v.iter().map(|&v| exponent(v, (&self.velocity[0], &self.coldness[0]))).collect();
            return Surface::Product { in_x: self.amplitude.clone(), in_v: Unary::Exp.apply_fast(&exponents) };
        }
        let mut exponents = Vec::with_capacity(v.len() * self.amplitude.len());
        v.iter().for_each(|&v| exponents.extend(shapes().map(|shape| exponent(v, shape))));
        Surface::Dense(Unary::Exp.apply_fast(&exponents)).times(&self.amplitude)
    }

    pub fn has_one_shape(&self) -> bool {
        self.velocity.len() == 1 && self.coldness.len() == 1
    }
}

impl Formula {
    /// The formula along `inputs.x`, if it is zero, or `maxwellian(…)` times or over factors that do not depend on v.
    pub fn as_maxwellians(&self, inputs: &Inputs) -> Option<Maxwellians> {
        if self.is_zero() {
            return Some(Maxwellians {
                amplitude: vec![0.0; inputs.x.len()],
                velocity: vec![0.0],
                coldness: vec![1.0],
            });
        }
        let has_v = self.dependants(Variable::V);
        // Down through the factors, to the one that depends on v.
        let mut bell = self.nodes.len() - 1;
        let exponent = loop {
            bell = match self.nodes[bell] {
                Node::Binary(Binary::Multiply | Binary::Divide, a, b) if has_v[a] && !has_v[b] => a,
                Node::Binary(Binary::Multiply, a, b) if has_v[b] && !has_v[a] => b,
                Node::Unary(Unary::Exp, exponent) => break exponent,
                _ => return None,
            };
        };
        // These are the nodes that `push_gaussian` makes.
        let operands = |index: usize, wanted: Binary| match self.nodes[index] {
            Node::Binary(operation, a, b) if operation == wanted => Some([a, b]),
            _ => None,
        };
        let [rate, square] = operands(exponent, Binary::Multiply)?;
        let [peculiar, again] = operands(square, Binary::Multiply)?;
        let [v, u] = operands(peculiar, Binary::Subtract)?;
        if peculiar != again || self.nodes[v] != Node::Variable(Variable::V) || has_v[rate] || has_v[u] {
            return None;
        }
        let mut factors = self.clone();
        factors.nodes[bell] = Node::Number(1.0);
        let results = factors.results(&Inputs { v: &[0.0], ..*inputs }, None);
        let amplitude = &results[results.len() - 1];
        Some(Maxwellians {
            amplitude: amplitude.repeat(inputs.x.len() / amplitude.len()),
            velocity: results[u].clone(),
            coldness: results[rate].iter().map(|rate| -rate).collect(),
        })
    }
}
