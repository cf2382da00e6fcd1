//! The solver's part of a checkpoint of format 1 or 2. The paper's solver wrote them all, since windows came later.

use serde_json::{Value, json};

use crate::case::{Case, Discretisation, Stepping};
use crate::cmm::{Paper, Windows};
use crate::engine::Values;
use crate::error::Result;
use crate::simulation::Simulation;
use crate::solver::{Lineage, Saved, Solver, mismatch};

/// Restores the solver of `simulation` from its part of a checkpoint of any format.
pub fn restore_solver(simulation: &mut Simulation, version: u32, mut saved: Saved, chains: Vec<Lineage>) -> Result<()> {
    let Simulation { case, backend, solver, .. } = simulation;
    if version > 2 || case.numerics.stepping == Stepping::Spectral {
        return solver.restore(saved, chains);
    }
    if version == 1 {
        to_format_2(&mut saved, case).ok_or_else(mismatch)?;
    }
    let lags = to_format_3(&mut saved.scalars).ok_or_else(mismatch)?;
    let mut as_written = case.clone();
    as_written.numerics.stepping = Stepping::InStages;
    let mut paper = Paper::new(&as_written.discretised_as(case), backend)?;
    paper.restore(saved, chains)?;
    lags.into_iter().enumerate().try_for_each(|(species, steps)| paper.catch_up(species, steps))?;
    if !case.has_windows() {
        return solver.restore(paper.save()?, paper.lineages()?);
    }
    let mut windows = Windows::new(case, backend)?;
    windows.take_over(&mut paper)?;
    solver.restore(windows.save()?, windows.lineages()?)
}

/// In format 1 each species has its Casimirs and one array, a base. A fluid never used its base, and needs the round-off
/// of its four moments instead. The time levels lack the third moment.
fn to_format_2(Saved { scalars, arrays, .. }: &mut Saved, case: &Case) -> Option<()> {
    let species = scalars.get("species")?.as_array()?;
    let (count, casimirs): (_, Value) = (species.len(), species.iter().map(|state| state["bulk"].clone()).collect());
    (scalars["arrays"], scalars["bulks"]) = (json!(vec![1; count]), casimirs);
    let (bases, levels) = arrays.split_at_mut_checked(count)?;
    for (base, species) in bases.iter_mut().zip(&case.species) {
        if species.discretisation == Discretisation::Fluid {
            *base = Values::F64(vec![0.0; 4 * species.map.x.nodes()]);
        }
    }
    for level in levels {
        let mut moments = level.to_f64();
        moments.resize(moments.len() / 3 * 4, 0.0);
        *level = Values::F64(moments);
    }
    Some(())
}

/// Format 3 counts a submap's steps and waves anew. Returns how many steps each species' submap lags behind the time
/// levels, which format 2 allowed.
fn to_format_3(scalars: &mut Value) -> Option<Vec<usize>> {
    let mut lags = Vec::new();
    for state in scalars.get_mut("species")?.as_array_mut()? {
        lags.push(state["lag"].as_u64().unwrap_or(0) as usize);
        // A fluid has no scalars.
        let Some(state) = state.as_object_mut() else { continue };
        state.entry("next_root").or_insert(json!(0));
        state.insert("steps".to_owned(), json!(0));
        state.insert("longest".to_owned(), json!(0));
        state.insert("waves".to_owned(), json!({"wavenumber": 0.0}));
    }
    Some(lags)
}
