use super::*;
use crate::output::History;
use crate::{Device, Simulation};

/// A laser of ω = 3.16 and k = 1.05 in vacuum.
const LASER: &str = "equation = 'vlasov_maxwell'\ninitial.f = 0\n\
    domain = {x = [0, 30], v = [-1, 1], boundary = 'absorbing'}\nlight = {speed = 3, left = 'sin(3.16*t)*tanh(t/5)'}\n\
    numerics = {t_end = 1000, dt = 0.25, grid = '64x8', sample = '64x8', estimate = false, fields_every = 2}";
/// A plasma wave of k = 0.2, whose ω is 1.064.
const PLASMA_WAVE: &str = "initial.f = '(1 + 1e-3*cos(0.2*x))*maxwellian(1, 0, 1)'\ndomain = {x = [0, '10*pi'], v = [-6, 6]}\n\
    numerics = {t_end = 120, dt = 0.2, grid = '16x64', sample = '16x256', estimate = false, fields_every = 6}";

/// The panels of a run of `case`: as it leaves them, and from its records alone.
fn panels_of(name: &str, case: &Case) -> [Vec<Panel>; 2] {
    let folder = Folder(std::env::temp_dir().join(format!("cmm-gpu-{}-{name}", std::process::id())));
    std::fs::create_dir_all(&folder.0).unwrap();
    let (mut run, dt) = (Simulation::new(case.clone(), &Device::Cpu).unwrap(), case.numerics.dt);
    let mut history = History::open(folder.fields(), Default::default()).unwrap().unwrap();
    let mut watch = Watch::open(&folder, case, run.solver.observation(), dt);
    loop {
        history.record(case, run.solver.observation(), run.progress.steps, dt).unwrap();
        watch.see(run.solver.observation());
        if run.is_finished() {
            break;
        }
        run.step().unwrap();
    }
    let of_records = panels(&folder, case).unwrap();
    watch.save(&folder).unwrap();
    let of_steps = panels(&folder, case).unwrap();
    std::fs::remove_dir_all(&folder.0).unwrap();
    [of_steps, of_records]
}

/// The samples of the panel that is `back` from the end, or `None` if it is withheld.
fn samples(panels: &[Panel], back: usize) -> Option<&Samples> {
    if let Panel::Drawn(heatmap) = &panels[panels.len() - back] { Some(&heatmap.samples) } else { None }
}

/// The k and the |ω| of the strongest wave in the last panel.
fn strongest(panels: &[Panel]) -> [f64; 2] {
    let Samples { frame: crate::grid::Frame { x, v }, values } = samples(panels, 1).unwrap();
    let peak = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap();
    [x.at(peak % x.count), v.at(peak / x.count).abs()]
}

#[test]
fn light_is_drawn_at_its_frequency_or_not_at_all() {
    let case = Case::from_toml(LASER).unwrap();
    let [of_steps, of_records] = panels_of("laser", &case.clone().with("fields_cells", 8).unwrap());
    let [k, omega] = strongest(&of_steps);
    assert!((k - 1.047).abs() < 1e-3 && (omega - 3.16).abs() < 0.015, "{k} {omega}");
    // A period is shorter than a row, so the field is shown by its root mean square.
    assert!((samples(&of_steps, 2).unwrap().at(32, 200) - 0.5_f64.sqrt()).abs() < 1e-3);
    assert!((1..=3).all(|back| samples(&of_records, back).is_none()));

    let [of_long_steps, _] = panels_of("long-steps", &case.with("dt", 2).unwrap());
    assert!((1..=3).all(|back| samples(&of_long_steps, back).is_none()));
}

#[test]
fn a_plasma_wave_is_drawn_at_its_frequency_or_not_at_all() {
    let case = Case::from_toml(PLASMA_WAVE).unwrap();
    let [of_steps, of_records] = panels_of("sparse", &case);
    assert!((1..=2).all(|back| samples(&of_records, back).is_none()));
    let [_, of_close_records] = panels_of("close", &case.with("fields_every", 0.4).unwrap());
    for [k, omega] in [strongest(&of_steps), strongest(&of_close_records)] {
        assert!((k - 0.2).abs() < 1e-9 && (omega - 1.064).abs() < 0.01, "{k} {omega}");
    }
}
