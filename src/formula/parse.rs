//! Recursive descent over the tokens. From loosest to tightest: `or`, `and`, `not`, comparison, `+ -`, `* / %`, sign, `^`.

use std::ops::Range;

use super::functions::{self, Function};
use super::lex::{Token, is_name_character, tokens};
use super::{Binary, Formula, FormulaError, Node, Parameters, PhaseSpace, Unary, Variable};
use crate::text::suggest;

const MAX_LENGTH: usize = 4096;
const MAX_NESTING: usize = 64;
const STRAY_COMMA: &str = "unexpected `,`: decimals take a point, as in 0.5";

#[rustfmt::skip]
const VARIABLES: [(&str, Variable); 6] =
    [("x", Variable::X), ("y", Variable::Y), ("v", Variable::V), ("vx", Variable::Vx), ("vy", Variable::Vy), ("t", Variable::T)];

#[rustfmt::skip]
const COMPARISONS: [(&str, Binary); 6] = [
    ("<", Binary::Less), ("<=", Binary::LessOrEqual), (">", Binary::Greater), (">=", Binary::GreaterOrEqual),
    ("==", Binary::Equal), ("!=", Binary::NotEqual),
];

/// Whether `name` cannot be a parameter, because formulas would read it as something else.
pub fn is_reserved(name: &str) -> bool {
    let is_name = name.starts_with(|c: char| !c.is_ascii_digit()) && name.chars().all(is_name_character);
    !is_name || ["x", "v", "t", "pi", "π", "inf"].contains(&name) || functions::RESERVED.contains(&name)
}

