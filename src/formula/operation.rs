//! The operations of a formula, each with its f64 meaning beside its WGSL text.

use super::series;
use crate::grid::vectorised;

/// Declares an enum of operations from rows of `Name: Rust expression, WGSL template`.
macro_rules! operations {
    ($kind:ident($operands:pat_param => $slices:ty), $broadcast:ident; $($name:ident: $value:expr, $wgsl:literal;)+) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $kind { $($name),+ }

        impl $kind {
            /// One loop for each operation, so that the simple operations vectorise.
            pub fn apply(self, slices: $slices) -> Vec<f64> {
                match self { $(Self::$name => $broadcast(slices, |$operands| $value)),+ }
            }

            /// The WGSL expression, with `$a` and `$b` for the operands.
            pub fn wgsl(self) -> &'static str {
                match self { $(Self::$name => $wgsl),+ }
            }
        }
    };
}

operations! { Unary(a => &[f64]), map_values;
    Negate: -a, "-$a";
    Abs: a.abs(), "abs($a)";
    Sqrt: a.sqrt(), "sqrt($a)";
    Exp: a.exp(), "exponential($a)";
    Log: a.ln(), "logarithm($a)";
    Sin: a.sin(), "sine($a)";
    Cos: a.cos(), "cosine($a)";
    Tan: a.tan(), "sine($a) / cosine($a)";
    Sinh: a.sinh(), "hyperbolic_sine($a)";
    Cosh: a.cosh(), "0.5 * (exponential($a) + exponential(-$a))";
    Tanh: a.tanh(), "hyperbolic_tangent($a)";
    Sech: a.cosh().recip(), "hyperbolic_secant($a)";
    Atan: a.atan(), "arctangent($a)";
    Erf: libm::erf(a), "error_function($a).x";
    Erfc: libm::erfc(a), "error_function($a).y";
    Gamma: libm::tgamma(a), "gamma_function($a)";
    Sign: if a == 0.0 { 0.0 } else { a.signum() }, "truth($a > 0.0) - truth($a < 0.0)";
    Floor: a.floor(), "floor($a)";
    Not: f64::from(a == 0.0), "truth($a == 0.0)";
}

operations! { Binary([a, b] => [&[f64]; 2]), map_pairs;
    Add: a + b, "$a + $b";
    Subtract: a - b, "$a - $b";
    Multiply: a * b, "$a * $b";
    Divide: a / b, "$a / $b";
    Power: a.powf(b), "power($a, $b)";
    Min: if a < b || a.is_nan() { a } else { b }, "min($a, $b)";
    Max: if a > b || a.is_nan() { a } else { b }, "max($a, $b)";
    Less: f64::from(a < b), "truth($a < $b)";
    LessOrEqual: f64::from(a <= b), "truth($a <= $b)";
    Greater: f64::from(a > b), "truth($a > $b)";
    GreaterOrEqual: f64::from(a >= b), "truth($a >= $b)";
    Equal: f64::from(a == b), "truth($a == $b)";
    NotEqual: f64::from(a != b), "truth($a != $b)";
    And: f64::from(a != 0.0 && b != 0.0), "truth($a != 0.0 && $b != 0.0)";
    Or: f64::from(a != 0.0 || b != 0.0), "truth($a != 0.0 || $b != 0.0)";
    // The flux of the half Maxwellian `a`, whose peak is 1 and whose temperature is `b`.
    Carried: { let _ = a; b }, "$b";
    Modulo: a - b * (a / b).floor(), "$a - $b * floor($a / $b)";
}

impl Unary {
    /// Like `apply`, but exp, sin and cos come from series that vectorise, and agree to round-off.
    pub fn apply_fast(self, a: &[f64]) -> Vec<f64> {
        match self {
            Self::Exp => series::exp(a),
            Self::Sin => series::sin(a),
            Self::Cos => series::cos(a),
            _ => self.apply(a),
        }
    }
}

fn map_values(a: &[f64], operation: impl Fn(f64) -> f64) -> Vec<f64> {
    filled(a.iter().map(move |&a| operation(a)))
}

/// An operand with a single value stands for all points.
fn map_pairs(operands: [&[f64]; 2], operation: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
    match operands {
        [&[a], b] => map_values(b, move |b| operation([a, b])),
        [a, &[b]] => map_values(a, move |a| operation([a, b])),
        [a, b] => filled(a.iter().zip(b).map(move |(&a, &b)| operation([a, b]))),
    }
}

/// `values`, worked out with the widest vectors.
fn filled(values: impl ExactSizeIterator<Item = f64>) -> Vec<f64> {
    let mut results = Vec::with_capacity(values.len());
    vectorised(
        #[inline(always)]
        || results.extend(values),
    );
    results
}
