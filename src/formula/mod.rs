//! Formulas in x, v and t. One parsed list of operations gives both the CPU value and the WGSL source.

mod lex;
mod operation;
mod parse;
#[cfg(test)]
pub mod tests;
mod wgsl;

use std::collections::BTreeMap;
use std::ops::Range;

use operation::{Binary, Unary};
pub use parse::is_reserved;

use crate::grid::Axis;

pub type Parameters = BTreeMap<String, f64>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variable {
    X,
    V,
    T,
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

    pub fn zero() -> Self {
        Self { nodes: vec![Node::Number(0.0)] }
    }

    /// The Maxwellian of three formulas in x.
    pub fn maxwellian(rho: &Self, u: &Self, temperature: &Self) -> Self {
        let mut formula = Self { nodes: Vec::new() };
        let moments = [rho, u, temperature].map(|part| formula.append(part));
        formula.push_maxwellian(moments);
        formula
    }

    pub fn at(&self, x: f64, v: f64, t: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&[x], &[v], t, &mut value);
        value[0]
    }

    /// The values of a formula in x and t at the nodes of `axis`.
    pub fn along_x(&self, axis: &Axis, t: f64) -> Vec<f64> {
        let x: Vec<f64> = (0..axis.nodes()).map(|i| axis.node(i)).collect();
        let mut values = vec![0.0; x.len()];
        self.evaluate(&x, &[0.0], t, &mut values);
        values
    }

    /// Evaluates at the points `(x[i], v[i])`. A slice of one coordinate stands for all points.
    ///
    /// Each operation runs over the whole batch, and only once if its operands do not vary.
    pub fn evaluate(&self, x: &[f64], v: &[f64], t: f64, values: &mut [f64]) {
        let mut results: Vec<Vec<f64>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            results.push(match *node {
                Node::Number(number) => vec![number],
                Node::Variable(Variable::X) => x.to_vec(),
                Node::Variable(Variable::V) => v.to_vec(),
                Node::Variable(Variable::T) => vec![t],
                Node::Unary(operation, a) => operation.apply_all(&results[a]),
                Node::Binary(operation, a, b) => operation.apply_all(&results[a], &results[b]),
                Node::If(condition, yes, no) => {
                    let pick = |node: usize, i: usize| results[node][i.min(results[node].len() - 1)];
                    (0..values.len()).map(|i| pick(if pick(condition, i) != 0.0 { yes } else { no }, i)).collect()
                }
            });
        }
        match results.last().map_or(&[0.0][..], Vec::as_slice) {
            [single] => values.fill(*single),
            all => values.copy_from_slice(all),
        }
    }

    /// Adds `node`, folded if its operands are numbers, and returns its index.
    fn push(&mut self, node: Node) -> usize {
        let folded = match node {
            Node::Unary(operation, a) => self.number(a).map(|a| operation.apply(a)),
            Node::Binary(operation, a, b) => self.number(a).zip(self.number(b)).map(|(a, b)| operation.apply(a, b)),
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

    fn number(&self, index: usize) -> Option<f64> {
        if let Node::Number(number) = self.nodes[index] { Some(number) } else { None }
    }

    fn append(&mut self, other: &Self) -> usize {
        let offset = self.nodes.len();
        self.nodes.extend(other.nodes.iter().map(|&node| match node {
            Node::Number(_) | Node::Variable(_) => node,
            Node::Unary(operation, a) => Node::Unary(operation, a + offset),
            Node::Binary(operation, a, b) => Node::Binary(operation, a + offset, b + offset),
            Node::If(condition, yes, no) => Node::If(condition + offset, yes + offset, no + offset),
        }));
        self.nodes.len() - 1
    }

    /// ρ/√(2πT) · exp(−(v − u)²/(2T))
    fn push_maxwellian(&mut self, [rho, u, temperature]: [usize; 3]) -> usize {
        let two_pi = self.push(Node::Number(std::f64::consts::TAU));
        let variance = self.push(Node::Binary(Binary::Multiply, two_pi, temperature));
        let width = self.push(Node::Unary(Unary::Sqrt, variance));
        let amplitude = self.push(Node::Binary(Binary::Divide, rho, width));
        let minus_half = self.push(Node::Number(-0.5));
        let rate = self.push(Node::Binary(Binary::Divide, minus_half, temperature));
        let v = self.push(Node::Variable(Variable::V));
        let peculiar = self.push(Node::Binary(Binary::Subtract, v, u));
        let square = self.push(Node::Binary(Binary::Multiply, peculiar, peculiar));
        let exponent = self.push(Node::Binary(Binary::Multiply, rate, square));
        let shape = self.push(Node::Unary(Unary::Exp, exponent));
        self.push(Node::Binary(Binary::Multiply, amplitude, shape))
    }
}
