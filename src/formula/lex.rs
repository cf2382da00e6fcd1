//! Cuts a formula into tokens, taking the spellings of NumPy, Fortran and word processors.

use std::f64::consts;
use std::ops::Range;

use super::FormulaError;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// Each spelling and the symbol it stands for, longest first.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 30] = [
    ("**", "^"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="), ("≤", "<="), ("≥", ">="), ("≠", "!="),
    ("+", "+"), ("-", "-"), ("−", "-"), ("–", "-"), ("*", "*"), ("×", "*"), ("·", "*"), ("⋅", "*"), ("/", "/"), ("÷", "/"),
    ("^", "^"), ("<", "<"), (">", ">"), ("(", "("), (")", ")"), (",", ","), ("²", "²"), ("³", "³"),
    ("&", "and"), ("|", "or"), ("~", "~"), ("%", "%"),
];

/// What may stand before a name, and is passed over.
const MODULES: [&str; 7] = ["np.", "numpy.", "math.", "jnp.", "scipy.special.", "sp.special.", "special."];
/// These are constants only after a module, since `e` and `tau` alone are often parameters.
const CONSTANTS: [(&str, f64); 3] = [("e", consts::E), ("tau", consts::TAU), ("euler_gamma", consts::EULER_GAMMA)];

pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, FormulaError> {
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let fault = |length: usize, message: String| FormulaError { message, span: at..at + length };
        let (token, length) = if first.is_whitespace() {
            at += first.len_utf8();
            continue;
        } else if let Some((spelling, symbol)) = SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
            (Token::Symbol(symbol), spelling.len())
        } else if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest)];
            match digits.replace(['d', 'D'], "e").replace('−', "-").parse::<f64>() {
                Ok(number) if number.is_finite() => (Token::Number(number), digits.len()),
                _ => return Err(fault(digits.len(), format!("`{digits}` is not a finite number"))),
            }
        } else if first.is_alphabetic() || first == '_' {
            let module = MODULES.iter().find(|module| rest.starts_with(**module));
            let name = &rest[module.map_or(0, |module| module.len())..];
            let name = &name[..name.find(|c| !is_name_character(c)).unwrap_or(name.len())];
            let token = match module.and_then(|_| CONSTANTS.iter().find(|(known, _)| *known == name)) {
                Some(&(_, value)) => Token::Number(value),
                None => Token::Name(if name == "π" { "pi" } else { name }),
            };
            (token, module.map_or(0, |module| module.len()) + name.len())
        } else {
            let fix = match first {
                '=' => ": compare with `==`",
                '[' | ']' | '{' | '}' => ": group with `(` and `)`",
                '√' => ": write `sqrt(a)`",
                _ => "",
            };
            return Err(fault(first.len_utf8(), format!("{first:?} has no meaning in a formula{fix}")));
        };
        tokens.push((token, at..at + length));
        at += length;
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}

pub fn is_name_character(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

fn number_length(text: &str) -> usize {
    let mantissa = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E', 'd', 'D']) else { return mantissa };
    let unsigned = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
    let after = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    if after.len() == unsigned.len() { mantissa } else { text.len() - after.len() }
}
