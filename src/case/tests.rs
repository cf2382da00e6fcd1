use super::*;
use crate::error::Error;

#[test]
fn every_built_in_case_survives_being_written_out() {
    for name in builtin::names() {
        let case = Case::load(name).unwrap();
        let again = Case::from_toml(&case.to_toml()).unwrap();
        assert_eq!((again.name(), &again.numerics, again.notice()), (name, &case.numerics, None));
        assert!(case.to_toml().ends_with(&again.to_toml()));
    }
}

#[test]
fn overrides_replace_what_they_rival() {
    let case = Case::load("bump_on_tail").unwrap().with("dt", 0.01).unwrap();
    let case = case.with("grid", 1024).unwrap().with("k", "1/4").unwrap();
    assert_eq!((case.numerics.dt, case.numerics.sample, case.x.length), (0.01, [1024; 2], 8.0 * std::f64::consts::PI));
    let case = Case::load("ion_acoustic").unwrap().with("species.ion.kn", 3).unwrap();
    let rates = |case: &Case| case.species.iter().map(|species| species.collisions.plain_rate()).collect::<Vec<_>>();
    assert_eq!(rates(&case), [Some(0.0), Some(1.0 / 3.0)]);
    assert_eq!(rates(&case.with("kn", 2).unwrap()), [Some(0.5); 2]);
}

#[test]
fn parameters_resolve_in_any_order_but_not_in_a_circle() {
    let with = |lines: &str| Case::from_toml(&builtin::find("landau").unwrap().replace("k = 0.5", lines));
    assert_eq!(with("k = '2*b'\nb = 'c/8'\nc = 1").unwrap().x.length, 8.0 * std::f64::consts::PI);
    assert!(with("k = 'b'\nb = 'k'").unwrap_err().to_string().contains("circle"));
    assert!(with("k = 'b'\nb = 'sqr(2)'").unwrap_err().to_string().contains("`sqrt`"));
}

#[test]
fn mangled_cases_load_or_are_refused_without_a_panic() {
    #[rustfmt::skip]
    let pieces = [
        "0", "-1", "1e308", "1e-320", "nan", "inf", "\"\"", "\"x\"", "[]", "[1]", "[[1, 2], 3]", "{}", "{ a = 1 }", "true", "1979-05-27",
        "\"1/0\"", "9223372036854775807", "\"é−π\"", "'''\n(\n'''", "\"\\u0000\"", "[", "\"", "=", "\n", "#", ".", "−", "[[species]]", "\"0x0\"",
    ];
    let mut random = fastrand::Rng::with_seed(6);
    let cases = builtin::names().collect::<Vec<_>>();
    let (mut loaded, mut refused) = (0, 0);
    for _ in 0..3000 {
        let mut lines: Vec<String> =
            builtin::find(cases[random.usize(..cases.len())]).unwrap().lines().map(str::to_owned).collect();
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..lines.len());
            let other = random.usize(..lines.len());
            let piece = pieces[random.usize(..pieces.len())];
            let cut = random.usize(..=lines[at].chars().count());
            lines[at] = match random.u8(..4) {
                0 => format!("{}= {piece}", lines[at].split('=').next().unwrap()),
                1 => lines[at].chars().take(cut).chain(piece.chars()).chain(lines[at].chars().skip(cut)).collect(),
                2 => lines[other].clone(),
                _ => String::new(),
            };
        }
        match Case::from_toml(&lines.join("\n")) {
            Ok(case) => loaded += usize::from(Case::from_toml(&case.to_toml()).unwrap().numerics == case.numerics),
            Err(error) => refused += usize::from(matches!(error, Error::Input(message) if message.contains("-->"))),
        }
    }
    assert!(loaded > 250 && refused > 250 && loaded + refused == 3000, "{loaded} loaded and {refused} refused");
}

#[test]
fn damaged_tables_are_read_or_refused_without_a_panic() {
    let snapshot = include_bytes!("../../tests/data/format-1/snapshots/0001.nc");
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (8, 8), }     \n";
    let array = [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &[0; 512]].concat();
    let x = |row: i32| f64::from(row / 8) * std::f64::consts::FRAC_PI_2;
    let rows: String = (0..64).map(|row| format!("{:.4};{};0,5\n", x(row), row % 8)).collect();
    let python = ["xarray.nc", "numpy.npz", "group.h5", "scales.h5"].map(|name| {
        std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/initial").join(name)).unwrap()
    });
    let mut random = fastrand::Rng::with_seed(7);
    let domain = Case::load("landau").unwrap().species[0].sample;
    let read = |bytes: Vec<u8>| table::parse(Path::new("f0"), bytes.into(), None, (domain, None));
    for original in [snapshot.to_vec(), array, format!("x;v;f\n{rows}").into_bytes()].into_iter().chain(python) {
        read(original.clone()).unwrap();
        let refusals = (0..2000).filter(|_| {
            let mut bytes =
                original[..if random.u8(..8) == 0 { random.usize(1..original.len()) } else { original.len() }].to_vec();
            let at = random.usize(..bytes.len().min(900));
            bytes[at] = [0, 255, 127, b'9', b',', b'\n', random.u8(..)][random.usize(..7)];
            read(bytes).is_err()
        });
        assert!((100..1999).contains(&refusals.count()));
    }
}
