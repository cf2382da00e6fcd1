//! A formula in two velocities, multiplied out into products of a function of position and one of velocity.

use super::{Binary, Formula, Node, Unary, Variable};

/// A part that would be multiplied out into more products than these is left whole.
const MOST_PRODUCTS: usize = 16;

/// The formula is the sum of its `products` and the `rest`.
#[derive(Debug, Clone)]
pub struct Separation<Part = Formula> {
    /// The first factor depends on no velocity. The second depends on nothing but the velocity and t.
    pub products: Vec<[Part; 2]>,
    pub rest: Option<Part>,
}

impl Formula {
    pub fn separated(&self) -> Separation {
        let of_velocity = self.depend_on_any(is_velocity);
        let of_position = self.depend_on_any(|variable| !is_velocity(variable) && variable != Variable::T);
        // The parts are nodes of this copy, which grows by the operations that make them.
        let (mut all, mut parts) = (self.clone(), Vec::<Separation<usize>>::new());
        let one = all.push(Node::Number(1.0));
        for (index, &node) in self.nodes.iter().enumerate() {
            let found = match node {
                _ if !of_velocity[index] => Some(Separation { products: vec![[index, one]], rest: None }),
                _ if !of_position[index] => Some(Separation { products: vec![[one, index]], rest: None }),
                Node::Unary(Unary::Negate, a) => Some(all.negated(&parts[a])),
                Node::Binary(Binary::Add, a, b) => Some(all.added(&parts[a], &parts[b])),
                Node::Binary(Binary::Subtract, a, b) => {
                    let negated = all.negated(&parts[b]);
                    Some(all.added(&parts[a], &negated))
                }
                Node::Binary(Binary::Multiply, a, b) => {
                    let [sum, factor] = if parts[b].rest.is_none() { [a, b] } else { [b, a] };
                    all.scaled(&parts[sum], Binary::Multiply, &parts[factor], factor)
                }
                Node::Binary(Binary::Divide, a, b) if parts[b].products.len() == 1 => {
                    all.scaled(&parts[a], Binary::Divide, &parts[b], b)
                }
                _ => None,
            };
            let found = found.filter(|found| found.products.len() <= MOST_PRODUCTS);
            parts.push(found.unwrap_or(Separation { products: Vec::new(), rest: Some(index) }));
        }
        let Separation { products, rest } = &parts[self.nodes.len() - 1];
        Separation {
            products: products.iter().map(|factors| factors.map(|node| all.part(node))).collect(),
            rest: rest.map(|node| all.part(node)),
        }
    }

    /// Whether it may be exactly zero at some velocities and not at others, as no smooth function is.
    pub fn has_edge_in_velocity(&self) -> bool {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        let is_smooth = |node: &Node| match node {
            Node::Unary(operation, _) => ![Unary::Abs, Unary::Sign, Unary::Floor, Unary::Not].contains(operation),
            Node::Binary(operation, ..) => [Add, Subtract, Multiply, Divide, Power].contains(operation),
            Node::If(..) => false,
            Node::Number(_) | Node::Variable(_) => true,
        };
        self.nodes.iter().zip(self.depend_on_any(is_velocity)).any(|(node, depends)| depends && !is_smooth(node))
    }

    fn negated(&mut self, Separation { products, rest }: &Separation<usize>) -> Separation<usize> {
        let mut negate = |node| self.push(Node::Unary(Unary::Negate, node));
        Separation { products: products.iter().map(|&[a, b]| [negate(a), b]).collect(), rest: rest.map(negate) }
    }

    fn added(&mut self, first: &Separation<usize>, second: &Separation<usize>) -> Separation<usize> {
        let rest = first.rest.into_iter().chain(second.rest).reduce(|a, b| self.push(Node::Binary(Binary::Add, a, b)));
        Separation { products: [&first.products[..], &second.products].concat(), rest }
    }

    /// `sum` times or over `factor`, which is the node `whole`. `None` if `factor` has a rest.
    fn scaled(
        &mut self,
        sum: &Separation<usize>,
        operation: Binary,
        factor: &Separation<usize>,
        whole: usize,
    ) -> Option<Separation<usize>> {
        let mut apply = |a, b| self.push(Node::Binary(operation, a, b));
        let pairs = sum.products.iter().flat_map(|first| factor.products.iter().map(move |second| (first, second)));
        factor.rest.is_none().then(|| Separation {
            products: pairs.map(|(&[a, b], &[c, d])| [apply(a, c), apply(b, d)]).collect(),
            rest: sum.rest.map(|rest| apply(rest, whole)),
        })
    }

    /// The formula whose result is the node `root`.
    pub(super) fn part(&self, root: usize) -> Self {
        let mut is_needed = vec![false; root + 1];
        is_needed[root] = true;
        for index in (0..=root).rev() {
            if is_needed[index] {
                self.nodes[index].operands().for_each(|operand| is_needed[operand] = true);
            }
        }
        let (mut nodes, mut places) = (Vec::new(), Vec::new());
        for (node, is_needed) in self.nodes.iter().zip(is_needed) {
            places.push(nodes.len());
            nodes.extend(is_needed.then(|| node.renumbered(|operand| places[operand])));
        }
        Self { nodes }
    }
}

fn is_velocity(variable: Variable) -> bool {
    matches!(variable, Variable::V | Variable::Vx | Variable::Vy)
}

#[cfg(test)]
mod tests {
    use super::super::tests::{parse, random_formula};
    use super::*;

    #[test]
    fn the_parts_of_a_formula_add_up_to_it_and_keep_to_their_variables() {
        let (mut random, mut with_both) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..2000 {
            let text = [3, 2, 2, 3].map(|depth| random_formula(&mut random, depth));
            let formula = parse(&format!("({} - {}*{})/(2 + x) + {}", text[0], text[1], text[2], text[3])).unwrap();
            let (Separation { products, rest }, [x, v]) = (formula.separated(), [random.f64(), random.f64()]);
            let terms = products.iter().map(|[a, b]| a.at(x, f64::NAN, 0.0) * b.at(f64::NAN, v, 0.0));
            let sum: f64 = terms.chain(rest.iter().map(|rest| rest.at(x, v, 0.0))).sum();
            assert!((sum - formula.at(x, v, 0.0)).abs() < 1e-11 * (1.0 + sum.abs()), "{text:?}");
            with_both += usize::from(products.len() > 1 && rest.is_some());
        }
        assert!(with_both > 200, "{with_both}");
    }

    #[test]
    fn only_what_ties_the_velocity_to_the_position_is_left() {
        let parts = |text: &str| {
            let Separation { products, rest } = parse(text).unwrap().separated();
            (products.len(), rest.map(|rest| rest.has_edge_in_velocity()))
        };
        assert_eq!(parts("sin(x)*(maxwellian(rho, 0, 1) - (x < 1)*(v > 2))/3"), (2, None));
        assert_eq!(parts("(x < 1)*maxwellian(1, x, 1) + x*v"), (1, Some(false)));
        assert_eq!(parts("(x < 1 and v > 2) + v"), (1, Some(true)));
    }
}
