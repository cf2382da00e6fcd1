//! `sweep`.

use crate::support::*;

fn statuses(lab: &Lab) -> Vec<String> {
    let mut table = csv::Reader::from_path(lab.path("out/sweep.csv")).unwrap();
    let index = table.headers().unwrap().iter().position(|header| header == "status").unwrap();
    table.records().map(|row| row.unwrap()[index].to_owned()).collect()
}

#[test]
fn shards_running_at_once_share_the_product_and_one_table() {
    let lab = Lab::new();
    let sweep = format!("sweep {SMALL} --device cpu --out out --vary kn=1,inf --vary alpha=0.1,0.2,0.3");
    lab.ok(&format!("{sweep} --shard 1/3"));
    assert_eq!(statuses(&lab), ["finished", "pending", "pending", "finished", "pending", "pending"]);
    for mut shard in [0, 1, 2].map(|index| lab.spawn(&format!("{sweep} --shard {index}/3"))) {
        assert!(shard.wait().unwrap().success());
    }
    assert_eq!(statuses(&lab), ["finished"; 6]);
    for (alpha, e_pot) in lab.column("out/sweep.csv", "alpha").into_iter().zip(lab.column("out/sweep.csv", "e_pot_max"))
    {
        assert_near(e_pot, 4.0 * std::f64::consts::PI * alpha * alpha, 1e-4);
    }
    lab.run("alone", &format!("{SMALL} --kn inf --set alpha=0.2"));
    lab.assert_identical("alone", "out/kn=inf_alpha=0.2");
    assert!(lab.picture("out/sweep.png").width > 0);
}

#[test]
fn a_sweep_survives_a_failure_resumes_the_broken_and_skips_the_finished() {
    let lab = Lab::new();
    let sweep = format!("sweep {SMALL} --device {} --out out --vary alpha=0.1,3,-1/5", adapter());
    // Side by side, the loss may come before a run has begun. In turn, each run has a checkpoint to resume from.
    for options in ["--out abreast", "--jobs 1"] {
        let faulty = format!("{sweep} {options}");
        finish(lab.command(&faulty).env("CMM_GPU_FAULT", "lose:30")).expect(1, &["3 of the runs failed"]);
    }
    lab.fails(&sweep, 1, &["alpha=0.1: resuming", "negative", "1 of the runs failed"]);
    assert_eq!(statuses(&lab), ["finished", "failed", "finished"]);
    assert!(lab.text("out/sweep.csv").contains("\n'-1/5,finished"), "a spreadsheet would compute the formula");
    let summary = lab.read("out/alpha=0.1/summary.json");
    lab.fails(&sweep, 1, &["alpha=0.1: already finished"]);
    lab.fails(&format!("{sweep} --kn 5"), 1, &["other settings"]);
    assert_eq!(lab.read("out/alpha=0.1/summary.json"), summary);
    lab.fails(&format!("sweep {SMALL} --vary alhpa=1,2"), 2, &["did you mean `alpha`"]);
    lab.fails(&format!("sweep {SMALL} --vary alpha=0.1,1e30"), 2, &["SI units", "run with alpha=1e30"]);
    lab.fails(&format!("sweep {SMALL} --vary kn=1,2 --shard 3/2"), 2, &["I/N"]);
    lab.fails(&format!("sweep {SMALL} --vary kn=1,2 --jobs 0"), 2, &["--jobs", "1 or more"]);
}

#[test]
fn runs_side_by_side_give_what_they_give_alone_and_share_their_readbacks() {
    let lab = Lab::new();
    // The rate of collisions is no part of any shader, so nothing is compiled twice.
    let rates: Vec<String> = (10..26).map(|kn| kn.to_string()).collect();
    let line = format!("{SMALL} --t-end 20 --snapshot-every 10 --no-plots --no-estimate");
    for device in devices() {
        lab.ok(&format!("sweep {line} --device {device} --vary kn={} --jobs 16 --out {device}", rates.join(",")));
        for kn in [10, 25] {
            lab.ok(&format!("{line} --device {device} --kn {kn} --out alone --overwrite"));
            lab.assert_identical("alone", &format!("{device}/kn={kn}"));
        }
    }
    // On hardware a readback does not wait for runs that have a core to themselves.
    if adapter() == "software" {
        let readbacks = |run: &str| lab.summary(run)["device_work"]["readbacks"].as_f64().unwrap();
        let together: f64 = rates.iter().map(|kn| readbacks(&format!("software/kn={kn}"))).sum();
        assert_below(together / readbacks("alone"), 2.0, "the sweep's readbacks over one run's");
    }
}

#[test]
fn runs_in_both_precisions_share_a_device() {
    let lab = Lab::new();
    let line = format!("{SMALL} --grid 31x64 --no-plots --device {}", adapter());
    let precisions = if cfg!(target_os = "linux") { ["f32", "f64"].as_slice() } else { &["f32"] };
    lab.ok(&format!("sweep {line} --vary precision={} --jobs 2 --out out", precisions.join(",")));
    for precision in precisions {
        lab.ok(&format!("{line} --precision {precision} --out alone --overwrite"));
        lab.assert_identical("alone", &format!("out/precision={precision}"));
    }
}
