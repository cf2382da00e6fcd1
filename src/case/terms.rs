//! `kn`, `[collisions]` and `[source]`.

use std::sync::Arc;

use super::entry::Entry;
use super::keys;
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Quantity::{Rho, Temperature, U};
use crate::formula::Variable::{Own, T, V, X};
use crate::formula::{Formula, Parameters, Variable};
use crate::physics::collisions::{Bgk, Collisions, Dougherty, Krook, Model, Source};
use crate::text::short;

/// The variables of a target or a source. A rate has all but the first.
const VARIABLES: [Variable; 6] = [V, X, T, Own(Rho), Own(U), Own(Temperature)];

/// A species' models. `owners` gives a key of the species and then of the top level, whose models are its defaults.
pub fn read<'a>(owners: impl Fn(&str) -> [Entry<'a>; 2], f0: &Origin, parameters: &Parameters) -> Result<Collisions> {
    let [own, top] = owners("collisions").map(|section| section.section(keys::COLLISIONS));
    let own = own?;
    let top = top?;
    let [own_source, top_source] = owners("source");
    let dougherty = own.get("dougherty").or(top.get("dougherty"));
    let krook = own.get("krook").or(top.get("krook"));
    let source = own_source.or(top_source);
    let mut models: Vec<Arc<dyn Model>> = Vec::new();

    let [own_kn, top_kn] = owners("kn");
    let own_bgk = bgk_rate(&own_kn, own.get("bgk"), parameters)?;
    let top_bgk = bgk_rate(&top_kn, top.get("bgk"), parameters)?;
    if let Some(rate) = own_bgk.or(top_bgk).filter(acts) {
        models.push(Arc::new(Bgk { rate }));
    }
    if let Some(rate) = rate(&dougherty.section(&["rate"])?, parameters)?.filter(acts) {
        models.push(Arc::new(Dougherty { rate }));
    }
    let krook = krook.section(&["rate", "target"])?;
    let target = krook.get("target").optional(|entry| entry.formula(&VARIABLES, parameters))?;
    if let Some(rate) = rate(&krook, parameters)?.filter(acts) {
        models.push(Arc::new(Krook { rate, target: target.map_or_else(|| f0.clone(), Origin::Formula) }));
    }
    if let Some(f) =
        source.section(&["f"])?.optional(|section| section.get("f").formula(&VARIABLES, parameters))?.filter(acts)
    {
        models.push(Arc::new(Source(Origin::Formula(f))));
    }
    Ok(Collisions(models))
}

fn acts(formula: &Formula) -> bool {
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
    section.optional(|section| {
        let rate = section.get("rate").formula(&VARIABLES[1..], parameters)?;
        match rate.as_number() {
            Some(number) if number < 0.0 => {
                Err(section.get("rate").error(format!("must not be negative, and is {}", short(number))))
            }
            _ => Ok(rate),
        }
    })
}
