use super::*;

pub fn parse(text: &str) -> Result<Formula, FormulaError> {
    let values = [("alpha", 0.5), ("gamma", 3.0), ("rho", 7.0), ("tau", 9.0)]
        .map(|(name, value)| (name.to_owned(), value))
        .into();
    Formula::parse(
        text,
        &[Variable::X, Variable::V, Variable::MOMENTS[0]],
        &Parameters { values, period: Some(4.0), ..Parameters::default() },
    )
}

/// A random formula that is finite, continuous and of moderate size on the unit square.
pub fn random_formula(random: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 {
        return ["x", "v", "alpha", "pi", &format!("{:.3}", 4.0 * random.f64() - 2.0)][random.usize(..5)].to_owned();
    }
    #[rustfmt::skip]
    let templates = [
        "(A + B)", "(A - B)", "(A * B)", "(A / (1 + (B)^2))", "(-A)", "sin(3 * A)", "cos(5 * A)", "tan(sin(A))", "tanh(A)",
        "exp(cos(A))", "log(1 + abs(A))", "sqrt(1 + abs(A))", "sinh(sin(A))", "cosh(sin(A))", "min(A, B)", "max(A, B)",
        "sin(A)^3", "(2 + sin(A))^cos(B)", "(-2 + sin(A))^-2", "if(x < 0.51, A, B)", "((v >= 0.26) * A)", "maxwellian(A, sin(B), 1 + x)",
        "erf(3 * A)", "erfc(3 * A)", "gamma(2.2 + 2 * sin(A))", "gamma(-0.5 + sin(A)/4)", "sech(A)", "atan(9 * A)", "(sign(x - 0.51) * A)",
        "(floor(3.1 * v) + A)", "(mod(x, -0.3) * A)", "heaviside(v - 0.51, A)", "if(x < 0.51 and not v > 0.26 or x > 0.9, A, B)", "noise(v, 3)",
    ];
    let template = templates[random.usize(..templates.len())];
    template.replace('A', &random_formula(random, depth - 1)).replace('B', &random_formula(random, depth - 1))
}

#[test]
fn formulas_mean_what_a_physicist_expects() {
    let (x, v) = (0.3_f64, -2.0_f64);
    #[rustfmt::skip]
    let expected = [
        ("-v^2", -4.0), ("v**2", 4.0), ("2^3^2", 512.0), ("2^-1", 0.5), ("v^3", -8.0), ("1 - 2 - 3", -4.0), ("8/2/2", 2.0),
        ("1d-3", 1e-3), ("1E+2", 100.0), (".5", 0.5), ("2*π", std::f64::consts::TAU), ("−v", 2.0), ("−v²", -4.0), ("1e−2", 0.01),
        ("np.cos(x)", x.cos()), ("np.pi", std::f64::consts::PI), ("if(x < 0.5, 1, 2)", 1.0), ("if(1, x, 2)", x), ("(v >= 0) + 3", 3.0),
        ("x > 0 and v > 0 or not x > 1", 1.0), ("not x > 0 or v > 0", 0.0), ("(x > 0) & ~(v > 0)", 1.0), ("(x > 1) | (v > 0)", 0.0),
        ("scipy.special.erf(v)", -0.995_322_265_018_952_7), ("erfc(v)", 1.995_322_265_018_952_7), ("gamma*gamma(3 - v)", 72.0), ("rho", 7.0),
        ("sech(v)", 1.0 / v.cosh()), ("np.arctan(x)", x.atan()), ("sign(v) + sign(v + 2)", -1.0), ("floor(-x)", -1.0), ("np.mod(v, 1.5)", 1.0),
        ("v % -1.5", -0.5), ("heaviside(v + 2) + heaviside(x) + heaviside(v)", 1.5), ("np.heaviside(v + 2, x)", x), ("np.power(v, 3)", -8.0),
        ("np.maximum(x, v) + np.absolute(v)", 2.3), ("np.logical_and(x, np.logical_not(v))", 0.0),
        ("np.e**v", v.exp()), ("math.e", 1_f64.exp()), ("math.tau/tau", std::f64::consts::TAU / 9.0),
        ("alpha*max(x, v)", 0.15), ("(x)", x), ("maxwellian(2, -1, 4)", 2.0 / (8.0 * std::f64::consts::PI).sqrt() * (-0.125_f64).exp()),
    ];
    for (text, value) in expected {
        assert!((parse(text).unwrap().at(x, v, 0.0) - value).abs() < 1e-14, "{text}");
    }
}

