//! Bad input exits with 2, points at the place and names the fix.

use crate::support::*;

#[test]
fn mistakes_in_a_case_file_are_pointed_at() {
    let lab = Lab::new();
    let case = lab.ok("cases landau").stdout;
    #[rustfmt::skip]
    let mistakes: [(&str, &str, &[&str]); 19] = [
        ("t_end =", "t_edn =", &["case.toml:20:1", "did you mean `t_end`", "^^^^^"]),
        ("[numerics]", "[numeric]", &["did you mean `numerics`"]),
        ("kn = 1", "kn = 1\ndt = 1", &["case.toml:6:1", "under [numerics]"]),
        ("alpha*cos", "alpha*coss", &["case.toml:17:17", "did you mean `cos`"]),
        ("2*pi/k", "2pi/k", &["case.toml:12:11", "`2*pi`"]),
        ("\"2*pi/k\"", "2*pi/k", &["case.toml:12", "in quotes"]),
        ("kn = 1", "kn = -1", &["case.toml:5:6", "must be positive"]),
        ("kn = 1", "kn = nan", &["case.toml:5:6", "finite"]),
        ("dt = 0.05", "dt = 0,05", &["case.toml:23", "dt = 0.05"]),
        ("dt = 0.05", "dt = 0.05\ncfl = 2", &["keep one"]),
        ("grid = 128", "grid = 128.5", &["case.toml:21:8", "whole number"]),
        ("k = 0.5", "k = −0.5", &["case.toml:9", "minus sign"]),
        ("\"periodic\"", "\"absorb\"", &["did you mean `absorbing`"]),
        ("k = 0.5", "k = 0.5\nα = 1", &["case.toml:10", "\"α\" = 1"]),
        ("dt = 0.05", "estimate = False", &["case.toml:23", "estimate = false"]),
        ("[0, \"2*pi/k\"]", "[0 12]", &["case.toml:12", "commas"]),
        ("cos(k*x)", "cos(k*z)", &["case.toml:17", "the choices are"]),
        ("cos(k*x)", "cos(k*y)", &["case.toml:17", "only x and v"]),
        ("t_end = 30", "", &["`numerics.t_end` is missing"]),
    ];
    for (right, wrong, phrases) in mistakes {
        lab.write("case.toml", case.replace(right, wrong));
        lab.fails("--case case.toml", 2, phrases);
    }
    assert!(!lab.path("runs").exists());
}

#[test]
fn carets_stand_under_the_fault_after_tabs_and_other_alphabets() {
    let lab = Lab::new();
    let case = lab.ok("cases landau").stdout;
    let in_file = |formula: &str| {
        lab.write("case.toml", case.replace("alpha*cos(k*x)", formula));
        lab.fails("--case case.toml", 2, &["case.toml:17:", "did you mean `cos`"]).stderr
    };
    let messages = [
        in_file("π\t×\tv²·coss(x)"),
        in_file(&format!("{0}coss(x){0}1", "π − ".repeat(200)).replace(")π", ")*π")),
        lab.fails("--case landau --set initial.f=π×v²·coss(x)", 2, &["--set initial.f", "did you mean `cos`"]).stderr,
    ];
    for message in messages {
        let lines: Vec<&str> = message.lines().collect();
        let [source, carets] = lines.array_windows().find(|[_, below]| below.ends_with("^^^^")).unwrap();
        let marked: String =
            source.chars().zip(carets.chars()).filter(|&(_, mark)| mark == '^').map(|(c, _)| c).collect();
        assert!(marked == "coss" && source.chars().count() < 200, "{message}");
    }
}

#[test]
fn mistakes_on_the_command_line_get_a_suggestion() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let mistakes: [(&str, &[&str]); 15] = [
        ("--case bump-on-tail", &["did you mean `bump_on_tail`"]),
        ("cases landua", &["did you mean `landau`"]),
        ("--case landau --set alhpa=1", &["did you mean `alpha`", "--set alhpa=1"]),
        ("--case landau --set numerics.td=1", &["did you mean `numerics.dt`"]),
        ("--case landau --set alpha", &["KEY=VALUE"]),
        ("--case landau --dt -1", &["must be positive", "--dt -1"]),
        ("--case landau --dt 1e-30", &["steps", "raise dt"]),
        ("--case landau --snapshot-every 1e-9", &["snapshots"]),
        ("--case landau --grid 4", &["at least 8"]),
        ("--case landau --kn 0", &["must be positive"]),
        ("--case landau --device quantum", &["no device `quantum`", "cpu"]),
        ("--case sod --method spectral", &["periodic"]),
        ("--grid 64", &["--case"]),
        ("resume nowhere", &["not a run's folder"]),
        ("zoom nowhere -o zoom.jpg", &[".png or .nc"]),
    ];
    for (line, phrases) in mistakes {
        lab.fails(line, 2, phrases);
    }
    assert!(!lab.path("runs").exists());
}

#[test]
fn files_and_formulas_past_the_limits_are_refused() {
    let lab = Lab::new();
    lab.write("big.toml", "# padding\n".repeat(200_000));
    lab.fails("--case big.toml", 2, &["limit of 1 MiB"]);
    lab.write("deep.toml", format!("a = {}", "[".repeat(100_000)));
    lab.fails("--case deep.toml", 2, &["not valid TOML"]);
    std::fs::File::create(lab.path("big.npy")).unwrap().set_len(600 << 20).unwrap();
    lab.fails("--case landau --set initial.file=big.npy", 2, &["limit of 528 MiB"]);
    lab.fails(&format!("--case landau --set initial.f={}1", "1+".repeat(3000)), 2, &["4096"]);
    lab.fails(&format!("--case landau --set initial.f={}1", "(".repeat(100)), 2, &["64 deep"]);
}
