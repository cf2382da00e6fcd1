//! A function of position and velocity as a short sum of products a(position)·b(velocity).
//!
//! A source or a target may be any formula, and to tabulate it at every node for each kick would cost many steps.
//! Most are written as a sum of products. What is left, such as a Maxwellian whose u or T varies, takes ten or twenty
//! more, which are found by cross approximation.

use crate::engine::Origin;
use crate::formula::Separation;
use crate::grid::{max_abs, peak};

/// The least and the most pairs of a position and a velocity at which a cross approximation is held against its function.
const PROBES: [usize; 2] = [4096, 1 << 20];
/// The tails of a smooth function lead from any probe to its peak. One with edges must be hit, so one node in so many
/// is probed.
const NODES_PER_PROBE: usize = 8;
const MOST_PRODUCTS: usize = 256;

pub type Products = Vec<[Vec<f64>; 2]>;

pub enum Failure {
    /// At this position.
    NotFinite(usize),
    TooMany,
}

/// The index of the greatest magnitude.
fn greatest(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())).unwrap_or(0)
}

/// A function, taken apart as far as its formula shows how.
pub struct Factored(Separation<Origin>);

impl Factored {
    pub fn new(origin: &Origin) -> Self {
        let Some(formula) = origin.formula() else {
            return Self(Separation { products: Vec::new(), rest: Some(origin.clone()) });
        };
        let Separation { products, rest } = formula.separated();
        let products = products.into_iter().map(|factors| factors.map(Origin::Formula)).collect();
        Self(Separation { products, rest: rest.map(Origin::Formula) })
    }

    /// Products that give it to `tolerance` times its peak, on so many positions and velocities. Each has a peak of 1 in
    /// velocity. `values` gives a function at lists of their indices, where a list of one stands for all.
    pub fn products(
        &self,
        size @ [positions, velocities]: [usize; 2],
        tolerance: f64,
        values: impl Fn(&Origin, &[usize], &[usize]) -> Vec<f64>,
    ) -> Result<Products, Failure> {
        let (all, mut found) = (size.map(|count| (0..count).collect::<Vec<_>>()), Products::new());
        for [a, b] in &self.0.products {
            let (a, b) = (values(a, &all[0], &[0]), values(b, &[0], &all[1]));
            let scale = max_abs(b.iter().copied());
            if let Some(position) = a.iter().position(|a| !(a * scale).is_finite()) {
                return Err(Failure::NotFinite(position));
            } else if scale * peak(&a) > 0.0 {
                found.push([a.iter().map(|a| a * scale).collect(), b.iter().map(|b| b / scale).collect()]);
            }
        }
        if let Some(rest) = &self.0.rest {
            let has_edge = rest.formula().is_some_and(|formula| formula.has_edge_in_velocity());
            let probes = if has_edge { positions * velocities / NODES_PER_PROBE } else { 0 };
            let probes = probes.clamp(PROBES[0], PROBES[1]).max(positions).max(2 * velocities);
            found.extend(cross_approximation(&all, probes, tolerance, |at, with| values(rest, at, with))?);
        }
        Ok(found)
    }
}

/// Products that give `function` on `all` the positions and the velocities, as far as `count` probes can tell.
fn cross_approximation(
    all: &[Vec<usize>; 2],
    count: usize,
    tolerance: f64,
    function: impl Fn(&[usize], &[usize]) -> Vec<f64>,
) -> Result<Products, Failure> {
    /// Steps of this share of the velocities leave no wide gap between them.
    const GOLDEN: f64 = 0.618_033_988_749_894_9;
    let probes: [Vec<usize>; 2] = [
        (0..count).map(|probe| probe * all[0].len() / count).collect(),
        (0..count).map(|probe| ((probe as f64 * GOLDEN).fract() * all[1].len() as f64) as usize).collect(),
    ];
    let mut found = Products::new();
    let left = |found: &Products, at_positions: &[usize], at_velocities: &[usize]| {
        let (mut values, pick) =
            (function(at_positions, at_velocities), |list: &[usize], n: usize| list[n.min(list.len() - 1)]);
        if let Some(n) = values.iter().position(|value| !value.is_finite()) {
            return Err(Failure::NotFinite(pick(at_positions, n)));
        }
        for [a, b] in found {
            values
                .iter_mut()
                .enumerate()
                .for_each(|(n, value)| *value -= a[pick(at_positions, n)] * b[pick(at_velocities, n)]);
        }
        Ok(values)
    };
    let mut missing = left(&found, &probes[0], &probes[1])?;
    let mut peak = max_abs(missing.iter().copied());
    loop {
        // From the worst probe, climb along the positions and then along the velocities.
        let worst = greatest(&missing);
        if missing[worst] == 0.0 {
            return Ok(found);
        }
        let position = greatest(&left(&found, &all[0], &[probes[1][worst]])?);
        let in_v = left(&found, &[position], &all[1])?;
        let (velocity, pivot) = (greatest(&in_v), in_v[greatest(&in_v)]);
        peak = peak.max(pivot.abs());
        if pivot.abs() <= tolerance * peak {
            return Ok(found);
        } else if found.len() == MOST_PRODUCTS {
            return Err(Failure::TooMany);
        }
        let (a, b) = (left(&found, &all[0], &[velocity])?, in_v.iter().map(|value| value / pivot).collect::<Vec<_>>());
        missing.iter_mut().zip(probes[0].iter().zip(&probes[1])).for_each(|(value, (&i, &j))| *value -= a[i] * b[j]);
        found.push([a, b]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_takes_one_term_and_a_drifting_maxwellian_beside_a_narrow_beam_takes_few() {
        let bell = |at: f64| (-0.5 * at * at).exp();
        let product = |x: f64, v: f64| (2.0 + x.sin()) * bell(v);
        let mixed = |x: f64, v: f64| bell(v - x.sin()) + 0.01 * bell(20.0 * (x - 2.0)) * bell(10.0 * (v - 4.0));
        for (g, most) in [(&product as &dyn Fn(f64, f64) -> f64, 1), (&mixed, 14)] {
            let at = |i: usize, j: usize| g(0.01 * i as f64, 0.01 * j as f64 - 7.0);
            let function = |is: &[usize], js: &[usize]| {
                is.iter().cycle().zip(js.iter().cycle()).take(is.len().max(js.len())).map(|(&i, &j)| at(i, j)).collect()
            };
            let all = [628, 1400].map(|count| (0..count).collect());
            let Ok(found) = cross_approximation(&all, PROBES[0], 1e-8, function) else { panic!("no products") };
            let sum = |i: usize, j: usize| found.iter().map(|[a, b]| a[i] * b[j]).sum::<f64>();
            let error = max_abs((0..628 * 1400).map(|n| sum(n % 628, n / 628) - at(n % 628, n / 628)));
            assert!(found.len() <= most && error < 1e-7, "{} products, {error}", found.len());
        }
    }
}