#[test]
fn mistakes_get_their_place_and_their_fix() {
    #[rustfmt::skip]
    let mistakes = [
        ("2pi", "pi", "`2*pi`"), ("cso(x)", "cso", "`cos`"), ("alhpa*x", "alhpa", "`alpha`"), ("0,5", ",", "point"),
        ("(x + 1", "(", "never closed"), ("x)", ")", "closes nothing"), ("0 < x < 1", "0 < x <", "(a < x) * (x < b)"),
        ("x + 1/0", "1/0", "finite"), ("sin(t)", "t", "cannot depend"), ("min(x)", "min(x)", "min(a, b)"),
        ("maxwellian(1, 0, -1)", "maxwellian(1, 0, -1)", "positive"), ("x; }", ";", "no meaning"), ("e^x", "e", "exp(a)"),
        ("noise(x, v)", "noise(x, v)", "seed"), ("sec(x)", "sec", "1/cos(a)"), ("maxwelian(1, 0, 1)", "maxwelian", "`maxwellian`"),
    ];
    for (text, place, fix) in mistakes {
        let error = parse(text).unwrap_err();
        assert_eq!(&text[error.span.clone()], place, "{text}");
        assert!(error.message.contains(fix), "{text}: {}", error.message);
    }
}

#[test]
fn length_and_nesting_are_bounded() {
    assert!(parse(&format!("{}x{}", "(".repeat(64), ")".repeat(64))).is_ok());
    for text in ["(".repeat(4000), "-".repeat(4000), "x^".repeat(2000), "sin(".repeat(1000)] {
        assert!(parse(&text).unwrap_err().message.contains("nest"));
    }
    assert_eq!(parse(&("x+".repeat(2000) + "x")).unwrap().at(1.0, 0.0, 0.0), 2001.0);
    assert!(parse(&"x+".repeat(3000)).unwrap_err().message.contains("4096"));
}

#[test]
fn any_text_gives_a_formula_or_an_error_within_it() {
    #[rustfmt::skip]
    let pieces = [
        "x", "v", "1", "0", ".", "e", "d", "-", "−", "+", "*", "/", "^", "(", ")", ",", "<", "=", "²", "π", "np.", " ", "sin", "if",
        "maxwellian", "1e308", "é", "\0", "😀",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100_000 {
        let text: String = (0..random.usize(..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        match parse(&text) {
            Ok(formula) => assert!(formula.to_wgsl(1e38).is_ascii(), "{text}"),
            Err(error) => assert!(text.get(error.span).is_some(), "{text}"),
        }
    }
}

#[test]
fn a_batch_equals_its_points() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..200 {
        let formula = parse(&random_formula(&mut random, 3)).unwrap();
        let (x, mut values) = ([0.1, 0.4, 0.9], [0.0; 3]);
        formula.evaluate(&Inputs::at(&x, &[0.7], 0.0), &mut values);
        assert_eq!(values, x.map(|x| formula.at(x, 0.7, 0.0)));
        let surface = formula.tabulate(&Inputs::at(&x, &[0.2, 0.7], 0.0));
        for row in [surface.sum_over_v(3, &[0.0, 1.0]), surface.into_dense([3, 2])[3..].to_vec()] {
            assert!(row.iter().zip(values).all(|(found, value)| (found - value).abs() < 1e-12 * (1.0 + value.abs())));
        }
    }
}

#[test]
fn no_hint_offers_a_different_function() {
    #[rustfmt::skip]
    let others = [
        "sec", "csch", "cot", "asinh", "arctanh", "atan2", "sinc", "log10", "expm1", "exp2", "erfi", "erfcx", "erfinv", "gammaln",
        "lgamma", "fmod", "modf", "cbrt", "sind", "cosd", "mean", "signbit", "sum", "lg",
    ];
    for name in others {
        assert!(!parse(&format!("{name}(x)")).unwrap_err().message.contains("did you mean"), "{name}");
    }
}

#[test]
fn noise_is_periodic_repeatable_and_of_unit_strength() {
    let along =
        |text: &str| (0..64).map(|i| parse(text).unwrap().at(f64::from(i) / 16.0, 0.0, 0.0)).collect::<Vec<_>>();
    let mean_product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / 64.0;
    let first = along("noise(x, 1)");
    assert!((mean_product(&first, &first) - 1.0).abs() < 1e-12 && first.iter().sum::<f64>().abs() < 1e-12);
    assert!((mean_product(&first, &along("noise(x + 4, 1)")) - 1.0).abs() < 1e-12);
    assert!(mean_product(&first, &along("noise(x, 2)")).abs() < 0.6);
}
