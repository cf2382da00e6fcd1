//! Builds a case, steps it, and samples a window far finer than its grid.

use cmm_gpu::{Case, Device, Simulation, Window};

const CASE: &str = r#"
[parameters]
beam = 3

[domain]
x = [0, "10*pi"]
v = [-10, 10]

[initial]
f = "(1 + 0.05*cos(0.2*x)) * (maxwellian(0.5, -beam, 1) + maxwellian(0.5, beam, 1))"

[numerics]
t_end = 30
grid = 128
"#;

fn main() -> cmm_gpu::Result<()> {
    let case = Case::from_toml(CASE)?.with("beam", 2.8)?;
    let mut simulation = Simulation::new(case, &Device::Auto)?;
    let mut peak = simulation.diagnostics();
    while !simulation.is_finished() {
        let now = simulation.step()?;
        if now.e_pot > peak.e_pot {
            peak = now;
        }
    }
    println!("the electric energy peaks at {:.3}, at t = {:.1}", peak.e_pot, peak.t);
    simulation.warnings().for_each(|warning| eprintln!("warning: {warning}"));

    let f = simulation.sample(None, &Window::new([5.0, 1.0], [0.01, 0.05], [1, 8])?)?;
    for (j, v) in f.v().into_iter().enumerate() {
        println!("f(5, {v:.4}) = {:.6}", f.at(0, j));
    }
    Ok(())
}
