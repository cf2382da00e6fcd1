//! From streams to species. Whatever is outside the windows, and any formula, sees a species as the sum of its streams.

use crate::case::Stream;
use crate::cmm::species::Spec;
use crate::physics::{Moments, State};
use crate::solver::{Casimirs, MomentProfile, Observation};

/// `items`, each with its stream's share, in a group for each species.
pub fn by_species<T>(streams: impl Iterator<Item = Stream>, items: impl IntoIterator<Item = T>) -> Vec<Vec<(f64, T)>> {
    let (mut groups, mut last) = (Vec::<Vec<_>>::new(), None);
    for (Stream { species, share, .. }, item) in streams.zip(items) {
        match groups.last_mut().filter(|_| last == Some(species)) {
            Some(group) => group.push((share, item)),
            None => groups.push(vec![(share, item)]),
        }
        last = Some(species);
    }
    groups
}

/// The sum of `quantity` over the streams of one species.
fn total<T>(group: &[(f64, T)], quantity: impl Fn(&T) -> f64) -> f64 {
    group.iter().map(|(share, item)| share * quantity(item)).sum()
}

/// A value for each species up to the last of `specs`, from the `values` of those streams. Any other's is zero.
pub fn species_totals<'a>(specs: impl Iterator<Item = &'a Spec>, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut totals = Vec::new();
    for (Spec { stream, .. }, value) in specs.zip(values) {
        totals.resize(stream.species + 1, 0.0);
        totals[stream.species] += stream.share * value;
    }
    totals
}

/// The state of each species, from the moments of each stream.
pub fn states(specs: &[&Spec], moments: &[&Moments]) -> Vec<State> {
    let species = by_species(specs.iter().map(|spec| spec.stream), moments.iter().copied());
    let first_streams = specs.chunk_by(|a, b| a.stream.species == b.stream.species).map(|streams| streams[0]);
    let state = |(streams, spec): (&Vec<(f64, &Moments)>, &Spec)| match streams[..] {
        [(_, moments)] => spec.gas(moments),
        _ => spec.gas(&Moments::combine(streams)),
    };
    species.iter().zip(first_streams).map(state).collect()
}

/// `row`, which has a profile for each of `streams`, with one for each species.
pub fn summed(streams: &[Stream], row: Observation) -> Observation {
    let sum = |mut group: Vec<(f64, MomentProfile)>| {
        if group.len() == 1 {
            return group.remove(0).1;
        }
        let terms: Vec<_> = group.iter().map(|(share, profile)| (*share, &profile.moments)).collect();
        let casimirs = Casimirs::combined(|quantity| total(&group, |profile| quantity(&profile.casimirs)));
        let flux =
            |side: usize, power: usize| total(&group, |profile| profile.outflow.unwrap_or_default()[side][power]);
        let outflow = group[0].1.outflow.map(|_| [0, 1].map(|side| [0, 1].map(|power| flux(side, power))));
        MomentProfile { moments: Moments::combine(&terms), casimirs, outflow, ..group[0].1 }
    };
    Observation { species: by_species(streams.iter().copied(), row.species).into_iter().map(sum).collect(), ..row }
}
