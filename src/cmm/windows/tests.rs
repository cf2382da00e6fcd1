use crate::case::Case;
use crate::engine::{Device, Precision, Request};
use crate::simulation::Simulation;

#[test]
fn a_stage_of_all_species_is_one_submission_and_one_readback_and_they_share_pipelines() {
    let adapter = Device::for_tests();
    let totals = |species: usize, steps: usize, windows: usize| {
        let one = |index| {
            let reach = 6 + index;
            format!("[[species]]\nname = 's{index}'\ncharge = -1\nmass = 1\nv = [-{reach}, {reach}]\n")
                + &format!("initial.f = '(1 + cos(x)/{reach})*maxwellian(1, 0, 1)'\n")
        };
        let text = format!(
            "[domain]\nx = [0, '2*pi']\n[numerics]\nt_end = {steps}e-2\ndt = 0.01\ngrid = 32\n\
                 splitting = 'chin'\nremap_tol = inf\nsnapshot_every = {}\n{}",
            0.01 * (steps / windows) as f64,
            (0..species).map(one).collect::<String>()
        );
        let backend = Request::new(&adapter).open(Precision::F32).unwrap();
        let mut simulation = Simulation::on(Case::from_toml(&text).unwrap(), backend.clone()).unwrap();
        (0..steps).try_for_each(|_| simulation.step().map(drop)).unwrap();
        backend.ledger.work()
    };
    let [one, three, longer] = [(1, 2), (3, 2), (3, 7)].map(|(species, steps)| totals(species, steps, 1));
    // A window waits for the step grids at its two ends, for the wear, and for the next bases.
    assert_eq!(totals(3, 2, 2).readbacks - three.readbacks, 4);
    assert_eq!([longer.submissions - three.submissions, longer.readbacks - three.readbacks], [10, 10]);
    // Only the pullback, which holds f₀, is compiled for each species.
    assert_eq!(three.pipelines, one.pipelines + 2);
}

#[test]
fn the_streams_of_a_species_take_no_more_pipelines_or_submissions_than_one() {
    let adapter = Device::for_tests();
    let totals = |streams: &str, t_end: &str| {
        let settings = [("streams", streams), ("t_end", t_end), ("grid", "32"), ("remap_tol", "inf")];
        let case = settings.iter().try_fold(Case::load("weibel").unwrap(), |case, (key, value)| case.with(key, value));
        let backend = Request::new(&adapter).open(Precision::F32).unwrap();
        let mut simulation = Simulation::on(case.unwrap(), backend.clone()).unwrap();
        while !simulation.is_finished() {
            simulation.step().unwrap();
        }
        backend.ledger.work()
    };
    let [two, many, longer] = [("2", "0.4"), ("20", "0.4"), ("20", "1.4")].map(|(count, end)| totals(count, end));
    assert_eq!([longer.submissions - many.submissions, many.pipelines], [10, two.pipelines]);
}
