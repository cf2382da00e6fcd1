//! The temperature that each Gaussian in a formula has, such as a `maxwellian` or an `emission`.

use super::{Binary, Formula, Node, Unary, Variable};

/// The highest term of a polynomial in v: its power, and the node of its coefficient.
type Leading = (u32, usize);

impl Formula {
    /// If the formula is a sum of Gaussians in v, each times any factor: the same sum, with each also times its
    /// temperature. A Gaussian is the exponential of a parabola in v, whose highest term is −v²/(2T).
    pub fn gaussians_times_temperatures(&self) -> Option<Self> {
        let (mut formula, has_v) = (self.clone(), self.dependants(Variable::V));
        let (mut leading, mut weighted) = (Vec::<Option<Leading>>::new(), Vec::<Option<usize>>::new());
        for (index, &node) in self.nodes.iter().enumerate() {
            leading.push(if has_v[index] { formula.leading_term(node, &leading) } else { Some((0, index)) });
            let is_zero = |index: usize| self.number(index) == Some(0.0);
            let term = |index: usize| weighted[index].or(is_zero(index).then_some(index));
            let found = match node {
                Node::Unary(Unary::Exp, exponent) if let Some((2, curvature)) = leading[exponent] => {
                    let minus_half = formula.push(Node::Number(-0.5));
                    let temperature = formula.push(Node::Binary(Binary::Divide, minus_half, curvature));
                    Some(Node::Binary(Binary::Multiply, index, temperature))
                }
                Node::Unary(Unary::Negate, a) => weighted[a].map(|a| Node::Unary(Unary::Negate, a)),
                Node::Binary(sum @ (Binary::Add | Binary::Subtract), a, b) => {
                    term(a).zip(term(b)).map(|(a, b)| Node::Binary(sum, a, b))
                }
                Node::Binary(operation, a, b) => match (operation, weighted[a], weighted[b]) {
                    (Binary::Multiply | Binary::Divide, Some(a), None) => Some(Node::Binary(operation, a, b)),
                    (Binary::Multiply, None, Some(b)) => Some(Node::Binary(operation, a, b)),
                    _ => None,
                },
                Node::If(condition, yes, no) => term(yes).zip(term(no)).map(|(yes, no)| Node::If(condition, yes, no)),
                _ => None,
            };
            weighted.push(found.map(|node| formula.push(node)));
        }
        weighted[self.nodes.len() - 1].map(|result| formula.part(result))
    }

    /// The highest term of `node`, which depends on v, from those of the `earlier` nodes. `None` if it is no polynomial.
    fn leading_term(&mut self, node: Node, earlier: &[Option<Leading>]) -> Option<Leading> {
        let (power, coefficient) = match node {
            Node::Variable(Variable::V) => (1, Node::Number(1.0)),
            Node::Unary(Unary::Negate, a) => earlier[a].map(|(power, a)| (power, Node::Unary(Unary::Negate, a)))?,
            Node::Binary(operation, a, b) => match (operation, earlier[a]?, earlier[b]?) {
                (Binary::Multiply, (m, a), (n, b)) => (m.checked_add(n)?, Node::Binary(operation, a, b)),
                (Binary::Divide, (m, a), (0, b)) => (m, Node::Binary(operation, a, b)),
                (Binary::Add | Binary::Subtract, (m, a), (n, b)) if m == n => (m, Node::Binary(operation, a, b)),
                (Binary::Add | Binary::Subtract, higher @ (m, _), (n, _)) if m > n => return Some(higher),
                (Binary::Add, _, higher) => return Some(higher),
                (Binary::Subtract, _, (n, b)) => (n, Node::Unary(Unary::Negate, b)),
                _ => return None,
            },
            _ => return None,
        };
        Some((power, self.push(coefficient)))
    }
}

#[cfg(test)]
mod tests {
    use crate::formula::{Formula, Parameters, Variable};

    fn parse(text: &str) -> Formula {
        Formula::parse(text, &[Variable::X, Variable::V], &Parameters::default()).unwrap()
    }

    #[test]
    fn each_gaussian_brings_its_own_temperature() {
        for (sum, expected) in [
            ("maxwellian(1, x, 2) - maxwellian(3, 0, x)/2", "2*maxwellian(1, x, 2) - x*maxwellian(3, 0, x)/2"),
            ("if(x > 0, v^2*emission(2, 3), 0)", "3*v^2*emission(2, 3)"),
            ("exp(x - (v - 1)^2/8)", "4*exp(x - (v - 1)^2/8)"),
        ] {
            let found = parse(sum).gaussians_times_temperatures().unwrap().at(0.7, 1.3, 0.0);
            assert!((found / parse(expected).at(0.7, 1.3, 0.0) - 1.0).abs() < 1e-14, "{sum}");
        }
        for other in ["abs(v) < 1", "exp(-v^4)", "maxwellian(1, 0, 1)^2", "maxwellian(1, 0, 1) + 1"] {
            assert!(parse(other).gaussians_times_temperatures().is_none(), "{other}");
        }
    }
}
