//! Brings what formats 1 to 6 stored up to the present format, so that the rest of the program knows only that.
//!
//! Each step edits the JSON of a header, and spells out its defaults, so it does not change when the types do.
//! `docs/formats.md` says what each format added.

mod folders;
mod solver;
mod twin;

use std::path::Path;

pub use folders::{
    chain_has_time, doubt_tolerance, keeps_settings, may_have_twin_chain, summary, table_width, wrote_field_history,
};
use serde_json::{Value, json};
pub use solver::restore_solver;
pub use twin::twin_lineages;

use crate::case::{Case, Override, Stepping};
use crate::error::Result;

/// Loads the case.toml of a run. That file has no version, and a resumed run keeps it, so its keys must date it.
pub fn load_case(path: &Path, overrides: &[Override]) -> Result<Case> {
    let mut case = Case::load_with(path, overrides)?;
    // Before format 3, the base was the sampling grid.
    if !case.names("base") {
        case.numerics.base = case.numerics.sample;
        case.cut_grids();
    }
    // Before format 5, a run between walls took a staged scheme, which it keeps.
    if !case.names("fields_cells") && case.numerics.stepping == Stepping::OnBases {
        (case.numerics.stepping, case.numerics.fields_cells) = (Stepping::InStages, None);
    }
    Ok(case.discretised())
}

/// The header of a snapshot's chain file. `checksums` are those of the initial files that the run's folder has.
pub fn chains(version: u32, header: &mut Value, checksums: &[u32]) {
    if version < 2 {
        // The time is only a stand-in: see `chain_has_time`.
        add(Some(header), json!({"t": 0.0, "initial": checksums}));
        for chain in items(header.get_mut("chains")) {
            add(Some(chain), json!({"unit": 1.0, "has_root": false}));
        }
    }
}

/// The header of a checkpoint. The solver's part of formats 1 and 2 is left to [`restore_solver`].
pub fn checkpoint(version: u32, header: &mut Value, case: &Case, checksums: &[u32]) {
    header.get_mut("heads").into_iter().for_each(|heads| chains(version, heads, checksums));
    if version < 2 {
        add(header.get_mut("progress"), json!({"watch": {"first_order_steps": 0}}));
        add(header.get_mut("written"), json!({"frames": {"count": 0, "bytes": 0, "last_time": 0.0}}));
        header.pointer_mut("/progress/accounts").into_iter().for_each(|accounts| add_budget(accounts, case));
    }
    if version < 5 {
        for solver in ["/solver", "/gauge/0/twin/solver"] {
            header.pointer_mut(solver).into_iter().for_each(add_walls);
        }
    }
    if version < 6 {
        let light = json!({"trade": {"came_in": [0.0, 0.0], "went_out": [0.0, 0.0], "work": 0.0}, "most": 0.0});
        for accounts in ["/progress/accounts", "/gauge/0/twin/accounts"] {
            add(header.pointer_mut(accounts), json!({"light": light}));
            for row in ["first", "latest"] {
                let none = json!({"e_transverse": 0.0, "e_magnetic": 0.0, "e_kin_y": 0.0, "light_momentum": 0.0});
                add(header.pointer_mut(&format!("{accounts}/{row}")), none);
            }
        }
        add(header.pointer_mut("/progress/search"), json!({"free_streams": []}));
    }
    if version < 7 {
        for accounts in ["/progress/accounts", "/gauge/0/twin/accounts"] {
            add(header.pointer_mut(accounts), json!({"fullest": []}));
        }
        let none = json!({"windows": 0, "worst": 0.0});
        for control in ["/solver/control", "/gauge/0/twin/solver/control"] {
            add(header.pointer_mut(control), json!({"shortfalls": {"wear": none, "defect": none}}));
        }
        let has_tol = case.numerics.tol.is_some();
        add(header.pointer_mut("/progress/search"), json!({"free_precision": has_tol}));
        for distance in ["/gauge/0/tally/to_twin", "/gauge/0/tally/in_windows"] {
            add(header.pointer_mut(distance), json!({"neutrals": []}));
        }
        let track = json!({"peak": 0.0, "greatest": 0.0, "stairs": [], "last_time": 0.0, "growth": [0.0, 0.0]});
        let echoes = json!({"densities": [], "e_pot": []});
        add(
            header.pointer_mut("/gauge/0/tally"),
            json!({"echoes": echoes, "echoes_of_twin": echoes, "echoes_in_e_pot": track}),
        );
        add(header.pointer_mut("/gauge/0/twin"), json!({"chain": "dropped"}));
    }
}

/// Format 1 kept no budget, so whatever has changed between open ends is taken to have come in through the left.
fn add_budget(accounts: &mut Value, case: &Case) {
    let change = |name: &str| Some(accounts["latest"][name].as_f64()? - accounts["first"][name].as_f64()?);
    let mut left = [0.0; 2];
    if let Some((mass, energy)) = change("mass").zip(change("e_tot")).filter(|_| case.x.boundary.is_open()) {
        left = [mass, energy];
        add(Some(accounts), json!({"drifts": {"mass": 0.0, "momentum": 0.0, "energy": 0.0}}));
    }
    for (row, [mass, energy]) in [("first", [0.0; 2]), ("latest", left)] {
        add(accounts.get_mut(row), json!({"mass_in": mass, "energy_in": energy}));
    }
    add(Some(accounts), json!({"budget": [[0.0, 0.0], [0.0, 0.0], left, [0.0, 0.0]]}));
}

/// Before format 5 windows were periodic, so nothing had struck a wall. A staged scheme saves no field, nor strikes.
fn add_walls(solver: &mut Value) {
    if solver.get("field").is_some() {
        let streams = items(solver.get_mut("species")).count();
        let strikes = json!({"t": 0.0, "rates": vec![[[0.0; 2]; 2]; streams], "owed": vec![[0.0; 2]; streams]});
        add(solver.get_mut("field"), json!({"collected": [0.0, 0.0]}));
        add(Some(solver), json!({"strikes": strikes}));
    }
}

/// Sets `keys` in `object`. If that is no object, the typed reader refuses it later.
fn add(object: Option<&mut Value>, keys: Value) {
    if let (Some(Value::Object(object)), Value::Object(keys)) = (object, keys) {
        object.extend(keys);
    }
}

fn items(list: Option<&mut Value>) -> impl Iterator<Item = &mut Value> {
    list.and_then(Value::as_array_mut).into_iter().flatten()
}
