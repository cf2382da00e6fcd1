//! A function of position and velocity as a short sum of products a(position)·b(velocity), by cross approximation.
//!
//! A source or a target may be any formula, and to tabulate it at every node for each kick would cost many steps.
//! Most are a single product, and a Maxwellian whose u or T varies is ten or twenty.

use crate::grid::max_abs;

/// The pairs of a position and a velocity at which the sum is held against the function.
const PROBES: usize = 4096;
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

/// Products that give `function` to `tolerance` times its peak, on so many positions and velocities.
/// `function` takes lists of their indices, and a list of one stands for all.
pub fn products(
    [positions, velocities]: [usize; 2],
    tolerance: f64,
    function: impl Fn(&[usize], &[usize]) -> Vec<f64>,
) -> Result<Products, Failure> {
    // Every position and every velocity has a probe. Their pairing follows the golden ratio.
    let count = PROBES.max(positions).max(velocities);
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&probe| (probe as u32).wrapping_mul(0x9e37_79b9));
    let probes = [
        (0..count).map(|probe| probe * positions / count).collect::<Vec<_>>(),
        order.iter().map(|probe| probe * velocities / count).collect(),
    ];
    let all = [positions, velocities].map(|count| (0..count).collect::<Vec<_>>());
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
            let Ok(found) = products([628, 1400], 1e-8, function) else { panic!("no products") };
            let sum = |i: usize, j: usize| found.iter().map(|[a, b]| a[i] * b[j]).sum::<f64>();
            let error = max_abs((0..628 * 1400).map(|n| sum(n % 628, n / 628) - at(n % 628, n / 628)));
            assert!(found.len() <= most && error < 1e-7, "{} products, {error}", found.len());
        }
    }
}