pub fn parse(text: &str, variables: &[Variable], parameters: &Parameters) -> Result<Formula, FormulaError> {
    if text.len() > MAX_LENGTH {
        let message = format!(
            "a formula may be {MAX_LENGTH} bytes long, and this one has {}: for tabulated data use `initial.file`",
            text.len()
        );
        return Err(FormulaError { message, span: 0..0 });
    }
    let formula = Formula { nodes: Vec::new() };
    let (tokens, spans) = tokens(text)?.into_iter().unzip();
    let mut parser = Parser { text, tokens, spans, next: 0, depth: 0, variables, parameters, formula };
    parser.disjunction()?;
    match parser.peek() {
        Token::End => Ok(parser.formula.without_repeats()),
        Token::Symbol(",") => Err(parser.fault_here(STRAY_COMMA)),
        _ => Err(parser.fault_here("this `)` closes nothing")),
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    /// The bytes of each token.
    spans: Vec<Range<usize>>,
    next: usize,
    depth: usize,
    variables: &'a [Variable],
    parameters: &'a Parameters,
    formula: Formula,
}

/// The index of the node that holds what was just parsed.
type Parsed = Result<usize, FormulaError>;

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next]
    }

    fn take(&mut self, symbol: &str) -> bool {
        let is_next = matches!(self.peek(), Token::Symbol(next) | Token::Name(next) if next == symbol);
        if is_next {
            self.next += 1;
        }
        is_next
    }

    fn take_any<T: Copy>(&mut self, symbols: &[(&str, T)]) -> Option<T> {
        symbols.iter().find(|(symbol, _)| self.take(symbol)).map(|&(_, meaning)| meaning)
    }

    fn fault_here(&self, message: impl Into<String>) -> FormulaError {
        FormulaError { message: message.into(), span: self.spans[self.next].clone() }
    }

    /// A fault in everything from token `first` to the last one taken.
    fn fault_since(&self, first: usize, message: impl Into<String>) -> FormulaError {
        FormulaError { message: message.into(), span: self.spans[first].start..self.spans[self.next - 1].end }
    }

    fn push(&mut self, first: usize, node: Node) -> Parsed {
        let index = self.formula.push(node);
        match self.formula.number(index) {
            Some(number) if !number.is_finite() => {
                Err(self.fault_since(first, format!("this comes to {number}, not a finite number")))
            }
            _ => Ok(index),
        }
    }

    fn disjunction(&mut self) -> Parsed {
        self.left_to_right(&[("or", Binary::Or)], Self::conjunction)
    }

    fn conjunction(&mut self) -> Parsed {
        self.left_to_right(&[("and", Binary::And)], Self::negated)
    }

    fn negated(&mut self) -> Parsed {
        let first = self.next;
        // `~` is left to `signed`, since it binds as a sign does.
        while !self.parameters.values.contains_key("not") && self.take("not") {}
        let count = self.next - first;
        let value = self.comparison()?;
        (0..count).try_fold(value, |value, _| self.push(first, Node::Unary(Unary::Not, value)))
    }

    fn comparison(&mut self) -> Parsed {
        let first = self.next;
        let left = self.sum()?;
        let Some(operation) = self.take_any(&COMPARISONS) else { return Ok(left) };
        let right = self.sum()?;
        if self.take_any(&COMPARISONS).is_some() {
            let message = "comparisons do not chain: for a < x < b write `a < x and x < b`, or `(a < x) * (x < b)`";
            return Err(self.fault_since(first, message));
        }
        self.push(first, Node::Binary(operation, left, right))
    }

    fn sum(&mut self) -> Parsed {
        self.left_to_right(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.left_to_right(&[("*", Binary::Multiply), ("/", Binary::Divide), ("%", Binary::Modulo)], Self::signed)
    }

    fn left_to_right(&mut self, operations: &[(&str, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let first = self.next;
        let mut left = operand(self)?;
        while let Some(operation) = self.take_any(operations) {
            let right = operand(self)?;
            left = self.push(first, Node::Binary(operation, left, right))?;
        }
        Ok(left)
    }

    /// Every recursion passes through here, so this is where its depth is bounded.
    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_NESTING {
            let message = format!("a formula may nest {MAX_NESTING} deep: move parts of it into [parameters]");
            return Err(self.fault_here(message));
        }
        self.depth += 1;
        let first = self.next;
        let value = if let Some(operation) = self.take_any(&[("-", Unary::Negate), ("~", Unary::Not)]) {
            let operand = self.signed()?;
            self.push(first, Node::Unary(operation, operand))?
        } else if self.take("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Parsed {
        let first = self.next;
        let mut value = self.atom()?;
        if let Some(exponent) = self.take_any(&[("²", 2.0), ("³", 3.0)]) {
            let exponent = self.formula.push(Node::Number(exponent));
            value = self.push(first, Node::Binary(Binary::Power, value, exponent))?;
        } else if self.take("^") {
            let exponent = self.signed()?;
            value = self.push(first, Node::Binary(Binary::Power, value, exponent))?;
        }
        match self.peek() {
            Token::Name("and" | "or") => Ok(value),
            Token::Number(_) | Token::Name(_) | Token::Symbol("(" | "²" | "³") => {
                let [before, after] = [self.next - 1, self.next].map(|token| &self.text[self.spans[token].clone()]);
                Err(self.fault_here(format!("an operator is missing: for a product write `{before}*{after}`")))
            }
            _ => Ok(value),
        }
    }

    fn atom(&mut self) -> Parsed {
        let first = self.next;
        match self.peek() {
            Token::Number(number) => {
                self.next += 1;
                self.push(first, Node::Number(number))
            }
            Token::Name(name) => {
                self.next += 1;
                let is_parameter = self.parameters.values.contains_key(name) && self.peek() != Token::Symbol("(");
                match functions::find(name).filter(|_| !is_parameter) {
                    Some(function) => self.call(first, name, function),
                    None => self.name(first, name),
                }
            }
            Token::Symbol("(") => {
                self.next += 1;
                let inside = self.disjunction()?;
                self.close(first)?;
                Ok(inside)
            }
            Token::Symbol(symbol) => {
                Err(self.fault_here(format!("expected a number, a name or `(` before `{symbol}`")))
            }
            Token::End => Err(self.fault_here("the formula ends where a number or a name should follow")),
        }
    }

    fn close(&mut self, opening: usize) -> Result<(), FormulaError> {
        if self.peek() == Token::Symbol(",") {
            return Err(self.fault_here(STRAY_COMMA));
        }
        let unclosed =
            FormulaError { message: "this `(` is never closed".to_owned(), span: self.spans[opening].clone() };
        if self.take(")") { Ok(()) } else { Err(unclosed) }
    }

    /// The variables that this formula may use. If it may use `rho`, it may use `rho_NAME` of every species too.
    fn allowed(&self) -> Vec<(String, Variable)> {
        let mut names = Vec::new();
        for variable in self.variables.iter().flat_map(|&variable| self.parameters.phase_space.components(variable)) {
            let coordinate = VARIABLES.into_iter().find(|&(_, known)| known == variable);
            names.extend(coordinate.map(|(name, _)| (name.to_owned(), variable)));
            if let Variable::OfThisSpecies(quantity) = variable {
                let of = |(index, name)| (format!("{}_{name}", quantity.name()), Variable::Of(quantity, index));
                names.push((quantity.name().to_owned(), variable));
                names.extend(self.parameters.species.iter().enumerate().map(of));
            }
        }
        names
    }

    /// A parameter hides a variable of its name.
    fn name(&mut self, first: usize, name: &str) -> Parsed {
        let allowed = self.allowed();
        let node = if let Some(&value) = self.parameters.values.get(name) {
            Node::Number(value)
        } else if let Some(&(_, variable)) = allowed.iter().find(|(known, _)| known == name) {
            Node::Variable(match (variable, self.parameters.streamed_species) {
                (Variable::OfThisSpecies(quantity), Some(species)) => Variable::Of(quantity, species),
                _ => variable,
            })
        } else if name == "pi" {
            Node::Number(std::f64::consts::PI)
        } else {
            let message = if self.peek() == Token::Symbol("(") {
                format!("unknown function `{name}`: {}", functions::hint(name))
            } else if let Some(mix_up) = self.mix_up(name) {
                mix_up.to_owned()
            } else if VARIABLES.iter().any(|(known, _)| *known == name) {
                format!("this formula cannot depend on `{name}`")
            } else if name == "e" {
                "unknown name `e`: for e^a write `exp(a)`, and for the number `np.e`".to_owned()
            } else {
                let variables = allowed.iter().map(|(known, _)| known);
                let known = self.parameters.values.keys().chain(variables).map(String::as_str).chain(["pi"]);
                format!("unknown name `{name}`: define it under [parameters], or {}", suggest(name, known))
            };
            return Err(self.fault_since(first, message));
        };
        self.push(first, node)
    }

    /// What is wrong with a `name` that belongs to a case with other coordinates.
    fn mix_up(&self, name: &str) -> Option<&'static str> {
        Some(match (self.parameters.phase_space, name) {
            (PhaseSpace::OneVelocity, "y" | "vx" | "vy") => {
                "this case has only x and v: for two velocities, give `vx` and `vy` in place of `v` under [domain]"
            }
            (PhaseSpace::TwoVelocities { .. }, "v") => {
                "this case has two velocities: write `vx` or `vy` in place of `v`"
            }
            (PhaseSpace::TwoVelocities { .. }, "u") => {
                "this case has two velocities: write `u_x` or `u_y` in place of `u`"
            }
            (PhaseSpace::TwoVelocities { period_in_y: None }, "y") => {
                "this case has no y: give its bounds under [domain]"
            }
            _ => return None,
        })
    }

    fn call(&mut self, first: usize, name: &str, function: Function) -> Parsed {
        if !self.take("(") {
            return Err(self.fault_since(first, format!("`{name}` is a function: write `{name}(...)`")));
        }
        let mut arguments = vec![self.disjunction()?];
        while self.take(",") {
            arguments.push(self.disjunction()?);
        }
        self.close(first + 1)?;
        let has_one_velocity = self.parameters.phase_space == PhaseSpace::OneVelocity;
        let usage = match (function, arguments.as_slice()) {
            (Function::Unary(operation), &[a]) => return self.push(first, Node::Unary(operation, a)),
            (Function::Binary(operation), &[a, b]) => return self.push(first, Node::Binary(operation, a, b)),
            (Function::If, &[condition, yes, no]) => return self.push(first, Node::If(condition, yes, no)),
            (Function::Maxwellian, moments @ &[.., temperature])
                if moments.len() == if has_one_velocity { 3 } else { 4 } =>
            {
                self.check_maxwellian(first, name, temperature)?;
                return Ok(self.formula.push_maxwellian(moments));
            }
            (Function::Emission, _) if !has_one_velocity => {
                return Err(
                    self.fault_since(first, "`emission` is for walls, which a case in two velocities cannot have")
                );
            }
            (Function::Emission, &[flux, temperature]) => {
                self.check_maxwellian(first, name, temperature)?;
                return Ok(self.formula.push_emission(flux, temperature));
            }
            (Function::Heaviside, &[a]) => {
                let half = self.formula.push(Node::Number(0.5));
                return self.heaviside(first, a, half);
            }
            (Function::Heaviside, &[a, at_zero]) => return self.heaviside(first, a, at_zero),
            (Function::Noise, &[x, seed]) => return self.noise(first, x, seed),
            (Function::Noise, _) => "x, seed",
            (Function::Unary(_) | Function::Heaviside, _) => "a",
            (Function::Binary(_), _) => "a, b",
            (Function::If, _) => "condition, a, b",
            (Function::Maxwellian, _) if has_one_velocity => "rho, u, T",
            (Function::Maxwellian, _) => "rho, u_x, u_y, T",
            (Function::Emission, _) => "flux, T",
        };
        Err(self.fault_since(first, format!("wrong number of arguments: write `{name}({usage})`")))
    }

    fn heaviside(&mut self, first: usize, a: usize, at_zero: usize) -> Parsed {
        let zero = self.formula.push(Node::Number(0.0));
        let step = self.formula.push(Node::Binary(Binary::Greater, a, zero));
        self.push(first, Node::If(a, step, at_zero))
    }

    fn noise(&mut self, first: usize, x: usize, seed: usize) -> Parsed {
        let period = match self.parameters.phase_space {
            PhaseSpace::TwoVelocities { period_in_y } if self.formula.dependants(Variable::Y)[x] => period_in_y,
            _ => self.parameters.period,
        };
        match (self.formula.number(seed), period) {
            (Some(seed), Some(period)) => Ok(self.formula.push_noise(x, seed, period)),
            (None, _) => Err(self.fault_since(first, "the seed of `noise` must be a number, as in `noise(x, 1)`")),
            (_, None) => {
                Err(self.fault_since(first, "`noise` repeats over the domain, so it belongs in a formula in x"))
            }
        }
    }

    fn check_maxwellian(&self, first: usize, name: &str, temperature: usize) -> Result<(), FormulaError> {
        if !self.variables.contains(&Variable::V) {
            let message = format!("`{name}` is a function of v, and this formula cannot depend on v");
            return Err(self.fault_since(first, message));
        }
        if self.formula.number(temperature).is_some_and(|temperature| temperature <= 0.0) {
            return Err(self.fault_since(first, "the temperature of a Maxwellian must be positive"));
        }
        Ok(())
    }
}
