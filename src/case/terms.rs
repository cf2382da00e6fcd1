//! `kn`, `[collisions]` and `[source]`.

use std::sync::Arc;

use super::entry::Entry;
use super::keys;
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Variable::{T, V, X};
use crate::formula::{Formula, Parameters, Variable};
use crate::physics::{Bgk, CollisionModel, Collisions, Dougherty, Krook, SourceTerm};
use crate::text::short;

/// The variables of a target or a source. A rate has all but v.
const VARIABLES: [Variable; 6] = [V, X, T, Variable::MOMENTS[0], Variable::MOMENTS[1], Variable::MOMENTS[2]];

/// A species' models. `entries` looks a key up in the species and at the top level, which holds the defaults.
pub fn read<'a>(entries: impl Fn(&str) -> [Entry<'a>; 2], f0: &Origin, parameters: &Parameters) -> Result<Collisions> {
    let [of_species, of_top] = entries("collisions").map(|section| section.section(keys::COLLISIONS));
    let (of_species, of_top) = (of_species?, of_top?);
    let model = |name: &str, keys: &[&str]| of_species.get(name).or(of_top.get(name)).section(keys);
    let formula = |entry: &Entry| entry.formula(&VARIABLES, parameters);
    let mut models: Vec<Arc<dyn CollisionModel>> = Vec::new();

    let [species_kn, top_kn] = entries("kn");
    let species_bgk = bgk_rate(&species_kn, of_species.get("bgk"), parameters)?;
    let top_bgk = bgk_rate(&top_kn, of_top.get("bgk"), parameters)?;
    if let Some(rate) = species_bgk.or(top_bgk).filter(is_nonzero) {
        models.push(Arc::new(Bgk { rate }));
    }
    if let Some(rate) = rate(&model("dougherty", &["rate"])?, parameters)?.filter(is_nonzero) {
        models.push(Arc::new(Dougherty { rate }));
    }
    let krook = model("krook", &["rate", "target"])?;
    let target = krook.get("target").optional(formula)?;
    if let Some(rate) = rate(&krook, parameters)?.filter(is_nonzero) {
        models.push(Arc::new(Krook { rate, target: target.map_or_else(|| f0.clone(), Origin::Formula) }));
    }
    let [species_source, top_source] = entries("source");
    let source = species_source.or(top_source).section(&["f"])?;
    if let Some(f) = source.optional(|section| formula(&section.get("f")))?.filter(is_nonzero) {
        models.push(Arc::new(SourceTerm(Origin::Formula(f))));
    }
    Ok(Collisions(models))
}

pub(super) fn is_nonzero(formula: &Formula) -> bool {
    formula.as_number() != Some(0.0)
}

fn bgk_rate(kn: &Entry, section: Entry, parameters: &Parameters) -> Result<Option<Formula>> {
    if kn.exists() && section.exists() {
        return Err(kn.error(format!("and `{}` both set the BGK rate: keep one", section.path)));
    }
    let from_kn = kn.optional(|entry| entry.positive_or_infinite(parameters))?.map(|kn| Formula::of(1.0 / kn));
    Ok(from_kn.or(rate(&section.section(&["rate"])?, parameters)?))
}

fn rate(section: &Entry, parameters: &Parameters) -> Result<Option<Formula>> {
    let rate = section.optional(|section| section.get("rate").formula(&VARIABLES[1..], parameters))?;
    if let Some(number) = rate.as_ref().and_then(Formula::as_number).filter(|&number| number < 0.0) {
        return Err(section.get("rate").error(format!("must not be negative, and is {}", short(number))));
    }
    Ok(rate)
}
