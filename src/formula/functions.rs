//! The names of functions, with NumPy's spellings, and the hint for one that is unknown.

use super::{Binary, Unary};

#[derive(Clone, Copy)]
pub enum Function {
    Unary(Unary),
    Binary(Binary),
    If,
    Heaviside,
    Maxwellian,
    Emission,
    Noise,
}

/// Each function's spellings. The manual uses the first.
const FUNCTIONS: &[(&[&str], Function)] = &[
    (&["exp"], Function::Unary(Unary::Exp)),
    (&["log", "ln"], Function::Unary(Unary::Log)),
    (&["sqrt"], Function::Unary(Unary::Sqrt)),
    (&["abs", "absolute", "fabs"], Function::Unary(Unary::Abs)),
    (&["sin"], Function::Unary(Unary::Sin)),
    (&["cos"], Function::Unary(Unary::Cos)),
    (&["tan"], Function::Unary(Unary::Tan)),
    (&["atan", "arctan"], Function::Unary(Unary::Atan)),
    (&["sinh"], Function::Unary(Unary::Sinh)),
    (&["cosh"], Function::Unary(Unary::Cosh)),
    (&["tanh"], Function::Unary(Unary::Tanh)),
    (&["sech"], Function::Unary(Unary::Sech)),
    (&["erf"], Function::Unary(Unary::Erf)),
    (&["erfc"], Function::Unary(Unary::Erfc)),
    (&["gamma"], Function::Unary(Unary::Gamma)),
    (&["sign", "sgn"], Function::Unary(Unary::Sign)),
    (&["floor"], Function::Unary(Unary::Floor)),
    (&["logical_not"], Function::Unary(Unary::Not)),
    (&["logical_and"], Function::Binary(Binary::And)),
    (&["logical_or"], Function::Binary(Binary::Or)),
    (&["min", "minimum", "fmin"], Function::Binary(Binary::Min)),
    (&["max", "maximum", "fmax"], Function::Binary(Binary::Max)),
    (&["pow", "power", "float_power"], Function::Binary(Binary::Power)),
    (&["mod", "remainder"], Function::Binary(Binary::Modulo)),
    (&["if", "where"], Function::If),
    (&["heaviside"], Function::Heaviside),
    (&["maxwellian"], Function::Maxwellian),
    (&["emission"], Function::Emission),
    (&["noise"], Function::Noise),
];

/// These cannot name a parameter. Any other function's name can: it is the function only before a `(`.
#[rustfmt::skip]
pub const RESERVED: [&str; 17] = [
    "exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt", "abs", "min", "max", "pow", "if", "where",
    "maxwellian",
];

/// Functions that formulas lack, in terms of those that they have.
const IDENTITIES: &[(&[&str], &str)] = &[
    (&["sec"], "1/cos(a)"),
    (&["csc"], "1/sin(a)"),
    (&["cot"], "1/tan(a)"),
    (&["csch"], "1/sinh(a)"),
    (&["coth"], "1/tanh(a)"),
    (&["sinc"], "sin(pi*a)/(pi*a)"),
    (&["asin", "arcsin"], "atan(a/sqrt(1 - a^2))"),
    (&["acos", "arccos"], "pi/2 - atan(a/sqrt(1 - a^2))"),
    (&["asinh", "arcsinh"], "log(a + sqrt(a^2 + 1))"),
    (&["acosh", "arccosh"], "log(a + sqrt(a^2 - 1))"),
    (&["atanh", "arctanh"], "log((1 + a)/(1 - a))/2"),
    (&["log10"], "log(a)/log(10)"),
    (&["log2"], "log(a)/log(2)"),
    (&["log1p"], "log(1 + a)"),
    (&["expm1"], "exp(a) - 1"),
    (&["ceil"], "-floor(-a)"),
    (&["square"], "a^2"),
];

pub fn find(name: &str) -> Option<Function> {
    FUNCTIONS.iter().find(|(names, _)| names.contains(&name)).map(|&(_, function)| function)
}

/// What to write in place of the unknown function `typed`.
/// Names that look alike are mostly different functions, so one is offered only for a slip of the fingers.
pub fn hint(typed: &str) -> String {
    let typed = typed.to_lowercase();
    if let Some((_, identity)) = IDENTITIES.iter().find(|(names, _)| names.contains(&typed.as_str())) {
        return format!("write it as `{identity}`");
    }
    match FUNCTIONS.iter().flat_map(|(names, _)| *names).find(|name| typed.len() > 2 && is_slip(&typed, name)) {
        Some(name) => format!("did you mean `{name}`?"),
        None => {
            format!("the functions are {}", FUNCTIONS.iter().map(|(names, _)| names[0]).collect::<Vec<_>>().join(", "))
        }
    }
}

/// Whether `typed` is `name`, perhaps with a letter doubled, left out or swapped with the next.
fn is_slip(typed: &str, name: &str) -> bool {
    let slips = |at: usize| {
        let before = &name[..at];
        let letter = &name[at..=at];
        let after = &name[at + 1..];
        let (next, rest) = after.split_at(after.len().min(1));
        [[before, letter, letter, after], [before, "", "", after], [before, next, letter, rest]]
            .map(|parts| parts.concat())
    };
    (0..name.len()).flat_map(slips).any(|slip| slip == typed)
}
