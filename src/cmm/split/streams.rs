//! From streams to species. Whatever is outside the windows, and any formula, sees a species as the sum of its streams.

use super::super::spec::Spec;
use super::carried::Carried;
use crate::case::Stream;
use crate::physics::Moments;
use crate::physics::collisions::State;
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

pub fn of(carried: &[Carried]) -> impl Iterator<Item = Stream> {
    carried.iter().map(|own| own.spec.stream)
}

/// The sum of `quantity` over the streams of one species.
pub fn total<T>(group: &[(f64, T)], quantity: impl Fn(&T) -> f64) -> f64 {
    group.iter().map(|(share, item)| share * quantity(item)).sum()
}

/// The state of each species, from the moments of each stream.
pub fn states(streams: &[(&Spec, &Moments)]) -> Vec<State> {
    let state = |group: Vec<(f64, &(&Spec, &Moments))>| {
        let terms: Vec<_> = group.iter().map(|(share, (_, moments))| (*share, *moments)).collect();
        group[0].1.0.gas(&Moments::combine(&terms))
    };
    by_species(streams.iter().map(|(spec, _)| spec.stream), streams).into_iter().map(state).collect()
}

/// `row`, which has a profile for each of `streams`, with one for each species.
pub fn summed(streams: &[Stream], row: Observation) -> Observation {
    let profile = |mut group: Vec<(f64, MomentProfile)>| {
        if group.len() == 1 {
            return group.remove(0).1;
        }
        let terms: Vec<_> = group.iter().map(|(share, own)| (*share, &own.moments)).collect();
        let casimirs = Casimirs::combined(|of| total(&group, |own| of(&own.casimirs)));
        let flux = |side: usize, k: usize| total(&group, |own| own.outflow.unwrap_or_default()[side][k]);
        let outflow = group[0].1.outflow.map(|_| [0, 1].map(|side| [0, 1].map(|k| flux(side, k))));
        MomentProfile { moments: Moments::combine(&terms), casimirs, outflow, ..group[0].1 }
    };
    Observation { species: by_species(streams.iter().copied(), row.species).into_iter().map(profile).collect(), ..row }
}
