//! `kn`, `[collisions]` and `[source]`.

use std::sync::Arc;

use super::document::Document;
use super::entry::Entry;
use super::hidden::Hidden;
use super::keys;
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Variable::{T, V, X};
use crate::formula::{Formula, Parameters, Variable};
use crate::physics::{Bgk, CollisionModel, Collisions, Dougherty, Krook, SourceTerm, Warmth};
use crate::text::short;

/// The variables of a target or a source. A rate has all but v.
const VARIABLES: [Variable; 6] = [V, X, T, Variable::MOMENTS[0], Variable::MOMENTS[1], Variable::MOMENTS[2]];

/// A species' models. `entries` looks a key up in the species and at the top level, which holds the defaults.
pub fn read<'a>(
    entries: impl Fn(&str) -> [Entry<'a>; 2],
    f0: &Origin,
    hidden: Option<&Hidden>,
    parameters: &Parameters,
) -> Result<Collisions> {
    let [of_species, of_top] = entries("collisions").map(|section| section.section(keys::COLLISIONS));
    let (of_species, of_top) = (of_species?, of_top?);
    let model = |name: &str, keys: &[&str]| of_species.get(name).or(of_top.get(name)).section(keys);
    let formula = |entry: &Entry| entry.formula(&VARIABLES, parameters);
    let mut models: Vec<Arc<dyn CollisionModel>> = Vec::new();

    let [species_kn, top_kn] = entries("kn");
    let [species_bgk, top_bgk] =
        [of_species.get("bgk"), of_top.get("bgk")].map(|bgk| bgk.section(&["rate", "prandtl"]));
    let (species_bgk, top_bgk) = (species_bgk?, top_bgk?);
    let stress_rate = bgk_rate(&species_kn, &species_bgk, parameters)?.or(bgk_rate(&top_kn, &top_bgk, parameters)?);
    // The section at the top may give just a Prandtl number, for the species that have rates of their own.
    if stress_rate.is_none() && (species_bgk.exists() || top_bgk.exists() && !any_species_has_bgk(top_bgk.document)) {
        let missing = species_bgk.or(top_bgk).get("rate");
        return Err(missing.error("is missing: give the pressure over the viscosity, or its inverse as `kn`"));
    }
    let prandtl = species_bgk.get("prandtl").or(top_bgk.get("prandtl"));
    let prandtl = prandtl.optional(|entry| read_prandtl(entry, hidden, parameters))?.unwrap_or(1.0);
    if let Some(rate) = stress_rate.filter(is_nonzero) {
        let rate = if prandtl == 1.0 { rate } else { rate.times(prandtl) };
        // One velocity alone has no stress, and so its target is the Maxwellian.
        models.push(Arc::new(Bgk { rate, prandtl: if hidden.is_some() { prandtl } else { 1.0 } }));
    }
    if let Some(rate) = rate(&model("dougherty", &["rate"])?, parameters)?.filter(is_nonzero) {
        models.push(Arc::new(Dougherty { rate }));
    }
    let krook = model("krook", &["rate", "target"])?;
    let target = krook.get("target").optional(formula)?;
    if let Some(rate) = rate(&krook, parameters)?.filter(is_nonzero) {
        let of_f0 = || hidden.map_or(Warmth::Variance, |hidden| hidden.warmth.clone());
        let warmth = target.as_ref().map_or_else(of_f0, Warmth::of);
        models.push(Arc::new(Krook { rate, target: target.map_or_else(|| f0.clone(), Origin::Formula), warmth }));
    }
    let [species_source, top_source] = entries("source");
    let source = species_source.or(top_source).section(&["f"])?;
    if let Some(f) = source.optional(|section| formula(&section.get("f")))?.filter(is_nonzero) {
        models.push(Arc::new(SourceTerm { warmth: Warmth::of(&f), f: Origin::Formula(f) }));
    }
    Ok(Collisions(models))
}

pub(super) fn is_nonzero(formula: &Formula) -> bool {
    formula.as_number() != Some(0.0)
}

fn any_species_has_bgk(document: &Document) -> bool {
    let mut all = Entry::top(document, "species").items();
    all.any(|species| species.get("kn").or(species.get("collisions").get("bgk").get("rate")).exists())
}

fn bgk_rate(kn: &Entry, section: &Entry, parameters: &Parameters) -> Result<Option<Formula>> {
    if !section.get("rate").exists() {
        return kn.optional(|entry| Ok(Formula::of(1.0 / entry.positive_or_infinite(parameters)?)));
    } else if kn.exists() {
        return Err(kn.error(format!("and `{}` both set the BGK rate: keep one", section.path)));
    }
    rate(section, parameters)
}

fn read_prandtl(entry: &Entry, hidden: Option<&Hidden>, parameters: &Parameters) -> Result<f64> {
    let prandtl = entry.positive(parameters)?;
    match hidden.filter(|hidden| prandtl < hidden.least_prandtl() * (1.0 - 1e-9)) {
        Some(hidden) => Err(entry.error(format!(
            "is {}, at which the ellipsoidal model's target could have a negative temperature: with {} degrees of freedom, \
             the least that is allowed is {}",
            short(prandtl),
            short(1.0 + hidden.count),
            short((1e4 * hidden.least_prandtl() - 1e-6).ceil() / 1e4)
        ))),
        None => Ok(prandtl),
    }
}

fn rate(section: &Entry, parameters: &Parameters) -> Result<Option<Formula>> {
    let rate = section.optional(|section| section.get("rate").formula(&VARIABLES[1..], parameters))?;
    if let Some(number) = rate.as_ref().and_then(Formula::as_number).filter(|&number| number < 0.0) {
        return Err(section.get("rate").error(format!("must not be negative, and is {}", short(number))));
    }
    Ok(rate)
}
