//! A formula on a grid in x and v. Most formulas are a product a(x)·b(v), whose factors are kept apart while they can be.

use std::borrow::Cow;

use super::{Binary, Formula, Inputs, Node, Variable};

/// A function on a grid that has a row for each v.
#[derive(Debug, Clone)]
pub enum Surface {
    /// a(x)·b(v). A factor with one entry is a constant.
    Product { in_x: Vec<f64>, in_v: Vec<f64> },
    /// Row after row.
    Dense(Vec<f64>),
}

impl Surface {
    fn of_x(values: Vec<f64>) -> Self {
        Self::Product { in_x: values, in_v: vec![1.0] }
    }

    fn of_v(values: Vec<f64>) -> Self {
        Self::Product { in_x: vec![1.0], in_v: values }
    }

    /// Its values along `axis`, if it varies along no other.
    fn only_along(&self, axis: Variable) -> Option<Vec<f64>> {
        let Self::Product { in_x, in_v } = self else { return None };
        let (along, across) = if axis == Variable::X { (in_x, in_v) } else { (in_v, in_x) };
        (across.len() == 1).then(|| Binary::Multiply.apply([along, across]))
    }

    pub fn into_dense(self, [nx, nv]: [usize; 2]) -> Vec<f64> {
        match self {
            Self::Dense(values) => values,
            Self::Product { in_x, in_v } => {
                let in_x = in_x.repeat(nx / in_x.len());
                let mut values = Vec::with_capacity(nx * nv);
                in_v.iter().cycle().take(nv).for_each(|factor| values.extend(in_x.iter().map(|value| value * factor)));
                values
            }
        }
    }

    /// This surface times a profile in x.
    pub fn times(self, profile: &[f64]) -> Self {
        match self {
            Self::Product { in_x, in_v } => Self::Product { in_x: Binary::Multiply.apply([&in_x, profile]), in_v },
            Self::Dense(values) => {
                Self::Dense(values.iter().zip(profile.iter().cycle()).map(|(value, factor)| value * factor).collect())
            }
        }
    }

    /// Σⱼ weightⱼ·g(xᵢ, vⱼ) for each of `nx` columns.
    pub fn sum_over_v(&self, nx: usize, weights: &[f64]) -> Vec<f64> {
        match self {
            Self::Product { in_x, in_v } => {
                let sum: f64 = weights.iter().zip(in_v.iter().cycle()).map(|(weight, value)| weight * value).sum();
                if let [value] = in_x[..] {
                    vec![value * sum; nx]
                } else {
                    in_x.iter().map(|value| value * sum).collect()
                }
            }
            Self::Dense(values) => {
                let mut sums = vec![0.0; nx];
                for (row, weight) in values.chunks_exact(nx).zip(weights) {
                    sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
                }
                sums
            }
        }
    }

    /// Products are multiplied and divided factor by factor.
    fn combine(&self, operation: Binary, other: &Self, size: [usize; 2]) -> Self {
        if let (Binary::Multiply | Binary::Divide, Self::Product { in_x, in_v }) = (operation, self)
            && let Self::Product { in_x: other_x, in_v: other_v } = other
        {
            return Self::Product { in_x: operation.apply([in_x, other_x]), in_v: operation.apply([in_v, other_v]) };
        }
        Self::apply(&[self, other], size, |pair| operation.apply([&pair[0], &pair[1]]))
    }

    /// `operation` on `operands`, along one axis if they all vary along that one alone.
    fn apply(operands: &[&Self], size: [usize; 2], operation: impl Fn(&[Cow<[f64]>]) -> Vec<f64>) -> Self {
        let along =
            |axis| operands.iter().map(|operand| operand.only_along(axis).map(Cow::from)).collect::<Option<Vec<_>>>();
        if let Some(profiles) = along(Variable::X) {
            return Self::of_x(operation(&profiles));
        }
        if let Some(profiles) = along(Variable::V) {
            return Self::of_v(operation(&profiles));
        }
        Self::Dense(operation(&operands.iter().map(|operand| operand.as_operand(size)).collect::<Vec<_>>()))
    }

    /// Its values at all nodes, or a single one that stands for all.
    fn as_operand(&self, size: [usize; 2]) -> Cow<'_, [f64]> {
        match self {
            Self::Dense(values) => values.into(),
            Self::Product { in_x, in_v } if in_x.len() * in_v.len() == 1 => vec![in_x[0] * in_v[0]].into(),
            Self::Product { .. } => self.clone().into_dense(size).into(),
        }
    }
}

impl Formula {
    /// The values at every pair of `inputs.x` and `inputs.v`. ρ, u and T go with x.
    pub fn tabulate(&self, inputs: &Inputs) -> Surface {
        /// A formula that is no product takes a table for each operation. Tables of this many values stay in the cache.
        const BAND_POINTS: usize = 2048;
        /// Each band works out the factors in x again.
        const FEWEST_ROWS: usize = 16;
        let (columns, rows) = (inputs.x.len(), (BAND_POINTS / inputs.x.len().max(1)).max(FEWEST_ROWS));
        let band = |v| self.tabulate_at_once(&Inputs { v, ..*inputs });
        if inputs.v.len() <= rows || matches!(band(&inputs.v[..2]), Surface::Product { .. }) {
            return self.tabulate_at_once(inputs);
        }
        let mut values = Vec::with_capacity(columns * inputs.v.len());
        inputs.v.chunks(rows).for_each(|v| values.extend(band(v).into_dense([columns, v.len()])));
        Surface::Dense(values)
    }

    /// [`Self::tabulate`], with a whole table for each operation. y goes with x, and vy with v.
    pub fn tabulate_at_once(&self, inputs: &Inputs) -> Surface {
        let size = [inputs.x.len(), inputs.v.len()];
        let last_uses = self.last_uses();
        let mut results: Vec<Surface> = Vec::with_capacity(self.nodes.len());
        for (index, node) in self.nodes.iter().enumerate() {
            results.push(match *node {
                Node::Number(number) => Surface::of_x(vec![number]),
                Node::Variable(v @ (Variable::V | Variable::Vx | Variable::Vy)) => Surface::of_v(inputs.values(v)),
                Node::Variable(variable) => Surface::of_x(inputs.values(variable)),
                Node::Unary(operation, a) => Surface::apply(&[&results[a]], size, |a| operation.apply_fast(&a[0])),
                Node::Binary(operation, a, b) => results[a].combine(operation, &results[b], size),
                Node::If(condition, yes, no) => {
                    let operands = [condition, yes, no].map(|operand| &results[operand]);
                    Surface::apply(&operands, size, |parts| super::choose(&parts[0], &parts[1], &parts[2]))
                }
            });
            for spent in node.operands().filter(|&operand| last_uses[operand] == index) {
                results[spent] = Surface::Dense(Vec::new());
            }
        }
        results.pop().unwrap_or(Surface::of_x(vec![0.0]))
    }

    /// For each node, the last node that reads it. After that its values can be freed.
    fn last_uses(&self) -> Vec<usize> {
        let mut uses = vec![0; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            node.operands().for_each(|operand| uses[operand] = index);
        }
        uses
    }
}
