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
    finish(lab.command(&sweep).env("CMM_GPU_FAULT", "lose:100")).expect(1, &["3 of the runs failed"]);
    lab.fails(&sweep, 1, &["alpha=0.1: resuming", "negative", "1 of the runs failed"]);
    assert_eq!(statuses(&lab), ["finished", "failed", "finished"]);
    assert!(lab.text("out/sweep.csv").contains("\n'-1/5,finished"), "a spreadsheet would compute the formula");
    let summary = lab.read("out/alpha=0.1/summary.json");
    lab.fails(&sweep, 1, &["alpha=0.1: already finished"]);
    lab.fails(&format!("{sweep} --kn 5"), 1, &["other settings"]);
    assert_eq!(lab.read("out/alpha=0.1/summary.json"), summary);
    lab.fails(&format!("sweep {SMALL} --vary alhpa=1,2"), 2, &["did you mean `alpha`"]);
    lab.fails(&format!("sweep {SMALL} --vary kn=1,2 --shard 3/2"), 2, &["I/N"]);
}
