//! Formulas in x, v and t. One parsed list of operations gives both the CPU value and the WGSL source.

mod functions;
mod gaussians;
mod lex;
mod maxwellians;
mod operation;
mod parse;
mod profile;
mod separation;
mod series;
mod surface;
#[cfg(test)]
pub mod tests;
mod wgsl;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

pub use maxwellians::Maxwellians;
use operation::{Binary, Unary};
pub use parse::is_reserved;
pub use separation::Separation;
pub use series::INVERSE_FACTORIALS;
pub use surface::Surface;

use crate::random;

const NOISE_MODES: u64 = 16;

/// What a case gives its formulas besides their variables.
#[derive(Debug, Clone, Default)]
pub struct Parameters {
    pub values: BTreeMap<String, f64>,
    /// The domain's length in x, over which `noise` repeats.
    pub period: Option<f64>,
    /// The names of the species, for `rho_NAME` and its like.
    pub species: Vec<String>,
    /// The species' index, if it has several streams. `rho` then means the sum over the streams, as `rho_NAME` does.
    pub streamed_species: Option<usize>,
    pub phase_space: PhaseSpace,
}

/// The coordinates of a case. Where a formula may use x, v or u, it may use each of their components.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum PhaseSpace {
    #[default]
    OneVelocity,
    /// With the domain's length in y, if it has one.
    TwoVelocities { period_in_y: Option<f64> },
}

impl PhaseSpace {
    fn components(self, variable: Variable) -> Vec<Variable> {
        match (self, variable) {
            (Self::TwoVelocities { period_in_y: Some(_) }, Variable::X) => vec![Variable::X, Variable::Y],
            (Self::TwoVelocities { .. }, Variable::V) => vec![Variable::Vx, Variable::Vy],
            (Self::TwoVelocities { .. }, Variable::OfThisSpecies(Quantity::U)) => {
                [Quantity::Ux, Quantity::Uy].map(Variable::OfThisSpecies).into()
            }
            _ => vec![variable],
        }
    }
}

/// Where a formula is evaluated. A slice of one value stands for all points.
#[derive(Debug, Clone, Copy)]
pub struct Inputs<'a> {
    pub x: &'a [f64],
    pub v: &'a [f64],
    pub t: f64,
    /// The other variables, which are zero unless they are listed. t may be listed too, if it differs between points.
    pub given: &'a [(Variable, &'a [f64])],
}

impl<'a> Inputs<'a> {
    /// For a formula that does not depend on the state of the gas.
    pub fn at(x: &'a [f64], v: &'a [f64], t: f64) -> Self {
        Self { x, v, t, given: &[] }
    }

    /// `v` stands for vx too.
    pub fn values(&self, variable: Variable) -> Vec<f64> {
        match (self.given.iter().find(|(known, _)| *known == variable), variable) {
            (Some((_, values)), _) => values.to_vec(),
            (_, Variable::X) => self.x.to_vec(),
            (_, Variable::V | Variable::Vx) => self.v.to_vec(),
            (_, Variable::T) => vec![self.t],
            _ => vec![0.0],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variable {
    X,
    Y,
    V,
    Vx,
    Vy,
    T,
    /// A quantity of the species that the formula belongs to.
    OfThisSpecies(Quantity),
    /// A quantity of the species with this index.
    Of(Quantity, usize),
}

impl Variable {
    /// In two velocities.
    pub const COORDINATES: [Self; 4] = [Self::X, Self::Y, Self::Vx, Self::Vy];
    pub const MOMENTS: [Self; 3] = [
        Self::OfThisSpecies(Quantity::Rho),
        Self::OfThisSpecies(Quantity::U),
        Self::OfThisSpecies(Quantity::Temperature),
    ];
}

/// What a formula can know of a species.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    Rho,
    U,
    Temperature,
    /// The particles that strike an end in unit time.
    Flux,
    Ux,
    Uy,
}

impl Quantity {
    pub const MOMENTS: [Self; 3] = [Self::Rho, Self::U, Self::Temperature];
    pub const IN_TWO_VELOCITIES: [Self; 4] = [Self::Rho, Self::Ux, Self::Uy, Self::Temperature];

    fn name(self) -> &'static str {
        ["rho", "u", "temperature", "flux", "u_x", "u_y"][self as usize]
    }
}

/// One operation. Its operands are indices of earlier nodes.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Node {
    Number(f64),
    Variable(Variable),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    If(usize, usize, usize),
}

