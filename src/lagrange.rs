//! Polynomials through a few nodes in time.

/// The Lagrange basis of `nodes` at `at`: the weights that interpolate, or extrapolate, values given at them.
pub fn weights_at(nodes: &[f64], at: f64) -> Vec<f64> {
    let others = |j: usize| nodes.iter().enumerate().filter(move |(k, _)| *k != j).map(|(_, node)| node);
    (0..nodes.len()).map(|j| others(j).map(|node| (at - node) / (nodes[j] - node)).product()).collect()
}

/// ∫ℓⱼ dμ for each basis polynomial ℓⱼ of `nodes`, given the `integrals` ∫sᵖ dμ of the powers.
pub fn quadrature(nodes: &[f64], integrals: &[f64]) -> Vec<f64> {
    let weight = |j: usize| {
        let mut coefficients = vec![1.0];
        for (_, node) in nodes.iter().enumerate().filter(|(k, _)| *k != j) {
            // Multiply by (s − node)/(nodes[j] − node).
            coefficients.push(0.0);
            for power in (0..coefficients.len()).rev() {
                let lower = if power == 0 { 0.0 } else { coefficients[power - 1] };
                coefficients[power] = (lower - node * coefficients[power]) / (nodes[j] - node);
            }
        }
        coefficients.iter().zip(integrals).map(|(coefficient, integral)| coefficient * integral).sum()
    };
    (0..nodes.len()).map(weight).collect()
}