impl Node {
    fn operands(&self) -> impl Iterator<Item = usize> {
        let operands = match *self {
            Self::Number(_) | Self::Variable(_) => [None; 3],
            Self::Unary(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::If(condition, yes, no) => [condition, yes, no].map(Some),
        };
        operands.into_iter().flatten()
    }

    /// Its values, if each operand has its `values`. For `weights`, see [`Formula::evaluate_on`].
    fn evaluate<'a>(&self, values: impl Fn(usize) -> &'a [f64], inputs: &Inputs, weights: Option<&[f64]>) -> Vec<f64> {
        match *self {
            Self::Number(number) => vec![number],
            Self::Variable(variable) => inputs.values(variable),
            Self::Unary(operation, a) => operation.apply_fast(values(a)),
            Self::Binary(Binary::Carried, shape, _) if let Some(weights) = weights => {
                vec![values(shape).iter().zip(weights).map(|(f, weight)| f * weight).sum()]
            }
            Self::Binary(operation, a, b) => operation.apply([values(a), values(b)]),
            Self::If(condition, yes, no) => choose(values(condition), values(yes), values(no)),
        }
    }

    /// The same operation, once each operand has moved to its new `place`.
    fn renumbered(self, place: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Number(_) | Self::Variable(_) => self,
            Self::Unary(operation, a) => Self::Unary(operation, place(a)),
            Self::Binary(operation, a, b) => Self::Binary(operation, place(a), place(b)),
            Self::If(condition, yes, no) => Self::If(place(condition), place(yes), place(no)),
        }
    }
}

/// `yes` where `condition` is not zero, else `no`.
fn choose(condition: &[f64], yes: &[f64], no: &[f64]) -> Vec<f64> {
    let count = condition.len().max(yes.len()).max(no.len());
    let [condition, yes, no] = [condition, yes, no]
        .map(|values| if let [value] = values { vec![*value; count].into() } else { Cow::from(values) });
    condition
        .iter()
        .zip(yes.iter().zip(&*no))
        .map(|(&condition, (&yes, &no))| if condition != 0.0 { yes } else { no })
        .collect()
}

/// What is wrong with a formula, and the bytes of it that are at fault.
#[derive(Debug, Clone, PartialEq)]
pub struct FormulaError {
    pub message: String,
    pub span: Range<usize>,
}

/// Operations in the order of evaluation, with constants folded in f64. The last one is the result.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    nodes: Vec<Node>,
}

impl Formula {
    pub fn parse(text: &str, variables: &[Variable], parameters: &Parameters) -> Result<Self, FormulaError> {
        parse::parse(text, variables, parameters)
    }

    /// The value of a formula that has no variables.
    pub fn constant(text: &str, parameters: &Parameters) -> Result<f64, FormulaError> {
        Ok(Self::parse(text, &[], parameters)?.at(0.0, 0.0, 0.0))
    }

    pub fn of(number: f64) -> Self {
        Self { nodes: vec![Node::Number(number)] }
    }

    /// The formula's value, if it has no variables.
    pub fn as_number(&self) -> Option<f64> {
        self.number(self.nodes.len() - 1)
    }

    /// Whether the formula is 0, or a product with a factor 0.
    pub fn is_zero(&self) -> bool {
        let mut zeros = Vec::new();
        for &node in &self.nodes {
            zeros.push(match node {
                Node::Binary(Binary::Multiply, a, b) => zeros[a] || zeros[b],
                Node::Binary(Binary::Divide, a, _) => zeros[a],
                _ => node == Node::Number(0.0),
            });
        }
        zeros[zeros.len() - 1]
    }

    pub fn depends_on(&self, variable: Variable) -> bool {
        self.nodes.contains(&Node::Variable(variable))
    }

    /// Whether the formula depends on the state of any species.
    pub fn sees_moments(&self) -> bool {
        self.sees_species() || self.nodes.iter().any(|node| matches!(node, Node::Variable(Variable::OfThisSpecies(_))))
    }

    /// For each node, whether it depends on `variable`.
    fn dependants(&self, variable: Variable) -> Vec<bool> {
        self.depend_on_any(|other| other == variable)
    }

    /// For each node, whether it depends on a variable that is `chosen`.
    fn depend_on_any(&self, chosen: impl Fn(Variable) -> bool) -> Vec<bool> {
        let mut depends = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            depends.push(
                matches!(*node, Node::Variable(variable) if chosen(variable))
                    || node.operands().any(|operand| depends[operand]),
            );
        }
        depends
    }

    /// Whether the formula names a species, as `rho_ion` does.
    pub fn sees_species(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Variable(Variable::Of(..))))
    }

    /// Whether the formula holds a number that is not zero, and yet would be lost in a sum with 1.
    pub fn has_tiny_factor(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Number(number) if *number != 0.0 && number.abs() < 1e-14))
    }

    /// This formula with numbers in place of some variables.
    pub fn with_values(&self, values: &[(Variable, f64)]) -> Self {
        let given = |node: &Node| values.iter().find(|(variable, _)| *node == Node::Variable(*variable));
        let replaced = |node: &Node| given(node).map_or(*node, |&(_, value)| Node::Number(value));
        Self { nodes: self.nodes.iter().map(replaced).collect() }
    }

    pub fn renamed(&self, from: Variable, to: Variable) -> Self {
        let renamed = |&node: &Node| if node == Node::Variable(from) { Node::Variable(to) } else { node };
        Self { nodes: self.nodes.iter().map(renamed).collect() }
    }

    pub fn times(&self, factor: f64) -> Self {
        let mut product = self.clone();
        let factor = product.push(Node::Number(factor));
        product.push(Node::Binary(Binary::Multiply, self.nodes.len() - 1, factor));
        product
    }

    /// The Maxwellian of formulas for ρ, for each component of u, and for T.
    pub fn maxwellian(moments: &[Self]) -> Self {
        let mut formula = Self { nodes: Vec::new() };
        let moments: Vec<usize> = moments.iter().map(|part| formula.append(part)).collect();
        formula.push_maxwellian(&moments);
        formula
    }

    pub fn at(&self, x: f64, v: f64, t: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&Inputs::at(&[x], &[v], t), &mut value);
        value[0]
    }

    /// Evaluates at the points `(x[i], v[i])`. An operation whose operands do not vary runs only once.
    pub fn evaluate(&self, inputs: &Inputs, values: &mut [f64]) {
        self.evaluate_on(inputs, None, values);
    }

    /// Evaluates at the points, and scales each `emission(flux, T)` so that Σ weight·f over them is exactly `flux`.
    pub fn evaluate_on(&self, inputs: &Inputs, weights: Option<&[f64]>, values: &mut [f64]) {
        match self.results(inputs, weights).last().map_or(&[0.0][..], Vec::as_slice) {
            [single] => values.fill(*single),
            varying => values.copy_from_slice(varying),
        }
    }

    /// The values of every node. One that does not vary has a single value.
    fn results(&self, inputs: &Inputs, weights: Option<&[f64]>) -> Vec<Vec<f64>> {
        let mut results: Vec<Vec<f64>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            results.push(node.evaluate(|operand| &results[operand], inputs, weights));
        }
        results
    }

    /// Adds `node`, folded if its operands are numbers, and returns its index.
    fn push(&mut self, node: Node) -> usize {
        let folded = match node {
            Node::Unary(operation, a) => self.number(a).map(|a| operation.apply(&[a])[0]),
            Node::Binary(operation, a, b) => {
                self.number(a).zip(self.number(b)).map(|(a, b)| operation.apply([&[a], &[b]])[0])
            }
            Node::If(condition, yes, no) => {
                self.number(condition).and_then(|c| self.number(if c != 0.0 { yes } else { no }))
            }
            Node::Number(_) | Node::Variable(_) => None,
        };
        self.nodes.push(match (folded, node) {
            (Some(number), _) => Node::Number(number),
            (None, Node::Binary(Binary::Power, a, b)) if self.number(b) == Some(2.0) => {
                Node::Binary(Binary::Multiply, a, a)
            }
            (None, _) => node,
        });
        self.nodes.len() - 1
    }

    /// The same formula, in which a part that is written several times is worked out once.
    fn without_repeats(self) -> Self {
        let (mut nodes, mut places) = (Vec::<Node>::new(), Vec::new());
        for (index, node) in self.nodes.iter().enumerate() {
            let node = node.renumbered(|operand| places[operand]);
            let is_same = |known: &Node| match (known, node) {
                (Node::Number(known), Node::Number(number)) => known.to_bits() == number.to_bits(),
                _ => *known == node,
            };
            let known = nodes.iter().position(is_same).filter(|_| index + 1 < self.nodes.len());
            places.push(known.unwrap_or(nodes.len()));
            nodes.extend(known.is_none().then_some(node));
        }
        Self { nodes }
    }

    fn number(&self, index: usize) -> Option<f64> {
        if let Node::Number(number) = self.nodes[index] { Some(number) } else { None }
    }

    fn append(&mut self, other: &Self) -> usize {
        let offset = self.nodes.len();
        self.nodes.extend(other.nodes.iter().map(|node| node.renumbered(|operand| operand + offset)));
        self.nodes.len() - 1
    }

    /// Waves with 1 to [`NOISE_MODES`] wavelengths in `period` and random phases, with a root mean square of 1.
    fn push_noise(&mut self, x: usize, seed: f64, period: f64) -> usize {
        let mut sum = self.push(Node::Number(0.0));
        for mode in 1..=NOISE_MODES {
            let [wavenumber, phase] = [mode as f64 / period, random::uniform(&[(seed + 0.0).to_bits(), mode])]
                .map(|turns| self.push(Node::Number(TAU * turns)));
            let angle = self.push(Node::Binary(Binary::Multiply, wavenumber, x));
            let angle = self.push(Node::Binary(Binary::Add, angle, phase));
            let wave = self.push(Node::Unary(Unary::Cos, angle));
            sum = self.push(Node::Binary(Binary::Add, sum, wave));
        }
        let amplitude = self.push(Node::Number((2.0 / NOISE_MODES as f64).sqrt()));
        self.push(Node::Binary(Binary::Multiply, amplitude, sum))
    }

    /// ρ/√(2πT)ᵈ · exp(−|v − u|²/(2T)), where `moments` are ρ, the d components of u, and T.
    fn push_maxwellian(&mut self, moments: &[usize]) -> usize {
        let (rho, temperature) = (moments[0], moments[moments.len() - 1]);
        let two_pi = self.push(Node::Number(TAU));
        let variance = self.push(Node::Binary(Binary::Multiply, two_pi, temperature));
        let (amplitude, shape) = if let [_, u_x, u_y, _] = *moments {
            let amplitude = self.push(Node::Binary(Binary::Divide, rho, variance));
            let [in_x, in_y] =
                [(Variable::Vx, u_x), (Variable::Vy, u_y)].map(|(v, u)| self.push_gaussian(v, u, temperature));
            (amplitude, self.push(Node::Binary(Binary::Multiply, in_x, in_y)))
        } else {
            let width = self.push(Node::Unary(Unary::Sqrt, variance));
            (
                self.push(Node::Binary(Binary::Divide, rho, width)),
                self.push_gaussian(Variable::V, moments[1], temperature),
            )
        };
        self.push(Node::Binary(Binary::Multiply, amplitude, shape))
    }

    /// exp(−(v − u)²/(2T))
    fn push_gaussian(&mut self, v: Variable, u: usize, temperature: usize) -> usize {
        let minus_half = self.push(Node::Number(-0.5));
        let rate = self.push(Node::Binary(Binary::Divide, minus_half, temperature));
        let v = self.push(Node::Variable(v));
        let peculiar = self.push(Node::Binary(Binary::Subtract, v, u));
        let square = self.push(Node::Binary(Binary::Multiply, peculiar, peculiar));
        let exponent = self.push(Node::Binary(Binary::Multiply, rate, square));
        self.push(Node::Unary(Unary::Exp, exponent))
    }

    /// flux/T · exp(−v²/(2T))
    fn push_emission(&mut self, flux: usize, temperature: usize) -> usize {
        let at_rest = self.push(Node::Number(0.0));
        let shape = self.push_gaussian(Variable::V, at_rest, temperature);
        let carried = self.push(Node::Binary(Binary::Carried, shape, temperature));
        let amplitude = self.push(Node::Binary(Binary::Divide, flux, carried));
        self.push(Node::Binary(Binary::Multiply, amplitude, shape))
    }
}
